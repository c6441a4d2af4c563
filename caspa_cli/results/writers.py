"""Where rows go, if not to a file: memory, or standard output."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from caspa_cli.errors import UsageError, listing
from caspa_cli.results import csv_files
from caspa_cli.results.checks import with_spots
from caspa_cli.results.safe_files import standard_output
from caspa_cli.results.stored import HeldTables, Tables


class Writer:
    """Keeps the tables in memory, and is the base of the others."""

    path: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, *_: object) -> None:
        pass

    def begin(self, dtypes: Mapping[str, np.dtype], saved: Mapping[str, Any] | None = None) -> None:
        """Start afresh, or from a checkpoint."""
        self._held = {name: [np.empty(0, dtype)] for name, dtype in dtypes.items()}

    def append(self, table: str, rows: np.ndarray) -> None:
        self._held[table].append(rows)

    def saved(self) -> dict[str, Any] | None:
        """The last checkpoint, if there is one."""
        return None

    def mark(self, state: Callable[[], Mapping[str, Any]]) -> None:
        """Note a point between frames, from which a run could go on."""

    def save(self) -> None:
        """Make the last mark the checkpoint."""

    def publish(self, provenance: dict[str, Any]) -> None:
        tables = {name: np.concatenate(self._held.pop(name)) for name in list(self._held)}
        about = {name: about_table(rows.dtype, len(rows), with_spots({}, 0, rows)) for name, rows in tables.items()}
        self._published = HeldTables(json.loads(json.dumps({**provenance, "tables": about})), tables)

    def result(self) -> Tables:
        return self._published


def about_table(dtype: np.dtype, n_rows: int, spots: dict[str, str]) -> dict[str, Any]:
    types = [dtype[name].str[1:] for name in dtype.names or ()]
    return {"rows": n_rows, "columns": dtype.names, "types": types, "spots": dict(sorted(spots.items()))}


class StreamWriter(Writer):
    """One table as CSV on standard output. With `keep`, the tables also stay in memory."""

    def __init__(self, table: str | None, keep: bool) -> None:
        self._table, self._keep = table, keep
        self._header = b""

    def begin(self, dtypes: Mapping[str, np.dtype], saved: Mapping[str, Any] | None = None) -> None:
        super().begin(dtypes if self._keep else {})
        self._table = self._table or next(iter(dtypes))
        if self._table not in dtypes:
            raise UsageError(f"--table: this run has {listing(dtypes)}, and no {self._table}")
        self._header = csv_files.header(dtypes[self._table])

    def append(self, table: str, rows: np.ndarray) -> None:
        if self._keep:
            super().append(table, rows)
        if table == self._table:
            self._write(csv_files.encode(rows))

    def publish(self, provenance: dict[str, Any]) -> None:
        self._write([])
        super().publish(provenance)

    def _write(self, pieces: Iterable[memoryview]) -> None:
        with standard_output() as stream:
            stream.write(self._header)  # held back, so that a run that fails at once prints nothing
            stream.writelines(pieces)
        self._header = b""
