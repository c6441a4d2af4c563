"""The compressed coordinates of an XTC frame.

The decoder in MDAnalysis trusts the bits, so that a damaged frame crashes it, and it would be half of a whole run.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t

MOST_BYTES = 14  # a particle
SPARE_BYTES = 144  # more than one group can take, so that its end needs checking only once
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
def eight_bytes(bits: cython.pointer[Bits]) -> uint64_t:
    """The next 57 bits or more, at the top. Compilers make one load of this."""
    b: cython.pointer[cython.const[uint8_t]] = bits.data + (bits.at >> 3)
    high: uint64_t = cast(uint64_t, b[0]) << 56 | cast(uint64_t, b[1]) << 48 | cast(uint64_t, b[2]) << 40
    low: uint64_t = cast(uint64_t, b[3]) << 32 | cast(uint64_t, b[4]) << 24 | cast(uint64_t, b[5]) << 16
    return (high | low | cast(uint64_t, b[6]) << 8 | cast(uint64_t, b[7])) << (bits.at & 7)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def take(bits: cython.pointer[Bits], width: int64_t) -> uint64_t:
    """Up to eight bits."""
    value: uint64_t = eight_bytes(bits) >> 56 >> (8 - width)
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
    if width <= 50:  # the usual case, in which a division in floating point is exact, and far quicker
        word: uint64_t = eight_bytes(bits)
        while shift + 8 < width:
            low |= word >> 56 << shift
            word, shift = word << 8, shift + 8
        low |= word >> (64 - width + shift) << shift
        bits.at += width
        middle: double = cast(int64_t, low) + 0.5
        upper_two: int64_t = cast(int64_t, middle / ranges[2])
        triple[0] = cast(int64_t, middle / (ranges[1] * ranges[2]))
        triple[1] = upper_two - triple[0] * ranges[1]
        triple[2] = cast(int64_t, low) - upper_two * ranges[2]
        return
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
    is_all: cython.bint,
    precision: cython.float,
    lowest: list[int],
    sizes: list[int],
    width: int64_t,
) -> np.ndarray | None:
    """The positions, or None if the bits do not add up. `payload` ends with spare bytes; `sizes` are from 1 to 2^31.

    Unless `is_all`, the frame has more particles than these, and its bits are checked only as far as they are read.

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
    adds_up = done == n_particles and (bits.at + 7) // 8 == n_bytes if is_all else done >= n_particles
    return positions[:n_particles] if in_range and adds_up and bits.at <= 8 * n_bytes else None
