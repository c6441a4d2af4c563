"""The angles of hydrogen bonds."""

import cython
import numpy as np
from cython import double
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t


def count_hydrogen_bonds(
    pairs: cython.const[int32_t][:, ::1],
    vectors: cython.const[double][:, ::1],
    starts: cython.const[int64_t][::1],
    arms: cython.const[double][:, ::1],
    at_hydrogen: cython.bint,
    cosine: double,
) -> np.ndarray:
    """For each pair, the hydrogens of either that point at the other.

    `arms[starts[i] : starts[i + 1]]` lead from particle i to its hydrogens. An arm must be within the angle of
    `cosine` of the way to the acceptor, which begins at the donor or `at_hydrogen`.
    """
    counts = np.zeros(pairs.shape[0], np.uint8)
    count: uint8_t[::1] = counts
    with cython.nogil:
        for pair in range(pairs.shape[0]):
            for end in range(2):
                donor: int32_t = pairs[pair, end]
                for arm in range(starts[donor], starts[donor + 1]):
                    along: double = 0
                    arm_squared: double = 0
                    way_squared: double = 0
                    for k in range(3):
                        way: double = (1 - 2 * end) * vectors[pair, k] - at_hydrogen * arms[arm, k]
                        along += way * arms[arm, k]
                        arm_squared += arms[arm, k] * arms[arm, k]
                        way_squared += way * way
                    count[pair] += along > cosine * sqrt(arm_squared * way_squared)
    return counts
