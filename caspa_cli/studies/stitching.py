"""A frame laid out for a viewer: whole clusters, and optionally their molecules and repeats."""

from dataclasses import dataclass, replace

import numpy as np

from caspa_cli.engine.cell import OPEN, Cell, Periodic
from caspa_cli.engine.clusters import Clusters
from caspa_cli.engine.connectivity import whole_molecules
from caspa_cli.errors import InputError, located
from caspa_cli.reading.frames import Frame, FrameReader
from caspa_cli.reading.model import Particles
from caspa_cli.running.analysis import Method

MAX_WRITTEN = 100_000_000  # particles a frame


@dataclass(frozen=True)
class Layout:
    clusters: tuple[int, ...] = ()  # ranks; none for all
    with_molecules: bool = False
    center: bool = False
    repeat: int = 1


@dataclass(frozen=True)
class Stitched:
    index: int
    time: float
    step: int | None
    cell: Cell
    periodic: Periodic
    particles: Particles
    indices: np.ndarray  # which particle each point is; repeats name one several times
    positions: np.ndarray
    cluster: np.ndarray  # -1 for a point with no row
    dimension: np.ndarray  # -1 likewise


class Stitcher:
    """A task: frames to `Stitched`."""

    def __init__(self, reader: FrameReader, method: Method, layout: Layout) -> None:
        self._reader, self._layout = reader, layout
        self._min_size = method.min_size
        self._method = replace(method, min_size=1)  # so that the small clusters, too, are placed in the cell

    def __call__(self, block: range) -> list[Stitched]:
        stitched = []
        for index in block:
            frame = self._reader.read(index)
            with located(self._reader.trajectory.place(index)):
                stitched.append(self._lay_out(frame, self._method.clusters(frame.system, stitch=True)))
        return stitched

    def _lay_out(self, frame: Frame, found: Clusters) -> Stitched:
        layout, cell = self._layout, frame.system.cell
        has_row = (found.size >= self._min_size) | (found.dimension > 0)
        rank = np.where(has_row, has_row.cumsum() - 1, -1)
        chosen = np.isin(rank, layout.clusters) if layout.clusters else np.ones(len(found), bool)
        positions = found.stitched
        if layout.center and chosen.any():
            positions = positions + _centring_moves(found.center, int(chosen.argmax()), cell)[found.labels]

        kept = chosen[found.labels]
        indices = frame.system.pick(np.arange(frame.particles.n))[kept]
        positions, owner = positions[kept], found.labels[kept]
        is_member = np.ones(len(indices), bool)
        if layout.with_molecules:
            indices, positions, owner, is_member = _with_molecules(frame, indices, positions, owner)
        points = np.arange(len(indices))
        if layout.repeat > 1:
            points, positions = _repeated(positions, owner, found, cell, layout.repeat)
        cluster = np.where(is_member, rank[owner], -1)[points]
        dimension = np.where(cluster >= 0, found.dimension[owner[points]], -1)
        periodic = OPEN if layout.repeat > 1 else cell.periodic  # wrapped, the repeats would lie on each other
        heading = (frame.index, frame.time, frame.snapshot.step, cell, periodic, frame.particles)
        return Stitched(*heading, indices[points], positions, cluster, dimension)


def _centring_moves(centers: np.ndarray, leader: int, cell: Cell) -> np.ndarray:
    """One translation that puts the leader mid-cell, and for each cluster the cell vectors that bring it back in."""
    translation = cell.origin + cell.vectors.sum(axis=0) / 2 - centers[leader]
    return translation - np.floor((centers + translation - cell.origin) @ cell.dual.T) @ cell.vectors


def _with_molecules(
    frame: Frame, indices: np.ndarray, positions: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Add the rest of each molecule, hung from its first particle in the largest cluster that it is part of."""
    molecule, whole, _ = whole_molecules(frame.system)
    order = np.argsort(owner, kind="stable")
    present, first = np.unique(molecule[indices][order], return_index=True)
    anchor_of = np.full(len(molecule), -1)
    anchor_of[present] = order[first]
    everyone = np.flatnonzero(anchor_of[molecule] >= 0)
    anchor = anchor_of[molecule[everyone]]
    placed, owners = positions[anchor] + whole[everyone] - whole[indices[anchor]], owner[anchor]
    is_member = np.isin(everyone, indices)
    placed[is_member], owners[is_member] = positions, owner
    return everyone, placed, owners, is_member


def _repeated(
    positions: np.ndarray, owner: np.ndarray, found: Clusters, cell: Cell, repeat: int
) -> tuple[np.ndarray, np.ndarray]:
    """Tile each percolating cluster along its own windings. Gives each point's original, and its position."""
    total = (float(repeat) ** found.dimension[owner]).sum()
    if total > MAX_WRITTEN:
        raise InputError(f"--repeat {repeat} makes {total:.3g} particles, past the limit of {MAX_WRITTEN:,}; lower it")
    points, places = [np.arange(len(owner))], [positions]
    for row in np.unique(owner[found.dimension[owner] > 0]):
        dimension, members = found.dimension[row], np.flatnonzero(owner == row)
        steps = np.indices([repeat] * dimension).reshape(dimension, -1).T - (repeat - 1) // 2
        shifts = steps[steps.any(axis=1)] @ found.winding[row, :dimension] @ cell.vectors
        points.append(np.tile(members, len(shifts)))
        places.append((shifts[:, None] + positions[members]).reshape(-1, 3))
    return np.concatenate(points), np.concatenate(places)
