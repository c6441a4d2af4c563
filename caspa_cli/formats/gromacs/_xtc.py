"""The compressed coordinates of an XTC frame.

The decoder in MDAnalysis trusts the bits, so that a damaged frame crashes it, and it would be half of a whole run.
"""

import cython
import numpy as np
from cython import address, cast, declare
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t

SPARE_BYTES = 128  # more than one group can take, so that its end needs checking only once
NARROWEST = declare(int64_t, 9)
WIDEST = declare(int64_t, 72)

# The range of each of three numbers that share so many bits. The format fixes three entries away from the rule.
RANGES = declare(
    int64_t[73], [{37: 5060, 57: 524287, 69: 8388607}.get(width, int(2 ** (width / 3))) for width in range(73)]
)

Bits = cython.struct(data=cython.pointer[cython.const[uint8_t]], at=int64_t)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def take(bits: cython.pointer[Bits], width: int64_t) -> uint64_t:
    """Up to eight bits."""
    pair: uint64_t = bits.data[bits.at >> 3] << 8 | bits.data[(bits.at >> 3) + 1]
    value: uint64_t = (pair << (bits.at & 7) & 0xFFFF) >> (16 - width)
    bits.at += width
    return value


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def take_triple(
    bits: cython.pointer[Bits], width: int64_t, ranges: cython.pointer[int64_t], triple: cython.pointer[int64_t]
) -> cython.void:
    """Three digits of one mixed-radix number of up to 72 bits, whose lowest byte comes first."""
    low: uint64_t = 0
    shift: int64_t = 0
    while shift < min(width, 64):
        low |= take(bits, min(width - shift, 8)) << shift
        shift += 8
    last_range: uint64_t = ranges[2]
    rest: uint64_t = low // last_range
    triple[2] = low % last_range
    if width > 64:  # long division, in two halves
        upper: uint64_t = take(bits, width - 64) << 32 | low >> 32
        low = (upper % last_range) << 32 | low << 32 >> 32
        rest = (upper // last_range << 32) + low // last_range
        triple[2] = low % last_range
    triple[1] = rest % cast(uint64_t, ranges[1])
    triple[0] = rest // cast(uint64_t, ranges[1])


def decode(
    payload: cython.const[uint8_t][::1],
    n_particles: int64_t,
    precision: cython.float,
    lowest: list[int],
    sizes: list[int],
    width: int64_t,
) -> np.ndarray | None:
    """The positions, or None if the bits do not add up. `payload` ends with spare bytes; `sizes` are from 1 to 2^31.

    Particles come in groups: one in full, a flag, and a run of close ones, each in `width` bits from the one before.
    A set flag is followed by five bits: the length of runs from here on, and how `width` changes after this one.
    """
    positions = np.empty((n_particles + 11, 3), np.float32)  # room for a last group that is too long
    out: cython.float[:, ::1] = positions
    n_bytes: int64_t = payload.shape[0] - SPARE_BYTES
    low = declare(int64_t[3], lowest)
    size = declare(int64_t[3], sizes)
    widths = declare(int64_t[3], [int.bit_length(each) for each in sizes])
    packed: cython.bint = max(sizes) < 2**24  # else each coordinate is a number of its own
    full_width: int64_t = (sizes[0] * sizes[1] * sizes[2]).bit_length()
    scale: cython.float = cast(cython.float, 1.0 / precision)
    bits = declare(Bits, Bits(address(payload[0]), 0))
    point = declare(int64_t[3])
    step = declare(int64_t[3])
    near = declare(int64_t[3])
    done: int64_t = 0
    run: int64_t = 0
    member: int64_t
    k: cython.int
    in_range: cython.bint = True
    with cython.nogil:
        while done < n_particles and bits.at < 8 * n_bytes and NARROWEST <= width <= WIDEST:
            if packed:
                take_triple(address(bits), full_width, size, point)
            else:
                for k in range(3):
                    point[k] = take(address(bits), widths[k] % 8)
                    for member in range(widths[k] // 8):  # noqa: B007
                        point[k] = point[k] << 8 | take(address(bits), 8)
            change: int64_t = 0
            if take(address(bits), 1):
                code: int64_t = take(address(bits), 5)
                run, change = code // 3, code % 3 - 1
            for member in range(run + 1):
                if member:
                    near[0] = near[1] = near[2] = RANGES[width]
                    take_triple(address(bits), width, near, step)
                    for k in range(3):
                        point[k] += step[k] - RANGES[width] // 2
                # The first two of a group are swapped, which packs water better.
                row: int64_t = done + (1 - member if run and member < 2 else member)
                for k in range(3):
                    in_range &= cast(uint64_t, point[k]) < cast(uint64_t, size[k])
                    out[row, k] = cast(cython.float, point[k] + low[k]) * scale
            done += run + 1
            width += change
    return positions[:n_particles] if in_range and done == n_particles and (bits.at + 7) // 8 == n_bytes else None
