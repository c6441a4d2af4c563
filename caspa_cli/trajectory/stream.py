"""The frames of a compressed file or a pipe, numbered as they come, so that it is read only once."""

import math
import sys
from collections.abc import Generator, Iterator, Sequence

from caspa_cli.errors import InputError, located, warn
from caspa_cli.formats.source import Source
from caspa_cli.formats.text.files import cannot_seek
from caspa_cli.formats.text.frames import Text, TextSource
from caspa_cli.trajectory.files import Files, open_files
from caspa_cli.trajectory.order import Entry, kept
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.trajectory import IndexedTrajectory, RawFrames, Trajectory


def open_trajectory(paths: Sequence[str], reading: Reading) -> Trajectory:
    files = open_files(paths, reading)
    first = files.segments[0]
    if isinstance(first, TextSource) and first.is_stream:
        return StreamedTrajectory(files, reading, first)
    return IndexedTrajectory(files, reading)


class StreamedTrajectory(Trajectory):
    """Frames that were asked for are held until they are forgotten. Those passed on the way are gone."""

    frames = range(sys.maxsize // 2)  # its end is not known until it comes

    def __init__(self, files: Files, reading: Reading, source: TextSource) -> None:
        self._source, self._n_passed, self._end = source, 0, math.inf
        self._arriving, self._n_known = self._in_order(), source.n_frames
        super().__init__(files, reading)

    def _in_order(self) -> Generator[tuple[int, Text], None, None]:
        source = self._source
        entries = (
            Entry((found.time or 0.0, found.step or 0), source.path, (number, text))
            for number, found, text in source.arriving()
        )
        if source.steps is None and source.times is None:
            return (entry.item for entry in entries)
        return self._checked(kept(entries))

    def _checked(self, entries: Iterator[tuple[Entry, int]]) -> Generator[tuple[int, Text], None, None]:
        for entry, run in entries:
            if entry.item[0] == run == 2 and self.time_unit == "step" and self._n_known == 1:
                warn("time", f"{self.name}: its steps stand still, which a pipe shows too late to count time in frames")
            yield entry.item

    def indexed(self, reason: str) -> IndexedTrajectory:
        with located(self.name):
            if self.is_pipe:
                raise cannot_seek(reason)
            self._source.index_all()
        return IndexedTrajectory(self.files, self.reading, self.completion)

    def has(self, index: int) -> bool:
        """It is read up to that frame."""
        with located(self.name):
            while index not in self.held and self._n_passed <= index and (raw := next(self._arriving, None)):
                if self._n_passed == index:
                    self.held[index] = raw
                self._n_passed += 1
        if self._end < math.inf and index in self.held and self._time_of(index) > self._end:
            del self.held[index]
            self._arriving.close()
        return index in self.held

    def within(self, begin: float, end: float) -> range:
        first = min(self.held)
        while self.has(first) and self._time_of(first) < begin:
            self.forget_before(first := first + 1)
        self._end = end
        if not self.has(first):
            raise InputError(f"{self.name}: --begin and --end leave no frame; they are in the file's own time")
        return self.frames[first:]

    def _locate(self, index: int) -> tuple[Source, int]:
        return self._source, self.held[index][0]

    def would_wait(self, index: int) -> bool:
        """The frames before it are passed, as far as they have arrived."""
        while (arrived := self._n_passed > index or self._source.next_has_arrived()) and self._n_passed < index:
            with located(self.name):
                if not next(self._arriving, None):
                    return False
            self._n_passed += 1
        return not arrived

    def hold(self, raw_frames: RawFrames) -> None:
        self.forget_before(min(raw_frames))
        self.held |= raw_frames

    def forget_before(self, index: int) -> None:
        self.held = {own: raw for own, raw in self.held.items() if own >= index}

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_arriving": None}

    def close(self) -> None:
        self._arriving.close()
        super().close()
