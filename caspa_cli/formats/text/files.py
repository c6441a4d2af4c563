"""Text files, plain or compressed, and pipes, read by offset."""

import codecs
import os
import re
import select
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from caspa_cli.errors import InputError
from caspa_cli.formats.text import _rows
from caspa_cli.formats.text.unpacking import Unpacked

MAX_LINE = 65_536
CHUNK = 1 << 22
STANDARD_INPUT = "-"


class LineError(InputError):
    """A fault at an offset of some bytes. Whoever knows where the bytes came from turns it into a line number."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


def is_pipe(path: str) -> bool:
    return path == STANDARD_INPUT or stat.S_ISFIFO(os.stat(path).st_mode)


def cannot_seek(need: str) -> InputError:
    return InputError(f"a pipe is read once, in order, and {need}; save it to a file first")


class TextFile:
    """Reads of a compressed file are cheap, and those of a pipe possible, only while their offsets never go down."""

    def __init__(self, path: str) -> None:
        self.is_pipe = is_pipe(path)
        is_standard = path == STANDARD_INPUT
        if is_standard and (sys.stdin is None or sys.stdin.closed):
            raise InputError("standard input is closed; pipe a trajectory into it, or give a file")
        self._raw: Any = open(sys.stdin.fileno() if is_standard else path, "rb", closefd=not is_standard)  # noqa: SIM115
        self.keep_from = sys.maxsize  # what lies after this offset stays at hand
        if self.is_pipe:
            _pipes[path] = self._raw
        self._start_over()
        self.is_compressed = self._stream.is_compressed
        self.sequential = self.is_pipe or self.is_compressed

    def _start_over(self) -> None:
        self._stream, self._buffer, self._start = Unpacked(self._raw), bytearray(), 0

    @property
    def ends_early(self) -> bool:
        return self._stream.ends_early

    def unpack_to_disk(self) -> None:
        """For reading backwards, which in a compressed file would start over for every frame."""
        if self.sequential:
            unpacked = self.copied_to(tempfile.TemporaryFile)
            self._raw.close()
            self._raw, self.sequential = unpacked, False

    def copied_to(self, temporary: Callable[[], Any], start: int = 0) -> Any:
        try:
            copy = temporary()
            copy.writelines(self.chunks(start))
            copy.flush()
        except OSError as error:
            raise InputError(
                f"it cannot be unpacked into the temporary folder {tempfile.tempdir} ({error.strerror}); "
                "set TMPDIR to one with room, or unpack it first"
            ) from None
        return copy

    def read(self, offset: int, size: int, enough: int | None = None) -> bytes:
        """A pipe is waited for only until there are `enough` bytes."""
        if not self.sequential:
            self._raw.seek(offset)
            return self._raw.read(size)
        if offset < self._start:
            if self.is_pipe:
                raise cannot_seek("this needs an earlier part of it")
            self._raw.seek(0)
            self._start_over()
        end = offset + (enough if enough and self.is_pipe else size)
        while True:
            stale = max(0, min(offset - self._start, self.keep_from - self._start, len(self._buffer)))
            del self._buffer[:stale]
            self._start += stale
            if self._start + len(self._buffer) >= end or not (more := self._stream.more()):
                return bytes(memoryview(self._buffer)[offset - self._start : offset - self._start + size])
            self._buffer += more

    def read_lines(self, offset: int, size: int, n_lines: int) -> bytes:
        """A pipe is waited for only until there are so many lines."""
        data = self.read(offset, size, 1)
        while self.is_pipe and _rows.skip_lines(data, n_lines)[1] < n_lines and len(data) < size:
            if len(data) == len(data := self.read(offset, size, len(data) + 1)):
                break
        return data

    def has_arrived(self, offset: int, size: int) -> bool:
        """Whether reading so far would probably not wait."""
        while self.is_pipe and self._start + len(self._buffer) < offset + size and sys.platform != "win32":
            if not select.select([self._raw], [], [], 0.02)[0]:
                return False
            if not (more := self._stream.more()):
                break
            self._buffer += more
        return True

    def chunks(self, offset: int = 0, size: int = CHUNK) -> Iterator[bytes]:
        while chunk := self.read(offset, size):
            yield chunk
            offset += len(chunk)

    def first_offset(self) -> int:
        return len(codecs.BOM_UTF8) if self.read(0, 3) == codecs.BOM_UTF8 else 0

    def line_at(self, offset: int) -> int:
        return 1 + sum(self.read(at, min(CHUNK, offset - at)).count(b"\n") for at in range(0, offset, CHUNK))

    def close(self) -> None:
        self._raw.close()


_begun: dict[str, TextFile] = {}
_pipes: dict[str, Any] = {}


def close_pipe(path: str) -> None:
    """However far its reading had come. Whoever writes into it would otherwise wait for ever."""
    _begun.pop(path, None)
    if raw := _pipes.pop(path, None):
        raw.close()


def plain_copy(path: str) -> Any:
    """A temporary file for another library, if this one is compressed, in UTF-16, or has a byte-order mark."""
    with closing(TextFile(path)) as file:
        name = os.path.basename(without_compression(path))
        if not (start := file.first_offset()) and not file.is_compressed:
            return None
        return file.copied_to(partial(tempfile.NamedTemporaryFile, suffix=name), start)


def without_compression(path: str) -> str:
    return re.sub(r"(?i)\.(b?gz|bz2|xz|lzma|zstd?)$", "", path)


def beginning(path: str) -> tuple[bytes, bool]:
    """A file's first lines, and whether it is compressed. A pipe stays open for `open_text`."""
    file = TextFile(path)
    try:
        return file.read_lines(0, 8192, 3).removeprefix(codecs.BOM_UTF8), file.is_compressed
    finally:
        if file.is_pipe:
            _begun[path] = file
        else:
            file.close()


def open_text(path: str) -> TextFile:
    return _begun.pop(path, None) or TextFile(path)


def shown(word: bytes) -> str:
    """Text from a file, safe and short enough for a message."""
    return repr(word[:40].decode(errors="replace"))
