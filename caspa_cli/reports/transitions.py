"""Where, along a scan, the probability of percolating turns from low to high."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from caspa_cli.reports.text.sections import with_error

PROBABILITIES = ("p1", "p2", "p3")
_RESAMPLINGS = 400
_SATURATED = 0.05
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([^\d\s._][^_]*)")
Curve = tuple[np.ndarray, np.ndarray, np.ndarray]  # ascending x, y, and the errors of y


def crossing(one: Curve, other: Curve) -> tuple[float, float] | None:
    """Where two curves of straight pieces cross, if they do, and how that place scatters as their points do."""
    x = np.union1d(one[0], other[0])
    x = x[(x >= max(one[0][0], other[0][0])) & (x <= min(one[0][-1], other[0][-1]))]
    random = np.random.default_rng(0)

    def place(noise: float) -> float | None:
        first, second = (
            np.interp(x, at, y + noise * error * random.normal(size=len(y))) for at, y, error in (one, other)
        )
        apart = np.flatnonzero(np.abs(first - second) > 1e-12)
        gap = (first - second)[apart]
        changes = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        height = (first + second)[apart] / 2
        # Where both curves are at 0, or both at 1, only noise parts them.
        is_flat = np.abs(height[changes] + height[changes + 1] - 1) > 1 - 2 * _SATURATED
        is_flat |= (apart[changes + 1] > apart[changes] + 1) & (abs(2 * first[apart[changes] + 1] - 1) > 1 - _SATURATED)
        if not len(changes := changes[~is_flat]):
            return None
        # Noise makes small crossings too. The true one best parts the points above from those below.
        k = changes[np.abs(2 * gap.cumsum() - gap.sum())[changes].argmax()]
        if apart[k + 1] > apart[k] + 1:
            return float(x[apart[k] + 1 : apart[k + 1]].mean())
        return float(x[apart[k]] + (x[apart[k + 1]] - x[apart[k]]) * gap[k] / (gap[k] - gap[k + 1]))

    if (found := place(0)) is None:
        return None
    scatter = [found, *(each for _ in range(_RESAMPLINGS) if (each := place(1)) is not None)]
    # A curve need not be straight between its points. If it jumps from 0 to 1, the place is anywhere between them.
    steps = [np.diff(at)[k] * abs(np.diff(y)[k]) for at, y, _ in (one, other) for k in [_interval(at, found)]]
    return found, float(np.hypot(np.std(scatter), max(steps) / np.sqrt(12)))


def _interval(points: np.ndarray, place: float) -> int:
    return int(np.searchsorted(points, place).clip(1, len(points) - 1)) - 1


def as_quantities(values: np.ndarray) -> tuple[np.ndarray, str] | None:
    """The numbers, and the unit that they share, if these are such as 900K and 1000K."""
    if values.dtype.kind != "U":
        return values.astype(float), ""
    matches = [match for word in values.tolist() if (match := _QUANTITY.fullmatch(word))]
    if len(matches) < len(values) or len({match[2] for match in matches}) != 1:
        return None
    return np.array([float(match[1]) for match in matches]), matches[0][2]


def transitions(table: np.ndarray, keys: Sequence[str]) -> dict[str, Any]:
    """Where each probability passes one half, and where the curves of successive groups cross."""
    quantities = as_quantities(table[keys[0]])
    found: dict[str, Any] = {"half_points": [], "crossings": [], "unit_of_key": quantities and quantities[1]}
    if not quantities:
        return found
    names = list(dict.fromkeys(table[keys[1]].tolist())) if len(keys) > 1 else [None]
    for probability in PROBABILITIES:
        curves = []
        for name in names:
            own = slice(None) if name is None else table[keys[1]] == name
            rows = table[own]
            as_if_independent = np.sqrt(rows[probability] * (1 - rows[probability]) / rows["n_frames"])
            errors = np.where(np.isnan(rows[f"{probability}_error"]), as_if_independent, rows[f"{probability}_error"])
            curves.append((quantities[0][own], rows[probability], errors))
            if at := crossing(curves[-1], (curves[-1][0], np.full(len(rows), 0.5), np.zeros(len(rows)))):
                found["half_points"].append({"chance": probability, "group": name, "value": at[0], "error": at[1]})
        for groups, pair in zip(itertools.pairwise(names), itertools.pairwise(curves), strict=True):
            if at := crossing(*pair):
                found["crossings"].append(
                    {"chance": probability, "groups": list(groups), "value": at[0], "error": at[1]}
                )
    return found


def transition_lines(provenance: dict[str, Any]) -> Iterator[str]:
    by, group = provenance["settings"]["by"], provenance["settings"]["group"]

    def place(found: dict[str, Any]) -> str:
        value = with_error({"mean": found["value"], "error": found["error"]})
        return f"{by} = {value} {provenance['unit_of_key']}".rstrip()

    for each in provenance["half_points"]:
        curve = f" for {group} = {each['group']}" * bool(group)
        yield f"{each['chance']} passes one half at {place(each)}{curve}"
    for each in provenance["crossings"]:
        one, other = each["groups"]
        yield f"{each['chance']} of {group} = {one} and {other} cross at {place(each)}"
    if not provenance["half_points"] and provenance.get("unit_of_key") is not None:
        yield f"no probability of percolating passes one half along {by}"
