"""One configuration's domains: the pieces of space inside and outside a level of the smoothed density."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters import _gyration
from caspa_cli.engine.clusters._forest import Forest
from caspa_cli.engine.domains import _pieces, names
from caspa_cli.engine.domains._thickness import Thickness
from caspa_cli.engine.domains.voxels import Voxels, half_plateau, lay_voxels, main_peak, smooth, spread
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.geometry.positions import checked_positions, make_grid
from caspa_cli.errors import InputError

MAX_TRIANGLES = 20_000_000
NUDGE = 0.15  # the share by which width and level are changed, to see whether the topology rests on them


@dataclass(frozen=True, eq=False)
class Domains:
    """The domains of one configuration, on both sides of the level, largest first. With M of them and N particles:

    Attributes:
        side: (M,) "inside" or "outside".
        dimension: (M,) 0 for a finite domain, else the number of directions in which it repeats.
        winding: (M, 3, 3) rows of cell vectors by which it repeats, in Hermite normal form.
        copies: (M,) interpenetrating copies that it stands for.
        volume: (M,) in two dimensions, its area.
        area: (M,) of its surface, walls left out. In two dimensions, its perimeter.
        size: (M,) particles in it.
        euler: (M,) Euler characteristic of the solid piece: 1 for a ball, 2 for a shell, 0 for a ring.
        thickness: (M,) mean diameter of the largest ball within it that covers a point.
        parent: (M,) the domain that encloses a finite one, else -1.
        shape: (M,) its name, such as "vesicle".
        labels: (N,) each particle's domain.
        phase: the name of the whole, such as "lamellae".
        spacing: wavelength of the structure factor's main peak, or nan.
        width: of the Gaussian.
        level: the number density that parts the sides.
    """

    side: np.ndarray
    dimension: np.ndarray
    winding: np.ndarray
    copies: np.ndarray
    volume: np.ndarray
    area: np.ndarray
    size: np.ndarray
    euler: np.ndarray
    thickness: np.ndarray
    parent: np.ndarray
    shape: np.ndarray
    labels: np.ndarray
    phase: str
    spacing: float
    width: float
    level: float

    def __len__(self) -> int:
        return len(self.side)


class Surface(NamedTuple):
    points: np.ndarray  # (P, 3)
    triangles: np.ndarray  # (T, 3) indices, anticlockwise as seen from outside
    domain: np.ndarray  # (T,) the one inside each triangle


class _Pieces(NamedTuple):
    numbers: names.Numbers
    labels: np.ndarray  # of the nodes
    winding: np.ndarray
    copies: np.ndarray
    n_triangles: int


class Density:
    """Particles on a grid. With no level given, each smoothing takes half its own plateau."""

    def __init__(self, positions: np.ndarray, cell: Cell, n_dimensions: int, width: float, level: float | None) -> None:
        if level is not None and not 0 < level < math.inf:
            raise InputError(f"the level must be a positive number density, not {level:g}")
        positions = checked_positions(positions, cell)
        self.voxels, self._width, self._level = lay_voxels(positions, cell, width, n_dimensions), width, level
        self._places = self.voxels.places(positions)

    def _field(self, raw: np.ndarray, nudge: float = 0) -> tuple[np.ndarray, float]:
        """Positive inside. It is in units of the level, so that single precision serves in any unit of length."""
        field = smooth(self.voxels, raw, self._width * (1 - nudge))
        level = (self._level or half_plateau(field, self._places)) * (1 + nudge)
        field /= level
        field -= 1
        return field, level

    def domains(self) -> Domains:
        voxels, width, n_dimensions = self.voxels, self._width, self.voxels.n_dimensions
        raw = spread(voxels, self._places)
        spacing, is_longest = main_peak(voxels, raw, len(self._places), width)
        field, level = self._field(raw)
        del raw
        numbers, labels, winding, copies, _ = _find_pieces(voxels, field)
        inside, dimension, euler, volume, area, parent, _ = numbers
        mean, variance = len(self._places) / volume.sum(), float(field.var()) * level**2
        is_noise = names.is_noise(mean, variance, level, volume.sum(), width, n_dimensions)
        is_endless = len(volume) == 1 and voxels.cell.rank == n_dimensions
        thickness = np.full(1, np.inf) if is_endless else Thickness(field, labels, voxels).means(len(volume))
        shape = names.name_shapes(numbers, thickness, width, voxels.cell.rank, n_dimensions)
        phase = names.name_phase(inside, volume, shape, is_noise)
        if phase == "uniform" or (is_longest and not dimension[inside].any()):  # a lone object has no spacing
            spacing = math.nan
        own = labels.take(np.ravel_multi_index(tuple((self._places.T + 0.5).astype(np.intp)), voxels.shape, "wrap"))
        side, size = np.where(inside, "inside", "outside"), np.bincount(own, minlength=len(volume))
        measured = (side, dimension, winding, copies, volume, area, size, euler, thickness, parent, shape, own)
        return Domains(*measured, phase, spacing, width, level)

    def is_robust(self, found: Domains) -> bool:
        """Whether the topology is much the same when aggregates are made leaner, and when they are made fuller."""
        inside = found.side == "inside"
        own = names.Numbers(inside, found.dimension, found.euler, found.volume, found.area, found.parent, inside)
        counts, raw = self._counts(own), spread(self.voxels, self._places)
        for nudge in (NUDGE, -NUDGE):
            others = self._counts(_find_pieces(self.voxels, self._field(raw, nudge)[0]).numbers)
            if (np.abs(others - counts) > 0.1 * np.maximum(np.abs(counts), np.abs(others))).any():
                return False
        return True

    def _counts(self, numbers: names.Numbers) -> np.ndarray:
        """The domains of each side and dimension, and the loops of the inside ones, without specks."""
        named = ~names.are_specks(numbers.volume, self._width, self.voxels.n_dimensions)
        kinds = np.bincount((4 * numbers.inside + numbers.dimension)[named], minlength=8)
        return np.append(kinds, numbers.loops[named & numbers.inside].sum() * (self.voxels.n_dimensions == 3))

    def surface(self) -> Surface:
        voxels = self.voxels
        field = self._field(spread(voxels, self._places))[0]
        numbers, labels, _, _, count = _find_pieces(voxels, field)
        if count > MAX_TRIANGLES:
            raise InputError(
                f"the surface has {count:,} triangles, and the limit is {MAX_TRIANGLES:,}; raise the width"
            )
        corners, owners = np.empty((count, 3, 3)), np.empty(count, np.int32)
        _pieces.Tally(len(numbers.volume), voxels.steps, corners, owners).add(field, labels, voxels.closed)
        points, triangles = np.unique(corners.reshape(-1, 3).view("V24"), return_inverse=True)
        return Surface(
            voxels.corner + points.view(float).reshape(-1, 3) @ voxels.steps, triangles.reshape(-1, 3), owners
        )


def _find_pieces(voxels: Voxels, field: np.ndarray) -> _Pieces:
    labels = np.empty(voxels.shape, np.int32)
    n_runs = _pieces.number_runs(field, labels)
    # With no reach a grid keeps its points in order, so each run's sorted index is its number.
    forest = Forest(make_grid(np.zeros((n_runs, 3), np.float32), voxels.cell, None), None)
    run_is_inside = _pieces.join_runs(forest, field, labels, voxels.turns)
    roots, _, dimension, *_ = forest.census(1)
    of_run = _gyration.gather(forest, roots, None)[0]
    winding, copies = _gyration.windings(forest, roots)
    forest.release()
    has_next = np.ones(n_runs, bool)
    has_next[labels[:, :, -1]] = False
    pairs = np.column_stack([of_run[has_next], of_run[1:][has_next[:-1]]])
    _relabel(labels, of_run)

    tally = _pieces.Tally(len(roots), voxels.steps, np.empty((0, 3, 3)), np.empty(0, np.int32))
    tally.add(field, labels, voxels.closed)
    order = np.argsort(-tally.volume, kind="stable")
    ranks = np.argsort(order).astype(np.int32)
    _relabel(labels, ranks)
    keys = np.unique(np.sort(ranks[pairs], axis=1) @ np.array([len(roots), 1]))
    pairs = np.column_stack(np.divmod(keys, len(roots)))
    touching = np.vstack([pairs, pairs[:, ::-1]])
    outermost = dimension[order] > 0
    if not outermost.any():
        outermost[np.bincount(np.concatenate([labels[:, :, 0], labels[:, :, -1]], axis=None)).argmax()] = True
    numbers = names.Numbers(
        run_is_inside[roots][order],
        dimension[order],
        tally.euler[order],
        tally.volume[order] * voxels.voxel_volume,
        tally.area[order],
        _parents(outermost, touching),
        touching,
    )
    return _Pieces(numbers, labels, winding[order], copies[order], tally.n_triangles)


def _relabel(labels: np.ndarray, new: np.ndarray) -> None:
    for layer in labels:  # numpy would widen all the indices at once
        layer[:] = new.take(layer)


def _parents(outermost: np.ndarray, touching: np.ndarray) -> np.ndarray:
    """Inwards from the outermost domains, a layer at a time. One between two others, at a wall, has no parent."""
    parent, reached = np.full(len(outermost), -1, np.int32), outermost.copy()
    while len(onward := touching[reached[touching[:, 0]] & ~reached[touching[:, 1]]]):
        parent[onward[:, 1]] = np.where(np.bincount(onward[:, 1])[onward[:, 1]] == 1, onward[:, 0], -1)
        reached[onward[:, 1]] = True
    return parent
