"""The smoothed density of some particles on a grid of nodes, and the width that suits it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from caspa_cli.engine.domains import _voxels
from caspa_cli.engine.geometry.cell import Cell, ball_volume
from caspa_cli.errors import InputError

NODES_PER_WIDTH = 1.5
MAX_NODES = 250_000_000
BYTES_PER_NODE = 34  # at the peak, with a solvent
_MARGIN = 3  # widths of empty space beyond particles that no wall bounds
_NEIGHBOUR = 12


@dataclass(frozen=True, eq=False)
class Voxels:
    """Node (i, j, k) is at `corner + (i, j, k) @ steps`. Open axes come first, and have a node on each wall.

    A plane is two equal layers of nodes a unit apart, so that its volumes are areas and its areas are lengths.
    """

    cell: Cell
    shape: tuple[int, ...]
    steps: np.ndarray  # (3, 3)
    corner: np.ndarray
    turns: np.ndarray  # (3, 3) int32: a whole turn along each axis in rows of the cell's lattice; zero if it is open
    n_dimensions: int

    @property
    def closed(self) -> list[bool]:
        return [any(turn) for turn in self.turns.tolist()]

    @property
    def voxel_volume(self) -> float:
        return abs(float(np.linalg.det(self.steps)))

    @property
    def edges(self) -> np.ndarray:
        """Of the whole grid, in nodes."""
        return np.array(self.shape) - np.logical_not(self.closed)

    @property
    def volume(self) -> float:
        return self.voxel_volume * float(self.edges.prod(dtype=float))

    def places(self, positions: np.ndarray) -> np.ndarray:
        """Coordinates in nodes, within the grid."""
        places = (positions - self.corner) @ np.linalg.inv(self.steps)
        _voxels.bring_in(places, self.shape, self.closed)
        return places


def lay_voxels(positions: np.ndarray, cell: Cell, width: float, n_dimensions: int, memory: float = math.inf) -> Voxels:
    """`memory` is the bytes that the work on the grid may take."""
    rank = cell.rank
    edges, corner = cell.lattice.copy(), cell.origin.copy()
    for k in range(rank, 3):
        axis = cell.frame[k]
        low, high = _bounds(positions @ axis, cell, axis, width) if k < n_dimensions else (corner @ axis, None)
        edges[k] = axis * (1 if high is None else high - low)
        corner += axis * (low - corner @ axis)
    lengths = np.linalg.norm(edges, axis=1)[:n_dimensions]
    counts = _counts(lengths, rank, width)
    limit = max(min(MAX_NODES, memory / BYTES_PER_NODE), 1000)
    if _n_nodes(counts, rank) > limit:
        fitting = NODES_PER_WIDTH * (lengths.prod() / limit) ** (1 / n_dimensions)
        while _n_nodes(_counts(lengths, rank, fitting := float(f"{fitting * 1.06:.2g}")), rank) > limit:
            pass
        raise InputError(
            f"a width of {width:g} needs a grid of {_n_nodes(counts, rank):.3g} nodes, "
            f"and {'the limit is' if limit == MAX_NODES else 'the memory holds'} {limit:.3g}; "
            f"a width of {fitting:g} would fit"
        )
    steps = edges / np.array(counts)[:, None]
    # The tetrahedra share the diagonal a + b + c, so the signs that make it shortest make them most regular.
    choices = [np.array([*signs, *[1] * (3 - rank)]) for signs in itertools.product((1, -1), repeat=rank)]
    signs = min(choices, key=lambda signs: round(np.linalg.norm(signs @ steps) / np.linalg.norm(steps), 9))
    corner += (signs < 0) @ edges
    shape = tuple(int(count) + (k >= rank) for k, count in enumerate(counts))
    turns = np.diag(signs * (np.arange(3) < rank)).astype(np.int32)
    return Voxels(cell, shape[::-1], (steps * signs[:, None])[::-1].copy(), corner, turns[::-1].copy(), n_dimensions)


def _counts(lengths: np.ndarray, rank: int, width: float) -> list[float]:
    from scipy import fft

    counts = [max(4.0, np.ceil(NODES_PER_WIDTH * length / width - 1e-6)) for length in lengths.tolist()]
    quick = [fft.next_fast_len(int(n)) if k < rank and n < 1e9 else n for k, n in enumerate(counts)]
    return [*quick, 1][:3]


def _n_nodes(counts: list[float], rank: int) -> float:
    return math.prod(float(count) + (k >= rank) for k, count in enumerate(counts))


def _bounds(along: np.ndarray, cell: Cell, axis: np.ndarray, width: float) -> tuple[float, float]:
    """Walls are at the cell's faces. A face that particles pass is no wall, and the grid ends clear of them."""
    spans = cell.vectors @ axis
    low, high = cell.origin @ axis + spans.clip(max=0).sum(), cell.origin @ axis + spans.clip(min=0).sum()
    if not len(along):
        return low, max(high, low + width)
    if high - low < width:
        return along.min() - _MARGIN * width, along.max() + _MARGIN * width
    return (
        low if along.min() > low - width / 2 else along.min() - _MARGIN * width,
        high if along.max() < high + width / 2 else along.max() + _MARGIN * width,
    )


def mean_spacing(positions: np.ndarray, cell: Cell, n_dimensions: int) -> float:
    """The particles' spacing inside their aggregates, from the median distance to the twelfth neighbour."""
    from scipy.spatial import cKDTree

    def median_reach(points: np.ndarray) -> float:
        tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        return float(np.median(tree.query(points[: len(positions) : 1 + len(positions) // 4000], [_NEIGHBOUR + 1])[0]))

    if len(positions) <= _NEIGHBOUR:
        return math.nan
    points = positions - np.floor(positions @ cell.reciprocal.T) @ cell.lattice
    reach = median_reach(points)
    for row, across in zip(cell.lattice[: cell.rank], cell.reciprocal, strict=False):
        shares, margin = points @ across, 1.5 * reach * np.linalg.norm(across)
        points = np.vstack([points, points[shares < margin] + row, points[shares > 1 - margin] - row])
    ball = float(ball_volume(median_reach(points), n_dimensions))
    return (ball / _NEIGHBOUR) ** (1 / n_dimensions) or math.nan


def spread(voxels: Voxels, places: np.ndarray) -> np.ndarray:
    """Number density, with each particle shared among the eight nodes around it."""
    counts = np.zeros(voxels.shape, np.float32)
    _voxels.spread(counts, places, 1 / voxels.voxel_volume)
    if voxels.n_dimensions == 2:
        counts[:] = counts.sum(axis=0)
    for axis in range(3 - voxels.n_dimensions, 3 - voxels.cell.rank):
        np.moveaxis(counts, axis, 0)[[0, -1]] *= 2  # a node on a wall has half a voxel
    return counts


def smooth(voxels: Voxels, density: np.ndarray, width: float) -> np.ndarray:
    """Convolve with a Gaussian, less the blur that sharing among nodes has added. Walls are mirrors."""
    from scipy import fft

    n_open = 3 - voxels.cell.rank
    walled, closed = tuple(range(3 - voxels.n_dimensions, n_open)), tuple(range(n_open, 3))
    waves = fft.dctn(density, 1, axes=walled) if walled else density
    waves = fft.rfftn(waves, axes=closed) if closed else waves
    phases = [
        2 * np.pi * np.fft.fftfreq(n) if k >= n_open else np.linspace(0, np.pi, n) for k, n in enumerate(voxels.shape)
    ]
    phases[2] = np.abs(phases[2][: waves.shape[2]])
    phases[0] = phases[0] * (voxels.n_dimensions == 3)
    blur = width**2 * np.linalg.inv(voxels.steps @ voxels.steps.T) - np.eye(3) / 6
    for layer, squares in zip(waves, quadratic(blur, phases), strict=True):
        layer *= np.exp(-0.5 * squares.clip(0, 80))
    waves = fft.irfftn(waves, voxels.shape[n_open:], axes=closed, overwrite_x=True) if closed else waves
    return np.ascontiguousarray(fft.idctn(waves, 1, axes=walled, overwrite_x=True) if walled else waves)


def quadratic(form: np.ndarray, phases: list[np.ndarray]) -> Iterator[np.ndarray]:
    """p @ form @ p over a grid of p, a layer at a time."""
    y, z = phases[1][:, None], phases[2]
    plain = (form[1, 1] * y**2 + 2 * form[1, 2] * y * z + form[2, 2] * z**2).astype(np.float32)
    mixed = (2 * form[0, 1] * y + 2 * form[0, 2] * z).astype(np.float32)
    return (plain + x * mixed + float(form[0, 0]) * x**2 for x in phases[0].tolist())
