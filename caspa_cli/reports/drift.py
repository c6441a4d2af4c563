"""Whether a series has yet to settle."""

import numpy as np

from caspa_cli.results.estimates import FEWEST_FRAMES, correlation_time, degrees_of_freedom, stdtrit

_SURE_OF_A_SLOPE, _SURE_OF_A_STEP = 0.995, 0.998  # quantiles; a step is tried three ways, so each is stricter
_RARE = 6  # median deviations, which is four standard ones
_TRANSIENT, _TRANSIENT_WEIGHT = 0.03, 0.85  # shares of the frames and of all events, for one at either end
_UNEVEN = 1.8  # Kolmogorov's statistic of the events' places, which chance passes 3 times in 1,000


def drifts(series: np.ndarray) -> bool:
    values = np.asarray(series, dtype=np.float64)
    values = values[np.isfinite(values)]
    if not _stands_out(values):
        return False
    # That test holds for noise that is roughly Gaussian, and would take a few rare events for a drift.
    offsets = values - np.median(values)
    is_event = np.abs(offsets) > _RARE * np.median(np.abs(offsets)) + 1e-7 * np.abs(values)
    starts, ends = np.flatnonzero(np.diff(is_event, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return True
    n, weights = len(values), np.abs(offsets) * is_event
    for length, own in ((ends[0] * (starts[0] == 0), weights), ((n - starts[-1]) * (ends[-1] == n), weights[::-1])):
        if length >= max(3, _TRANSIENT * n) and own[: 3 * length].sum() > _TRANSIENT_WEIGHT * own.sum():
            return True
    unevenness = np.abs((np.arange(len(starts)) + 0.5) / len(starts) - (starts + ends) / (2 * n)).max()
    return bool(unevenness * np.sqrt(len(starts)) > _UNEVEN) or _stands_out(values[~is_event])


def _stands_out(values: np.ndarray) -> bool:
    """Whether a line through the series, either half, or its first tenth stands out from its own scatter."""
    n = len(values)
    if n < 2 * FEWEST_FRAMES or not np.ptp(values):
        return False
    x = np.arange(n) - (n - 1) / 2
    slope = x @ values / (x @ x)
    scatter = values - values.mean() - slope * x
    time = correlation_time(scatter)
    limit = stdtrit(degrees_of_freedom(n, n / time), _SURE_OF_A_SLOPE)
    if abs(slope) > limit * scatter.std(ddof=2) * np.sqrt(time / (x @ x)):
        return True
    # A step, or a quick relaxation at the start, inflates the scatter about the line and so hides from that test.
    early = any(_differs(values[: max(1, n // part)], values[n // 2 :]) for part in (2, 10))
    return early or _differs(values[n // 2 :], values[: n // 2])


def _differs(early: np.ndarray, late: np.ndarray) -> bool:
    """Whether the early mean is too far off for a block of the process that the late values show."""
    time = correlation_time(late)
    expected = late.var(ddof=1) * (min(1, time / len(early)) + time / len(late))
    spread = np.sqrt(max(expected, early.var() / len(early)))  # a single early blip is no drift
    limit = stdtrit(degrees_of_freedom(len(late), len(late) / time), _SURE_OF_A_STEP)
    return bool(abs(early.mean() - late.mean()) > limit * spread + 1e-7 * abs(late.mean()))
