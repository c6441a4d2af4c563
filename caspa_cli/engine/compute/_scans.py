"""Yes-or-no questions to whole arrays. In a small frame, numpy's way of asking costs more than the answer."""

import cython
import numpy as np
from cython import cast, double
from cython.cimports.caspa_cli.engine.compute.portable import start_of
from cython.cimports.libc.stdint import INT32_MAX, INT64_MAX, int32_t, int64_t
from cython.cimports.libc.string import memcmp, memcpy

from caspa_cli.engine.compute._threads import side_by_side, slabs

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def all_below(numbers: np.ndarray, limit: double) -> bool:
    """Whether every number of a contiguous float32 or float64 array is smaller in size than the limit. Not so nan."""
    return all(side_by_side(slab_is_below, [(numbers, limit, *part) for part in slabs(numbers.size)]))


def slab_is_below(numbers: np.ndarray, limit: double, begin: cython.Py_ssize_t, end: cython.Py_ssize_t) -> bool:
    """Sizes are in the order of their bits, and any processor can compare those several at a time."""
    k: cython.Py_ssize_t
    start: cython.p_void = start_of(numbers)
    single: cython.bint = numbers.itemsize == 4
    single_limit: cython.float = cast(cython.float, limit)
    narrow = cython.declare(int32_t)
    wide = cython.declare(int64_t)
    memcpy(cython.address(narrow), cython.address(single_limit), 4)
    memcpy(cython.address(wide), cython.address(limit), 8)
    narrow += single_limit < limit
    narrow_signs: int32_t = 0
    wide_signs: int64_t = 0
    with cython.nogil:
        if single:
            for k in range(begin, end):
                narrow_signs |= narrow - 1 - (cast(cython.pointer[int32_t], start)[k] & INT32_MAX)
        else:
            for k in range(begin, end):
                wide_signs |= wide - 1 - (cast(cython.pointer[int64_t], start)[k] & INT64_MAX)
    return narrow_signs >= 0 and wide_signs >= 0


def all_finite(numbers: np.ndarray) -> bool:
    if numbers.dtype in FLOATS and numbers.flags.c_contiguous:
        return all_below(numbers, np.inf)
    return bool(np.isfinite(numbers).all())


def are_equal(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None:
        return one is other
    if one.dtype != other.dtype or not (one.flags.c_contiguous and other.flags.c_contiguous):
        return np.array_equal(one, other)
    n_bytes: cython.size_t = one.nbytes
    return one.shape == other.shape and memcmp(start_of(one), start_of(other), n_bytes) == 0
