"""Which frames count, when the steps or times of a trajectory's segments do not simply rise."""

import itertools
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.errors import log
from caspa_cli.formats.source import Source


class Entry(NamedTuple):
    clock: tuple[float, int]  # time and step; one that the format does not have is 0
    path: str
    item: Any
    begins_anew: bool = False


class _Clocks:
    """A set that takes 16 bytes for each member, as long as they come in order."""

    def __init__(self) -> None:
        self._times, self._steps, self._others = array("d"), array("q"), set[tuple[float, int]]()

    def __len__(self) -> int:
        return len(self._times) + len(self._others)

    def _at(self, place: int) -> tuple[float, int]:
        return self._times[place], self._steps[place]

    def __contains__(self, clock: tuple[float, int]) -> bool:
        if not self._times or clock > self._at(-1):
            return False
        return clock in self._others or self._at(bisect_left(range(len(self._times)), clock, key=self._at)) == clock

    def add(self, clock: tuple[float, int]) -> None:
        if self._times and clock <= self._at(-1):
            self._others.add(clock)
        else:
            self._times.append(clock[0])
            self._steps.append(clock[1])


def kept(entries: Iterable[Entry]) -> Iterator[tuple[Entry, int]]:
    """The frames without the repeats of a restart, each with the number of its run.

    Of two frames at one moment the first is kept, so that what is appended later never changes an earlier result.
    A return to the first moment or before is a new run, such as a replica, and all its frames count.
    """
    run, n_repeated, seen = -1, 0, _Clocks()
    first_repeat = backward = last = None
    first_clock = (np.inf, 0)
    entries = iter(entries)
    entry = next(entries, None)
    try:
        while entry is not None:
            following, clock = None, entry.clock
            if entry.begins_anew and last is not None and clock <= last:
                log.warning("%s: its steps begin anew, so it counts as a new run, with all its frames", entry.path)
                first_clock, seen, last = (np.inf, 0), _Clocks(), None
            is_repeat = clock in seen and clock > first_clock
            if (
                len(seen) == 1 and clock in seen
            ):  # a first frame that comes twice, unless no frame has a clock of its own
                following = next(entries, None)
                is_repeat = following is not None and following.clock > clock
            if is_repeat:
                first_repeat, n_repeated = first_repeat or entry, n_repeated + 1
            else:
                if last is not None and clock < last and not backward:
                    log.warning(
                        "%s: %ss are out of order (%s follows %s) and are analysed as given; "
                        "if a shell glob listed the files, use $(ls -v PATTERN)",
                        entry.path,
                        *_in_words(clock, last),
                    )
                    backward = entry
                if clock <= first_clock:
                    run, first_clock, seen = run + 1, clock, _Clocks()
                seen.add(last := clock)
                yield entry, run
            entry = following or next(entries, None)
    finally:  # also if a stream is left before its end
        if first_repeat:
            log.warning(
                "%s: %s %s is repeated, as where a restarted run overlaps; %d repeated frame(s) are skipped",
                first_repeat.path,
                *_in_words(first_repeat.clock),
                n_repeated,
            )


def _in_words(*clocks: tuple[float, int]) -> list[str]:
    if any(time for time, _ in clocks):
        return ["time", *(f"{time:g}" for time, _ in clocks)]
    return ["step", *(str(step) for _, step in clocks)]


def _omit_step_0(*segments: Source) -> bool:
    """As OpenMM's files do, each of which begins with its own first interval."""
    clocks = [each.times if each.steps is None else each.steps for each in segments if not each.describes_particles]
    return len(clocks) == len(segments) and all(
        x is not None and len(x) > 1 and np.isclose(x[1], 2 * x[0]) for x in clocks
    )


def frames_kept(segments: Sequence[Source]) -> tuple[np.ndarray, np.ndarray] | None:
    """Indices into the segments laid end to end, and their runs. None if all are kept, as one run."""
    ends = np.cumsum([segment.n_frames for segment in segments])
    clocks = []
    for name, kind in (("times", float), ("steps", np.int64)):
        arrays = [getattr(segment, name) for segment in segments]
        if any(array is None for array in arrays):
            clocks.append(np.zeros(ends[-1], kind))
        else:
            clocks.append(
                np.concatenate([own[: segment.n_frames] for own, segment in zip(arrays, segments, strict=True)])
            )
    times, steps = np.nan_to_num(clocks[0]), clocks[1]
    if any(segment.steps is not None for segment in segments) and not np.ptp(times):
        times = np.zeros(len(times))
    later, at_once = np.diff(times) > 0, np.diff(times) == 0
    if (later | (at_once & (np.diff(steps) > 0))).all() or not (np.ptp(times) or np.ptp(steps)):
        return None
    paths = itertools.chain.from_iterable([segment.path] * segment.n_frames for segment in segments)
    anew = np.zeros(ends[-1], bool)
    anew[ends[:-1]] = [each.begins_anew or _omit_step_0(segments[0], each) for each in segments[1:]]
    entries = map(Entry, zip(times.tolist(), steps.tolist(), strict=True), paths, itertools.count(), anew.tolist())
    indices, runs = np.array([(entry.item, run) for entry, run in kept(entries)]).T
    return indices, runs
