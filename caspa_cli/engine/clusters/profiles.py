"""Density against the distance from a cluster's centre, across its finite axes.

Along its infinite axes a cluster looks the same everywhere. So those axes are projected away, and what is left is a
smaller space with its own lattice, in which the cluster is a point.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.geometry._shells import count_in_shells
from caspa_cli.engine.geometry.cell import Cell, make_cell
from caspa_cli.engine.geometry.positions import make_grid


def shell_counts(
    positions: np.ndarray, species: np.ndarray, n_species: int, cell: Cell, found: Clusters, reach: float, n_bins: int
) -> Iterator[tuple[int, np.ndarray, int, float]]:
    """For each winding short of a network: the dimension, (n_species, n_bins) counts, the clusters, and the length or
    area along each that holds those counts."""
    rows: dict[bytes, list[int]] = {}
    for row in np.flatnonzero((found.dimension > 0) & (found.dimension < 3)).tolist():
        rows.setdefault(found.winding[row].tobytes(), []).append(row)
    for some in [np.flatnonzero(found.dimension == 0), *map(np.array, rows.values())]:
        if not len(some):
            continue
        dimension = int(found.dimension[some[0]])
        across, projected, extent = _across(cell, tuple(map(tuple, found.winding[some[0], :dimension].tolist())))
        points = np.vstack([positions, found.center[some]])
        grid = make_grid(points @ across if dimension else points, projected, reach)
        counts = count_in_shells(grid, np.append(species, np.full(len(some), -1)), n_species, n_bins)
        yield dimension, counts, len(some), extent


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
