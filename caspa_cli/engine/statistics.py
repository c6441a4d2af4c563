"""Means of time series whose frames are correlated."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

_FEWEST_FRAMES = 4
_ONE_SIGMA = 0.8413


@dataclass(frozen=True)
class Estimate:
    mean: float
    error: float  # half the width of the 68% interval; nan if the series is too short to tell
    low: float  # the 95% interval
    high: float
    n_independent: float


def correlation_time(series: np.ndarray) -> float:
    """In frames, and at least 1: how many frames are worth one independent sample.

    Geyer's initial monotone sequence: sum the autocorrelation in pairs for as long as the pairs stay positive.
    """
    n = len(series)
    spectrum = np.fft.rfft(series - series.mean(), 2 * n)
    covariance = np.fft.irfft(spectrum * spectrum.conj())[:n]
    if covariance[0] <= 0:
        return 1.0
    pairs = (covariance[: n // 2 * 2] / covariance[0]).reshape(-1, 2).sum(axis=1)
    n_pairs = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs)
    time = 2 * np.minimum.accumulate(pairs[:n_pairs]).sum() - 1
    # Taking out the sample's own mean lowers every lag in the window by about time / n.
    return float(np.clip(time * (1 + 4 * n_pairs / n), 1, n / 2))


def estimate(series: np.ndarray) -> Estimate:
    """Values that are not finite are left out."""
    values = np.asarray(series, dtype=np.float64)
    values = values[np.isfinite(values)]
    n = len(values)
    mean = float(values.mean()) if n else np.nan
    if n < _FEWEST_FRAMES:
        return Estimate(mean, np.nan, np.nan, np.nan, np.nan)
    n_independent = n / correlation_time(values)
    standard_error = values.std(ddof=1) / np.sqrt(n_independent)
    freedom = _degrees_of_freedom(n, n_independent)
    half_width = float(stdtrit(freedom, 0.975) * standard_error)
    error = float(stdtrit(freedom, _ONE_SIGMA) * standard_error)
    return Estimate(mean, error, mean - half_width, mean + half_width, n_independent)


def _degrees_of_freedom(n: int, n_independent: float) -> float:
    """A correlation time that is itself estimated leaves about a third of the independent samples."""
    return min(n - 1, max(2.0, n_independent / 3))


def drifts(series: np.ndarray) -> bool:
    """Whether a straight line through the series, or its first half or tenth, stands out from its own scatter."""
    values = np.asarray(series, dtype=np.float64)
    values = values[np.isfinite(values)]
    n = len(values)
    if n < 2 * _FEWEST_FRAMES or not np.ptp(values):
        return False
    x = np.arange(n) - (n - 1) / 2
    slope = x @ values / (x @ x)
    scatter = values - values.mean() - slope * x
    time = correlation_time(scatter)
    if abs(slope) > stdtrit(_degrees_of_freedom(n, n / time), 0.995) * scatter.std(ddof=2) * np.sqrt(time / (x @ x)):
        return True
    # A step, or a quick relaxation at the start, inflates the scatter about the line and so hides from that test.
    return any(_differs(values[: max(1, n // part)], values[n // 2 :]) for part in (2, 10))


def _differs(early: np.ndarray, late: np.ndarray) -> bool:
    """Whether the early mean is too far off for a stretch of the process that the late values show."""
    time = correlation_time(late)
    expected = late.var(ddof=1) * (min(1, time / len(early)) + time / len(late))
    spread = np.sqrt(max(expected, early.var() / len(early)))  # a single early blip is no drift
    limit = stdtrit(_degrees_of_freedom(len(late), len(late) / time), 0.998)
    return bool(abs(early.mean() - late.mean()) > limit * spread + 1e-7 * abs(late.mean()))
