"""The frames of a compressed file or a pipe, numbered as they come, so that it is read only once."""

import sys
from collections.abc import Generator, Sequence

from caspa_cli.errors import located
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
        self._source, self._n_passed = source, 0
        self._arriving = self._in_order()
        super().__init__(files, reading)

    def _in_order(self) -> Generator[tuple[int, Text], None, None]:
        source = self._source
        entries = (
            Entry((found.time or 0.0, found.step or 0), source.path, (number, text))
            for number, found, text in source.arriving()
        )
        if source.steps is None and source.times is None:
            return (entry.item for entry in entries)
        return (entry.item for entry, _ in kept(entries))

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
        return index in self.held

    def _locate(self, index: int) -> tuple[Source, int]:
        return self._source, self.held[index][0]

    def would_wait(self) -> bool:
        return not self._source.next_has_arrived()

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
