"""Putting parsed rows in the order of their ids, and their words in the order of the alphabet."""

import cython
import numpy as np
from cython.cimports.caspa_cli.engine.compute.portable import start_of
from cython.cimports.libc.stdint import INT64_MAX, int32_t, int64_t
from cython.cimports.libc.string import memcpy


def is_ascending(ids: cython.const[int64_t][::1]) -> bool:
    for row in range(1, ids.shape[0]):  # noqa: SIM110
        if ids[row] <= ids[row - 1]:
            return False
    return True


def ascending_order(ids: cython.const[int64_t][::1]) -> np.ndarray | None:
    """The order that sorts ids that are unique and fill a good part of their range, as in most dumps; else None."""
    n: cython.Py_ssize_t = ids.shape[0]
    lowest: int64_t = INT64_MAX
    highest: int64_t = 0
    for row in range(n):
        lowest, highest = min(lowest, ids[row]), max(highest, ids[row])
    if lowest < 0 or highest - lowest >= 16 * n:
        return None
    order = np.full(highest - lowest + 1, -1, np.int64)
    place: cython.pointer[int64_t] = cython.cast(cython.pointer[int64_t], start_of(order))
    for row in range(n):
        place[ids[row] - lowest] = row
    n_found: cython.Py_ssize_t = 0
    if highest - lowest < n:
        for row in range(highest - lowest + 1):
            n_found += place[row] >= 0
        return order if n_found == n else None
    for row in range(highest - lowest + 1):
        place[n_found] = place[row]
        n_found += place[row] >= 0
    return order[:n] if n_found == n else None


def take(values: np.ndarray, order: cython.const[int64_t][::1]) -> np.ndarray:
    """`values[order]` with no checks, for a contiguous column of parsed codes, numbers or points."""
    taken = np.empty_like(values)
    source: cython.p_char = cython.cast(cython.p_char, start_of(values))
    target: cython.p_char = cython.cast(cython.p_char, start_of(taken))
    width: cython.Py_ssize_t = values.strides[0]
    for row in range(order.shape[0]):
        if width == 4:  # a copy of constant size needs no call
            memcpy(target + 4 * row, source + 4 * order[row], 4)
        elif width == 8:
            memcpy(target + 8 * row, source + 8 * order[row], 8)
        else:
            memcpy(target + 24 * row, source + 24 * order[row], 24)
    return taken


def alphabetise(
    codes: int32_t[::1], data: bytes, words: cython.const[int64_t][:, ::1], column: int64_t
) -> tuple[str, ...]:
    """A column's words in order, from the parser's table. Its codes are replaced to match, so that frames compare."""
    n_slots: cython.Py_ssize_t = words.shape[0] - 1
    own = []
    for row in range(n_slots):
        if words[row, 0] and words[row, 2] == column:
            own.append((data[words[row, 0] - 1 : words[row, 0] - 1 + words[row, 1]], words[row, 3]))
    own.sort()
    new_codes: int32_t[::1] = np.empty(words[n_slots, 0], np.int32)
    for row in range(len(own)):
        code: int32_t = own[row][1]
        new_codes[code] = row
    for row in range(codes.shape[0]):
        codes[row] = new_codes[codes[row]]
    return tuple([word.decode(errors="replace") for word, _ in own])
