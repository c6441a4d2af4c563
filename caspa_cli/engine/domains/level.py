"""Where the surface lies: Gibbs's dividing surface, which gives the inside the volume that its particles fill.

Smoothing lowers the density of whatever is thin, so no fixed share of the smoothed density would do. The particles
themselves are counted in the cores of both sides. With those two densities, the lever rule gives the inside's volume.

Where other particles fill the outside, the same is done with the selection's share of all, which is free of the
liquid's own noise, and leaves no space to neither side.
"""

import math
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.domains._voxels import sample
from caspa_cli.engine.domains.voxels import Voxels, smooth, spread

_PLATEAU = 75  # percentile of the smoothed density at the particles
_FIRST_LEVEL = 0.5  # of the plateau. It only has to find the cores
_LEVELS = 0.2, 0.8  # from the outside's density to the plateau; beyond these, noise would make the surface
_MOSTLY_INSIDE = 0.75  # of the volume. Smoothing then only narrows the gaps, so the level must not fall
_CORE = 12  # the power of the depth that is a point's weight, which leaves only the middle of what is thin
_ROUNDS = 2
_MOST_PROBES = 200_000
_EVEN_STEPS = 1.2207440846057596 ** -np.arange(1, 4)  # whose multiples fill a cube most evenly
_FILLED = 0.25  # the others' density outside over the selection's inside, from which they are a solvent
_NEAR_THE_SURFACE = 0.45  # the depth is within this of one half
_CLEAR = 0.005  # the depth at 2.6 widths outside a flat surface
_LEAST_CLEAR = 0.05  # of the outside
_VOID = 0.75  # of the total density inside; below it, the rest is empty space and not a share of anything


class Division(NamedTuple):
    field: np.ndarray  # positive inside, in units of the level, so that single precision serves in any unit of length
    level: float
    density_inside: float
    density_outside: float


class _Cores:
    """Weights that rise to 1 deep in either side."""

    def __init__(self, voxels: Voxels, is_inside: np.ndarray, width: float, probes: np.ndarray) -> None:
        self._depth = smooth(voxels, is_inside.astype(np.float32), width)
        self.depths = sample(self._depth, probes)
        self._volumes = self._sums(self.depths) * voxels.volume / len(probes)
        self._volumes[[not is_inside.any(), is_inside.all()]] = math.nan

    @staticmethod
    def _sums(depths: np.ndarray) -> np.ndarray:
        return np.array([(each.clip(0.25) ** _CORE).sum() for each in (depths, 1 - depths)])

    def densities(self, places: np.ndarray) -> list[float]:
        """Of some particles, inside and outside."""
        return (self._sums(sample(self._depth, places)) / self._volumes).tolist()


def divide(
    voxels: Voxels, density: np.ndarray, places: np.ndarray, others: np.ndarray, width: float, level: float | None
) -> Division:
    """`density` is that of `places`, smoothed, and is overwritten. `others` are the places of the unselected."""
    probes = _probes(voxels)
    is_given, mean, values = level is not None, len(places) / voxels.volume, sample(density, probes)
    plateau = float(np.percentile(sample(density, places), _PLATEAU)) if len(places) else math.inf
    level = level or _FIRST_LEVEL * plateau
    if not is_given and len(places) and _is_noise(mean, values, level, voxels, width):
        return Division(np.ones_like(density), math.nan, mean, math.nan)
    for _ in range(1 if is_given else _ROUNDS):
        cores = _Cores(voxels, density > level, width, probes)
        inside, outside = cores.densities(places)
        if is_given or not outside < mean < inside:
            return Division(_about(density, level), level, inside, outside)
        level = _conserving(values, (mean - outside) / (inside - outside), outside, plateau)
    others_inside, others_outside = cores.densities(others)
    if others_outside - others_inside > _FILLED * inside:
        crowd = smooth(voxels, spread(voxels, others), width)
        near = np.abs(cores.depths - 0.5) < _NEAR_THE_SURFACE
        depths = cores.depths[near] - cores.depths[near].mean()
        changes = depths @ values[near], depths @ sample(crowd, probes[near])
        if changes[0] > 0 > changes[1]:
            weight = -changes[0] / changes[1]  # of each other, so that the sum is level across the surface
            total = inside + weight * others_inside
            crowd *= weight
            crowd += density
            density /= np.maximum(crowd, _VOID * total, out=crowd)
            shares, least = sample(density, probes), outside / (outside + weight * others_outside)
            highest = float(np.percentile(sample(density, places), _PLATEAU))
            share = _conserving(shares, (shares.mean() - least) / (inside / total - least), least, highest)
            return Division(_about(density, share), share * total, inside, outside)
    return Division(_about(density, level), level, inside, outside)


def dilute_density(voxels: Voxels, is_dense: np.ndarray, places: np.ndarray, width: float) -> float:
    """Of the particles well clear of the dense nodes, whose fringe would outweigh them. Else nan."""
    depth = smooth(voxels, is_dense.astype(np.float32), width)
    depths = sample(depth, _probes(voxels))
    if (clear := np.mean(depths < _CLEAR)) <= _LEAST_CLEAR * np.mean(depths < 0.5):
        return math.nan
    return float(np.sum(sample(depth, places) < _CLEAR) / (clear * voxels.volume))


def _probes(voxels: Voxels) -> np.ndarray:
    steps = np.outer(np.arange(min(_MOST_PROBES, 4 * math.prod(voxels.shape))), _EVEN_STEPS)
    return (steps - np.floor(steps)) * voxels.edges


def _conserving(values: np.ndarray, volume_fraction: float, lowest: float, plateau: float) -> float:
    level = np.quantile(values, np.clip(1 - volume_fraction, 0, 1))
    least = _FIRST_LEVEL if volume_fraction > _MOSTLY_INSIDE else _LEVELS[0]
    return float(np.clip(level, lowest + least * (plateau - lowest), lowest + _LEVELS[1] * (plateau - lowest)))


def _about(values: np.ndarray, level: float) -> np.ndarray:
    values /= level
    values -= 1
    return values


def _is_noise(mean: float, values: np.ndarray, level: float, voxels: Voxels, width: float) -> bool:
    """Whether the density varies no more than an ideal gas's, which is enough to cross the level by chance."""
    n_dimensions = voxels.n_dimensions
    of_a_gas = mean / (4 * math.pi * width**2) ** (n_dimensions / 2)
    scatter = math.sqrt(2 * (2 * math.pi * width**2) ** (n_dimensions / 2) / voxels.volume)  # of that variance
    noise = np.median(np.abs(values - np.median(values))) / 0.6745  # a standard deviation that narrow gaps leave alone
    return bool(values.var() < (1.3 + 4 * scatter) * of_a_gas and level > mean - 3 * min(of_a_gas**0.5, 1.5 * noise))
