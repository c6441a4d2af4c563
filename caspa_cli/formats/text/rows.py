"""Rows of text to named arrays, in the order of the particles' ids."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from caspa_cli.engine.frame import Labels
from caspa_cli.errors import InputError
from caspa_cli.formats.text import _reorder, _rows
from caspa_cli.formats.text.files import MAX_LINE, LineError, shown

_DTYPES: dict[type, type] = {float: np.float64, int: np.int64, str: np.int32}
_WAY_OUT = "mend the line, or leave the frame out with --start or --stop"


@dataclass
class Rows:
    positions: np.ndarray  # zero along an axis that has no column
    numbers: dict[str, np.ndarray]
    labels: dict[str, Labels]

    def sort_by_id(self) -> None:
        """For rows that have positions."""
        ids = self.numbers.get("id")
        if ids is None or _reorder.is_ascending(ids):
            return
        order = _reorder.ascending_order(ids)
        if order is None:
            order = np.argsort(ids)
            if len(twice := np.flatnonzero(np.diff(ids[order]) == 0)):
                raise InputError(f"two particles have the id {ids[order[twice[0]]]}; ids must be unique")
        self.positions = _reorder.take(self.positions, order)
        self.numbers = {name: _reorder.take(values, order) for name, values in self.numbers.items()}
        self.labels = {name: Labels(old.names, _reorder.take(old.codes, order)) for name, old in self.labels.items()}


def parse_rows(
    data: bytes,
    start: int,
    n_rows: int,
    names: Sequence[str],
    *,
    axes: Sequence[str] = (),
    kinds: Mapping[str, type],
    ragged: bool = False,
    only: tuple[str, Collection[str]] | None = None,
) -> Rows:
    """Read the `n_rows` lines that fill `data` from `start`, whose columns are `names`.

    `axes` names the columns of x, y and z. `kinds` gives float, int or str for any others that are wanted.
    `only` is a column and some words. If each is one letter, lines with another word there are left out unconverted.
    """
    if not 0 <= start <= len(data) or not names:
        raise LineError("there are no columns to read", start)
    # However many rows a header claims, no more are allocated than the bytes could hold.
    n_held = min(n_rows, (len(data) - start + 1) // (2 * len(names)) + 1)
    positions = (np.empty if len(axes) == 3 else np.zeros)((n_held if axes else 0, 3))
    arrays: dict[int, np.ndarray] = {}
    targets: list[tuple[int, type, np.ndarray, int]] = []
    for column, name in enumerate(names):
        if name in axes:
            targets.append((column, float, positions, 8 * axes.index(name)))
        elif name in kinds:
            arrays[column] = np.empty(n_held, _DTYPES[kinds[name]])
            targets.append((column, kinds[name], arrays[column], 0))
    layout = _rows.layout_of(len(names), targets)

    deciding, letters = -1, b""
    if only and all(len(word.encode()) == 1 for word in only[1]):
        deciding, letters = names.index(only[0]), "".join(only[1]).encode()
    n_slots = 64
    while True:
        words = np.zeros((n_slots + 1, 4), np.int64)
        outcome, offset, row, column, n_kept = _rows.parse_rows(
            data, start, n_held, layout, ragged, MAX_LINE, words, deciding, letters
        )
        if outcome != _rows.TOO_MANY_WORDS:
            break
        n_slots *= 16
    if outcome != _rows.DONE or row < n_rows:
        raise LineError(f"{_fault(outcome, data, offset, row, n_rows, names, column)}; {_WAY_OUT}", offset)
    rest = data[offset:].lstrip()
    if rest and not (ragged and all(line.lstrip()[:1] in b"#" for line in rest.splitlines())):
        raise LineError(f"more lines follow than the {n_rows} that the header gives; {_WAY_OUT}", len(data) - len(rest))

    rows = Rows(positions[:n_kept], {}, {})
    for column, values in arrays.items():
        if kinds[names[column]] is str:
            codes = values[:n_kept]
            rows.labels[names[column]] = Labels(_reorder.alphabetise(codes, data, words, column), codes)
        else:
            rows.numbers[names[column]] = values[:n_kept]
    return rows


def _fault(outcome: int, data: bytes, offset: int, row: int, n_rows: int, names: Sequence[str], column: int) -> str:
    if outcome in (_rows.BAD_REAL, _rows.BAD_INTEGER):
        kind = "number" if outcome == _rows.BAD_REAL else "whole number with all its digits"
        return f"{shown(data[offset : offset + 40].split()[0])} in column {names[column]} is not a {kind}"
    if outcome == _rows.TOO_FEW_COLUMNS:
        return f"the line has {column} of the {len(names)} columns"
    if outcome == _rows.TOO_MANY_COLUMNS:
        return f"the line has more than the {len(names)} columns of the header"
    if outcome == _rows.LINE_TOO_LONG:
        return f"the line is longer than the limit of {MAX_LINE:,} bytes"
    return f"only {row} of the {n_rows} lines that the header gives are there"
