"""A few aggregates in a large box, moved side by side into a small one, so that empty space costs nothing."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import Sites, measure
from caspa_cli.engine.geometry.cell import Cell

_APART = 4  # widths, beyond which two particles' Gaussians do not add to a surface
_MARGIN = 2.5  # widths around each group
_MOSTLY_EMPTY = 30  # cubed widths per particle
_WORTH_IT = 1e5, 0.25  # cubed widths of the box, and the share of it that the small one must be under
_STRAY = 3  # particles; so few make no more than a speck


class Packing(NamedTuple):
    positions: np.ndarray  # of the particles that are kept
    kept: np.ndarray
    cell: Cell
    axis: int  # of the lattice, along which the groups follow each other
    starts: np.ndarray  # of each group along it, in the small cell's vector
    moves: np.ndarray  # (n, 3) by which each was moved

    def moves_at(self, points: np.ndarray) -> np.ndarray:
        along = (points - self.cell.origin) @ self.cell.reciprocal[self.axis] % 1
        return self.moves[np.searchsorted(self.starts, along, "right") - 1]


def pack(
    positions: np.ndarray, n_others: int, cell: Cell, n_dimensions: int, width: float, drops_strays: bool
) -> Packing | None:
    """None if it would gain little. Groups move only along periodic axes that none of them winds around."""
    room = math.prod(float(height) / width for height in cell.heights) if width > 1e-6 * cell.thinnest else 0
    if cell.rank == n_dimensions and room < max(_WORTH_IT[0], _MOSTLY_EMPTY * (len(positions) + n_others)):
        return None
    if cell.rank < 2 or not room or _APART * width > cell.thinnest:
        return None
    groups, _ = measure(Sites(positions, cell, _APART * width), 1 + _STRAY * drops_strays)
    kept = np.flatnonzero(groups.labels >= 0)
    winds = np.abs(groups.winding.reshape(-1, 3) @ cell.vectors @ cell.reciprocal.T).max(axis=0, initial=0) > 0.5
    free = np.flatnonzero(~winds[: cell.rank])
    if len(free) < 2 or 2 * len(kept) <= len(positions):
        return None
    label, points = groups.labels[kept], groups.stitched[kept]
    along = (points - cell.origin) @ cell.reciprocal[free].T
    low, high = np.full((len(groups), len(free)), np.inf), np.full((len(groups), len(free)), -np.inf)
    np.minimum.at(low, label, along)
    np.maximum.at(high, label, along)
    a_width = width * np.linalg.norm(cell.reciprocal[free], axis=1)
    host, turns = _hosts(low, high, 2 * _APART * a_width)
    hosts, host = np.unique(host, return_inverse=True)
    spans = (high - low)[hosts] + 2 * _MARGIN * a_width
    lengths = np.append(spans[:, 0].sum(), spans[:, 1:].max(axis=0))
    if lengths.prod() > _WORTH_IT[1]:
        return None
    corners = _MARGIN * a_width - low[hosts]
    corners[:, 0] += (starts := spans[:, 0].cumsum() - spans[:, 0])
    points += ((corners[host] + turns) @ cell.lattice[free])[label]
    scale = np.ones(3)
    scale[free] = lengths
    small = replace(cell, lattice=cell.lattice * scale[:, None], heights=cell.heights * scale[: cell.rank])
    return Packing(points, kept, small, int(free[0]), starts / lengths[0], corners @ cell.lattice[free])


def _hosts(low: np.ndarray, high: np.ndarray, least_span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A group within another's bounds may be enclosed by it, and so moves with it, from that image."""
    host, turns = np.arange(len(low)), np.zeros(low.shape)
    spans = high - low
    roomy = np.flatnonzero((spans > least_span).all(axis=1))
    for outer in roomy[np.argsort(-spans[roomy].prod(axis=1), kind="stable")]:
        if host[outer] == outer:
            nearest = np.ceil(low[outer] - low)
            within = (high + nearest < high[outer]).all(axis=1) & (host == np.arange(len(host)))
            host[within], turns[within] = outer, nearest[within]
    return host, turns
