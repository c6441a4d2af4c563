"""Write the starting configuration of the triblock system as a LAMMPS data file.

usage: python build_triblock.py OUTPUT [SEED]
"""

import sys

import numpy as np

SIDE = 15.0
N_CHAINS = 379
N_SOLVENT = 4061
CHAIN_TYPES = [1] * 3 + [2] * 10 + [1] * 3  # A3 B10 A3
SOLVENT_TYPE = 3


def write_system(path: str, seed: int) -> None:
    """Chains are random walks of unit steps; the solvent is uniform."""
    random = np.random.default_rng(seed)
    length = len(CHAIN_TYPES)
    steps = random.normal(size=(N_CHAINS, length, 3))
    steps /= np.linalg.norm(steps, axis=2, keepdims=True)
    steps[:, 0] = random.uniform(0, SIDE, size=(N_CHAINS, 3))
    chains = steps.cumsum(axis=1).reshape(-1, 3)
    unwrapped = np.vstack([chains, random.uniform(0, SIDE, size=(N_SOLVENT, 3))])
    images, positions = np.divmod(unwrapped, SIDE)
    types = CHAIN_TYPES * N_CHAINS + [SOLVENT_TYPE] * N_SOLVENT
    molecules = [*np.repeat(range(1, N_CHAINS + 1), length), *range(N_CHAINS + 1, N_CHAINS + 1 + N_SOLVENT)]
    bond_starts = [atom for atom in range(1, len(chains)) if atom % length]

    lines = [f"A3 B10 A3 triblock chains in solvent, seed {seed}", ""]
    lines += [f"{len(types)} atoms", f"{len(bond_starts)} bonds", "3 atom types", "1 bond types", ""]
    lines += [f"0 {SIDE} {axis}lo {axis}hi" for axis in "xyz"]
    lines += ["", "Masses", "", "1 1", "2 1", "3 1", "", "Atoms # bond", ""]
    for atom, (molecule, kind, (x, y, z), image) in enumerate(zip(molecules, types, positions, images, strict=True), 1):
        lines.append(f"{atom} {molecule} {kind} {x:.3f} {y:.3f} {z:.3f} " + " ".join(str(int(n)) for n in image))
    lines += ["", "Bonds", ""]
    lines += [f"{bond} 1 {atom} {atom + 1}" for bond, atom in enumerate(bond_starts, 1)]
    with open(path, "w") as file:
        file.write("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_system(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1)
