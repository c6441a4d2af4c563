"""Rows of a table as CSV text. Python's own formatting would take ten times as long as finding the clusters."""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.results._format import FLOAT32, FLOAT64, INT32, INT64, TEXT
from cython.cimports.libc.math import INFINITY, NAN, fabs
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy

KINDS = {"<i4": INT32, "<i8": INT64, "<f4": FLOAT32, "<f8": FLOAT64}
ROOM = 32  # bytes that any one number may touch

POWERS = declare(double[23], [10.0**power for power in range(23)])  # all exact in float64
DECADES = declare(double[24], [10.0**power for power in range(-14, 10)])
QUADS = declare(uint8_t[40000], list("".join(f"{number:04}" for number in range(10000)).encode()))


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def put_integer(out: cython.p_char, number: int64_t) -> cython.p_char:
    if 0 <= number < 10:
        out[0] = cast(cython.char, ord("0") + number)
        return out + 1
    digits = declare(cython.char[40])
    first: cython.int = 20
    rest: uint64_t = -cast(uint64_t, number) if number < 0 else number
    while rest:
        first -= 1
        digits[first] = cast(cython.char, ord("0") + rest % 10)
        rest //= 10
    out[0] = ord("-")
    out += number < 0
    memcpy(out, address(digits[first]), 20)
    return out + 20 - first


@cython.cfunc
def put_text(out: cython.p_char, text: str) -> cython.p_char:
    encoded: bytes = text.encode("ascii")
    memcpy(out, cast(cython.p_char, encoded), len(encoded))
    return out + len(encoded)


@cython.cfunc
@cython.inline
def put_single(out: cython.p_char, number: cython.float) -> cython.p_char:
    """Seven significant digits if they read back as the same float32, else eight or nine, without trailing zeros."""
    size: double = fabs(number)
    if number != number:
        memcpy(out, cast(cython.p_char, b"nan"), 3)
        return out + 3
    out[0] = ord("-")
    out += number < 0
    if size == 0 or size == INFINITY:
        memcpy(out, cast(cython.p_char, b"inf" if size else b"0.0"), 3)
        return out + 3
    if not 1e-13 < size < 1e7:
        return put_text(out, str(np.float32(size)))

    # The binary exponent gives the decimal one to within one.
    bits: uint32_t = 0
    memcpy(address(bits), address(number), 4)
    exponent: int32_t = ((cast(int32_t, bits >> 23 & 255) - 127) * 1233 + (14 << 12) >> 12) - 14
    exponent += size >= DECADES[exponent + 15]
    # These divisions round just as a reader's conversion does, since both operands are exact.
    seven: int64_t = cast(int64_t, size * POWERS[6 - exponent] + 0.5)
    eight: int64_t = cast(int64_t, size * POWERS[7 - exponent] + 0.5)
    nine: int64_t = cast(int64_t, size * POWERS[8 - exponent] + 0.5)
    nine += (10 * eight - nine) * (cast(cython.float, eight / POWERS[7 - exponent]) == size)
    nine += (100 * seven - nine) * (cast(cython.float, seven / POWERS[6 - exponent]) == size)
    if nine == 1_000_000_000:
        nine = 100_000_000
        exponent += 1

    digits = declare(cython.char[24])
    digits[0] = cast(cython.char, ord("0") + nine // 100_000_000)
    memcpy(address(digits[1]), address(QUADS[4 * (nine // 10_000 % 10_000)]), 4)
    memcpy(address(digits[5]), address(QUADS[4 * (nine % 10_000)]), 4)
    n_digits: cython.int = 9 - (nine % 10 == 0) - (nine % 100 == 0)
    if nine % 1000 == 0:
        while digits[n_digits - 1] == ord("0"):
            n_digits -= 1
    if -5 < exponent < 0:
        memcpy(out, cast(cython.p_char, b"0.000"), 5)
        memcpy(out + 1 - exponent, digits, 9)
        return out + 1 - exponent + n_digits
    n_whole: cython.int = max(exponent, 0) + 1
    memcpy(out, digits, 9)
    out[n_whole] = ord(".")
    memcpy(out + n_whole + 1, address(digits[n_whole]), 9)
    out += max(n_digits, n_whole + 1) + 1
    if exponent >= 0:
        return out
    out[0] = ord("e")
    return put_integer(out + 1, exponent)


def format_rows(table: np.ndarray) -> memoryview:
    """`table` is a contiguous structured array of numbers and of our own plain words."""
    fields = [table.dtype.fields[name][:2] for name in table.dtype.names]
    layout: int64_t[:, ::1] = np.array(
        [(TEXT if kind.kind == "U" else KINDS[kind.str], offset, kind.itemsize) for kind, offset in fields], np.int64
    )
    n_rows: cython.Py_ssize_t = len(table)
    width: cython.Py_ssize_t = table.dtype.itemsize
    source: cython.const[uint8_t][::1] = table.view(np.uint8)
    text = np.empty(n_rows * (ROOM * len(fields) + width) + ROOM, np.uint8)
    text_view: uint8_t[::1] = text
    start: cython.p_char = cast(cython.p_char, address(text_view[0]))
    out: cython.p_char = start
    last_double: double = NAN
    last_text = declare(cython.char[32])
    last_length: cython.Py_ssize_t = 0
    small: int32_t = 0
    large: int64_t = 0
    single: cython.float = 0
    precise: double = 0
    for row in range(n_rows):
        for column in range(layout.shape[0]):
            field: cython.pointer[cython.const[uint8_t]] = address(source[row * width + layout[column, 1]])
            code: int64_t = layout[column, 0]
            if code == FLOAT32:
                memcpy(address(single), field, 4)
                out = put_single(out, single)
            elif code == INT32:
                memcpy(address(small), field, 4)
                out = put_integer(out, small)
            elif code == INT64:
                memcpy(address(large), field, 8)
                out = put_integer(out, large)
            elif code == FLOAT64:
                memcpy(address(precise), field, 8)
                if precise != last_double:  # the time stays the same for a whole frame
                    last_double = precise
                    last_length = put_text(last_text, repr(precise + 0.0)) - last_text
                memcpy(out, last_text, 32)
                out += last_length
            else:
                for k in range(0, layout[column, 2], 4):
                    out[0] = field[k]
                    out += field[k] != 0
            out[0] = ord(",")
            out += 1
        (out - 1)[0] = ord("\n")
    return text[: out - start].data
