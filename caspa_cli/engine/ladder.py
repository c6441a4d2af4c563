"""Many cutoffs at once: contacts fed to the union-find in order of length."""

import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from caspa_cli.engine._contacts import Contacts
from caspa_cli.engine._forest import Forest
from caspa_cli.engine._search import Neighbours
from caspa_cli.engine.cell import Cell
from caspa_cli.engine.clusters import MAX_PARTICLES, checked_positions, make_grid

# A list of contacts grows with the cube of its reach, so a wide range of cutoffs is climbed in several searches.
WIDEST_SWEEP = 2.0
THRESHOLD_GROWTH = 1.3


def _start(positions: np.ndarray, cell: Cell, low: float, high: float) -> tuple[Forest, np.ndarray, np.ndarray]:
    """The forest at cutoff `low`, and the contacts below `high` that could add to it, with their lengths."""
    grid = make_grid(positions, cell, high)
    forest = Forest(grid, Neighbours(grid, low) if low else None)
    return forest, *Contacts(grid, forest if low else None).take(sys.maxsize)


def sweep(
    positions: np.ndarray, cell: Cell, cutoffs: Sequence[float], min_size: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sizes and dimensions of the clusters at each of the ascending cutoffs."""
    remaining = list(cutoffs)
    while remaining:
        group = [cutoff for cutoff in remaining if cutoff <= WIDEST_SWEEP * remaining[0]]
        remaining = remaining[len(group) :]
        forest, contacts, lengths = _start(positions, cell, group[0], group[-1])
        rung = np.searchsorted(group, lengths, side="right").astype(np.uint16)
        order = np.argsort(rung, kind="stable")
        for joining in np.split(order, np.bincount(rung, minlength=len(group)).cumsum()[:-1]):
            forest.link_contacts(contacts, joining)
            yield forest.census(min(min_size, MAX_PARTICLES + 1))[1:]


def thresholds(positions: np.ndarray, cell: Cell, max_cutoff: float) -> list[float]:
    """The lengths of the contacts that first make a cluster of dimension 1, 2 and 3; inf if none below the maximum."""
    cell.check_cutoff(max_cutoff)
    positions = checked_positions(positions, cell)
    if not (len(positions) and cell.rank):
        return [math.inf] * 3
    found: list[float] = []
    low, high = 0.0, _first_reach(positions, cell, max_cutoff)
    while len(found) < cell.rank and low < max_cutoff:
        forest, contacts, lengths = _start(positions, cell, low, high)
        order = np.argsort(lengths)
        used = 0
        while len(found) < cell.rank:
            used += forest.link_contacts(contacts, order[used:], len(found) + 1)
            if forest.max_dimension <= len(found):
                break
            found.append(float(lengths[order[used - 1]]))
        low, high = high, min(max_cutoff, THRESHOLD_GROWTH * high)
    return found + [math.inf] * (3 - len(found))


def _first_reach(positions: np.ndarray, cell: Cell, max_cutoff: float) -> float:
    """A reach with a few contacts a particle, which is where percolation begins. It affects only the speed."""
    spans = [*cell.heights, *(np.ptp(positions @ axis) for axis in cell.frame[cell.rank :])]
    measures = np.cumprod(sorted(spans, reverse=True)) / len(positions)
    reach = min(max_cutoff, 0.9 * (measures ** (1 / np.arange(1, 4))).max())
    if len(positions) > 1000:  # aggregates are denser than the mean: count the contacts of a sample
        share = min(1.0, 20_000 / len(positions))
        sample = positions[:: round(1 / share)]
        for _ in range(20):
            contacts = Contacts(make_grid(sample, cell, reach))
            contacts.take(int(8 * share * len(sample)) + 1)
            if contacts.done:
                break
            reach /= THRESHOLD_GROWTH
    return reach


def contact_batches(
    positions: np.ndarray, cell: Cell, cutoff: float, batch: int = 1 << 15
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Every contact once, in batches: the particle of each slot, rows of (slot, slot, shift), and lengths."""
    grid = make_grid(positions, cell, cutoff)
    contacts = Contacts(grid)
    while not contacts.done:
        yield grid.particle_of, *contacts.take(batch)
