"""Stitched frames as files for viewers."""

import re
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.engine.cell import lengths_and_angles, standard_rotation
from caspa_cli.errors import InputError, log
from caspa_cli.results.safe_files import replacing, writing_to
from caspa_cli.studies.stitching import Stitched
from caspa_cli.units import unit_ratio


def write_coordinates(frames: Iterable[Stitched], length_unit: str | None, path: Path) -> None:
    """A dump keeps the run's unit. The other formats define their own."""
    ending, to_angstrom = path.suffix.lower(), unit_ratio(length_unit, "A")
    with replacing(path) as temporary, ExitStack() as stack:
        write: Any = None
        n_empty = 0
        for frame in frames:
            n_empty += not len(frame.indices)
            with writing_to(path):
                if ending in (".xyz", ".extxyz", ".lammpstrj", ".dump"):
                    with temporary.open("a", encoding="utf-8") as file:
                        file.write(_xyz(frame, to_angstrom) if "xyz" in ending else _dump(frame))
                else:
                    write = write or stack.enter_context(_ThroughMDAnalysis(frame, to_angstrom, temporary, path))
                    write(frame)
        with writing_to(path):
            stack.close()
    if n_empty:
        log.warning("%s: %d frame(s) have no such cluster, and are written with no particles", path, n_empty)


def _words(frame: Stitched, *kinds: str, default: str) -> np.ndarray:
    """The first of these labels that the particles have."""
    labels = next((frame.particles.labels[kind] for kind in kinds if kind in frame.particles.labels), None)
    if labels is None:
        return np.full(len(frame.indices), default, dtype=object)
    names = [re.sub(r"\s+", "_", name) or default for name in labels.names]
    return np.array(names, dtype=object)[labels.codes[frame.indices]]


def _rows(frame: Stitched, layout: str, positions: np.ndarray, types: np.ndarray) -> str:
    ids = frame.particles.identifiers[frame.indices]
    if (np.diff(ids) <= 0).any():  # repeats need ids of their own
        ids = np.arange(1, len(ids) + 1)
    molecules = (
        np.zeros(len(ids), int) if frame.particles.molecules is None else frame.particles.molecules[frame.indices]
    )
    if frame.particles.ids is None and frame.particles.molecules is not None:
        molecules = molecules + 1  # these count from 0, which LAMMPS takes for no molecule
    columns = (ids, molecules.clip(0), types, *positions.T, frame.cluster, frame.dimension)
    return "".join(layout.format(*row) for row in zip(*(column.tolist() for column in columns), strict=True))


def _xyz(frame: Stitched, scale: float) -> str:
    def quoted(numbers: np.ndarray) -> str:
        return '"' + " ".join(f"{number:.12g}" for number in (scale * numbers).ravel()) + '"'

    cell = (
        f"Lattice={quoted(frame.cell.vectors)} Origin={quoted(frame.cell.origin)} " if frame.cell.vectors.any() else ""
    )
    flags = " ".join("T" if closed else "F" for closed in frame.periodic)
    properties = "species:S:1:pos:R:3:id:I:1:cluster:I:1:dimension:I:1"
    comment = f'{cell}Properties={properties} pbc="{flags}" Time={frame.time!r} Frame={frame.index}'
    types = _words(frame, "type", "typelabel", "element", default="X")
    rows = _rows(frame, "{2} {3:.12g} {4:.12g} {5:.12g} {0} {6} {7}\n", frame.positions.astype(float) * scale, types)
    return f"{len(frame.indices)}\n{comment}\n{rows}"


def _upright(frame: Stitched) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions, cell and origin, turned so that a is along x and b in the xy plane, as most formats require."""
    vectors, origin = frame.cell.vectors.copy(), frame.cell.origin
    if np.linalg.det(vectors) < 0:  # or the turn would be a mirror image
        origin, vectors[2] = origin + vectors[2], -vectors[2]
    if not np.triu(vectors, 1).any() and (np.diag(vectors) >= 0).all():
        return frame.positions, vectors, origin
    rotation = standard_rotation(vectors)
    return frame.positions @ rotation, np.tril(vectors @ rotation), origin @ rotation


def _dump(frame: Stitched) -> str:
    positions, vectors, origin = _upright(frame)
    low, lengths = origin.copy(), np.diag(vectors).copy()
    for axis in np.flatnonzero(lengths == 0):  # a dump must have a box
        along = positions[:, axis] if len(positions) else np.zeros(1)
        low[axis], lengths[axis] = along.min() - 0.5, np.ptp(along) + 1
    xy, xz, yz = tilts = vectors[1, 0], vectors[2, 0], vectors[2, 1]
    bounds = [
        low + np.array([min(0, xy, xz, xy + xz), min(0, yz), 0]),
        low + lengths + np.array([max(0, xy, xz, xy + xz), max(0, yz), 0]),
        *[tilts] * any(tilts),
    ]
    flags = " ".join("pp" if closed else "ff" for closed in frame.periodic)
    lines = ["ITEM: TIMESTEP", str(frame.index if frame.step is None else frame.step)]
    lines += ["ITEM: NUMBER OF ATOMS", str(len(positions)), f"ITEM: BOX BOUNDS {'xy xz yz ' * any(tilts)}{flags}"]
    lines += [" ".join(f"{number:.16g}" for number in row) for row in zip(*bounds, strict=True)]
    lines.append("ITEM: ATOMS id mol type x y z cluster dimension\n")
    types = _words(frame, "type", "typelabel", "element", default="1")
    return "\n".join(lines) + _rows(frame, "{0} {1} {2} {3:.12g} {4:.12g} {5:.12g} {6} {7}\n", positions, types)


class _ThroughMDAnalysis:
    """PDB, GRO, XTC and DCD, which hold the same particles in every frame."""

    def __init__(self, first: Stitched, scale: float, temporary: Path, path: Path) -> None:
        import MDAnalysis

        self._indices, self._scale, self._path = first.indices, scale, path
        if not len(first.indices):
            raise InputError(f"{path}: frame {first.index} has no such cluster; choose another, or write .xyz")
        particles, n = first.particles, len(first.indices)
        if particles.mdanalysis is not None:
            numbers = MDAnalysis.Universe(particles.mdanalysis, to_guess=()).atoms.resindices[first.indices]
        else:
            numbers = np.zeros(n, int) if particles.molecules is None else particles.molecules[first.indices]
        starts = np.diff(numbers, prepend=numbers[0] - 1) != 0
        self._universe = MDAnalysis.Universe.empty(n, starts.sum(), atom_resindex=starts.cumsum() - 1, trajectory=True)
        self._universe.add_TopologyAttr("names", _words(first, "name", "typelabel", "element", "type", default="X"))
        self._universe.add_TopologyAttr("resnames", _words(first, "resname", default="MOL")[starts])
        self._universe.add_TopologyAttr("resids", np.arange(starts.sum()) + 1)
        self._universe.add_TopologyAttr("tempfactors")
        self._universe.add_TopologyAttr("occupancies")
        name = path.suffix[1:].upper()
        extras: dict[str, dict[str, Any]] = {"XTC": {"precision": 4}, "PDB": {"multiframe": True}}
        self._writer = MDAnalysis.Writer(str(temporary), n_atoms=n, format=name, **extras.get(name, {}))

    def __enter__(self) -> "_ThroughMDAnalysis":
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def __call__(self, frame: Stitched) -> None:
        if not np.array_equal(frame.indices, self._indices):
            raise InputError(
                f"{self._path}: frame {frame.index} has other particles than the first, which this format cannot hold; "
                "write .xyz or .lammpstrj, or one frame with --start and --stop"
            )
        positions, vectors, _ = _upright(frame)
        atoms, step = self._universe.atoms, self._universe.trajectory.ts
        atoms.positions = positions * self._scale
        atoms.tempfactors, atoms.occupancies = frame.cluster.clip(max=999), frame.dimension
        step.dimensions = lengths_and_angles(vectors * self._scale) if vectors.any() else None
        step.time, step.data["step"] = frame.time, (frame.index if frame.step is None else frame.step) % 2**31
        with warnings.catch_warnings(action="ignore"):  # about attributes that it fills with defaults
            try:
                self._writer.write(atoms)
            except ValueError:
                raise InputError(f"{self._path}: the coordinates are too large for this format; write .xyz") from None
