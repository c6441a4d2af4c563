"""How many tracks there are, and how long they last."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.reports.window import Histogram, Window

_EVENTS = ("birth", "death", "merge", "split", "dimension")


@dataclass(frozen=True)
class Survival:
    mean: float  # up to the longest time observed
    error: float
    median: float  # nan if more than half outlast that time
    is_lower_bound: bool  # because some do


def survival(lifetimes: np.ndarray, counts: np.ndarray, outlasting: np.ndarray) -> Survival:
    """Kaplan and Meier's estimate, with Greenwood's error.

    `lifetimes` ascend, and `counts` ended after each. `outlasting` are the ages of those still alive at the end.
    """
    at_risk = counts[::-1].cumsum()[::-1] + len(outlasting) - np.searchsorted(np.sort(outlasting), lifetimes)
    alive = np.cumprod(1 - counts / at_risk)
    areas = alive * np.diff(lifetimes, append=max(lifetimes[-1], outlasting.max(initial=0)))
    still_ahead = areas[::-1].cumsum()[::-1]
    variance = (still_ahead**2 * counts / (at_risk * np.maximum(at_risk - counts, 1))).sum()
    n = counts.sum()
    error = np.sqrt(variance * n / (n - 1)) if n > 1 else np.nan
    median = lifetimes[np.argmax(alive <= 0.5 + 1e-12)] if alive[-1] <= 0.5 + 1e-12 else np.nan
    return Survival(float(lifetimes[0] + still_ahead[0]), float(error), float(median), bool(alive[-1] > 0))


def track_summary(window: Window) -> dict[str, Any]:
    """A track counts from its birth or split. One that was there from the start has no known age, and is left out."""
    frames, counts = window.frames, Counter[str]()
    begins_block = np.diff(frames["frame"], prepend=frames["frame"][0]) != window.step
    begins_block[1:] |= np.diff(frames["time"]) * window.step < 0  # a new run
    block_of = begins_block.cumsum() - 1
    last_times = frames["time"][np.append(begins_block[1:], True)]
    n_tracks = int(frames["n_clusters"][begins_block].sum())
    living, born_at = np.empty(0, np.int64), np.empty(0, np.intp)
    ended = Histogram(1)  # the keys are the bits of the lifetimes, which sort as those do
    for rows, places in window.chunks("events", ("event", "track")):
        counts.update(rows["event"].tolist())
        begins, ends = np.isin(rows["event"], ("birth", "split")), np.isin(rows["event"], ("death", "merge"))
        n_tracks += int((begins & ~begins_block[places]).sum())
        living, born_at = np.append(living, rows["track"][begins]), np.append(born_at, places[begins])
        _, dying, event = np.intersect1d(living, rows["track"][ends], return_indices=True)
        in_one_run = block_of[born_at[dying]] == block_of[places[ends][event]]  # 1.1 let tracks go on into the next
        dying, event = dying[in_one_run], event[in_one_run]
        ended.add(_rounded(frames["time"][places[ends][event]] - frames["time"][born_at[dying]]).view(np.int64), 1)
        living, born_at = np.delete(living, dying), np.delete(born_at, dying)

    lifetimes, outlasting = ended.keys.view(float), _rounded(last_times[block_of[born_at]] - frames["time"][born_at])
    lifetime = None
    if len(lifetimes):
        lifetime = {**vars(survival(lifetimes, ended.sums[0], outlasting)), "max": float(lifetimes.max())}
    return {
        "count": n_tracks,
        "events": {kind: counts[kind] for kind in _EVENTS},
        "n_whole_lives": int(ended.sums[0].sum()),
        "n_outlasting": len(living),
        "lifetime": lifetime,
    }


def _rounded(durations: np.ndarray) -> np.ndarray:
    """So that equal ones tie, whatever times they were taken between."""
    mantissas, exponents = np.frexp(np.abs(durations))
    return np.ldexp(np.round(mantissas * 2**32), exponents - 32)
