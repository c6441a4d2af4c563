"""Where, along a scan, the probability of percolating turns from low to high."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from caspa_cli.reports.summary_text import with_error

PROBABILITIES = ("p1", "p2", "p3")
_RESAMPLINGS = 400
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
        if not len(changes):
            return None
        # Noise makes small crossings too. The true one best parts the points above from those below.
        k = changes[np.abs(2 * gap.cumsum() - gap.sum())[changes].argmax()]
        if apart[k + 1] > apart[k] + 1:
            return float(x[apart[k] + 1 : apart[k + 1]].mean())
        return float(x[apart[k]] + (x[apart[k + 1]] - x[apart[k]]) * gap[k] / (gap[k] - gap[k + 1]))

    if (found := place(0)) is None:
        return None
    scatter = [each for _ in range(_RESAMPLINGS) if (each := place(1)) is not None]
    k = np.searchsorted(x, found).clip(1, len(x) - 1)
    # Where the points have no error, as in a jump from 0 to 1, the place is known only to within their spacing.
    return found, float(np.std(scatter) if np.ptp(scatter) else (x[k] - x[k - 1]) / np.sqrt(12))


def transitions(table: np.ndarray, keys: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """Where each probability passes one half, and where the curves of successive groups cross."""
    found: dict[str, list[dict[str, Any]]] = {"half_points": [], "crossings": []}
    by = keys[0]
    if table.dtype[by].kind == "U":
        return found
    names = list(dict.fromkeys(table[keys[1]].tolist())) if len(keys) > 1 else [None]
    for probability in PROBABILITIES:
        curves = []
        for name in names:
            rows = table if name is None else table[table[keys[1]] == name]
            as_if_independent = np.sqrt(rows[probability] * (1 - rows[probability]) / rows["n_frames"])
            errors = np.where(np.isnan(rows[f"{probability}_error"]), as_if_independent, rows[f"{probability}_error"])
            curves.append((rows[by].astype(float), rows[probability], errors))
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
        return f"{by} = {with_error({'mean': found['value'], 'error': found['error']})}"

    for each in provenance["half_points"]:
        curve = f" for {group} = {each['group']}" * bool(group)
        yield f"{each['chance']} passes one half at {place(each)}{curve}"
    for each in provenance["crossings"]:
        one, other = each["groups"]
        yield f"{each['chance']} of {group} = {one} and {other} cross at {place(each)}"
    if not provenance["half_points"]:
        yield f"no probability of percolating passes one half along {by}"
