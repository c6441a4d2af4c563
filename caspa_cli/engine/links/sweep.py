"""Many cutoffs at once: contacts fed to the union-find in order of length."""

import math
import sys
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, pairwise

import numpy as np

from caspa_cli.engine.clusters._forest import Forest
from caspa_cli.engine.clusters.measure import Census, LinkBatch, Sites, add_links, take_census
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry._grid import Grid
from caspa_cli.engine.geometry._search import Neighbours
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.geometry.positions import make_grid
from caspa_cli.engine.links._contacts import Contacts
from caspa_cli.engine.links._tree import BoxTree
from caspa_cli.engine.links.bodies import holding_together, selected_molecules
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.counting import Graded, joined
from caspa_cli.engine.links.rules import Rules, graded_links, selected_members, sites_for_any_cutoff

_GROWTH = 1.5  # of the reach, from one shell to the next
_FIRST_REACH = 0.9  # of the mean spacing, at about which percolation begins. It affects only the speed
_CROWDING_FOR_SWEEPS, _CROWDING_FOR_THRESHOLDS = 24, 2  # other points in a point's cell, beyond which lists get long


class _Sweep:
    """A forest, and the contacts still to join it, in distance shells.

    The first shell comes from the cell list, at a reach that keeps it short. The others come from a tree of boxes.
    """

    def __init__(self, sites: Sites, low: float, first_reach: float, high: float, crowding: float) -> None:
        """The forest starts at cutoff `low`, if that is within the first shell."""
        sites.cell.check_cutoff(high)
        self._sites, self._high = sites, high
        grid = _sparse_grid(sites, min(first_reach, high, sites.cell.thinnest), crowding)
        self._kinds = np.zeros(grid.n, np.int32) if sites.pairs is None else sites.pairs.kinds
        self._varies = np.ones((1, 1), bool) if sites.pairs is None else np.isnan(sites.pairs.cutoffs)
        self._starts_joined = 0 < low <= grid.reach
        by_kind = () if sites.pairs is None else (self._kinds, self._varies * low)
        self.forest = Forest(grid, Neighbours(grid, low, *by_kind) if self._starts_joined else None)
        fixed = contact_links(sites._replace(cutoff=None))  # those of the pairs of types with cutoffs of their own
        add_links(self.forest, chain(sites.links, fixed))

    def shells(self) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """Each reach, with rows of contacts and their lengths. The caller links a shell before it takes the next."""
        forest, grid = self.forest, self.forest.grid
        known = forest if self._starts_joined else None
        contacts, lengths = Contacts(Neighbours(grid, grid.reach), known).take(sys.maxsize)
        if self._sites.pairs is not None:
            kinds = self._kinds[grid.particle_of[contacts[:, :2]]]
            varies = self._varies[kinds[:, 0], kinds[:, 1]]
            contacts, lengths = contacts[varies], lengths[varies]
        reach, tree = grid.reach, None
        yield reach, contacts, lengths
        while reach < self._high:
            if forest.is_complete or not self._varies.any():
                yield self._high, contacts[:0], lengths[:0]
                return
            reach = min(_GROWTH * reach, self._high)
            tree = tree or BoxTree(forest, self._kinds, self._varies.astype(np.uint8))
            yield reach, *tree.contacts(_shifts_within(self._sites.cell, reach), reach)


def _sparse_grid(sites: Sites, reach: float, crowding: float) -> Grid:
    for _ in range(6):  # points that coincide stay crowded
        grid = make_grid(sites.positions, sites.cell, reach)
        if (found := grid.crowding()) <= crowding:
            break
        reach *= max((crowding / found / 2) ** (1 / 3), 0.05)  # aims at half the crowding, by bounded steps
    return grid


def _shifts_within(cell: Cell, reach: float) -> np.ndarray:
    """Zero, and one of each opposite pair of lattice shifts that bring the brick within reach of itself."""
    steps = cell.lattice @ cell.frame.T
    shifts = np.zeros((1, 3), np.int32)
    for k in reversed(range(cell.rank)):
        middle = np.round(-(shifts @ steps)[:, k] / cell.heights[k]).astype(np.int32)
        most = int(reach / cell.heights[k] + 1.5001)
        shifts = np.repeat(shifts, 2 * most + 1, axis=0)
        shifts[:, k] = (middle[:, None] + np.arange(-most, most + 1)).ravel()
    return np.ascontiguousarray(shifts[np.sign(shifts) @ (1, 2, 4) >= 0])


def sweep_by_distance(sites: Sites, cutoffs: Sequence[float], min_size: int) -> Iterator[Census]:
    growing = _Sweep(sites, cutoffs[0], cutoffs[-1], cutoffs[-1], _CROWDING_FOR_SWEEPS)
    remaining, census = list(cutoffs), None
    for reach, contacts, lengths in growing.shells():
        group = [cutoff for cutoff in remaining if cutoff <= reach]
        remaining = remaining[len(group) :]
        shell = np.searchsorted(group, lengths, side="right").astype(np.uint16)
        ends = np.bincount(shell, minlength=len(group) + 1).cumsum()
        for number, joining in enumerate(np.split(np.argsort(shell, kind="stable"), ends[:-1])):
            if len(joining):
                growing.forest.link_contacts(contacts, joining)
                census = None
            if number < len(group):
                yield (census := census or take_census(growing.forest, sites, min_size))


def thresholds_by_distance(sites: Sites, max_cutoff: float) -> list[float]:
    cell, positions = sites.cell, sites.positions
    cell.check_cutoff(max_cutoff)
    if not (len(positions) and cell.rank):
        return [math.inf] * 3
    spans = [*cell.heights, *(np.ptp(positions @ axis) for axis in cell.frame[cell.rank :])]
    spacing = ((np.cumprod(sorted(spans, reverse=True)) / len(positions)) ** (1 / np.arange(1, 4))).max()
    growing = _Sweep(sites, 0, _FIRST_REACH * spacing, max_cutoff, _CROWDING_FOR_THRESHOLDS)
    forest, shells = growing.forest, growing.shells()
    found = [0.0] * forest.max_dimension
    while len(found) < cell.rank and (shell := next(shells, None)):
        _, contacts, lengths = shell
        order, used = np.argsort(lengths), 0
        while len(found) < cell.rank:
            used += forest.link_contacts(contacts, order[used:], len(found) + 1)
            if forest.max_dimension <= len(found):
                break
            found.append(float(lengths[order[used - 1]]))
    return found + [math.inf] * (3 - len(found))


def _graded(frame: Frame, rules: Rules) -> tuple[Sites, Graded]:
    """For a rule that lists its links: the sites with those that always hold, and the others in order of onset."""
    molecules = selected_molecules(frame) if rules.needs_molecules else None
    links = joined(graded_links(frame, rules, molecules))
    held = [holding_together(*molecules, frame.cell)] if molecules else []
    sites = Sites(frame.selected_positions, frame.cell, None, held, None, selected_members(frame))
    return sites, links.take(np.argsort(links.onsets))


def _forest_of(sites: Sites, grid: Grid) -> Forest:
    add_links(forest := Forest(grid, None), sites.links)
    return forest


def sweep(frame: Frame, rules: Rules, cutoffs: Sequence[float], min_size: int) -> Iterator[Census]:
    """The clusters at each of the ascending cutoffs, the last of which is that of `rules`."""
    if rules.is_plain:
        yield from sweep_by_distance(sites_for_any_cutoff(frame, rules), cutoffs, min_size)
        return
    sites, (pairs, vectors, onsets) = _graded(frame, rules)
    forest = _forest_of(sites, sites.search()[0])
    for start, end in pairwise([0, *np.searchsorted(onsets, cutoffs)]):
        add_links(forest, [LinkBatch(pairs[start:end], vectors[start:end])])
        yield take_census(forest, sites, min_size)


def thresholds(frame: Frame, rules: Rules) -> list[float]:
    """The cutoffs above which there is a cluster of dimension 1, 2 and 3.

    Each is inf if that of `rules` is not enough, and 0 if none is needed.
    """
    if rules.is_plain:
        return thresholds_by_distance(sites_for_any_cutoff(frame, rules), rules.cutoff or 0)
    sites, (pairs, vectors, onsets) = _graded(frame, rules)
    grid = sites.search()[0]

    @cache
    def dimension_with(count: int) -> int:
        add_links(forest := _forest_of(sites, grid), [LinkBatch(pairs[:count], vectors[:count])])
        return forest.max_dimension

    needed = [bisect_left(range(len(pairs) + 1), d, key=dimension_with) for d in (1, 2, 3)]
    return np.concatenate([[0], onsets.clip(0), [np.inf]])[needed].tolist()
