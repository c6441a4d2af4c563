"""Which frames count, when the steps or times of a trajectory's segments do not simply rise."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.errors import log
from caspa_cli.formats.source import Source


class Entry(NamedTuple):
    clock: tuple[float, int]  # time and step; one that the format does not have is 0
    path: str
    item: Any


def kept(entries: Iterable[Entry]) -> Iterator[tuple[Entry, int]]:
    """The frames without the repeats of a restart, each with the number of its run.

    Of two frames at one moment the first is kept, so that what is appended later never changes an earlier result.
    A return to the first moment or before is a new run, such as a replica, and all its frames count.
    """
    run, n_repeated, seen = -1, 0, set[tuple[float, int]]()
    first_repeat = backward = last = None
    first_clock = (np.inf, 0)
    entries = iter(entries)
    entry = next(entries, None)
    try:
        while entry is not None:
            following, clock = None, entry.clock
            is_repeat = clock in seen and clock > first_clock
            if seen == {clock}:  # a first frame that comes twice, unless no frame has a clock of its own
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
                    run, first_clock, seen = run + 1, clock, set()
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
    entries = map(Entry, zip(times.tolist(), steps.tolist(), strict=True), paths, itertools.count())
    indices, runs = np.array([(entry.item, run) for entry, run in kept(entries)]).T
    return indices, runs
