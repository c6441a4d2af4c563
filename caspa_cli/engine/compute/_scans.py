"""Yes-or-no questions to whole arrays. With small frames, numpy's way of asking them is 5% of a run."""

import cython
import numpy as np
from cython import cast, double
from cython.cimports.caspa_cli.engine.compute.portable import start_of
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memcmp


def all_below(array: np.ndarray, limit: double) -> bool:
    """Whether every number is smaller in size than the limit. Not so nan."""
    numbers = np.ascontiguousarray(array, None if array.dtype == np.float32 else np.float64)
    start: cython.p_void = start_of(numbers)
    n: cython.Py_ssize_t = numbers.size
    beyond: double = 0  # a loop with no way out, over one type, is vectorised
    if numbers.itemsize == 4:
        for k in range(n):
            beyond = beyond if fabs(cast(cython.p_float, start)[k]) < limit else 1
    else:
        for k in range(n):
            beyond = beyond if fabs(cast(cython.p_double, start)[k]) < limit else 1
    return not beyond


def are_equal(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None:
        return one is other
    if one.dtype != other.dtype or not (one.flags.c_contiguous and other.flags.c_contiguous):
        return np.array_equal(one, other)
    return one.shape == other.shape and memcmp(start_of(one), start_of(other), cast(cython.size_t, one.nbytes)) == 0
