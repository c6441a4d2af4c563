"""Spheres whose surfaces are near. Sizes are searched in classes, so that a few large ones do not slow the rest."""

import itertools
from collections.abc import Iterator

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, Sites
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.errors import InputError

_BATCH = 1e6  # pairs, about
_SLACK = 1 + 1e-9  # so that rounding loses no candidate


def candidates(positions: np.ndarray, radii: np.ndarray, cell: Cell, gap: float) -> Iterator[LinkBatch]:
    """All the pairs with less than `gap` between their surfaces, each once, and some others."""
    if not ((radii >= 0) & (radii < np.inf)).all():
        raise InputError("a radius is negative or not a number; mend the file")
    positions, left = checked_positions(positions, cell), np.arange(len(radii))
    smaller: list[tuple[np.ndarray, float]] = []
    while len(left):
        is_alike = radii[left] <= 2 * np.median(radii[left]) + gap / 2
        own, left = left[is_alike], left[~is_alike]
        largest = float(radii[own].max())
        if reach := (2 * largest + gap) * _SLACK:
            cell.check_cutoff(reach, "the largest diameter with the gap,")
            for pairs, vectors in contact_links(Sites(positions[own], cell, reach)):
                yield LinkBatch(own[pairs], vectors)
        for others, radius in smaller:
            yield from _between(positions, own, others, cell, (largest + radius + gap) * _SLACK)
        smaller.append((own, largest))


def _between(positions: np.ndarray, few: np.ndarray, many: np.ndarray, cell: Cell, reach: float) -> Iterator[LinkBatch]:
    from scipy.spatial import cKDTree

    ours, theirs = (positions[own] - np.floor(positions[own] @ cell.reciprocal.T) @ cell.lattice for own in (few, many))
    tree = cKDTree(theirs, leafsize=32, balanced_tree=False, compact_nodes=False)
    margins, fractions = reach * np.linalg.norm(cell.reciprocal, axis=1), ours @ cell.reciprocal.T
    n_near = tree.query_ball_point(ours[:: 1 + len(ours) // 20], reach, return_length=True).mean()
    for shift in itertools.product(*(range(-most, most + 1) for most in np.ceil(margins).astype(int))):
        near = np.flatnonzero((np.abs(fractions + shift - 0.5) <= 0.5 + margins).all(axis=1))
        for some in np.array_split(near, min(len(near), 1 + int(len(near) * n_near / _BATCH))) if len(near) else ():
            images = ours[some] + shift @ cell.lattice
            found = cKDTree(images, leafsize=2).sparse_distance_matrix(tree, reach, output_type="ndarray")
            i, j = found["i"], found["j"]
            yield LinkBatch(np.column_stack([few[some[i]], many[j]]), theirs[j] - images[i])
