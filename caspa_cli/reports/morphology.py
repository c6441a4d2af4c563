"""Words for clusters. They are neutral unless the system earns others; docs/method.md states the rules."""

from typing import Any

import numpy as np

from caspa_cli.engine.geometry.cell import ball_volume
from caspa_cli.engine.shapes import form_of
from caspa_cli.reports.window import Window

_FINITE = ("round clusters", "long clusters", "flat clusters")  # in the order of the forms
_MICELLES = ("spherical micelles", "worm-like micelles", "disc-like micelles")
SHAPES = (
    *_FINITE,
    "clusters that percolate in one direction",
    "clusters that percolate in two directions",
    "network",
    "cylinders",
    "lamellae",
    "free particles",
    "free molecules",
)
FEWEST_IN_A_MICELLE = 10  # molecules
_PREVAILING, _NOTABLE = 0.7, 0.15  # shares of the particles
_DENSE = 0.65  # particles per cubed cutoff, at which even random ones percolate


def shapes_of(rows: np.ndarray, window: Window, has_molecules: bool) -> np.ndarray:
    """Each row's place in `SHAPES`."""
    dimension, size, n = rows["dimension"], rows["size"], window.n_dimensions
    lengths = np.column_stack([rows[f"lambda{k}"] for k in (1, 2, 3)]).astype(float)
    settings = window.provenance["settings"]
    reach = max([settings.get("cutoff") or 0, *(settings.get("pairs") or {}).values()]) * (
        n == 3 and not settings.get("surfaces")
    )
    with np.errstate(all="ignore"):
        # What a solid rod or sheet with these lengths would fill. A branched cluster leaves most of that empty.
        across = np.where(dimension == 1, ball_volume(2, 2) * lengths[:, 0] * lengths[:, 1], 12**0.5 * lengths[:, 0])
        is_dense = size * reach**3 > _DENSE * rows["period"] * across
        finite = form_of(lengths[:, 3 - n :])
    rules = {
        "network": dimension == n,
        "cylinders": (dimension == 1) & is_dense,
        "lamellae": (dimension == 2) & is_dense,
        SHAPES[3]: dimension == 1,
        SHAPES[4]: dimension == 2,
        "free particles": size == 1,
        "free molecules": (rows["n_molecules"] == 1) & has_molecules,
    }
    return np.select(list(rules.values()), list(map(SHAPES.index, rules)), finite)


def are_micelles(window: Window, numbers: np.ndarray, counts: np.ndarray) -> bool:
    """From the finite clusters' aggregation numbers, and how many have each."""
    selection, frames = window.provenance["selection"], window.frames
    is_a_part = any(selection.get(name) for name in ("types", "select", "group", "atoms"))
    are_chains = window.has("n_molecules") and frames["n_particles"].sum() >= 2 * frames["n_molecules"].sum() > 0
    held = numbers * counts * (numbers > 1)
    return bool(is_a_part and are_chains and held[numbers >= FEWEST_IN_A_MICELLE].sum() > _PREVAILING * held.sum())


def morphology(window: Window, sums: np.ndarray, as_micelles: bool) -> dict[str, Any]:
    """`sums` are of the clusters' fractions, for each of `SHAPES`."""
    frames = window.frames
    n_frames = max(1, int(np.count_nonzero(frames["n_particles"])))
    names = [*(_MICELLES if as_micelles else _FINITE), *SHAPES[len(_FINITE) :]]
    shares = dict.fromkeys((*_MICELLES, *SHAPES), 0.0) | dict(zip(names, (sums / n_frames).tolist(), strict=True))
    shares["clusters below the minimum size"] = float(np.nansum(frames["f_small"], dtype=float) / n_frames)
    ranked = sorted(shares, key=lambda name: -shares[name])
    notable = [name for name in ranked if shares[name] >= _NOTABLE]
    if not frames["n_clusters"].any():
        words = "no clusters"
    elif shares[ranked[0]] >= _PREVAILING or len(notable) < 2:
        words = ranked[0]
    else:
        words = "a mixture of " + ", ".join(notable[:-1]) + " and " + notable[-1]
    return {"description": words, "shares": shares, "are_micelles": as_micelles}
