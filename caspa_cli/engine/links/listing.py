"""All the links of one configuration, each once, for the caller's own positions and cell."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from caspa_cli.engine.clusters.measure import Sites
from caspa_cli.engine.compute.limits import check_fits
from caspa_cli.engine.geometry.cell import ball_volume
from caspa_cli.engine.geometry.positions import checked_positions, make_grid
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.errors import InputError

MAX_LINKS = 50_000_000
_BYTES_PER_LINK = 130  # at the peak


@dataclass(frozen=True, eq=False)
class Links:
    """The links of one configuration. A link joins a particle to one periodic image of another, or of itself.

    They are in order of their pairs, and then of their images. With M of them:

    Attributes:
        pairs: (M, 2) indices of the two particles, the lower first.
        images: (M, 3) the image of the second, in whole cell vectors.
        vectors: (M, 3) ``positions[pairs[:, 1]] + images @ cell - positions[pairs[:, 0]]``.
    """

    pairs: np.ndarray
    images: np.ndarray
    vectors: np.ndarray

    def __len__(self) -> int:
        return len(self.pairs)


def list_links(sites: Sites) -> Links:
    """The contacts and the other links together. What two rules both give is one link."""
    cell = sites.cell
    positions = checked_positions(sites.positions, cell).astype(np.float64, copy=False)
    check_density(sites)
    batches, count = [np.empty((0, 5), np.int64)], 0
    for pairs, vectors in chain(sites.links, contact_links(sites)):
        check_count(count := count + len(pairs))
        if vectors is None:
            grid = make_grid(positions, cell, None)
            vectors = grid.vectors(np.ascontiguousarray(grid.sorted_indices()[pairs]))
        gaps = positions.take(pairs[:, 1], axis=0) - positions.take(pairs[:, 0], axis=0)
        rows, is_link = oriented(pairs, np.rint((vectors - gaps) @ cell.dual.T).astype(np.int64))
        batches.append(rows if is_link.all() else rows[is_link])
    rows = np.concatenate(batches)
    del batches
    rows = _sorted_once(rows, len(positions))
    pairs, images = rows[:, :2].copy(), rows[:, 2:].copy()
    del rows
    vectors = positions.take(pairs[:, 1], axis=0)
    vectors += images @ cell.vectors
    vectors -= positions.take(pairs[:, 0], axis=0)
    return Links(pairs, images, vectors)


def check_density(sites: Sites) -> None:
    """Refuse a search before it begins, since an even density has the fewest contacts."""
    if sites.cutoff and sites.pairs is None and sites.cell.rank == 3:
        sites.cell.check_cutoff(sites.cutoff)
        check_count(len(sites.positions) ** 2 * float(ball_volume(sites.cutoff, 3)) / sites.cell.heights.prod() / 2)


def check_count(count: float) -> None:
    if count > MAX_LINKS:
        raise InputError(f"there are more links than the limit of {MAX_LINKS:,} per frame; lower the cutoff")
    check_fits(count * _BYTES_PER_LINK, "the links", "lower the cutoff")


def oriented(pairs: np.ndarray, images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (i, j, image) with i <= j, and which lead anywhere. To its own image, a particle steps forwards first."""
    onward = np.sign(pairs[:, 1].astype(np.int64) - pairs[:, 0])
    own = np.flatnonzero(onward == 0)
    onward[own] = np.sign(np.sign(images[own]) @ (4, 2, 1))
    first, second = pairs.T
    rows = np.column_stack([np.minimum(first, second), np.maximum(first, second), images * onward[:, None]])
    return rows, onward != 0


def _sorted_once(rows: np.ndarray, n_particles: int) -> np.ndarray:
    keys = rows[:, 0] * n_particles + rows[:, 1]
    order = np.argsort(keys)
    keys = keys[order]
    repeats = keys[1:] == keys[:-1]
    tied = np.flatnonzero(np.append(repeats, False) | np.append(False, repeats)) if repeats.any() else order[:0]
    order[tied] = order[tied][np.lexsort(rows[order[tied]].T[::-1])]
    same = (rows[order[tied[1:]]] == rows[order[tied[:-1]]]).all(axis=1)
    return rows.take(np.delete(order, tied[1:][same]), axis=0)
