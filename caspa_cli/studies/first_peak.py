"""Where the first peak of g(r) is and where it ends, and the cutoff that this suggests."""

from dataclasses import dataclass

import numpy as np

_SMOOTHING = 0.04  # of the peak's distance
_LEAST_RISE = 1.1  # of a peak, over an ideal gas and over the level at which it ends
_SIGNIFICANCE = 5  # standard errors
_LEAST_FALL = 0.02  # of g after a summit, however well it is sampled
_FEWEST_BINS = 8
_FIRST_WIDTHS = 100  # of the smoothing in the whole range, while the peak's distance is not known
_SUMMIT_SHIFT = 1.2  # how much farther out the summit may lie once it is smoothed
_LOOK_AHEAD = 0.15  # of the peak's distance
_LEVEL = 1e-3  # of the summit's height; a fall below it is none
_EASED, _MOSTLY = 0.7, 0.75  # a shoulder's slope over the steepest; the share of that easing at which it begins


@dataclass(frozen=True)
class FirstPeak:
    position: float
    end: float
    ends_in: str  # "minimum" or "shoulder"
    cutoff: float

    def advice(self, unit: str, option: str) -> str:
        peak, end = (f"{length:g} {unit}".rstrip() for length in (self.position, self.end))
        where = "at that minimum" if self.ends_in == "minimum" else "half-way"
        return (
            f"g(r) peaks at {peak} and has a {self.ends_in} at {end}; cut {where}, with {option}{self.cutoff:g}{unit}"
        )


def _smoothed(r: np.ndarray, g: np.ndarray, ideal: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """g under a Gaussian window, and its standard error from counting."""
    step = r[1] - r[0]
    half = min(int(4 * width / step) + 1, (len(r) - 1) // 2)  # four widths hold all of the window
    window = np.exp(-0.5 * (np.arange(-half, half + 1) * step / width) ** 2)
    norm = np.convolve(np.ones(len(r)), window, "same")
    variance = 2 * np.maximum(g, 1) / ideal  # each pair is counted from both ends
    return np.convolve(g, window, "same") / norm, np.sqrt(np.convolve(variance, window**2, "same")) / norm


def _first_summit(g: np.ndarray, error: np.ndarray) -> int | None:
    """The first high point that stands clear of an ideal gas, and that g clearly rises to and falls from."""
    summit = None
    lowest = np.minimum.accumulate(g + 2 * error)
    for k in range(len(g)):
        if summit is not None and g[summit] - g[k] > _SIGNIFICANCE * np.hypot(error[summit], error[k]) + _LEAST_FALL:
            return summit
        clear = g[k] - _SIGNIFICANCE * error[k] > 1 and g[k] > _LEAST_RISE * max(1, lowest[k])
        if clear and (summit is None or g[k] > g[summit]):
            summit = k
    return None


def first_peak(table: np.ndarray, ideal: np.ndarray) -> FirstPeak | None:
    """None if there is no clear one.

    In a liquid the peak ends at a minimum, which is the usual cutoff. Inside aggregates g keeps falling, and the
    peak ends in a shoulder, where the fall eases; the cutoff is then midway between peak and shoulder.
    """
    r, g, ideal = table["r"][ideal > 0], table["g"][ideal > 0], ideal[ideal > 0]
    if len(r) < _FEWEST_BINS or (summit := _first_summit(*_smoothed(r, g, ideal, r[-1] / _FIRST_WIDTHS))) is None:
        return None
    position = r[summit]
    g, _ = _smoothed(r, g, ideal, _SMOOTHING * position)
    slope = np.gradient(g)
    steepest = start = summit + int(np.argmax(g[summit : int(_SUMMIT_SHIFT * summit) + 1]))
    for k in range(start + 1, len(r) - 1):
        steepest = k if slope[k] < slope[steepest] else steepest
        if g[start] < _LEAST_RISE * g[k]:
            continue
        # Noise makes small turns, so the fall must stay no gentler for a while.
        ahead = slice(k, k + max(2, int(_LOOK_AHEAD * summit)))
        if g[k] <= g[ahead].min() + _LEVEL * g[start]:
            return FirstPeak(_short(position), _short(r[k]), "minimum", _short(r[k]))
        if slope[k] > _EASED * slope[steepest] and slope[k] >= slope[ahead].max():
            # The gentlest point of a shoulder wanders with the noise. Where it begins is steadier.
            eased = slope[steepest : k + 1] >= (1 - _MOSTLY) * slope[steepest] + _MOSTLY * slope[k]
            end = r[steepest + int(eased.argmax())]
            return FirstPeak(_short(position), _short(end), "shoulder", _short((position + end) / 2))
    return None


def _short(length: float) -> float:
    return float(f"{length:.3g}")
