"""Write the small systems of docs/recipes.md into a folder. They are placed by rule, not simulated.

usage: python data/make_examples.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import XTCFile
from scipy.spatial import cKDTree

random = np.random.default_rng(1)


def dump_frame(step: int, side: float, item: str, names: str, rows: np.ndarray) -> str:
    head = (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF {item}\n{len(rows)}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {side}\n" * 3
    )
    return f"{head}ITEM: {item} {names}\n" + "".join(" ".join(f"{x:g}" for x in row) + "\n" for row in rows.tolist())


def atoms(step: int, side: float, points: np.ndarray, types: list[int], per_molecule: int) -> str:
    numbers = np.arange(len(points))
    rows = np.column_stack([numbers + 1, numbers // per_molecule + 1, np.resize(types, len(points)), points % side])
    return dump_frame(step, side, "ATOMS", "id mol type x y z", rows)


def over_a_sphere(n: int) -> np.ndarray:
    z, turn = 1 - (2 * np.arange(n) + 1) / n, np.pi * (1 + 5**0.5) * np.arange(n)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def vesicle(folder: Path) -> None:
    """Lipids of a head and three tail beads, in nm. Half-way through, they part around a pole to open a pore."""
    with XTCFile(str(folder / "vesicle.xtc"), "w") as file:
        for frame in range(10):
            leaflets = []
            for count, outwards in ((1400, 1), (800, -1)):
                axes = over_a_sphere(count)
                polar = np.arccos(axes[:, 2]) + 0.55 * (frame >= 5) * (1 - np.arccos(axes[:, 2]) / np.pi)
                axes[:, :2] *= (np.sin(polar) / np.linalg.norm(axes[:, :2], axis=1))[:, None]
                axes[:, 2] = np.cos(polar)
                leaflets.append(axes[:, None] * (5.5 + outwards * np.array([[1.75], [1.25], [0.75], [0.25]])))
            points = np.vstack(leaflets).reshape(-1, 3) + 9 + random.normal(0, 0.1, (8800, 3))
            file.write(points, 18 * np.eye(3), 5000 * frame, 100 * frame, 1000)
    rows = [
        f"{i // 4 + 1:5d}LIP  {('PO4', 'C1', 'C2', 'C3')[i % 4]:>5}{i + 1:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
        for i, (x, y, z) in enumerate(points)
    ]
    (folder / "vesicle.gro").write_text("\n".join(["vesicle", str(len(rows)), *rows, "18 18 18\n"]))


def micelles(folder: Path) -> None:
    """Surfactants of two tail beads (type 1) and a head (2), in micelles of about 40 and free."""
    frames = []
    for step in range(40):
        molecules = []
        for centre in random.permutation(np.indices((3, 3, 3)).reshape(3, -1).T * 10.0):
            count = round(random.normal(40, 5)) if random.random() < 0.7 else 1
            radii = (count / 40) ** (1 / 3) * np.array([[0.7], [1.3], [1.9]]) if count > 1 else [[0], [0.6], [1.2]]
            molecules.append(centre + over_a_sphere(count)[:, None] * radii + random.normal(0, 0.12, (count, 3, 3)))
        frames.append(atoms(1000 * step, 30, np.vstack(molecules).reshape(-1, 3), [1, 1, 2], 3))
    (folder / "micelles.dump").write_text("".join(frames))


def gel(folder: Path) -> None:
    """Monomers that stand still, and bond to near neighbours in a random order."""
    points = random.random((2000, 3)) * 12
    pairs = random.permutation(cKDTree(points, boxsize=12).query_pairs(1.2, output_type="ndarray")) + 1
    (folder / "gel.dump").write_text("".join(atoms(1000 * k, 12, points, [1], 1) for k in range(30)))
    bonds = (dump_frame(1000 * k, 12, "ENTRIES", "c_b[1] c_b[2]", pairs[: 80 * k + 80]) for k in range(30))
    (folder / "gel.bonds").write_text("".join(bonds))


def scan(folder: Path) -> None:
    """Ideal gases at four densities, with two replicas of each."""
    for density in (0.55, 0.62, 0.69, 0.76):
        for replica in "ab":
            frames = random.random((25, round(1000 * density), 3)) * 10
            text = "".join(atoms(step, 10, points, [1], 1) for step, points in enumerate(frames))
            (folder / f"gas{density}{replica}.dump").write_text(text)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for write in (vesicle, micelles, gel, scan):
        write(Path(sys.argv[1]))
