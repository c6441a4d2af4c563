"""The angles of hydrogen bonds."""

import cython
from cython import double
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int32_t, int64_t


def keep_hydrogen_bonds(
    pairs: int32_t[:, ::1],
    vectors: double[:, ::1],
    starts: cython.const[int64_t][::1],
    arms: cython.const[double][:, ::1],
    at_hydrogen: double,
    cosine: double,
) -> int:
    """Move to the front the pairs in which a hydrogen of either points at the other, and count them.

    `arms[starts[i] : starts[i + 1]]` lead from particle i to its hydrogens. An arm must be within the angle of
    `cosine` of the way to the acceptor, which begins at the donor or, if `at_hydrogen` is 1, at the hydrogen.
    """
    count: cython.Py_ssize_t = 0
    signed_square: double = cosine * fabs(cosine)
    with cython.nogil:
        for pair in range(pairs.shape[0]):
            x, y, z = vectors[pair, 0], vectors[pair, 1], vectors[pair, 2]
            squared: double = x * x + y * y + z * z
            is_bond: cython.int = 0
            for end in range(2):
                donor: int32_t = pairs[pair, end]
                for arm in range(starts[donor], starts[donor + 1]):
                    a, b, c = arms[arm, 0], arms[arm, 1], arms[arm, 2]
                    own: double = a * a + b * b + c * c
                    along: double = (1 - 2 * end) * (a * x + b * y + c * z)
                    way: double = squared + at_hydrogen * (own - 2 * along)
                    along -= at_hydrogen * own
                    is_bond |= along * fabs(along) > signed_square * own * way
            pairs[count, 0], pairs[count, 1] = pairs[pair, 0], pairs[pair, 1]
            vectors[count, 0], vectors[count, 1], vectors[count, 2] = x, y, z
            count += is_bond
    return count
