"""Write the ordered start of a system of bead chains as a LAMMPS data file.

usage: python build_chains.py NAME OUTPUT
"""

import sys
from collections.abc import Callable

import numpy as np

DPD_DENSITY = 3
TAIL, HEAD, SOLVENT = 1, 2, 3
LIPID = [TAIL] * 3 + [HEAD]
AREA_PER_LIPID = 0.85
random = np.random.default_rng(1)
System = tuple[np.ndarray, np.ndarray, list[int], Callable[[np.ndarray], np.ndarray] | None]


def over_a_sphere(n: int) -> np.ndarray:
    z, turn = 1 - (2 * np.arange(n) + 1) / n, np.pi * (1 + 5**0.5) * np.arange(n)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def leaflets(n_each: int, side: float, heights: np.ndarray) -> np.ndarray:
    """Upright chains on both sides of z = 0, on a square grid as far as it fills."""
    n = int(np.ceil(np.sqrt(n_each)))
    sites = (np.indices((n, n)).reshape(2, -1).T + 0.5) * side / n
    chains = np.zeros((2, n_each, len(heights), 3))
    for leaflet, sign in zip(chains, (1, -1), strict=True):
        leaflet[..., :2], leaflet[..., 2] = random.permutation(sites)[:n_each, None], sign * heights
    return chains.reshape(-1, len(heights), 3)


def micelles() -> System:
    centres = (np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) + 0.5) * 7.5
    radii = np.array([[0.8], [1.4], [1.9], [2.3], [2.5]])
    chains = np.vstack([centre + over_a_sphere(random.integers(36, 56))[:, None] * radii for centre in centres])

    def has_solvent(points: np.ndarray) -> np.ndarray:
        return (np.linalg.norm((points[:, None] - centres + 7.5) % 15 - 7.5, axis=2) > 2.45).all(axis=1)

    return np.full(3, 15.0), chains, [TAIL] * 3 + [HEAD] * 2, has_solvent


def bilayer() -> System:
    heights = (np.arange(4) + 0.5) / (DPD_DENSITY * AREA_PER_LIPID)
    chains = leaflets(round(13**2 / AREA_PER_LIPID), 13, heights) + np.array([0, 0, 5])
    return np.array([13.0, 13, 10]), chains, LIPID, lambda points: abs(points[:, 2] - 5) > heights[-1] + heights[0]


def vesicle() -> System:
    radius, heights = 6, (np.arange(4) + 0.5) / (DPD_DENSITY * AREA_PER_LIPID)
    chains = [
        over_a_sphere(round(4 * np.pi * (radius + sign * heights[1]) ** 2 / AREA_PER_LIPID))[:, None]
        * (radius + sign * heights[:, None])
        for sign in (1, -1)
    ]

    def has_solvent(points: np.ndarray) -> np.ndarray:
        return abs(np.linalg.norm(points - 10, axis=1) - radius) > heights[-1] + heights[0]

    return np.full(3, 20.0), np.vstack(chains) + 10, LIPID, has_solvent


def lamellae() -> System:
    """A5 B5, in two periods of 6."""
    layer = leaflets(130, 12, 0.3 * (np.arange(10) + 0.5))
    return np.full(3, 12.0), np.vstack([layer, layer + np.array([0, 0, 6])]), [1] * 5 + [2] * 5, None


def cylinders() -> System:
    """A3 B9, as four cylinders along z on a hexagonal lattice."""
    cell = np.array([13, 6.5 * np.sqrt(3), 10])
    n = round(DPD_DENSITY * cell.prod() / 12)
    axes = np.resize(np.array([[0, 0], [2, 0], [1, 2], [3, 2]]) * cell[:2] / 4, (n, 2))
    turn, radii = random.uniform(0, 2 * np.pi, n), 3.4 * np.sqrt((np.arange(12) + 0.5) / 12)
    chains = np.zeros((n, 12, 3))
    chains[..., :2] = axes[:, None] + np.column_stack([np.cos(turn), np.sin(turn)])[:, None] * radii[:, None]
    chains[..., 2] = random.uniform(0, cell[2], (n, 1))
    return cell, chains, [1] * 3 + [2] * 9, None


def membrane() -> System:
    """Three-bead lipids for an implicit solvent, at an area of 1.2 each."""
    side = 16 * np.sqrt(1.2)
    chains = leaflets(16**2, side, 0.55 + np.arange(3.0)) + np.array([0, 0, 10])
    return np.array([side, side, 20]), chains, [TAIL, TAIL, HEAD], None


def condensate() -> System:
    """Chains of ten beads, two of them stickers (type 1), stacked as a slab in a long box."""
    layer = leaflets(81, 10.5, 0.55 + np.arange(10.0))
    return np.array([10.5, 10.5, 70]), layer + np.array([0, 0, 35]), [2, 2, 1, 2, 2, 2, 2, 1, 2, 2], None


def write(name: str, path: str) -> None:
    systems = (micelles, bilayer, vesicle, lamellae, cylinders, membrane, condensate)
    cell, chains, chain_types, has_solvent = {system.__name__: system for system in systems}[name]()
    n_chains, length, _ = chains.shape
    points = chains.reshape(-1, 3) + random.normal(0, 0.02, (n_chains * length, 3))
    if has_solvent:
        n_solvent = round(DPD_DENSITY * cell.prod()) - len(points)
        candidates = random.random((3 * n_solvent, 3)) * cell
        points = np.vstack([points, candidates[has_solvent(candidates)][:n_solvent]])
    images, positions = np.divmod(points, cell)
    starts = [bead for bead in range(1, n_chains * length) if bead % length]
    lines = [name, "", f"{len(points)} atoms", f"{len(starts)} bonds", "3 atom types", "1 bond types"]
    lines += [f"0 {side:.4f} {axis}lo {axis}hi" for side, axis in zip(cell, "xyz", strict=True)]
    lines += ["", "Masses", "", "1 1", "2 1", "3 1", "", "Atoms # bond", ""]
    for bead, (position, image) in enumerate(zip(positions, images.astype(int), strict=True)):
        who = f"{bead // length + 1} {chain_types[bead % length]}" if bead < n_chains * length else f"0 {SOLVENT}"
        lines.append(f"{bead + 1} {who} " + " ".join([*(f"{x:.2f}" for x in position), *map(str, image)]))
    lines += ["", "Bonds", "", *(f"{number} 1 {bead} {bead + 1}" for number, bead in enumerate(starts, 1))]
    with open(path, "w") as file:
        file.write("\n".join(lines) + "\n")


if __name__ == "__main__":
    write(*sys.argv[1:])
