"""Text files, plain or compressed, read by offset."""

import codecs
import sys
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.formats.source import Source

MAX_LINE = 65_536
CHUNK = 1 << 22
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma", b"\x28\xb5\x2f\xfd": _ZSTD}


class LineError(InputError):
    """A fault at an offset of some bytes. Whoever knows where the bytes came from turns it into a line number."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


class TextFile:
    """Reads of a compressed file are cheap only while their offsets never go down."""

    def __init__(self, path: str) -> None:
        self._raw: Any = open(path, "rb")  # noqa: SIM115
        magic = self._raw.read(6)
        self.compression = next((name for start, name in COMPRESSIONS.items() if magic.startswith(start)), None)
        self.ends_early = False
        if self.compression:
            self._rewind()

    def unpack_to_disk(self) -> None:
        """For reading backwards, which in a compressed file would start over for every frame."""
        if self.compression:
            unpacked = tempfile.TemporaryFile()  # noqa: SIM115
            unpacked.writelines(self.chunks())
            self._raw.close()
            self._raw, self.compression = unpacked, None

    def _rewind(self) -> None:
        self._raw.seek(0)
        self._stream: Any = import_module(str(self.compression)).open(self._raw)
        self._buffer = bytearray()
        self._start = 0

    def read(self, offset: int, size: int) -> bytes:
        if not self.compression:
            self._raw.seek(offset)
            return self._raw.read(size)
        if offset < self._start:
            self._rewind()
        while True:
            stale = min(offset - self._start, len(self._buffer))
            del self._buffer[:stale]
            self._start += stale
            if (self._start == offset and len(self._buffer) >= size) or not (more := self._decompress()):
                return bytes(memoryview(self._buffer)[:size])
            self._buffer += more

    def _decompress(self) -> bytes:
        try:
            return self._stream.read1(1 << 18)
        except EOFError:
            self.ends_early = True
            return b""
        except MemoryError:
            raise
        except Exception as error:  # each library has its own
            raise InputError(f"the compressed data is damaged ({error}); copy the file again") from None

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


class TextSource(Source):
    """A text format. `find_frames` calls `add_frame` for each whole frame."""

    describes_particles = True
    _n_backward = 0  # reads in a row

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.sequential = self.handle.compression is not None
        self.offsets = array("q", [self.handle.first_offset()])
        self._steps, self._times = array("q"), array("d")
        self.n_frames = 0
        try:
            whole = self.find_frames()
        except LineError as error:
            line = self.handle.line_at(self.offsets[-1] + error.offset)
            raise InputError(f"frame {len(self.offsets) - 1}, line {line}: {error}") from None
        self.n_frames = len(self.offsets) - 1
        self.steps = np.array(self._steps) if len(self._steps) == self.n_frames else None
        self.times = np.array(self._times) if len(self._times) == self.n_frames else None
        del self._steps, self._times
        if not whole or self.handle.ends_early:
            self.warn_incomplete()

    def add_frame(self, end: int, time: float | None = None, step: int | None = None) -> None:
        self.offsets.append(end)
        if time is not None:
            self._times.append(time)
        if step is not None:
            self._steps.append(step)

    def find_frames(self) -> bool:
        """Says whether the file ends with a whole frame."""
        raise NotImplementedError

    def open(self) -> TextFile:
        self._last_read = -1
        return TextFile(self.path)

    @contextmanager
    def frame_text(self, frame: int) -> Iterator[bytes]:
        start, end = self.offsets[frame], self.offsets[frame + 1]
        file = self.handle
        self._n_backward = self._n_backward + 1 if frame < self._last_read else 0
        if self._n_backward > 1:
            file.unpack_to_disk()
        self._last_read = frame
        try:
            yield file.read(start, end - start)
        except LineError as error:
            raise InputError(f"line {self.handle.line_at(start + error.offset)}: {error}") from None

    def last_line_counts(self, tail: bytes) -> bool:
        """Whether to trust a last line that has no line end: an editor leaves it so, but so does a killed job."""
        *before, last = (line.split() for line in tail.split(b"\n")[1:] or [tail])
        before = [words for words in before[-20:] if words and not words[0].startswith(b"ITEM:")]
        if not last or (before and len(last) < len(before[-1])) or self.handle.ends_early:
            return False
        if tail[-1:].isspace() or (before and all(_may_be_whole(last[-1], words[-1]) for words in before)):
            return True
        if len(self.offsets) > 1:
            return False
        log.warning("%s: the last line has no line end, so its last number may be truncated", self.path)
        return True


def _may_be_whole(number: bytes, other: bytes) -> bool:
    """Whether a number has as many decimals as another of its column, or as many digits where decimals vary."""
    if b"." not in number + other:  # a whole number or a word may have any length
        return False
    decimals = [len(word.partition(b".")[2]) for word in (number, other)]
    digits = [len(word.lstrip(b"-0.").replace(b".", b"")) for word in (number, other)]
    if (b"e" in other.lower()) != (b"e" in number.lower()):
        return False
    return decimals[0] >= decimals[1] or digits[0] >= max(digits[1], 6)


def shown(word: bytes) -> str:
    """Text from a file, safe and short enough for a message."""
    return repr(word[:40].decode(errors="replace"))
