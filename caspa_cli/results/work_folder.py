"""A result on its way to disk: a work folder that becomes the result when it is whole.

In the folder each table is one file that only grows: CSV text, or packed rows that become HDF5 at the end. A
checkpoint is then just their lengths, and no moment of a kill can spoil it.
"""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from caspa_cli.errors import InputError, RunError, log
from caspa_cli.results import csv_files
from caspa_cli.results.checks import with_spots
from caspa_cli.results.safe_files import check_output, lock, sync, unlock, writing_to
from caspa_cli.results.stored import StoredTables, Tables
from caspa_cli.results.writers import Writer, about_table

HDF5_ENDINGS = (".h5", ".hdf5")


def _check_not_a_table(path: Path) -> None:
    """run.frames.csv belongs to run.csv."""
    other = path.with_suffix("").with_suffix(".csv")
    if other != path and path.exists() and path in _tables_beside(other):
        raise InputError(f"{path}: it is a table of the result {other}; choose another name")


def _tables_beside(path: Path) -> list[Path]:
    """The files of the CSV result that is there now, if one is."""
    try:
        tables = list(csv_files.CsvReader(path).provenance["tables"]) if path.exists() else []
    except (InputError, KeyError, TypeError):
        return []
    return list(csv_files.table_paths(path, [name for name in tables if name.isalpha()]).values())


class FileWriter(Writer):
    path: Path

    def __init__(self, path: Path, inputs: Iterable[str | Path] = ()) -> None:
        self.path = path
        self._is_hdf5 = path.suffix.lower() in HDF5_ENDINGS
        self._inputs = list(inputs)
        self._folder = path.with_name(path.name + ".partial")
        self._checkpoint = self._folder / "checkpoint.json"
        self._files: dict[str, BinaryIO] = {}
        self._dtypes: Mapping[str, np.dtype] = {}
        self._rows: dict[str, int] = {}
        self._spots: dict[str, dict[str, str]] = {}
        self._mark: dict[str, Any] | None = None

    def __enter__(self) -> Self:
        check_output(self.path, self._inputs)
        _check_not_a_table(self.path)
        with writing_to(self.path):
            self._lock = lock(self._folder / "lock", self.path)
        try:
            self._finish_renames()
        except BaseException:
            unlock(self._folder / "lock", self._lock)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, *_: object) -> None:
        for file in self._files.values():
            with suppress(OSError):
                file.close()
        if self._mark and error is not None and not isinstance(error, InputError):
            with suppress(OSError, RunError):  # then the last checkpoint stands
                (self._folder / "result.h5").unlink(missing_ok=True)  # on a full disk, this makes the room
                for name, (length, _) in self._mark["lengths"].items():
                    os.truncate(self._spool(name), length)
                self.save()
        finished = not self._checkpoint.exists()
        if finished:
            self._clear()
        elif self._files:
            log.warning("%s keeps the work done so far; go on from it with --resume", self._folder)
        unlock(self._folder / "lock", self._lock)
        with suppress(OSError):
            self._folder.rmdir()

    def _clear(self) -> None:
        names = ("checkpoint.json", "checkpoint.new", "result.h5", "meta.json")
        for path in (*(self._folder / name for name in names), *self._folder.glob("*.rows")):
            with suppress(OSError):
                path.unlink()

    def _spool(self, table: str) -> Path:
        return self._folder / f"{table}.rows"

    def saved(self) -> dict[str, Any] | None:
        try:
            return json.loads(self._checkpoint.read_text())
        except FileNotFoundError:
            return None
        except ValueError:
            log.warning("%s is damaged and is not used", self._checkpoint)
            return None

    def begin(self, dtypes: Mapping[str, np.dtype], saved: Mapping[str, Any] | None = None) -> None:
        self._dtypes = dtypes
        for target in self._targets().values():
            check_output(target, self._inputs)
        with writing_to(self.path):
            if saved is None:
                self._clear()
            for name, dtype in dtypes.items():
                length, self._rows[name] = saved["lengths"][name] if saved else (0, 0)
                self._spots[name] = saved["spots"][name] if saved else {}
                self._spool(name).touch()
                if self._spool(name).stat().st_size < length:
                    raise InputError(f"{self._spool(name)} is shorter than its checkpoint; run without --resume")
                os.truncate(self._spool(name), length)
                self._files[name] = self._spool(name).open("ab")
                if saved is None and not self._is_hdf5:
                    self._files[name].write(csv_files.header(dtype))

    def append(self, table: str, rows: np.ndarray) -> None:
        with writing_to(self.path):
            self._files[table].writelines([rows.view(np.uint8).data] if self._is_hdf5 else csv_files.encode(rows))
        self._spots[table] = with_spots(self._spots[table], self._rows[table], rows)
        self._rows[table] += len(rows)

    def mark(self, state: Callable[[], Mapping[str, Any]]) -> None:
        """In one assignment, since a signal may come at any moment."""
        self._flush()
        lengths = {name: (file.tell(), self._rows[name]) for name, file in self._files.items()}
        self._mark = {**state(), "lengths": lengths, "spots": dict(self._spots)}

    def save(self) -> None:
        assert self._mark is not None
        with writing_to(self.path):
            for name in self._files:
                sync(self._spool(name))
        self._record(self._mark)

    def _flush(self) -> None:
        with writing_to(self.path):
            for file in self._files.values():
                file.flush()

    def _record(self, checkpoint: Mapping[str, Any]) -> None:
        with writing_to(self.path):
            new = self._checkpoint.with_suffix(".new")
            new.write_text(json.dumps(checkpoint, default=np.ndarray.tolist))
            sync(new)
            os.replace(new, self._checkpoint)

    def _targets(self) -> dict[str, Path]:
        """Where each file of the work folder goes, the result's own name last."""
        if self._is_hdf5:
            return {"result.h5": self.path}
        tables = reversed(csv_files.table_paths(self.path, list(self._dtypes)).items())
        return {"meta.json": csv_files.provenance_path(self.path)} | {f"{name}.rows": path for name, path in tables}

    def publish(self, provenance: dict[str, Any]) -> None:
        tables = {name: about_table(dtype, self._rows[name], self._spots[name]) for name, dtype in self._dtypes.items()}
        provenance = {**provenance, "tables": tables}
        self._flush()
        with writing_to(self.path):
            if self._is_hdf5:
                from caspa_cli.results import hdf5_files

                spools = {name: (self._spool(name), dtype) for name, dtype in self._dtypes.items()}
                hdf5_files.write(self._folder / "result.h5", spools, provenance)
            else:
                (self._folder / "meta.json").write_text(json.dumps(provenance, indent=1) + "\n")
            for name in self._targets():
                sync(self._folder / name)
            for file in self._files.values():
                file.close()
        renames = {name: target.name for name, target in self._targets().items()}
        # Several files cannot be renamed as one. With this record, the next run finishes what a kill interrupts.
        self._record({"renames": renames, "stale": self._stale_tables()})
        self._mark = None
        try:
            self._finish_renames()
        except (KeyboardInterrupt, SystemExit):
            self._finish_renames()
            raise

    def result(self) -> Tables:
        return StoredTables(self.path)

    def _stale_tables(self) -> list[str]:
        """Files of the result being replaced that the new one has no table for."""
        paths = [] if self._is_hdf5 else _tables_beside(self.path)
        return [path.name for path in paths if path not in self._targets().values()]

    def _finish_renames(self) -> None:
        record = self.saved() or {}
        if "renames" not in record:
            return
        with writing_to(self.path):
            for name in record["stale"]:
                self.path.with_name(name).unlink(missing_ok=True)
            for name, target in record["renames"].items():
                with suppress(FileNotFoundError):
                    os.utime(self._folder / name)
                    os.replace(self._folder / name, self.path.with_name(target))
            self._checkpoint.unlink()
