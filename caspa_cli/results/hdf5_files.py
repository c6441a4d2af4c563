"""A result as HDF5: a group per table, a compressed dataset per column, and the provenance as root attributes."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from caspa_cli.errors import InputError

CHUNK_ROWS = 16_384


class _PatientFile(io.FileIO):
    """Holds back a failed write until it is closed. The library cannot close a file after one, and may crash."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        view, n_written = memoryview(data).cast("B"), 0
        try:
            while self._failure is None and n_written < len(view):
                n_written += super().write(view[n_written:])
        except OSError as error:
            self._failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure:
            raise self._failure


def write(path: Path, spools: Mapping[str, tuple[Path, np.dtype]], provenance: Mapping[str, Any]) -> None:
    """Turn files of packed rows into one HDF5 file."""
    with _PatientFile(path, "w+") as raw, h5py.File(raw, "w") as file:
        for key, value in provenance.items():
            file.attrs[key] = value if isinstance(value, str | int) else json.dumps(value)
        for name, (spool, dtype) in spools.items():
            _write_table(file.create_group(name, track_order=True), spool, dtype)


def _write_table(group: h5py.Group, spool: Path, dtype: np.dtype) -> None:
    n_rows = spool.stat().st_size // dtype.itemsize
    chunk_rows = max(1, min(CHUNK_ROWS, n_rows))
    options = {"chunks": (chunk_rows,), "maxshape": (None,), "shuffle": True, "compression": "gzip"}
    datasets = {}
    for name in dtype.names or ():
        kind = _text_type(spool, dtype, name) if dtype[name].kind == "U" else dtype[name]
        datasets[name] = group.create_dataset(name, (n_rows,), kind, **options), np.zeros(chunk_rows, kind)
    with spool.open("rb") as file:
        for start in range(0, n_rows, chunk_rows):
            rows = np.fromfile(file, dtype, chunk_rows)
            for name, (dataset, chunk) in datasets.items():
                chunk[: len(rows)] = _encoded(rows[name]) if dtype[name].kind == "U" else rows[name]
                chunk[len(rows) :] = chunk[len(rows) - 1]
                dataset.id.write_direct_chunk((start,), _shuffled_and_deflated(chunk))


def _encoded(words: np.ndarray) -> np.ndarray:
    try:
        return words.astype(f"S{words.itemsize // 4}")
    except UnicodeEncodeError:
        return np.char.encode(words, errors="replace")


def _text_type(spool: Path, dtype: np.dtype, name: str) -> np.dtype:
    """UTF-8, with room for the longest word."""
    width = dtype[name].itemsize // 4
    with spool.open("rb") as file:
        while len(rows := np.fromfile(file, dtype, CHUNK_ROWS)):
            width = max(width, _encoded(rows[name]).itemsize)
    return h5py.string_dtype("utf-8", width)


def _shuffled_and_deflated(values: np.ndarray) -> bytes:
    """What HDF5's shuffle and gzip filters would store. With zlib, writing takes longer than finding the rows."""
    return isal_zlib.compress(np.ascontiguousarray(values.view(np.uint8).reshape(len(values), -1).T).data, 1)


class Hdf5Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as file:
            self.provenance = {key: _attribute(value) for key, value in file.attrs.items()}

    def _open(self) -> h5py.File:
        with suppress(OSError):  # this also works when the caller has the file open
            return h5py.File(self._path, "r", rdcc_nbytes=0)
        try:
            return h5py.File(self._path, "r", rdcc_nbytes=0, locking=False)  # some cluster file systems have no locks
        except OSError as error:
            raise InputError(f"the HDF5 file is damaged ({error}); copy it again") from None

    def dtype(self, table: str) -> np.dtype:
        with self._open() as file:
            kinds = {name: file[table][name].dtype for name in self.provenance["tables"][table]["columns"]}
        if types := self.provenance["tables"][table].get("types"):
            return np.dtype(list(zip(kinds, types, strict=True)))
        return np.dtype([(name, f"U{kind.itemsize}" if kind.kind == "S" else kind) for name, kind in kinds.items()])

    def chunks(self, table: str, dtype: np.dtype, n_rows: int) -> Iterator[np.ndarray]:
        with self._open() as file:
            datasets = {name: file[table][name] for name in dtype.names or ()}
            total = min(map(len, datasets.values()))
            for start in range(0, total, n_rows):
                chunk = np.empty(min(n_rows, total - start), dtype)
                for name, dataset in datasets.items():
                    values = dataset[start : start + len(chunk)]
                    is_ascii = values.dtype.kind != "S" or values.view(np.uint8).max() < 128
                    chunk[name] = values if is_ascii else np.char.decode(values, errors="replace")
                yield chunk


def _attribute(value: Any) -> Any:
    if isinstance(value, str):
        return json.loads(value) if value.startswith(("{", "[")) or value == "null" else value
    return value.item() if isinstance(value, np.generic) else value
