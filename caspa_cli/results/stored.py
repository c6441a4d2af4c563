"""A result of any kind and format, on disk or in memory."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, located
from caspa_cli.results.checks import checked, matching_frames
from caspa_cli.results.csv_files import CsvReader, provenance_path, table_paths
from caspa_cli.results.tables import FORMAT_VERSION

_HDF5_MAGIC = b"\x89HDF"
_CHUNK_ROWS = 16_384


class Tables:
    """What reports and merging need of a result: its provenance, and its tables a chunk at a time."""

    name: str
    provenance: dict[str, Any]
    dtypes: dict[str, np.dtype]
    files: Sequence[Path] = ()

    @property
    def kind(self) -> str:
        return self.provenance["kind"]

    @property
    def periodic(self) -> str:
        """Results of 1.1 and before have their boundaries only if those were given."""
        return self.provenance.get("periodic") or self.provenance["settings"]["periodic"] or "xyz"

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[np.ndarray]:
        """Those of `columns` that the table has, or all."""
        raise NotImplementedError

    def table(self, table: str, columns: Sequence[str] | None = None) -> np.ndarray:
        rows, n_filled = np.empty(0, self._dtype(table, columns)), 0
        for chunk in self.chunks(table, columns):
            rows.resize(n_filled + len(chunk), refcheck=False)  # in place, where joining would hold the table twice
            rows[n_filled:], n_filled = chunk, len(rows)
        return rows

    def _dtype(self, table: str, columns: Sequence[str] | None) -> np.dtype:
        dtype = self.dtypes[table]
        return np.dtype([(name, dtype[name]) for name in dtype.names or () if columns is None or name in columns])


class HeldTables(Tables):
    def __init__(
        self, provenance: dict[str, Any], tables: Mapping[str, np.ndarray], like: Tables | None = None
    ) -> None:
        self.name, self.files = (like.name, like.files) if like else ("the result", ())
        self.provenance, self.held = provenance, tables
        self.dtypes = {name: rows.dtype for name, rows in tables.items()}

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[np.ndarray]:
        dtype, rows = self._dtype(table, columns), self.held[table]
        for start in range(0, len(rows), _CHUNK_ROWS):
            yield rows[list(dtype.names or ())][start : start + _CHUNK_ROWS].astype(dtype)


class StoredTables(Tables):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.name = Path(path), str(Path(path))
        with self.path.open("rb") as file:
            is_hdf5 = file.read(4) == _HDF5_MAGIC
        with self._reading():
            self._reader: Any = _hdf5_reader(self.path) if is_hdf5 else CsvReader(self.path)
            self.provenance = self._reader.provenance
            if (version := self.provenance["format_version"]) > FORMAT_VERSION:
                raise InputError(f"it is in format {version}, and this caspa reads up to {FORMAT_VERSION}; upgrade it")
            self.dtypes = {name: self._reader.dtype(name) for name in self.provenance["tables"]}
            if not {"kind", "settings", "units"} <= self.provenance.keys():
                raise KeyError("its kind or settings")
        beside = [*table_paths(self.path, list(self.dtypes)).values(), provenance_path(self.path)]
        self.files = [self.path] if is_hdf5 else beside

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

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[np.ndarray]:
        n_rows = 0
        with self._reading():
            for chunk in self._checked_chunks(table, self._dtype(table, columns)):
                n_rows += len(chunk)
                yield chunk
            if n_rows != (written := self.provenance["tables"][table]["rows"]):
                raise InputError(
                    f"its {table} table has {n_rows} rows where {written} were written; "
                    "its files are cut short or from different runs, so copy them again"
                )

    def _checked_chunks(self, table: str, dtype: np.dtype) -> Iterator[np.ndarray]:
        """CSV invites editing, so all its columns are read, and held against what was written."""
        if not isinstance(self._reader, CsvReader):
            return self._reader.chunks(table, dtype, _CHUNK_ROWS)
        name = self._reader.file(table).name
        chunks = checked(self._reader.chunks(table, self.dtypes[table], _CHUNK_ROWS // 4), table, self.provenance, name)
        if table == "clusters":
            chunks = matching_frames(
                chunks, self.table("frames", ("frame", "time", "n_clusters", "largest_size")), name
            )
        return (rows[list(dtype.names or ())].astype(dtype) for rows in chunks)


def shard_warning(tables: Tables) -> str | None:
    index, count = tables.provenance.get("shard") or (0, 1)
    if count == 1:
        return None
    return f"{tables.name} is only shard {index} of {count}, and the others are missing; join them all with caspa merge"


def _hdf5_reader(path: Path) -> Any:
    from caspa_cli.results.hdf5_files import Hdf5Reader

    return Hdf5Reader(path)
