"""Means of correlated frames, with their error bars."""

from dataclasses import dataclass, replace

import numpy as np

FEWEST_FRAMES = 4
_ONE_SIGMA = 0.8413


@dataclass(frozen=True)
class Estimate:
    mean: float
    error: float  # half the width of the 68% interval; nan if the series is too short to tell
    low: float  # the 95% interval
    high: float
    n_independent: float


def stdtrit(freedom: float, share: float) -> float:
    from scipy import special  # a tenth of a second, which only the end of a run should pay

    return float(special.stdtrit(freedom, share))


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


def estimate(series: np.ndarray, lowest: float = -np.inf, highest: float = np.inf) -> Estimate:
    """Values that are not finite are left out. The interval stays within the bounds of the quantity."""
    values = np.asarray(series, dtype=np.float64)
    values = values[np.isfinite(values)]
    n = len(values)
    mean = float(values.mean()) if n else np.nan
    if n < FEWEST_FRAMES:
        return Estimate(mean, np.nan, np.nan, np.nan, np.nan)
    n_independent = n / correlation_time(values)
    standard_error = values.std(ddof=1) / np.sqrt(n_independent)
    freedom = degrees_of_freedom(n, n_independent)
    half_width = float(stdtrit(freedom, 0.975) * standard_error)
    error = float(stdtrit(freedom, _ONE_SIGMA) * standard_error)
    return Estimate(mean, error, max(mean - half_width, lowest), min(mean + half_width, highest), n_independent)


def ratio_estimate(above: np.ndarray, below: np.ndarray, lowest: float = -np.inf, highest: float = np.inf) -> Estimate:
    """Of the sum of one series over that of another, such as molecules over clusters. Its error is to first order."""
    above, below = np.broadcast_arrays(np.asarray(above, float), np.asarray(below, float))
    if not below.sum():
        return estimate(np.empty(0))
    ratio = above.sum() / below.sum()
    return replace(estimate(ratio + (above - ratio * below) / below.mean(), lowest, highest), mean=float(ratio))


def degrees_of_freedom(n: int, n_independent: float) -> float:
    """A correlation time that is itself estimated leaves about a third of the independent samples."""
    return min(n - 1, max(2.0, n_independent / 3))
