"""Names for domains and for a whole frame, from their numbers. docs/domains.md states these rules."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.geometry.cell import ball_volume

PHASES = (
    "uniform",
    "micelles",
    "worms",
    "vesicles",
    "cylinders",
    "lamellae",
    "perforated lamellae",
    "bicontinuous",
    "inverse cylinders",
    "inverse micelles",
    "mixed",
)
_PHASE_OF = {
    "micelle": "micelles",
    "worm": "worms",
    "ring": "worms",
    "vesicle": "vesicles",
    "cylinder": "cylinders",
    "tube": "cylinders",
    "sheet": "lamellae",
    "stripe": "lamellae",
    "perforated sheet": "perforated lamellae",
    "network": "bicontinuous",
    "channel": "inverse cylinders",
    "cavity": "inverse micelles",
}
_SPECK_RADIUS = 2  # widths
_PREVAILING = 0.85  # share of a side's volume
_TRACE = 0.002  # share of the whole volume
_ELONGATED = 2.5  # volume over that of the ball of the same thickness
_FLATTENED = 0.87  # area over that of the worm of the same volume and thickness


class Numbers(NamedTuple):
    """What the names follow from, with an entry per domain."""

    inside: np.ndarray
    dimension: np.ndarray
    euler: np.ndarray
    volume: np.ndarray
    area: np.ndarray
    parent: np.ndarray
    touching: np.ndarray  # (n, 2) pairs of domains, each both ways round

    @property
    def loops(self) -> np.ndarray:
        """Handles and pores, beyond those of a plain ball, cylinder or sheet."""
        holes = np.bincount(self.parent[self.parent >= 0], minlength=len(self.parent))
        return (self.dimension == 0) + holes - self.euler


def are_specks(volume: np.ndarray, width: float, n_dimensions: int) -> np.ndarray:
    return volume < ball_volume(_SPECK_RADIUS * width, n_dimensions)


def name_shapes(numbers: Numbers, thickness: np.ndarray, width: float, rank: int, n_dimensions: int) -> np.ndarray:
    inside, dimension, _, volume, area, parent, touching = numbers
    gap_at_wall = ~inside & (0 < rank < n_dimensions) & (dimension == rank) & (thickness < 2 * width)
    speck = are_specks(volume, width, n_dimensions) | gap_at_wall

    def touches(others: np.ndarray) -> np.ndarray:
        return np.bincount(touching[:, 0], (others & ~speck)[touching[:, 1]], len(speck)) > 0

    spans = (dimension == rank) & (parent < 0)
    hollow = np.isin(np.arange(len(speck)), parent[~speck])
    plain, flat = numbers.loops <= 0, np.full(len(speck), n_dimensions == 2)
    with np.errstate(all="ignore"):
        elongation = volume / ball_volume(thickness / 2, n_dimensions)
        flattened = ~flat & (area * thickness / volume < _FLATTENED * (4 + 2 / elongation))
    rules = {  # the first that holds
        "speck": speck,
        "matrix": spans & ~touches(spans),
        "network": dimension == 3,
        "cavity": ~inside & (dimension == 0),
        "layer": ~inside & (dimension >= n_dimensions - 1),
        "channel": ~inside,
        "stripe": flat & (dimension > 0),
        "sheet": (dimension == 2) & plain,
        "perforated sheet": dimension == 2,
        "tube": (dimension == 1) & touches(~spans & (dimension == 1)),
        "cylinder": (dimension == 1) & plain,
        "branched cylinder": dimension == 1,
        "vesicle": hollow,
        "ring": ~flat & (numbers.loops == 1),
        "cage": ~flat & ~plain,
        "micelle": elongation < _ELONGATED,
        "disc": flattened,
    }
    return np.select(list(rules.values()), list(rules), "worm")


def name_phase(inside: np.ndarray, volume: np.ndarray, shape: np.ndarray, is_noise: bool) -> str:
    named = shape != "speck"
    if is_noise or not inside.any() or volume[~inside & named].sum() < _TRACE * volume.sum():
        return "uniform"
    prevailing = _prevailing(volume[inside], shape[inside])
    if prevailing == "matrix":
        prevailing = _prevailing(volume[~inside], shape[~inside])
    return prevailing if prevailing in PHASES else "mixed"


def _prevailing(volume: np.ndarray, shape: np.ndarray) -> str:
    volumes = Counter[str]()
    for name in set(shape.tolist()):
        volumes[_PHASE_OF.get(name, name)] += volume[shape == name].sum()
    specks = volumes.pop("speck", 0)
    if specks >= volumes.total():
        return "mixed"
    name, most = volumes.most_common(1)[0]
    return name if most >= _PREVAILING * volumes.total() else "mixed"


def is_noise(mean: float, variance: float, level: float, volume: float, width: float, n_dimensions: int) -> bool:
    """Whether the density varies no more than an ideal gas's, which is enough to cross the level by chance."""
    of_a_gas = mean / (4 * math.pi * width**2) ** (n_dimensions / 2)
    scatter = math.sqrt(2 * (2 * math.pi * width**2) ** (n_dimensions / 2) / volume)
    return variance < (1.3 + 4 * scatter) * of_a_gas and level > mean - 3 * math.sqrt(of_a_gas)
