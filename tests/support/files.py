"""Trajectories written the way simulation codes write them."""

import warnings
from pathlib import Path

import numpy as np

from caspa_cli.errors import located
from caspa_cli.formats.source import Requirements
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.trajectory.settings import Reading, Selection
from caspa_cli.trajectory.stream import open_trajectory

CUBE = 10.0 * np.eye(3)
TILTED = np.array([[7.0, 0, 0], [2.5, 6, 0], [-2, 1.5, 8]])


def dump_frame(positions, cell=CUBE, *, step=0, origin=(0, 0, 0), flags="pp pp pp", columns="id type x y z", **more):
    """`more` holds further columns, `order` of the rows, and `before`, text ahead of the header."""
    n, origin = len(positions), np.array(origin, float)
    if np.triu(cell, 1).any():
        kind, box = "abc origin ", np.column_stack([cell, origin])
    elif np.tril(cell, -1).any():
        corners = origin + np.indices((2, 2, 2)).reshape(3, -1).T @ cell
        kind, box = "xy xz yz ", np.column_stack([corners.min(0), corners.max(0), cell[[1, 2, 2], [0, 0, 1]]])
    else:
        kind, box = "", np.column_stack([origin, origin + np.diag(cell)])
    scaled = (positions - origin) @ np.linalg.inv(cell)
    values = {"id": np.arange(1, n + 1), "type": np.ones(n, int)}
    for suffix, array in (("", positions), ("u", positions), ("s", scaled), ("su", scaled)):
        values |= {axis + suffix: [f"{x:.10g}" for x in array[:, k]] for k, axis in enumerate("xyz")}
    values |= more
    rows = [" ".join(str(values[name][i]) for name in columns.split()) for i in more.get("order", range(n))]
    head = ["ITEM: TIMESTEP", step, "ITEM: NUMBER OF ATOMS", n, f"ITEM: BOX BOUNDS {kind}{flags}".rstrip()]
    head += [" ".join(f"{x:.16e}" for x in row) for row in box] + [f"ITEM: ATOMS {columns}"]
    return more.get("before", "") + "".join(f"{line}\n" for line in head + rows)


def write_dump(path, frames, cell=CUBE, **options):
    Path(path).write_text("".join(dump_frame(x, cell, step=100 * k, **options) for k, x in enumerate(frames)))
    return str(path)


def diffusing_gas(n_frames, n=400, side=8.6, seed=0):
    """Points near the percolation threshold of cutoff 1, so that clusters of all kinds come and go."""
    random = np.random.default_rng(seed)
    return (random.random((n, 3)) * side + (0.05 * random.normal(size=(n_frames, n, 3))).cumsum(axis=0)) % side


def write_gas(path, n_frames, n=400, side=8.6, seed=0):
    return write_dump(path, diffusing_gas(n_frames, n, side, seed), side * np.eye(3))


def write_data(path, positions, *, style="full", hint=True, types=None, molecules=None, bonds=(), images=False):
    n = len(positions)
    types = np.ones(n, int) if types is None else types
    molecules = np.arange(n) // 2 + 1 if molecules is None else molecules
    layout = {
        "atomic": "{t}",
        "charge": "{t} -0.5",
        "bond": "{m} {t}",
        "molecular": "{m} {t}",
        "full": "{m} {t} 0.25",
        "sphere": "{t} 1.5 1.0",
    }[style]
    lines = ["a title", "", f"{n} atoms # comment", f"{len(bonds)} bonds", f"{max(types)} atom types", ""]
    lines += [f"0 10 {axis}lo {axis}hi" for axis in "xyz"]
    if style != "sphere":
        lines += ["", "Masses", "", *(f"{kind} {2.0 * kind}" for kind in range(1, max(types) + 1))]
    lines += ["", "Atoms" + f" # {style}" * hint, ""]
    for i in reversed(range(n)):
        x, y, z = positions[i]
        lines.append(f"{i + 1} {layout.format(m=molecules[i], t=types[i])} {x} {y} {z}" + " 0 1 -1" * images)
    lines += ["", "Velocities", "", *(f"{i + 1} 0 0 0" for i in range(n))]
    if len(bonds):
        lines += ["", "Bonds", "", *(f"{k} 1 {i + 1} {j + 1}" for k, (i, j) in enumerate(bonds, 1))]
    Path(path).write_text("\n".join(lines) + "\n")
    return str(path)


def write_with_mdanalysis(path, frames, dimensions=(10, 10, 10, 90, 90, 90), first=0, **options):
    """Residues of two particles, named C1 and W, at 2.5 ps and 10 steps per frame."""
    import MDAnalysis

    n = len(frames[0])
    universe = MDAnalysis.Universe.empty(n, n // 2, atom_resindex=np.arange(n) // 2, trajectory=True)
    universe.add_TopologyAttr("names", ["C1", "W"] * (n // 2))
    universe.add_TopologyAttr("resnames", ["LIP"] * (n // 2))
    universe.add_TopologyAttr("resids", np.arange(n // 2) + 1)
    with warnings.catch_warnings(action="ignore"), MDAnalysis.Writer(str(path), n, **options) as writer:
        for k, positions in enumerate(frames, first):
            universe.atoms.positions, universe.dimensions = positions, dimensions
            universe.trajectory.ts.time, universe.trajectory.ts.data["step"] = 2.5 * k, 10 * k
            universe.trajectory.ts.frame = 10 * k  # which MDAnalysis 2.8 writes as the step
            writer.write(universe.atoms)
    return str(path)


def write_h5md(path, boundary="periodic", fixed=None, **changing):
    import h5py

    with h5py.File(path, "w") as file:
        file.create_group("h5md").attrs["version"] = (1, 1)
        group = file.create_group("particles/atoms")
        group.create_group("box").attrs.update(dimension=3, boundary=boundary)
        for name, values in (fixed or {}).items():
            group[name] = values
        for name, values in changing.items():
            element = (
                file.create_group("connectivity/atoms")
                if name == "bonds"
                else group.create_group(name.replace("__", "/"))
            )
            element.update(value=values, step=10 * np.arange(len(values)), time=0.5 * np.arange(len(values)))
    return path


def write_gsd(path, frames, box=(10, 10, 10, 0, 0, 0), typeids=None, bonds=None):
    import gsd.hoomd

    with gsd.hoomd.open(path, "w") as file:
        for k, positions in enumerate(frames):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = 100 * k, box
            frame.particles.N, frame.particles.position, frame.particles.types = len(positions), positions, ["A", "B"]
            if typeids is not None:
                frame.particles.typeid = typeids[k]
            if bonds is not None:
                frame.bonds.N, frame.bonds.group, frame.bonds.types = len(bonds[k]), bonds[k], ["bond"]
            file.append(frame)
    return str(path)


def read_frames(*paths, types=(), select=None, **options):
    reading = Reading(**options)
    everything = Requirements(unselected=True, all_frames="they are listed")
    reader = FrameReader(open_trajectory(paths, reading), Selection(types=types, select=select), everything)
    frames = [reader.read(index) for index in reader.frames]
    for frame in frames:
        with located(reader.place(frame.index)):
            assert frame.cell
    reader.trajectory.close()
    return frames
