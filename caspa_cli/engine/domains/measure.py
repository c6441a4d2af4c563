"""One configuration's domains: the regions of space inside and outside a level of the smoothed density."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.engine.compute.limits import check_fits
from caspa_cli.engine.domains import names, topology
from caspa_cli.engine.domains._chords import Chords
from caspa_cli.engine.domains.level import dilute_density, divide
from caspa_cli.engine.domains.packing import pack
from caspa_cli.engine.domains.pieces import centres_and_lengths, find_pieces
from caspa_cli.engine.domains.spacing import main_peak
from caspa_cli.engine.domains.transport import BYTES_PER_NODE, measure_transport
from caspa_cli.engine.domains.voxels import lay_voxels, smooth, spread
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.errors import InputError

_CHORDS = 1500  # through each domain, about
_FACING = 8  # the power of a cosine that weighs a chord, so that one across a rim or a corner counts little
_BUMPS = 0.3  # of the thinner side's thickness: the width over which normals are averaged
_GAP_AT_A_WALL = 2  # widths; a thinner one is only the particles' size
_COMPARABLE = 0.1  # of the largest object's volume; smaller ones are no repeats of it
_REPEATS_IN_THE_CELL = 0.9  # of its least height, under which a lone sheet's period is a spacing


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
        euler: (M,) Euler characteristic of the solid, specks filled in: 1 for a ball, 2 for a shell, 0 for a ring.
        thickness: (M,) median distance from its surface to the one opposite, along the normal.
        parent: (M,) the domain that encloses a finite one, else -1.
        shape: (M,) its name, such as "vesicle".
        labels: (N,) each particle's domain.
        phase: the name of the whole, such as "lamellae".
        spacing: wavelength of the structure factor's main peak, or nan.
        width: of the Gaussian.
        level: the number density that parts the sides.
        smooth_area: (M,) its area without the bumps of single particles.
        density_inside: number density in the cores of the inside, or nan if there is none.
        density_outside: likewise.
        diffusivity: (M, 3, 3) conductivity of the cell if this domain conducts 1 and nothing else does. This and the
            next two are nan for a finite domain, and None unless transport was asked for.
        tortuosity: (M,) its share of the volume over the mean of that tensor's diagonal.
        neck: (M,) diameter of the largest ball that can travel through it without end.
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
    smooth_area: np.ndarray = field(default_factory=lambda: np.empty(0))
    density_inside: float = math.nan
    density_outside: float = math.nan
    diffusivity: np.ndarray | None = None
    tortuosity: np.ndarray | None = None
    neck: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.side)


class Density:
    """Particles on a grid, parted into pieces. It has their `domains`, and what a mesh needs."""

    def __init__(
        self,
        positions: np.ndarray,
        cell: Cell,
        n_dimensions: int,
        width: float,
        level: float | None = None,
        *,
        counted: np.ndarray | None = None,
        others: ArrayLike | None = None,
        memory: float = math.inf,
        transport: bool = False,
    ) -> None:
        """If only some particles are `counted`, each stands for its share of all. `memory` is in bytes."""
        if not 0 < width < math.inf:
            raise InputError(f"the width must be a positive length, not {width:g}")
        if level is not None and not 0 < level < math.inf:
            raise InputError(f"the level must be a positive number density, not {level:g}")
        cell.check_cutoff(width, "the width")
        positions = checked_positions(positions, cell)
        self.cell, self._width, self._n = cell, width, len(positions)
        others = np.empty((0, 3)) if others is None or level else checked_positions(others, cell)
        # The space between the aggregates conducts, so for transport it must stay as it is.
        self.packing = packing = (
            None if transport else pack(positions, len(others), cell, n_dimensions, width, not level)
        )
        if packing:
            positions, counted = packing.positions, None if counted is None else counted[packing.kept]
        self.voxels = voxels = lay_voxels(positions, packing.cell if packing else cell, width, n_dimensions, memory)
        check_fits(transport * BYTES_PER_NODE * math.prod(voxels.shape), "--transport", "raise the --width")
        self._places = voxels.places(positions)
        places = self._places if counted is None or not counted.any() else self._places[counted]
        share = len(positions) / max(len(places), 1)

        raw = spread(voxels, places)
        self._peak = math.nan if packing else main_peak(voxels, raw, len(places), width)
        density = smooth(voxels, raw, width)
        del raw
        others = voxels.places(others[:0] if packing else others)
        self.field, *densities = divide(voxels, density, places, others, width, level and level / share)
        self._level, self._density_inside, self._density_outside = (share * each for each in densities)
        self.pieces = find_pieces(voxels, self.field)
        self.domains = self._measured()
        if transport:
            found = measure_transport(voxels, self.field, self.pieces)
            self.domains = replace(self.domains, **{name: each[self.order] for name, each in found._asdict().items()})

    def _measured(self) -> Domains:
        voxels, pieces, width, n_dimensions = self.voxels, self.pieces, self._width, self.voxels.n_dimensions
        speck = names.are_specks(pieces, width, n_dimensions)
        euler, area = topology.without_specks(voxels, pieces, speck)
        field, filled = topology.with_specks_filled(self.field, pieces, speck)
        thickness, smooth_area = self._chords(field, filled, speck, area)
        between_walls = ~pieces.inside & (0 < self.cell.rank < n_dimensions) & (pieces.dimension == self.cell.rank)
        speck |= between_walls & (thickness < _GAP_AT_A_WALL * width)
        centres, lengths = centres_and_lengths(voxels, pieces)
        loops = topology.wide_loops(voxels, pieces, speck, euler, width)
        holds_its_centre = filled.take(self._nodes_at(centres)) == np.arange(len(pieces))
        is_perforated = topology.perforated(voxels, pieces, speck, euler)
        measures = names.Measures(speck, thickness, smooth_area, lengths, holds_its_centre, loops, is_perforated)
        shape = names.name_shapes(pieces, measures, self.cell.rank, n_dimensions)
        labels, volume = pieces.labels.take(self._nodes_at(self._places)), pieces.volume.copy()
        density_outside = dilute_density(voxels, (pieces.inside & ~speck)[filled], self._places, width)
        density_outside = self._density_outside if math.isnan(density_outside) else density_outside
        if self.packing:
            around = int(np.argmax(~pieces.inside & (pieces.dimension == self.cell.rank)))
            labels, kept_labels = np.full(self._n, around, np.int32), labels
            labels[self.packing.kept] = kept_labels
            n_outside = density_outside * volume[~pieces.inside].sum() + self._n - len(kept_labels)
            volume[around] += voxels.volume * (self.cell.heights.prod() / voxels.cell.heights.prod() - 1)
            density_outside, thickness[around] = n_outside / volume[~pieces.inside].sum(), math.nan
        # The space around packed groups may have grown past another domain.
        self.order = order = np.argsort(-volume, kind="stable")
        ranks = np.argsort(order).astype(np.int32)
        phase = names.name_phase(pieces.inside, volume, shape)
        return Domains(
            side=np.where(pieces.inside, "inside", "outside")[order],
            dimension=pieces.dimension[order],
            winding=pieces.winding[order],
            copies=pieces.copies[order],
            volume=volume[order],
            area=area[order],
            size=np.bincount(labels, minlength=len(pieces))[order],
            euler=euler[order],
            thickness=thickness[order],
            parent=np.append(ranks, np.int32(-1))[pieces.parent[order]],
            shape=shape[order],
            labels=ranks[labels],
            phase=phase,
            spacing=self._peak if phase != "uniform" and self._repeats(shape) else math.nan,
            width=width,
            level=self._level,
            smooth_area=smooth_area[order],
            density_inside=self._density_inside,
            density_outside=density_outside,
        )

    def _nodes_at(self, places: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.floor(places.T + 0.5).astype(np.intp)), self.voxels.shape, "wrap")

    def _chords(
        self, field: np.ndarray, labels: np.ndarray, speck: np.ndarray, area: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The thicknesses and the smooth areas. A chord passes through specks, and a speck is taken for a ball."""
        voxels, pieces = self.voxels, self.pieces
        named = [pieces.volume[~speck & side].sum() for side in (pieces.inside, ~pieces.inside)]
        thinner = 2 * min(named) / (area[~speck & pieces.inside].sum() or math.inf)
        depth = smooth(voxels, (field > 0).astype(np.float32), max(self._width, _BUMPS * thinner))
        with np.errstate(divide="ignore"):
            shares = _CHORDS * voxels.voxel_volume ** (1 - 1 / voxels.n_dimensions) / area.clip(0)
        rows, smooth_area = Chords(field, depth, voxels).draw(labels, shares)
        rows = rows[rows[:, 2] > 0]
        domain, length, facing = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
        weights = np.append(0, (facing**_FACING).cumsum())
        starts = np.searchsorted(domain, np.arange(len(pieces) + 1))
        # In a matrix, many chords pass between the nearest neighbours to farther ones.
        quantile = np.where(names.are_matrices(pieces, speck, self.cell.rank), 0.25, 0.5)
        middle = np.searchsorted(weights, weights[starts[:-1]] + quantile * np.diff(weights[starts])) - 1
        thickness = np.where(area > 0, np.nan, np.inf)
        has_chords = starts[1:] > starts[:-1]
        thickness[has_chords] = length[middle.clip(starts[:-1], starts[1:] - 1)[has_chords]]
        as_a_ball = speck & (pieces.dimension == 0) & (area > 0)
        thickness[as_a_ball] = 2 * voxels.n_dimensions * pieces.volume[as_a_ball] / area[as_a_ball]
        return thickness, np.where(speck, area, smooth_area)

    def _repeats(self, shape: np.ndarray) -> bool:
        """A lone object's peak is only the size of the cell, unless it is a sheet that crosses it several times."""
        pieces = self.pieces
        objects = ~np.isin(shape, ("speck", "matrix"))
        objects &= pieces.inside if (objects & pieces.inside).any() else True
        is_oblique = (
            self._peak < _REPEATS_IN_THE_CELL * self.cell.thinnest and self.cell.rank == self.voxels.n_dimensions
        )
        objects &= pieces.volume > _COMPARABLE * pieces.volume[objects].max(initial=0)
        n_spanned = pieces.dimension[objects].max(initial=0) + is_oblique
        return bool(objects.sum() > 1 or n_spanned >= self.voxels.n_dimensions)
