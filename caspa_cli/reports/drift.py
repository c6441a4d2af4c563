"""Whether a series has yet to settle."""

import numpy as np

from caspa_cli.results.estimates import FEWEST_FRAMES, correlation_time, degrees_of_freedom, stdtrit

_SURE_OF_A_SLOPE, _SURE_OF_A_STEP = 0.995, 0.998  # quantiles; a step is tried three ways, so each is stricter


def drifts(series: np.ndarray) -> bool:
    """Whether a line through the series, either half, or its first tenth stands out from its own scatter."""
    values = np.asarray(series, dtype=np.float64)
    values = values[np.isfinite(values)]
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
