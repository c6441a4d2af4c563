"""A result as CSV: a file a table, and the provenance beside them as JSON."""

import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, listing
from caspa_cli.results._format import format_rows
from caspa_cli.results.tables import type_in_format_1


def table_paths(path: Path, tables: Sequence[str]) -> dict[str, Path]:
    """The first table has the result's own name."""
    return {name: path.with_suffix(f".{name}.csv") if number else path for number, name in enumerate(tables)}


def provenance_path(path: Path) -> Path:
    return path.with_suffix(".meta.json")


def header(dtype: np.dtype) -> bytes:
    return (",".join(dtype.names or ()) + "\n").encode()


def encode(table: np.ndarray) -> Iterator[memoryview]:
    for start in range(0, len(table), 2048):
        yield format_rows(np.ascontiguousarray(table[start : start + 2048]))


class CsvReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self.provenance: dict[str, Any] = json.loads(provenance_path(path).read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            raise InputError(
                f"{provenance_path(path)} is missing; give the file that -o named, with the files written beside it"
            ) from None
        except ValueError as error:
            raise InputError(f"{provenance_path(path)} is damaged ({error}); copy it again") from None

    def _file(self, table: str) -> Path:
        return table_paths(self._path, list(self.provenance["tables"]))[table]

    def dtype(self, table: str) -> np.dtype:
        with self._file(table).open(encoding="utf-8-sig", errors="replace") as file:
            names = [name.strip().strip('"') for name in file.readline().split(",")]
        if names != self.provenance["tables"][table]["columns"]:
            raise InputError(
                f"{self._file(table)}, line 1: the columns are not the ones written "
                f"({listing(self.provenance['tables'][table]['columns'], 4)}); use the file as caspa wrote it"
            )
        types = self.provenance["tables"][table].get("types") or [type_in_format_1(table, name) for name in names]
        return np.dtype(list(zip(names, types, strict=True)))

    def chunks(self, table: str, dtype: np.dtype, n_rows: int) -> Iterator[np.ndarray]:
        """The columns of `dtype`."""
        stored = self.provenance["tables"][table]["columns"]
        columns = [stored.index(name) for name in dtype.names or ()]

        def parse(lines: list[str]) -> np.ndarray:
            if any(line.count(",") != len(stored) - 1 or not line.endswith("\n") for line in lines):
                raise ValueError
            return np.loadtxt(lines, dtype, delimiter=",", usecols=columns, ndmin=1, comments=None, quotechar='"')

        with self._file(table).open(encoding="utf-8-sig", errors="replace") as file:
            numbered = ((number, line) for number, line in enumerate(file, 1) if number > 1 and not line.isspace())
            while chunk := list(itertools.islice(numbered, n_rows)):
                try:
                    yield parse([line for _, line in chunk])
                except ValueError:
                    for number, line in chunk:
                        try:
                            parse([line])
                        except ValueError:
                            raise InputError(
                                f"{self._file(table)}, line {number}: the row is cut short or altered; "
                                "use the file as caspa wrote it"
                            ) from None
                    raise
