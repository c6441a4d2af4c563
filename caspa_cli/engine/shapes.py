"""The shape of a finite body, from its principal lengths. Clusters and domains are named by this one rule."""

import numpy as np

ROUND, LONG, FLAT = range(3)
ELONGATED = 2  # the ratio of the longest to the shortest from which it is not round


def form_of(lengths: np.ndarray) -> np.ndarray:
    """For rows of ascending lengths: three, or two in two dimensions, where nothing is flat."""
    longest = lengths[:, -1]
    shortest, middle = (np.maximum(lengths[:, k], longest / 10) for k in (0, -2))  # or any three points would be flat
    return np.where(longest <= ELONGATED * shortest, ROUND, np.where(middle**2 > longest * shortest, FLAT, LONG))
