"""Files laid end to end as one trajectory. Here, that whose frames are all known; `stream` has the other kind."""

import bisect
import itertools
from typing import Literal, cast

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.errors import InputError, located, warn
from caspa_cli.formats.source import PLAIN, Requirements, Source
from caspa_cli.formats.text.frames import Text, TextSource
from caspa_cli.trajectory.completion import Completion
from caspa_cli.trajectory.files import Files
from caspa_cli.trajectory.order import frames_kept
from caspa_cli.trajectory.settings import Reading

RawFrames = dict[int, tuple[int, Text]]  # by a frame's index: its number in the file, and its bytes


class Trajectory:
    frames: range
    atom_group: Literal["fixed", "updating"] | None = None  # if it is one's, its frames come with a selection

    def __init__(self, files: Files, reading: Reading, completion: Completion | None = None) -> None:
        self.files, self.reading, self.segments = files, reading, files.segments
        self._current = first = self.segments[0]
        self.name, self.is_pipe = first.path, first.access == "pipe"
        self.from_gromacs = first.length_unit == "nm" or files.topology_format in ("GRO", "TPR")
        self.held: RawFrames = {}
        self._last: tuple[int, Requirements, Frame] | None = None
        self.completion = completion or self._completion()
        self.length_unit, self.time_unit = self.completion.length_unit, self.completion.time_unit

    def _completion(self) -> Completion:
        """Damage in frame 0 must not bar a run that starts after it. Any other run meets it again."""
        faults = []
        for index in filter(self.has, range(2)):
            try:
                with located(self.place(index)):
                    raw = self._as_in_file(index, PLAIN)
            except InputError as error:
                faults.append(error)
                continue
            if self.reading.written is not None and not self.files.topology:
                raise InputError(
                    f"{self.name}: --written names particles of a topology; give one before the trajectory"
                )
            with located(self.place(index)):
                return Completion(self.files, self.reading, raw, self._current)
        raise faults[0]

    def indexed(self, reason: str) -> "IndexedTrajectory":
        """The one to use from now on, for work that must know all the frames before it begins."""
        raise NotImplementedError

    def has(self, index: int) -> bool:
        raise NotImplementedError

    def within(self, begin: float, end: float) -> range:
        """The frames from one time to another."""
        raise NotImplementedError

    def _time_of(self, index: int) -> float:
        with located(self.place(index)):
            return self.frame(index).time or 0.0

    def _locate(self, index: int) -> tuple[Source, int]:
        """A frame's file, and its number there."""
        raise NotImplementedError

    def place(self, index: int) -> str:
        """A frame as a message names it."""
        return f"{self._locate(index)[0].path}, frame {index}"

    @property
    def particles_vary(self) -> bool:
        return len(self.frames) > 1 and any(segment.describes_particles for segment in self.segments)

    def frame(self, index: int, wanted: Requirements = PLAIN) -> Frame:
        return self.completion(self._as_in_file(index, wanted), self._current, index)

    def _as_in_file(self, index: int, wanted: Requirements) -> Frame:
        """The last frame is kept, since checks and second selections ask for it again."""
        segment, number = self._locate(index)
        if segment is not self._current:
            self._current.close()
            self._current = segment
        if self._last is None or self._last[:2] != (index, wanted) or self.atom_group:  # whose owner may change it
            self._last = None
            if index in self.held:
                cast(TextSource, segment).held = dict([self.held[index]])
            self._last = index, wanted, segment.read(number, wanted)
        return self._last[2]

    def raw_frame(self, index: int) -> tuple[int, Text]:
        """For a worker, which would have to unpack the file again."""
        segment, number = self._locate(index)
        return self.held.get(index) or (number, cast(TextSource, segment).text(number))

    def hold(self, raw_frames: RawFrames) -> None:
        """Take frames that another has unpacked."""
        self.held = raw_frames

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None, "held": {}}

    def close(self) -> None:
        self._current.close()


class IndexedTrajectory(Trajectory):
    _kept: np.ndarray | None
    _runs: np.ndarray | None

    def __init__(self, files: Files, reading: Reading, completion: Completion | None = None) -> None:
        self._starts = [0, *itertools.accumulate(segment.n_frames for segment in files.segments)]
        self._kept, self._runs = frames_kept(files.segments) or (None, None)
        self.frames = range(self._starts[-1] if self._kept is None else len(self._kept))
        self.n_runs = 1 if self._runs is None else int(self._runs[-1]) + 1
        super().__init__(files, reading, completion)
        if reading.dt is not None and self._kept is None:
            steps = [segment.steps for segment in self.segments if segment.steps is not None]
            if any(later[0] < earlier[-1] for earlier, later in itertools.pairwise(steps)):
                warn("time", f"{self.name}: steps start again where times go on, so --dt repeats times; leave it out")

    def indexed(self, reason: str) -> "IndexedTrajectory":
        return self

    def has(self, index: int) -> bool:
        return index in self.frames

    def _locate(self, index: int) -> tuple[Source, int]:
        overall = index if self._kept is None else int(self._kept[index])
        number = bisect.bisect_right(self._starts, overall) - 1
        return self.segments[number], overall - self._starts[number]

    def within(self, begin: float, end: float) -> range:
        if self._kept is not None and not self._rises():
            raise InputError(f"{self.name}: its times go back, so --begin and --end choose no one range; give one run")
        first = bisect.bisect_left(self.frames, begin, key=self._time_of) if begin > -np.inf else 0
        stop = bisect.bisect_right(self.frames, end, key=self._time_of) if end < np.inf else len(self.frames)
        if first >= stop:
            times = f"{self._time_of(0):g} to {self._time_of(self.frames[-1]):g} {self.time_unit or ''}".rstrip()
            raise InputError(f"{self.name}: --begin and --end leave no frame; its times run from {times}")
        return range(first, stop)

    def _rises(self) -> bool:
        name = "steps" if any(segment.times is None for segment in self.segments) else "times"
        clock = np.concatenate([getattr(segment, name)[: segment.n_frames] for segment in self.segments])
        return bool((np.diff(clock[self._kept]) >= 0).all())

    def run_of(self, index: int) -> int:
        """A return to the first step begins a new run."""
        return 0 if self._runs is None else int(self._runs[index])
