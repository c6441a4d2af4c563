"""One configuration's clusters: check the arrays, run the kernels, and name the results."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.engine.clusters import _gyration
from caspa_cli.engine.clusters._forest import Forest
from caspa_cli.engine.geometry._grid import Grid
from caspa_cli.engine.geometry._search import Neighbours
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.geometry.positions import MAX_PARTICLES, make_grid
from caspa_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of one configuration, largest first, ties by lowest particle index.

    A cluster that touches its own periodic images stands for an infinite object. With M clusters of N particles:

    Attributes:
        size: (M,) particles in the cluster.
        dimension: (M,) 0 finite, 1 cylinder, 2 sheet, 3 network.
        lambdas: (M, 3) principal lengths, ascending. The last `dimension` of them are infinite.
        axes: (M, 3, 3) `axes[m, k]` is the unit axis of `lambdas[m, k]`, with its largest component positive.
        center: (M, 3) centre, wrapped into the cell. Only its part across the infinite axes has meaning.
        winding: (M, 3, 3) rows of cell vectors by which the cluster repeats, in Hermite normal form.
        period: (M,) length, area or volume of that basis; nan for a finite cluster.
        copies: (M,) interpenetrating copies that the cluster stands for.
        labels: (N,) each particle's cluster, or -1 in a finite cluster below the minimum size.
        stitched: (N, 3) positions moved by cell vectors so that each cluster is one piece about its centre.
    """

    size: np.ndarray
    dimension: np.ndarray
    lambdas: np.ndarray
    axes: np.ndarray
    center: np.ndarray
    winding: np.ndarray
    period: np.ndarray
    copies: np.ndarray
    labels: np.ndarray
    stitched: np.ndarray

    def __len__(self) -> int:
        return len(self.size)


class LinkBatch(NamedTuple):
    """Some of the links that a rule gives."""

    pairs: np.ndarray  # (n, 2) particles
    vectors: np.ndarray | None = None  # (n, 3) from the first to the second; None for the nearest image


class PairCutoffs(NamedTuple):
    kinds: np.ndarray  # (N,) int32 index into `cutoffs`
    cutoffs: np.ndarray  # (K, K) symmetric; 0 where two kinds never touch, and nan where the general cutoff holds

    def of(self, pairs: np.ndarray) -> np.ndarray:
        return self.cutoffs[self.kinds[pairs[:, 0]], self.kinds[pairs[:, 1]]]


class Sites(NamedTuple):
    """What is joined: the selected particles, or the centres of their molecules."""

    positions: np.ndarray
    cell: Cell
    cutoff: float | None = None
    links: Iterable[LinkBatch] = ()  # beyond the contacts, and gone through once
    pairs: PairCutoffs | None = None
    members: np.ndarray | None = None  # (n, 2) int32 rows of a site and its molecule, in order of molecule
    counts: np.ndarray | None = None  # (N,) int32 particles that each stands for, if not one

    def search(self) -> tuple[Grid, Neighbours | None]:
        """The cell list, and the search for contacts if there can be any."""
        reach = self.cutoff
        by_kind: tuple[np.ndarray, ...] = ()
        if self.pairs is not None:
            by_kind = (self.pairs.kinds, cutoffs := np.nan_to_num(self.pairs.cutoffs, nan=reach or 0.0))
            reach = float(cutoffs.max()) or None
        grid = make_grid(self.positions, self.cell, reach)
        return grid, Neighbours(grid, grid.reach, *by_kind) if grid.reach else None


class Census(NamedTuple):
    """The clusters that have a row, largest first, and counts that include those with none."""

    roots: np.ndarray
    size: np.ndarray
    dimension: np.ndarray
    n_finite: int
    finite_squares: int  # the sum of the squared sizes of the finite clusters
    n_molecules: np.ndarray
    n_all_molecules: int
    n_free_molecules: int


def add_links(forest: Forest, links: Iterable[LinkBatch]) -> None:
    index_of = None
    for pairs, vectors in links:
        index_of = forest.grid.sorted_indices() if index_of is None else index_of
        vectors = None if vectors is None else np.ascontiguousarray(vectors, dtype=np.float64)
        forest.link_pairs(np.ascontiguousarray(index_of.take(pairs)), vectors)


def take_census(forest: Forest, sites: Sites, min_size: int, min_molecules: int = 0) -> Census:
    roots, size, dimension, *finite = forest.census(min(min_size, MAX_PARTICLES + 1), sites.counts)
    if sites.members is None:
        return Census(roots, size, dimension, finite[0], finite[1], np.zeros(len(roots), np.int32), 0, 0)
    counts, *molecules = forest.count_molecules(roots, sites.members)
    if min_molecules:
        kept = (counts >= min(min_molecules, MAX_PARTICLES + 1)) | (dimension > 0)
        roots, size, dimension, counts = roots[kept], size[kept], dimension[kept], counts[kept]
    return Census(roots, size, dimension, finite[0], finite[1], counts, molecules[0], molecules[1])


def measure(
    sites: Sites, min_size: int = 1, min_molecules: int = 0, *, weights: ArrayLike | None = None, stitch: bool = True
) -> tuple[Clusters, Census]:
    """Join contacts and links, and measure the clusters. Without `stitch`, `stitched` is left empty.

    Contacts are joined as the search finds them, and never listed.
    """
    grid, neighbours = sites.search()
    weights = checked_weights(weights, grid.n)
    forest = Forest(grid, neighbours)
    del neighbours
    grid.end_search()
    add_links(forest, sites.links)

    census = take_census(forest, sites, min_size, min_molecules)
    roots, size, dimension = census[:3]
    labels, moments = _gyration.gather(forest, roots, weights)
    if weights is not None and not moments[:, 0].all():
        raise InputError("all the particles of one cluster have zero weight, so it has no centre; use no weights")
    center, moves = _gyration.place_centers(forest, roots, moments)
    stitched = _gyration.stitch(forest, labels, moves) if stitch else np.empty((0, 3))
    winding, copies = _gyration.windings(forest, roots)
    forest.release()
    del grid, moves  # before the largest results are allocated
    lambdas, axes, period = _gyration.shapes(moments, dimension, winding, sites.cell.vectors)
    return Clusters(size, dimension, lambdas, axes, center, winding, period, copies, labels, stitched), census


def checked_weights(weights: ArrayLike | None, n_particles: int) -> np.ndarray | None:
    if weights is None:
        return None
    numbers = np.ascontiguousarray(weights, dtype=np.float64)
    if numbers.shape != (n_particles,):
        raise InputError(f"weights must have shape ({n_particles},), one per particle, not {numbers.shape}")
    if not ((numbers >= 0) & (numbers < 1e100)).all():
        raise InputError("weights must be finite and not negative")
    return numbers
