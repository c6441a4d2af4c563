"""A walk through the bits of an XTC frame. The decoder trusts them, and damaged ones make it overrun its buffers."""

import cython
from cython.cimports.libc.stdint import int64_t, uint8_t

SMALLEST_WIDTH = cython.declare(int64_t, 9)
LARGEST_WIDTH = cython.declare(int64_t, 72)


def is_consistent(
    payload: cython.const[uint8_t][::1], n_bytes: int64_t, n_particles: int64_t, full_width: int64_t, width: int64_t
) -> bool:
    """Whether the groups of a frame add up to its particles and its bytes. `payload` has two bytes to spare.

    A group is one particle in `full_width` bits, a flag, and a run of close particles in `width` bits each. A set
    flag is followed by five bits that give the length of runs from here on, and how `width` changes after this one.
    """
    bit: int64_t = 0
    run: int64_t = 0
    while n_particles > 0:
        bit += full_width
        if bit >= 8 * n_bytes or not SMALLEST_WIDTH <= width <= LARGEST_WIDTH:
            return False
        six: int64_t = (payload[bit >> 3] << 8 | payload[(bit >> 3) + 1]) >> (10 - (bit & 7)) & 63
        flag: int64_t = six >> 5
        run += flag * ((six & 31) // 3 - run)
        bit += 1 + 5 * flag + run * width
        width += flag * ((six & 31) % 3 - 1)
        n_particles -= 1 + run
    return n_particles == 0 and (bit + 7) >> 3 == n_bytes
