"""Estimates with error bars: means of correlated frames, drift, lifetimes, and where two curves cross."""

from dataclasses import dataclass, replace

import numpy as np

_FEWEST_FRAMES = 4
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
    if n < _FEWEST_FRAMES:
        return Estimate(mean, np.nan, np.nan, np.nan, np.nan)
    n_independent = n / correlation_time(values)
    standard_error = values.std(ddof=1) / np.sqrt(n_independent)
    freedom = _degrees_of_freedom(n, n_independent)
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


def _degrees_of_freedom(n: int, n_independent: float) -> float:
    """A correlation time that is itself estimated leaves about a third of the independent samples."""
    return min(n - 1, max(2.0, n_independent / 3))


def drifts(series: np.ndarray) -> bool:
    """Whether a line through the series, either half, or its first tenth stands out from its own scatter."""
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
    early = any(_differs(values[: max(1, n // part)], values[n // 2 :]) for part in (2, 10))
    return early or _differs(values[n // 2 :], values[: n // 2])


def _differs(early: np.ndarray, late: np.ndarray) -> bool:
    """Whether the early mean is too far off for a stretch of the process that the late values show."""
    time = correlation_time(late)
    expected = late.var(ddof=1) * (min(1, time / len(early)) + time / len(late))
    spread = np.sqrt(max(expected, early.var() / len(early)))  # a single early blip is no drift
    limit = stdtrit(_degrees_of_freedom(len(late), len(late) / time), 0.998)
    return bool(abs(early.mean() - late.mean()) > limit * spread + 1e-7 * abs(late.mean()))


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
    scatter = [each for _ in range(400) if (each := place(1)) is not None]
    k = np.searchsorted(x, found).clip(1, len(x) - 1)
    # Where the points have no error, as in a jump from 0 to 1, the place is known only to within their spacing.
    return found, float(np.std(scatter) if np.ptp(scatter) else (x[k] - x[k - 1]) / np.sqrt(12))
