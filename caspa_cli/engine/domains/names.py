"""Names for domains and for a whole frame, from their numbers. docs/domains.md states these rules."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.domains.pieces import Pieces
from caspa_cli.engine.geometry.cell import ball_volume
from caspa_cli.engine.shapes import FLAT, ROUND, form_of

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
    "discs",
)
_PHASE_OF = {
    "micelle": "micelles",
    "worm": "worms",
    "ring": "worms",
    "disc": "discs",
    "vesicle": "vesicles",
    "open vesicle": "vesicles",
    "filled vesicle": "vesicles",
    "cylinder": "cylinders",
    "tube": "cylinders",
    "sheet": "lamellae",
    "filled sheet": "lamellae",
    "stripe": "lamellae",
    "perforated sheet": "perforated lamellae",
    "network": "bicontinuous",
    "channel": "inverse cylinders",
    "cavity": "inverse micelles",
}
_SPECK_RADIUS = 2  # widths
_PREVAILING = 0.85  # share of a side's volume
_LEAST_CAVITY = 0.01  # of a vesicle's own volume
_COMPACT = 0.8  # volume over that of the solid ellipsoid with the same principal lengths
_SHEET_LIKE = 3  # thickness times area over volume, which is 2 for a sheet and 4 for a rod


class Measures(NamedTuple):
    """What the names follow from, beside the pieces' own numbers, with an entry per domain."""

    speck: np.ndarray
    thickness: np.ndarray
    smooth_area: np.ndarray
    lengths: np.ndarray  # principal ones
    holds_its_centre: np.ndarray
    loops: np.ndarray  # wide ones, beyond those of a plain ball or cylinder
    is_perforated: np.ndarray


def are_specks(pieces: Pieces, width: float, n_dimensions: int) -> np.ndarray:
    return (pieces.volume < ball_volume(_SPECK_RADIUS * width, n_dimensions)) & (pieces.dimension == 0)


def _touch(pieces: Pieces, others: np.ndarray) -> np.ndarray:
    return np.bincount(pieces.touching[:, 0], others[pieces.touching[:, 1]], len(pieces)) > 0


def are_matrices(pieces: Pieces, speck: np.ndarray, rank: int) -> np.ndarray:
    spans = (pieces.dimension == rank) & (pieces.parent < 0)
    return spans & ~_touch(pieces, spans & ~speck)


def name_shapes(pieces: Pieces, measures: Measures, rank: int, n_dimensions: int) -> np.ndarray:
    inside, dimension, volume, parent = pieces.inside, pieces.dimension, pieces.volume, pieces.parent
    speck, loops, planar = measures.speck, measures.loops, np.full(len(pieces), n_dimensions == 2)
    enclosed = np.bincount(parent + 1, volume * ~speck, len(speck) + 1)[1:]
    form = form_of(measures.lengths)
    ellipsoid = ball_volume(np.sqrt(n_dimensions + 2), n_dimensions) * measures.lengths.prod(axis=1)
    compact = (volume > _COMPACT * ellipsoid) & measures.holds_its_centre
    with np.errstate(invalid="ignore"):
        sheet_like = ~planar & (measures.thickness * measures.smooth_area < _SHEET_LIKE * volume)
    rules = {  # the first that holds
        "speck": speck,
        "matrix": are_matrices(pieces, speck, rank),
        "network": dimension == 3,
        "cavity": ~inside & (dimension == 0),
        "layer": ~inside & (dimension >= n_dimensions - 1),
        "channel": ~inside,
        "stripe": planar & (dimension > 0),
        "perforated sheet": (dimension == 2) & measures.is_perforated,
        "sheet": dimension == 2,
        "tube": (dimension == 1) & _touch(pieces, (dimension == 1) & (dimension < rank)),
        "cylinder": (dimension == 1) & (loops <= 0),
        "branched cylinder": dimension == 1,
        "vesicle": enclosed > _LEAST_CAVITY * volume,
        "open vesicle": sheet_like & (form == ROUND) & ~measures.holds_its_centre,
        "micelle": compact & (form == ROUND),
        "disc": np.where(compact, form == FLAT, sheet_like),
        "ring": ~planar & ~compact & (loops == 1),
        "cage": ~planar & ~compact & (loops > 1),
    }
    return np.select(list(rules.values()), list(rules), "worm")


def name_phase(inside: np.ndarray, volume: np.ndarray, shape: np.ndarray) -> str:
    if not inside.any() or not (~inside & (shape != "speck")).any():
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
