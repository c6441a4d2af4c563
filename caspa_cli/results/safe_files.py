"""Writing so that a file is either whole or untouched, and no two runs write one output."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from caspa_cli.errors import InputError, RunError, log

_locked: dict[str, object] = {}


def check_output(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    if path.exists():
        if not path.is_file():
            raise InputError(f"{path}: the output is not a regular file; choose another name")
        if any(os.path.exists(each) and path.samefile(each) for each in inputs):
            raise InputError(f"{path}: the output is also an input; choose another name")
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: the file is write-protected; choose another name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report a failed write under the output's name, and not that of a temporary file."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
        raise RunError(f"{path}: cannot write ({cause}); make room, or choose a folder you can write to") from None


@contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """When the reader has had enough, as `head` does, end as quietly as the signal would have."""
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        if isinstance(error, BrokenPipeError):
            raise SystemExit(128 + 13) from None
        raise RunError(f"cannot write to standard output ({error.strerror}); make room where it goes") from None


@contextmanager
def replacing(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> Iterator[Path]:
    """A temporary name with the same ending, renamed to `path` if all goes well."""
    check_output(path, inputs)
    temporary = path.with_name(f".partial.{path.name[-200:]}")  # what a killed run left is written over
    guard = temporary.with_name(temporary.name + ".lock")
    with writing_to(path):
        held = lock(guard, path)
    try:
        with writing_to(path):
            temporary.unlink(missing_ok=True)
            temporary.touch()
        yield temporary
        with writing_to(path):
            sync(temporary)
            os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()
        unlock(guard, held)


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def lock(path: Path, output: Path) -> int:
    """A descriptor that holds the lock.

    The system drops this kind of lock when its process dies, and forked workers do not inherit it. It does not keep
    the threads of one process apart.
    """
    key, mark = os.path.realpath(path), object()
    if _locked.setdefault(key, mark) is mark:
        descriptor = None
        try:
            if (descriptor := _lock_against_processes(path)) is not None:
                return descriptor
        finally:
            if descriptor is None:
                del _locked[key]
    raise InputError(f"{output}: another run is writing it; wait for that one, or choose another name")


def unlock(path: Path, descriptor: int) -> None:
    with suppress(OSError):
        path.unlink()  # while it is held, or a newcomer could lock a file that then vanishes
    os.close(descriptor)
    _locked.pop(os.path.realpath(path), None)


def _lock_against_processes(path: Path) -> int | None:
    while True:
        path.parent.mkdir(exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            continue  # the last holder has just removed the folder
        try:
            _try_lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(descriptor)
                return None
            log.warning("%s: this file system has no locks, so keep other runs off this output", path.parent)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _try_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
