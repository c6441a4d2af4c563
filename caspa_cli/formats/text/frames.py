"""The base class of the text formats: an index of frames, which for a stream grows as it is read."""

import sys
import zlib
from array import array
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.formats.source import Source
from caspa_cli.formats.text import _rows
from caspa_cli.formats.text.files import CHUNK, LineError, TextFile, open_text

_FIRST_FRAMES = 3  # enough to tell a structure from a trajectory
FRAMES_AT_ONE_STEP = 100  # from which the steps are taken to be no clock
WHOLE = 0  # as the budget of a checksum: of all the text, as it was unpacked


class Found(NamedTuple):
    end: int
    time: float | None = None
    step: int | None = None


class Text(NamedTuple):
    """A frame's bytes, which spare whoever has them the reading."""

    start: int
    data: bytes


Finding = Generator[Found, None, bool]  # each whole frame, and at last whether the file ends with one


class TextSource(Source):
    """Of a compressed file or a pipe, only the first frames are found at once. `index_all` or `arriving` goes on."""

    describes_particles = True
    streams = True  # a frame can be read before the file's end is seen
    _n_backward = 0  # reads in a row
    _checksum = 0  # of all that a pipe has given

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.access = "pipe" if self.handle.is_pipe else "compressed" if self.handle.sequential else "random"
        self.offsets = array("q", [self.handle.first_offset()])
        self._steps, self._times = array("q"), array("d")
        self.n_frames = 0
        self.held: dict[int, Text] = {}
        self._finding: Finding | None = self.find_frames()
        self._first: list[tuple[int, Found, Text]] = []
        if self.access != "random" and self.streams:
            while self._wants_another() and (frame := self._take_next()):
                self._first.append(frame)
            self.held = {number: text for number, _, text in self._first}
            self._take_clocks()
        else:
            self.index_all()

    def _wants_another(self) -> bool:
        n = len(self._first)
        if self.access == "pipe" and n == 1:  # a row is due for a lone first frame
            return self.next_has_arrived(1)
        stands_still = 1 < n < FRAMES_AT_ONE_STEP and len(set(self._steps)) == 1
        return stands_still or n < (1 if self.access == "pipe" else _FIRST_FRAMES)

    @property
    def is_stream(self) -> bool:
        """Whether `n_frames` and the clocks are only of the frames found so far."""
        return self.access == "pipe" or self._finding is not None

    def find_frames(self) -> Finding:
        raise NotImplementedError

    def _find_next(self) -> Found | None:
        if self._finding is None:
            return None
        try:
            found = next(self._finding)
        except LineError as error:
            raise InputError(f"frame {self.n_frames}, {self._line(self.offsets[-1], error)}: {error}") from None
        except StopIteration as stop:
            self._finding = None
            if not stop.value or self.handle.ends_early:
                self.warn_incomplete()
            return None
        self.offsets.append(found.end)
        self.n_frames += 1
        if found.time is not None:
            self._times.append(found.time)
        if found.step is not None:
            self._steps.append(found.step)
        return found

    def _take_clocks(self) -> None:
        self.steps = np.array(self._steps) if len(self._steps) == self.n_frames else None
        self.times = np.array(self._times) if len(self._times) == self.n_frames else None

    def index_all(self) -> None:
        self._first, self.held = [], {}
        if self._finding is not None:
            self.handle.keep_from = sys.maxsize
        while self._find_next():
            pass
        self._take_clocks()

    def _take_next(self) -> tuple[int, Found, Text] | None:
        self.handle.keep_from = start = self.offsets[-1]
        found = self._find_next()
        if not found:
            return None
        text = Text(start, self.handle.read(start, found.end - start))
        if self.access == "pipe":
            self._checksum = zlib.crc32(text.data, self._checksum)
        return self.n_frames - 1, found, text

    def arriving(self) -> Iterator[tuple[int, Found, Text]]:
        """Every frame with its number, once."""
        yield from self._first
        while frame := self._take_next():
            yield frame

    def next_has_arrived(self, size: int | None = None) -> bool:
        end = self.offsets[-1]
        return self._finding is None or self.handle.has_arrived(end, size or end - self.offsets[-2])

    def open(self) -> TextFile:
        self._last_read = -1
        return open_text(self.path)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_finding": None, "_first": [], "held": {}}

    def extent(self) -> int:
        return self.offsets[-1] if self.access == "pipe" else super().extent()

    def digest(self, extent: int, budget: int) -> int:
        if self.access == "pipe":
            return self._checksum
        if budget != WHOLE:
            return super().digest(extent, budget)
        checksum = 0
        for at in range(self.offsets[0], extent, CHUNK):
            checksum = zlib.crc32(self.handle.read(at, min(CHUNK, extent - at)), checksum)
        return checksum

    def text(self, frame: int) -> Text:
        if frame in self.held:
            return self.held[frame]
        start, end = self.offsets[frame], self.offsets[frame + 1]
        file = self.handle
        self._n_backward = self._n_backward + 1 if frame < self._last_read else 0
        if self._n_backward > 1:
            file.unpack_to_disk()
        self._last_read = frame
        return Text(start, file.read(start, end - start))

    @contextmanager
    def frame_text(self, frame: int) -> Iterator[bytes]:
        start, data = self.text(frame)
        try:
            yield data
        except LineError as error:
            raise InputError(f"{self._line(start, error)}: {error}") from None

    def _line(self, start: int, error: LineError) -> str:
        if self.access == "pipe":
            return f"byte {start + error.offset}"
        with closing(TextFile(self.path)) as file:
            return f"line {file.line_at(start + error.offset)}"

    def pass_lines(self, at: int, n_lines: int) -> int | None:
        """The offset after so many lines, or None if the file ends first."""
        tail = b""
        while n_lines:
            if not (chunk := self.handle.read(at, min(CHUNK, 64 * n_lines + 4096), enough=1)):
                return at if n_lines == 1 and self.last_line_counts(tail) else None
            end, n_passed = _rows.skip_lines(chunk, n_lines)
            n_lines -= n_passed
            at += len(chunk) if n_lines else end
            tail = (tail + chunk[-4096:])[-4096:]
        return at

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
