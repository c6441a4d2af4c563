"""Inputs, made from the triblock trajectory in data/, from water, or from seeded random points."""

from functools import cache
from pathlib import Path

import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import XTCFile

from benchmarks.measure import SCRATCH, gmx
from caspa_cli import load_universe

DATA = Path("data").absolute()
SIDE = 15.0
CRITICAL_DENSITY = 0.653
SHEAR = np.array([[1, 0, 0], [0.375, 1, 0], [-0.25, 0.25, 1]])


@cache
def triblock() -> tuple[np.ndarray, np.ndarray]:
    """All frames, and the types. Noise below the file's rounding keeps distances from being exactly the cutoff."""
    universe = load_universe(DATA / "triblock.lammpstrj.bz2")
    frames = np.array([step.positions.astype(float) for step in universe.trajectory])
    return (frames + np.random.default_rng(0).uniform(-5e-4, 5e-4, frames.shape)) % SIDE, universe.atoms.types


def a_beads(tiles: int = 1) -> tuple[np.ndarray, np.ndarray]:
    frames, types = triblock()
    corners = SIDE * np.indices([tiles] * 3).reshape(3, -1).T
    return (corners[:, None] + frames[-1, types == "1"]).reshape(-1, 3), tiles * SIDE * np.eye(3)


def gas(n: int, density: float = CRITICAL_DENSITY) -> tuple[np.ndarray, np.ndarray]:
    side = (n / density) ** (1 / 3)
    return np.random.default_rng(0).random((n, 3)) * side, side * np.eye(3)


def sheared(points: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same points, wrapped into a triclinic cell of the same volume."""
    tilted = SHEAR * cell[0, 0]
    return points @ np.linalg.inv(tilted) % 1 @ tilted, tilted


def write_dump(
    name: str, frames: np.ndarray, types: np.ndarray, side: float, n_frames: int, molecules: np.ndarray | None = None
) -> None:
    """With six digits, as LAMMPS writes by default. The frames repeat up to `n_frames`.

    Rows are in no order, or with `molecules` sorted by id.
    """
    random = np.random.default_rng(0)
    mol = molecules is not None
    starts = [f"{i + 1} {molecules[i]} {kind}" if mol else f"{i + 1} {kind}" for i, kind in enumerate(types)]
    box = "ITEM: BOX BOUNDS pp pp pp\n" + f"0 {float(side)!r}\n" * 3
    header = f"ITEM: NUMBER OF ATOMS\n{len(types)}\n{box}ITEM: ATOMS id {'mol ' * mol}type x y z\n"
    bodies = []
    for frame in frames:
        rows = [f"{start} {x:g} {y:g} {z:g}\n" for start, (x, y, z) in zip(starts, frame.tolist(), strict=True)]
        bodies.append("".join(rows if mol else (rows[i] for i in random.permutation(len(rows)))))
    with (SCRATCH / name).open("w") as file:
        for step in range(n_frames):
            file.write(f"ITEM: TIMESTEP\n{step}\n{header}{bodies[step % len(bodies)]}")


@cache
def triblock_dump(n_frames: int, mol: bool = False) -> str:
    molecules = load_universe(DATA / "triblock.data").atoms.resids if mol else None
    write_dump(name := f"triblock{n_frames}{'mol' * mol}.lammpsdump", *triblock(), SIDE, n_frames, molecules)
    return name


@cache
def triblock_xtc(n_frames: int) -> str:
    """With a bead diameter of 1 nm, beside triblock.gro and an index file of the A beads."""
    frames, types = triblock()
    with XTCFile(str(SCRATCH / (name := f"triblock{n_frames}.xtc")), "w") as file:
        for step in range(n_frames):
            file.write(frames[step % len(frames)], SIDE * np.eye(3), step, step, 1000)
    rows = [
        f"{i % 100000:5d}BEAD {'ABS'[int(kind) - 1]:>5}{i % 100000:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
        for i, (kind, (x, y, z)) in enumerate(zip(types, frames[0], strict=True), 1)
    ]
    (SCRATCH / "triblock.gro").write_text("\n".join(["triblock", str(len(rows)), *rows, f"{SIDE} {SIDE} {SIDE}\n"]))
    (SCRATCH / "a.ndx").write_text("[ A ]\n" + "".join(f"{i + 1}\n" for i in np.flatnonzero(types == "1")))
    return name


def solvated_xtc(n: int, n_ends: int, n_frames: int) -> str:
    """Trimers, which the format packs as it does water, and an index file of the first and last particles."""
    centres, cell = gas(n // 3, 10)
    points = (centres[:, None] + np.random.default_rng(1).normal(0, 0.05, (n // 3, 3, 3))).reshape(-1, 3)
    with XTCFile(str(SCRATCH / (name := "solvated.xtc")), "w") as file:
        for step in range(n_frames):
            file.write(points, cell, step, step, 1000)
    groups = {"first": range(n_ends), "last": range(n - n_ends, n)}
    text = (f"[ {end} ]\n" + "".join(f"{i + 1}\n" for i in members) for end, members in groups.items())
    (SCRATCH / "ends.ndx").write_text("".join(text))
    return name


def double_gyroid(tiles: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Two networks cut from a liquid of density 3, with 30,000 particles to a cubic cell of side 30."""
    points = (np.indices([43] * 3).reshape(3, -1).T + np.random.default_rng(0).random((43**3, 3))) * 30 / 43
    angles = points * 2 * np.pi / 30
    points = points[np.abs((np.sin(angles) * np.cos(np.roll(angles, -1, axis=1))).sum(axis=1)) > 0.94]
    corners = 30 * np.indices([tiles] * 3).reshape(3, -1).T
    return (corners[:, None] + points).reshape(-1, 3), tiles * 30.0 * np.eye(3)


def diluted_lattice(side: int, share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sites = np.arange(side**3).reshape([side] * 3)
    bonds = np.vstack([np.column_stack([sites.ravel(), np.roll(sites, -1, k).ravel()]) for k in range(3)])
    points = np.indices(sites.shape).reshape(3, -1).T + 0.5
    return points, side * np.eye(3), bonds[np.random.default_rng(0).random(len(bonds)) < share]


def water() -> str:
    """GROMACS's own box of water, tiled to about 10,000 molecules, and jittered for 1,000 frames."""
    if not (SCRATCH / "water.xtc").exists():
        (SCRATCH / "water.top").write_text(
            '#include "oplsaa.ff/forcefield.itp"\n#include "oplsaa.ff/spce.itp"\n[ system ]\nwater\n[ molecules ]\n'
        )
        (SCRATCH / "water.mdp").write_text("")
        gmx("solvate -cs spc216.gro -box 6.72 6.72 6.72 -p water.top -o water.gro")
        gmx("grompp -f water.mdp -c water.gro -p water.top -o water.tpr")
        universe, random = load_universe(SCRATCH / "water.gro"), np.random.default_rng(0)
        points, cell = universe.atoms.positions / 10, np.diag(universe.dimensions[:3]) / 10
        with XTCFile(str(SCRATCH / "water.xtc"), "w") as file:
            for frame in range(1000):
                moved = points + random.normal(0, 0.01, (len(points) // 3, 3)).repeat(3, axis=0)
                file.write(moved, cell, frame, frame, 1000)
    return "water"
