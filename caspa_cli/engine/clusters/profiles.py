"""Density against the distance from a cluster's centre, across its finite axes.

Along its infinite axes a cluster looks the same everywhere. So those axes are projected away, and what is left is a
smaller space with its own lattice, in which the cluster is a point.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.frame import Frame, Labels
from caspa_cli.engine.geometry._shells import count_in_shells
from caspa_cli.engine.geometry.cell import Cell, ball_volume, make_cell, shell_volumes
from caspa_cli.engine.geometry.positions import make_grid

_RADII = 3  # of a finite cluster or a cylinder, to which a profile reaches
_MOST_COVERED = 100  # times the cell, by the ranges of all the finite clusters


def _alike(found: Clusters, n_dimensions: int) -> Iterator[tuple[int, np.ndarray, tuple[tuple[int, ...], ...]]]:
    """For each winding short of a network: the dimension, the clusters, and the winding."""
    rows: dict[bytes, list[int]] = {}
    for row in np.flatnonzero((found.dimension > 0) & (found.dimension < n_dimensions)).tolist():
        rows.setdefault(found.winding[row].tobytes(), []).append(row)
    for some in filter(len, [np.flatnonzero(found.dimension == 0), *map(np.array, rows.values())]):
        dimension = int(found.dimension[some[0]])
        yield dimension, some, tuple(map(tuple, found.winding[some[0], :dimension].tolist()))


def suitable_reaches(frame: Frame, found: Clusters, least: float) -> dict[int, float]:
    """For each dimension: half the cell across a sheet, and for the rest a few radii, if that is less."""
    reaches: dict[int, float] = {}
    for dimension, some, winding in _alike(found, frame.n_dimensions):
        n_across, half = frame.n_dimensions - dimension, _across(frame.cell, winding)[1].thinnest / 2
        squares = (found.lambdas[some, : 3 - dimension] ** 2).sum(axis=1)
        radius = np.sqrt(np.average(squares, weights=found.size[some]) * (n_across + 2) / n_across)
        reach = min(half, max(_RADII * radius, least)) if n_across > 1 else half
        if reach == np.inf:  # a sheet between walls
            heights = frame.positions @ frame.cell.frame[frame.cell.rank]
            reach = max(np.ptp(np.append(heights, _walls(frame))) / 2, least)
        if not dimension and frame.volume > 0:
            reach = min(reach, (_MOST_COVERED * frame.volume / len(some) / ball_volume(1, n_across)) ** (1 / n_across))
        reaches[dimension] = max(reaches.get(dimension, 0), float(reach))
    return reaches


def shell_counts(
    frame: Frame, species: Labels, found: Clusters, reaches: Sequence[float], n_bins: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """For each winding: the dimension, its clusters, (n_species, n_bins) counts, and the volumes that hold those."""
    for dimension, some, winding in _alike(found, frame.n_dimensions):
        across, projected, extent = _across(frame.cell, winding)
        points, reach, n_across = (
            np.vstack([frame.positions, found.center[some]]),
            reaches[dimension],
            frame.n_dimensions - dimension,
        )
        grid = make_grid(points @ across if dimension else points, projected, reach)
        counts = count_in_shells(grid, np.append(species.codes, np.full(len(some), -1)), len(species.names), n_bins)
        volumes = len(some) * shell_volumes(reach, n_bins, n_across)
        for wall in _walls(frame):
            gaps = np.abs(found.center[some] @ frame.cell.frame[frame.cell.rank] - wall)
            volumes -= np.diff(_caps(np.linspace(0, reach, n_bins + 1), gaps[gaps < reach], n_across))
        yield dimension, some, counts, extent * np.where(volumes > 1e-9 * volumes.max(), volumes, 0)


def _walls(frame: Frame) -> list[float]:
    """Where the cell's faces are along its one direction that is not periodic, unless particles pass them."""
    cell = frame.cell
    if not 0 < cell.rank == frame.n_dimensions - 1 or not frame.volume > 0:
        return []
    normal = cell.frame[cell.rank]
    faces = cell.origin @ normal + np.array([0, (cell.vectors[: frame.n_dimensions] @ normal).sum()])
    heights = np.append(frame.positions @ normal, faces)
    return [heights.min(), heights.max()]


def _caps(radii: np.ndarray, gaps: np.ndarray, n_dimensions: int) -> np.ndarray:
    """The volume of balls of each radius that lies beyond planes at these distances, summed over the planes."""
    from scipy.special import betainc

    sines = (1 - (gaps[:, None] / radii.clip(1e-300)).clip(max=1) ** 2).clip(0)
    return ball_volume(radii, n_dimensions) * betainc((n_dimensions + 1) / 2, 0.5, sines).sum(axis=0) / 2


@lru_cache(maxsize=16)
def _across(cell: Cell, winding: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, Cell, float]:
    """The projection, the cell that it leaves, and the length or area of the shortest repeat along the winding."""
    if not winding:
        return np.eye(3), cell, 1.0
    dimension, periodic = len(winding), list(cell.periodic)
    basis = _basis_starting_along(np.array(winding)[:, periodic]) @ cell.vectors[periodic]
    _, lengths, axes = np.linalg.svd(basis[:dimension])
    across = np.zeros((3, 3))
    across[:, : 3 - dimension] = axes[dimension:].T
    vectors = np.zeros((3, 3))
    vectors[: cell.rank - dimension] = basis[dimension:] @ across
    a, b, c = (k < cell.rank - dimension for k in range(3))
    return across, make_cell(vectors, (a, b, c)), float(lengths.prod())


def _basis_starting_along(rows: np.ndarray) -> np.ndarray:
    """A basis of all integer vectors whose first ones span the same space as `rows`. This is Euclid's algorithm."""
    rows, basis = rows.copy(), np.eye(rows.shape[1], dtype=np.int64)
    for k, row in enumerate(rows):
        for other in range(k + 1, len(basis)):
            while row[other]:
                times = row[k] // row[other]
                rows[:, k] -= times * rows[:, other]
                basis[other] += times * basis[k]
                rows[:, [k, other]], basis[[k, other]] = rows[:, [other, k]], basis[[other, k]]
    return basis
