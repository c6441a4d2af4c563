"""The rules that count links: shared neighbours, a least number of contacts, and coordination."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.links.listing import check_count, oriented


class Graded(NamedTuple):
    """Links, each with the cutoff above which it holds."""

    pairs: np.ndarray
    vectors: np.ndarray
    onsets: np.ndarray  # -inf for one that holds at any

    def take(self, which: np.ndarray) -> "Graded":
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Graded(*(each.take(which, axis=0) for each in self))


def joined(batches: Iterable[Graded]) -> Graded:
    found, count = [Graded(np.empty((0, 2), np.int64), np.empty((0, 3)), np.empty(0))], 0
    for batch in batches:
        check_count(count := count + len(batch.pairs))
        found.append(batch)
    return Graded(*map(np.concatenate, zip(*found, strict=True)))


def with_at_least(
    count: int, links: Graded, positions: np.ndarray, cell: Cell, bodies: np.ndarray | None = None
) -> Graded:
    """One link for each two images that so many join. With `bodies`, all that join two such images of those.

    `positions` then has each body whole.
    """
    gaps = positions[links.pairs[:, 1]] - positions[links.pairs[:, 0]]
    images = np.rint((links.vectors - gaps) @ cell.dual.T).astype(np.int64)
    rows, is_link = oriented(links.pairs if bodies is None else bodies[links.pairs], images)
    low = rows[:, 2:].min(initial=0)
    span = rows[:, 2:].max(initial=0) - low + 1
    keys = [rows[:, 0] * len(positions) + rows[:, 1], (rows[:, 2:] - low) @ [span**2, span, 1]]
    order = np.lexsort((links.onsets, *keys))
    order = order[is_link[order]]
    begins = np.logical_or(*(np.diff(key[order], prepend=-1) != 0 for key in keys))
    starts = np.flatnonzero(begins)
    is_enough = np.diff(starts, append=len(order)) >= count
    deciding = order[np.where(is_enough, starts + count - 1, starts)]
    if bodies is None:
        return links.take(deciding[is_enough])
    group = begins.cumsum() - 1
    kept = links.take(order[is_enough[group]])
    return kept._replace(onsets=np.maximum(kept.onsets, links.onsets[deciding][group[is_enough[group]]]))


def shared_neighbours(arms: Graded) -> Graded:
    """A link for each two arms from one bridge. Each arm leads from its bridge to a particle."""
    arms = arms.take(np.argsort(arms.pairs[:, 0], kind="stable"))
    bridges, places = arms.pairs[:, 0], np.arange(len(arms.pairs))
    n_later = np.bincount(bridges).cumsum()[bridges] - places - 1
    check_count(int(n_later.sum()))
    first = places.repeat(n_later)
    one, other = arms.take(first), arms.take(first + 1 + np.arange(len(first)) - (n_later.cumsum() - n_later)[first])
    pairs = np.column_stack([one.pairs[:, 1], other.pairs[:, 1]])
    return Graded(pairs, other.vectors - one.vectors, np.maximum(one.onsets, other.onsets))


def coordinated(links: Graded, ends: np.ndarray, n_particles: int, wanted: tuple[int, float]) -> Graded:
    """The links among the particles that occur so often in `ends`."""
    counts = np.bincount(ends.ravel(), minlength=n_particles)
    passes = (counts >= wanted[0]) & (counts <= wanted[1])
    return links.take(passes[links.pairs[:, 0]] & passes[links.pairs[:, 1]])
