"""The compiled parser of blank-separated rows, behind dumps, XYZ and data files.

It reads `bytes`, which Python ends with a NUL. Every scan stops at a NUL, so none can leave the buffer.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.compute import _vectors
from cython.cimports.caspa_cli.engine.compute.portable import start_of
from cython.cimports.caspa_cli.formats.text._rows import INTEGER, REAL, WORD
from cython.cimports.caspa_cli.formats.text.columns import MARGIN, WINDOW, Places, find_entries, read_column
from cython.cimports.caspa_cli.formats.text.digits import short_decimal, short_integer
from cython.cimports.libc.math import INFINITY, NAN, pow
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from cython.cimports.libc.string import memchr, memset

DONE, TOO_FEW_ROWS, TOO_FEW_COLUMNS, TOO_MANY_COLUMNS, BAD_REAL, BAD_INTEGER, LINE_TOO_LONG, TOO_MANY_WORDS = range(8)
KINDS = {float: REAL, int: INTEGER, str: WORD}

Text = cython.typedef(cython.pointer[cython.const[uint8_t]])
Entries = cython.typedef(cython.pointer[uint16_t])
Bytes = cython.typedef(cython.p_char)
EIGHTEEN_DIGITS = declare(uint64_t, 10**17)
POWERS_OF_TEN = declare(double[23], [10.0**power for power in range(23)])  # all exact in float64


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def is_blank(byte: uint8_t) -> cython.bint:
    return (byte == ord(" ")) | (byte == ord("\t")) | (byte == ord("\r"))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def read_digits(at: Text, number: cython.pointer[uint64_t]) -> Text:
    """Append digits to `number`. Past 19 of them it wraps, which the callers notice from the length."""
    total: uint64_t = number[0]
    while cast(uint8_t, at[0] - ord("0")) < 10:
        total = 10 * total + (at[0] - ord("0"))
        at += 1
    number[0] = total
    return at


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_long_mantissa(at: Text, end: Text, mantissa: cython.pointer[uint64_t]) -> int64_t:
    """Keep the first 18 significant digits of a long number, and count those left out."""
    dropped: int64_t = 0
    mantissa[0] = 0
    while at < end:
        if at[0] != ord("."):
            if mantissa[0] < EIGHTEEN_DIGITS:
                mantissa[0] = 10 * mantissa[0] + (at[0] - ord("0"))
            else:
                dropped += 1
        at += 1
    return dropped


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_special(at: Text, value: cython.p_double) -> Text:
    """nan and inf, in any case. They are refused later, with a better message than a parser could give."""
    if at[0] | 32 == ord("n") and at[1] | 32 == ord("a") and at[2] | 32 == ord("n"):
        value[0] = NAN
    elif at[0] | 32 == ord("i") and at[1] | 32 == ord("n") and at[2] | 32 == ord("f"):
        value[0] = INFINITY
    else:
        return cython.NULL
    while at[0] > ord(" "):
        at += 1
    return at


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def read_real(at: Text, value: cython.p_double, scale: cython.pointer[int64_t]) -> Text:
    """Gives the end of the number, or NULL. `scale` is the power of ten of its last digit."""
    sign: double = 1 - 2 * (at[0] == ord("-"))
    at += (at[0] == ord("-")) | (at[0] == ord("+"))
    first: Text = at
    mantissa: uint64_t = 0
    at = read_digits(at, address(mantissa))
    n_digits: int64_t = at - first
    exponent: int64_t = 0
    if at[0] == ord("."):
        point: Text = at + 1
        at = read_digits(point, address(mantissa))
        exponent = point - at
        n_digits -= exponent
    if n_digits == 0:
        at = read_special(first, value)
        value[0] *= sign
        return at
    if n_digits > 18:
        exponent += read_long_mantissa(first, at, address(mantissa))
    if at[0] | 33 == ord("e"):  # e, E, or Fortran's d and D
        negative: cython.bint = at[1] == ord("-")
        first = at + 1 + (negative | (at[1] == ord("+")))
        power: uint64_t = 0
        at = read_digits(first, address(power))
        if not 0 < at - first < 10:
            return cython.NULL
        exponent += -cast(int64_t, power) if negative else cast(int64_t, power)
    digits: double = sign * cast(int64_t, mantissa)
    if -22 <= exponent <= 0:
        value[0] = digits / POWERS_OF_TEN[-exponent]
    else:
        value[0] = digits * pow(10, cast(double, exponent)) if mantissa else digits
    scale[0] = exponent
    return at


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def read_integer(at: Text, value: cython.pointer[int64_t]) -> Text:
    """Also takes 12.0, but not 1.23457e+06, which has lost a digit."""
    number: uint64_t = 0
    end: Text = read_digits(at, address(number))
    if end[0] <= ord(" ") and end - at <= 18:
        value[0] = number
        return end
    real: double = 0
    scale: int64_t = 0
    end = read_real(at, address(real), address(scale))
    if not -1e15 < real < 1e15 or scale > 0 or real != cast(int64_t, real):
        return cython.NULL
    value[0] = cast(int64_t, real)
    return end


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def read_word(
    at: Text,
    text: Text,
    column: int64_t,
    words: cython.pointer[int64_t],
    n_slots: uint32_t,
    code: cython.pointer[int32_t],
) -> Text:
    """Number a word through an open hash table, whose slots hold (offset + 1, length, column, code).

    Slot `n_slots` counts the words. Gives NULL once the table is half full.
    """
    end: Text = at
    hashed: uint32_t = cast(uint32_t, column)
    while end[0] > ord(" "):
        hashed = 31 * hashed + end[0]
        end += 1
    hashed = hashed * cast(uint32_t, 0x9E3779B1)
    place: uint64_t = cast(uint64_t, hashed) * n_slots >> 32
    while True:
        slot: cython.pointer[int64_t] = words + 4 * place
        if slot[0] == 0:
            if 2 * words[4 * cast(uint64_t, n_slots)] >= n_slots:
                return cython.NULL
            slot[0], slot[1], slot[2], slot[3] = at - text + 1, end - at, column, words[4 * cast(uint64_t, n_slots)]
            words[4 * cast(uint64_t, n_slots)] += 1
        if slot[1] == end - at and slot[2] == column:
            k: int64_t = 0
            while k < slot[1] and at[k] == text[slot[0] - 1 + k]:
                k += 1
            if k == slot[1]:
                code[0] = cast(int32_t, slot[3])
                return end
        place = (place + 1) % n_slots


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_numbers(
    window: Text, entry: Entries, stride: int64_t, n_rows: cython.int, kind: int64_t, target: Bytes, step: int64_t
) -> cython.bint:
    """A window's column of numbers. Those that the vector code leaves are read one at a time."""
    left = declare(Places)
    scale: int64_t = 0
    for k in range(read_column(window, entry, stride, n_rows, kind == INTEGER, target, step, left)):
        at: Text = window + entry[left[k] * stride]
        if at[0] == ord("\n"):
            return False
        if kind == REAL:
            at = read_real(at, cast(cython.p_double, target + left[k] * step), address(scale))
        else:
            at = read_integer(at, cast(cython.pointer[int64_t], target + left[k] * step))
        if at == cython.NULL or at[0] > ord(" "):
            return False
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_words(
    window: Text,
    entry: Entries,
    stride: int64_t,
    n_rows: cython.int,
    text: Text,
    column: int64_t,
    words: int64_t[:, ::1],
    codes: cython.pointer[int32_t],
) -> cython.bint:
    """A window's column of words. With no `codes` they are only checked."""
    n_slots: uint32_t = cast(uint32_t, words.shape[0] - 1)
    known = declare(int32_t[256])  # the codes of words of one character, which most types are
    memset(known, -1, cython.sizeof(known))
    for k in range(n_rows):
        word: Text = window + entry[k * stride]
        if word[0] <= ord("#"):  # a line end, or perhaps a comment
            return False
        if codes == cython.NULL:
            continue
        single: cython.bint = word[1] <= ord(" ")
        if single and known[word[0]] >= 0:
            codes[k] = known[word[0]]
        elif read_word(word, text, column, address(words[0, 0]), n_slots, codes + k) == cython.NULL:
            return False
        elif single:
            known[word[0]] = codes[k]
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def keep_rows(
    window: Text, entries: Entries, stride: int64_t, n_rows: cython.int, deciding: int64_t, wanted: Text
) -> cython.int:
    """Move the entries of the wanted rows to the front, and repeat the last up to a multiple of four. Counts them."""
    kept = declare(Places)
    n_wanted: cython.int = 0
    for k in range(n_rows):
        word: Text = window + entries[k * stride + deciding]
        kept[n_wanted] = k
        n_wanted += wanted[word[0]] & (word[1] <= ord(" "))
    for k in range(n_wanted + 3 & ~3):
        source: Entries = entries + (kept[k] if k < n_wanted else n_wanted - 1) * stride
        for entry in range(stride):
            entries[k * stride + entry] = source[entry]
    return n_wanted


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pass_unwanted(at: Text, n_columns: int64_t, deciding: int64_t, wanted: Text) -> Text:
    """The next line if this one has all its columns and is not wanted, else NULL."""
    column: int64_t = 0
    while at[0] > ord(" "):
        if column == deciding and wanted[at[0]] and at[1] <= ord(" "):
            return cython.NULL
        while at[0] > ord(" "):
            at += 1
        while is_blank(at[0]):
            at += 1
        column += 1
    return at + 1 if column == n_columns and at[0] == ord("\n") else cython.NULL


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def read_window(
    at: cython.pointer[Text],
    text: Text,
    end: Text,
    n_kept: cython.pointer[cython.Py_ssize_t],
    most_rows: cython.Py_ssize_t,
    layout: cython.const[int64_t][:, ::1],
    words: int64_t[:, ::1],
    deciding: cython.Py_ssize_t,
    wanted: Text,
) -> cython.int:
    """Read the rows of one window from `at` by columns, move `at` past them, and give their number.

    Anything unusual gives 0, and is left to `parse_rows`, which alone decides what is an error.
    """
    read: cython.bint
    entries = declare(Places)
    window: Text = at[0]
    size: cython.int = cast(cython.int, min(end - window - MARGIN, cast(cython.Py_ssize_t, WINDOW)))
    stride: int64_t = layout.shape[0] + 1
    n_ends: cython.int = 0
    n_entries: cython.int = find_entries(window, size, entries, address(n_ends))
    n_rows: cython.int = cast(cython.int, min(n_entries // stride, most_rows)) & ~3
    for k in range(n_rows * stride, n_entries):
        n_ends -= window[entries[k]] == ord("\n")
    if n_rows == 0 or n_ends != n_rows:  # as where two short lines take the place of one
        return 0
    for k in range(n_rows):
        if window[entries[(k + 1) * stride - 1]] != ord("\n"):
            return 0
    length: cython.int = entries[n_rows * stride - 1] + 1
    n_wanted: cython.int = keep_rows(window, entries, stride, n_rows, deciding, wanted) if deciding >= 0 else n_rows
    n_padded: cython.int = n_wanted + 3 & ~3
    for column in range(stride - 1):
        kind: int64_t = layout[column, 0]
        step: int64_t = layout[column, 2]
        target: Bytes = cast(Bytes, layout[column, 1] + n_kept[0] * step)  # NULL for a column that is skipped
        if kind in (REAL, INTEGER):
            read = read_numbers(window, entries + column, stride, n_padded, kind, target, step)
        else:
            codes: cython.pointer[int32_t] = cast(cython.pointer[int32_t], target)
            read = read_words(window, entries + column, stride, n_padded, text, column, words, codes)
        if not read:
            return 0
    at[0] += length
    n_kept[0] += n_wanted
    return n_rows


def layout_of(n_columns: int, targets: list[tuple[int, type, np.ndarray, int]]) -> np.ndarray:
    """A target is a column, its kind, a contiguous array that the caller keeps, and its byte in a row there."""
    layout = np.zeros((n_columns, 3), np.int64)
    entries: cython.pointer[int64_t] = cast(cython.pointer[int64_t], start_of(layout))
    for column, kind, array, offset in targets:
        entry: cython.pointer[int64_t] = entries + 3 * cast(cython.Py_ssize_t, column)
        entry[0], entry[1], entry[2] = KINDS[kind], cast(int64_t, start_of(array)) + offset, array.strides[0]
    return layout


def parse_rows(
    data: bytes,
    start: cython.Py_ssize_t,
    n_rows: cython.Py_ssize_t,
    layout: cython.const[int64_t][:, ::1],
    ragged: cython.bint,
    max_line: cython.Py_ssize_t,
    words: int64_t[:, ::1],
    deciding: cython.Py_ssize_t,
    letters: bytes,
) -> tuple[int, int, int, int, int]:
    """Fill arrays from `n_rows` lines. A row of `layout` has a column's kind, address and stride in bytes.

    With `ragged`, further columns and comment lines are passed over. Unless `deciding` is -1, only lines with one of
    the `letters` in that column are kept. Gives the outcome, the offset, row and column at which it stopped, and the
    number of rows kept.
    """
    text: Text = cast(Text, cast(cython.p_char, data))
    end: Text = text + len(data)
    at: Text = text + start
    after: Text = at
    n_columns: cython.Py_ssize_t = layout.shape[0]
    n_slots: uint32_t = cast(uint32_t, words.shape[0] - 1)
    row: cython.Py_ssize_t = 0
    column: cython.Py_ssize_t = 0
    kind: int64_t = 0
    scale: int64_t = 0
    line: Text = at
    n_kept: cython.Py_ssize_t = 0
    wanted = declare(uint8_t[256])
    memset(wanted, 0, 256)
    for letter in letters:
        wanted[cast(uint8_t, letter)] = 1
    with cython.nogil:
        rest: Text = at
        while _vectors.level >= _vectors.WITH_AVX2:
            n_read: cython.int = read_window(
                address(rest), text, end, address(n_kept), n_rows - row, layout, words, deciding, wanted
            )
            if n_read == 0:
                break
            row += n_read
        at = rest
        while row < n_rows:
            line = at
            column = 0
            while is_blank(at[0]):
                at += 1
            if at[0] == ord("\n") or (ragged and at[0] == ord("#")):
                at = next_line(at, end)
                continue
            after = pass_unwanted(at, n_columns, deciding, wanted) if deciding >= 0 else cython.NULL
            if after != cython.NULL:
                at, row = after, row + 1
                continue
            while column < n_columns and at[0] > ord(" "):
                kind = layout[column, 0]
                target: cython.p_char = cast(cython.p_char, layout[column, 1] + n_kept * layout[column, 2])
                length: cython.int = 0
                if kind == REAL and end - at > 10:
                    length = short_decimal(at, cast(cython.p_double, target))
                elif kind == INTEGER and end - at > 10:
                    length = short_integer(at, cast(cython.pointer[int64_t], target))
                if length:
                    after = at + length
                elif kind == REAL:
                    after = read_real(at, cast(cython.p_double, target), address(scale))
                elif kind == INTEGER:
                    after = read_integer(at, cast(cython.pointer[int64_t], target))
                elif kind == WORD:
                    after = read_word(
                        at, text, column, address(words[0, 0]), n_slots, cast(cython.pointer[int32_t], target)
                    )
                else:
                    after = at
                    while after[0] > ord(" "):
                        after += 1
                if after == cython.NULL or (after[0] > ord(" ") and not (ragged and after[0] == ord("#"))):
                    break
                at = after
                if at[0] == ord(" ") and at[1] > ord(" "):  # predicted, so the next column starts early
                    at += 1
                else:
                    while is_blank(at[0]):
                        at += 1
                column += 1
            if column < n_columns or not (at[0] == ord("\n") or at == end or ragged):
                break
            after = at + 1 if at[0] == ord("\n") else next_line(at, end)
            if after - line > max_line:
                break
            at, row, n_kept = after, row + 1, n_kept + 1

    if row == n_rows:
        outcome = DONE
    elif next_line(at, end) - line > max_line:
        outcome = LINE_TOO_LONG
    elif column == n_columns:
        outcome = TOO_MANY_COLUMNS
    elif at[0] <= ord(" "):
        outcome = TOO_FEW_ROWS if at == end and column == 0 else TOO_FEW_COLUMNS
    else:
        outcome = (BAD_REAL, BAD_INTEGER, TOO_MANY_WORDS)[kind - REAL]
    return outcome, at - text, row, column, n_kept


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def next_line(at: Text, end: Text) -> Text:
    newline: Text = cast(Text, memchr(at, ord("\n"), end - at))
    return end if newline == cython.NULL else newline + 1


def skip_lines(data: bytes, n_lines: int64_t) -> tuple[int, int]:
    """Pass up to `n_lines` line ends. Gives the offset after the last one passed, and their number."""
    text: Text = cast(Text, cast(cython.p_char, data))
    end: Text = text + len(data)
    at: Text = text
    passed: int64_t = 0
    with cython.nogil:
        while passed < n_lines:
            newline: Text = cast(Text, memchr(at, ord("\n"), end - at))
            if newline == cython.NULL:
                break
            at = newline + 1
            passed += 1
    return at - text, passed
