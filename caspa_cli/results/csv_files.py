"""A result as CSV: a file per table, and the provenance beside them as JSON."""

import codecs
import csv
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from caspa_cli.errors import InputError, listing
from caspa_cli.results._format import format_rows
from caspa_cli.results.tables import table_of, type_in_format_1

_AS_WRITTEN = "use the file as caspa wrote it"
_FORMULA = re.compile(r"['=+@\t\r]|-(?![\d.]+$)")  # what a spreadsheet would run, and the mark that stops it


def table_paths(path: Path, tables: Sequence[str]) -> dict[str, Path]:
    """The first table has the result's own name."""
    return {name: path.with_suffix(f".{name}.csv") if number else path for number, name in enumerate(tables)}


def provenance_path(path: Path) -> Path:
    return path.with_suffix(".meta.json")


def header(dtype: np.dtype) -> bytes:
    return (",".join(dtype.names or ()) + "\n").encode()


def _text_columns(dtype: np.dtype) -> list[str]:
    return [name for name in dtype.names or () if dtype[name].kind == "U"]


def _as_field(text: str) -> str:
    """Its UTF-8 bytes, each as one letter, which is how the kernel takes them."""
    text = "'" * bool(_FORMULA.match(text)) + text
    quoted = '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t]|^\s|\s$', text) else text
    return quoted.encode(errors="replace").decode("latin-1")


def _with_fields(table: np.ndarray) -> np.ndarray:
    columns = {name: table[name] for name in table.dtype.names or ()}
    for name in _text_columns(table.dtype):
        words = table[name].tolist()
        fields = {word: _as_field(word) for word in set(words)}
        if any(word != field for word, field in fields.items()):
            columns[name] = np.array([fields[word] for word in words])
            table = table_of(columns)
    return np.ascontiguousarray(table)


def encode(table: np.ndarray) -> Iterator[memoryview]:
    for start in range(0, len(table), 2048):
        yield format_rows(_with_fields(table[start : start + 2048]))


def _open_text(path: Path) -> TextIO:
    """In any encoding that a spreadsheet marks. Bytes that are no UTF-8 are refused where they matter."""
    with path.open("rb") as file:
        start = file.read(2)
    encoding = "utf-16" if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    if b"\0" in start:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    return path.open(encoding=encoding, errors="replace")


class CsvReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with _open_text(provenance_path(path)) as file:
                self.provenance: dict[str, Any] = json.load(file)
        except FileNotFoundError:
            raise InputError(
                f"{provenance_path(path)} is missing; give the file that -o named, with the files written beside it"
            ) from None
        except ValueError as error:
            raise InputError(f"{provenance_path(path)} is damaged ({error}); copy it again") from None

    def file(self, table: str) -> Path:
        return table_paths(self._path, list(self.provenance["tables"]))[table]

    def _header(self, table: str, file: TextIO) -> tuple[str, int]:
        """The separator, and the number of the header's line."""
        written = self.provenance["tables"][table]["columns"]
        line, number = file.readline(), 1
        if line.strip('"').startswith("sep="):
            line, number = file.readline(), 2
        for separator in ",;\t|":
            if [
                name.strip() for name in next(csv.reader([line.rstrip(f"{separator}\n")], delimiter=separator), [])
            ] == written:
                return separator, number
        raise InputError(
            f"{self.file(table)}, line {number}: the columns are not the ones written ({listing(written, 4)}); "
            + _AS_WRITTEN
        )

    def dtype(self, table: str) -> np.dtype:
        with _open_text(self.file(table)) as file:
            self._header(table, file)
        names = self.provenance["tables"][table]["columns"]
        types = self.provenance["tables"][table].get("types") or [type_in_format_1(table, name) for name in names]
        return np.dtype(list(zip(names, types, strict=True)))

    def chunks(self, table: str, dtype: np.dtype, n_rows: int) -> Iterator[np.ndarray]:
        """The columns of `dtype`."""
        about = self.provenance["tables"][table]
        with _open_text(self.file(table)) as file:
            separator, last_line = self._header(table, file)
            parser = _Parser(about["columns"], dtype, separator)
            while lines := list(itertools.islice(file, n_rows)):
                if not lines[-1].endswith("\n") and "spots" not in about:  # nothing else would show a cut last number
                    raise InputError(
                        f"{self.file(table)}, line {last_line + len(lines)}: the row has no line end, so it may be "
                        "cut short; copy the file again, or end the line if it is whole"
                    )
                try:
                    yield parser.as_written(lines)
                except ValueError:
                    yield parser.as_saved_again(
                        lines, lambda at, first=last_line + 1: f"{self.file(table)}, line {first + at}"
                    )
                last_line += len(lines)


class _Parser:
    def __init__(self, names: list[str], dtype: np.dtype, separator: str) -> None:
        self._names, self._dtype, self._separator = names, dtype, separator
        self._places = [names.index(name) for name in dtype.names or ()]

    def as_written(self, lines: list[str]) -> np.ndarray:
        text = "".join(lines)
        is_plain = self._separator == "," and not re.search("['\"\ufffd]", text) and not text.isspace()
        if not is_plain or any(line.count(",") != len(self._names) - 1 for line in lines):
            raise ValueError
        return np.loadtxt(lines, self._dtype, delimiter=",", usecols=self._places, ndmin=1, comments=None)

    def as_saved_again(self, lines: list[str], place: Any) -> np.ndarray:
        """With another separator, decimal commas, quotes, empty rows, and numbers spelt anew."""
        rows = []
        for number, line in enumerate(lines):
            fields = next(csv.reader([line], delimiter=self._separator), [])
            if not "".join(fields).strip():
                continue
            if len(fields) < len(self._names) or "".join(fields[len(self._names) :]).strip():
                raise InputError(
                    f"{place(number)}: the row has {len(fields)} of {len(self._names)} columns; {_AS_WRITTEN}"
                )
            try:
                rows.append(tuple(_value(fields[at], self._dtype[k]) for k, at in enumerate(self._places)))
            except (ValueError, OverflowError) as error:
                raise InputError(f"{place(number)}: {error}; {_AS_WRITTEN}") from None
        return np.array(rows, self._dtype)


def _value(field: str, kind: np.dtype) -> Any:
    if kind.kind == "U":
        if "\ufffd" in field:
            raise ValueError(f"{field!r} is not in UTF-8")
        return field.removeprefix("'")
    word = field.strip().replace(",", ".")
    try:
        number = float(word or "nan")
    except ValueError:
        raise ValueError(f"{field!r} is not a number") from None
    if kind.kind == "f":
        return number
    if not re.fullmatch(r"[-+]?\d+(\.0)?", word) or abs(number) > np.iinfo(kind).max:
        raise ValueError(f"{field!r} is not a whole number with all its digits")
    return int(word.removesuffix(".0"))
