"""Opening a stored result of any kind and format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, listing, located
from caspa_cli.results.csv_files import CsvReader
from caspa_cli.results.tables import FORMAT_VERSION

_HDF5_MAGIC = b"\x89HDF"


class StoredResult:
    """A result on disk, read a chunk at a time."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with self.path.open("rb") as file:
            is_hdf5 = file.read(4) == _HDF5_MAGIC
        with self._reading():
            self._reader: Any = _hdf5_reader(self.path) if is_hdf5 else CsvReader(self.path)
            self.provenance: dict[str, Any] = self._reader.provenance
            if (version := self.provenance["format_version"]) > FORMAT_VERSION:
                raise InputError(f"it is in format {version}, and this caspa reads up to {FORMAT_VERSION}; upgrade it")
            self.kind: str = self.provenance["kind"]
            self.dtypes: dict[str, np.dtype] = {name: self._reader.dtype(name) for name in self.provenance["tables"]}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with located(str(self.path)):
            try:
                yield
            except (KeyError, TypeError) as error:
                raise InputError(f"it is no whole caspa result (it lacks {error}); give a file that -o named") from None
            except OSError as error:
                if error.filename:
                    raise
                raise InputError(f"the file is damaged ({error}); copy it again") from None

    def require(self, *kinds: str) -> None:
        if self.kind not in kinds:
            raise InputError(f"{self.path}: it is a result of caspa {self.kind}; give one of caspa {listing(kinds)}")

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[np.ndarray]:
        n_rows = 0
        with self._reading():
            for chunk in self._reader.chunks(table, self._dtype(table, columns), 16_384):
                n_rows += len(chunk)
                yield chunk
            if n_rows != (written := self.provenance["tables"][table]["rows"]):
                raise InputError(
                    f"its {table} table has {n_rows} rows where {written} were written; "
                    "its files are cut short or from different runs, so copy them again"
                )

    def table(self, table: str, columns: Sequence[str] | None = None) -> np.ndarray:
        """A whole table, or those of `columns` that it has."""
        return np.concatenate([np.empty(0, self._dtype(table, columns)), *self.chunks(table, columns)])

    def _dtype(self, table: str, columns: Sequence[str] | None) -> np.dtype:
        dtype = self.dtypes[table]
        return np.dtype([(name, dtype[name]) for name in dtype.names or () if columns is None or name in columns])


def _hdf5_reader(path: Path) -> Any:
    from caspa_cli.results.hdf5_files import Hdf5Reader

    return Hdf5Reader(path)


class Results:
    """The tables of a result, as numpy structured arrays. A table that the result lacks is None.

    Attributes:
        clusters: a row for each cluster in each frame.
        frames: a row for each frame; from a sweep, for each frame and cutoff.
        events: a row for each birth, death, merge, split and change of dimension.
        labels: a row for each selected particle in each frame.
        thresholds: a row for each frame, from ``caspa thresholds``.
        rdf: a row for each bin, from ``caspa rdf``.
        provenance: version, inputs, selection, settings, units and the frames covered.
    """

    def __init__(self, stored: StoredResult) -> None:
        tables = {name: stored.table(name) for name in stored.dtypes}
        self.provenance = stored.provenance
        self.clusters = tables.get("clusters")
        self.frames = tables.get("frames")
        self.events = tables.get("events")
        self.labels = tables.get("labels")
        self.thresholds = tables.get("thresholds")
        self.rdf = tables.get("rdf")


def read_results(path: str | os.PathLike[str]) -> Results:
    """Read the CSV or HDF5 result that ``-o`` named. Both give the same tables.

    Raises:
        ValueError: if the result is damaged, incomplete, or of a later format.
    """
    return Results(StoredResult(path))
