"""Which frames count, when the steps of a trajectory's pieces do not simply rise."""

from collections.abc import Sequence

import numpy as np

from caspa_cli.errors import log
from caspa_cli.formats.source import Source


def frames_kept(pieces: Sequence[Source]) -> np.ndarray | None:
    """Indices into the pieces laid end to end, without the repeats of a restart. None if all are kept.

    Of two frames with one step the first is kept, so that what is appended later never changes an earlier result.
    A return to the first step or before is a new run, such as a replica, and all its frames count.
    """
    if any(piece.steps is None for piece in pieces):
        return None
    steps = np.concatenate([piece.steps for piece in pieces if piece.steps is not None])
    if (steps[1:] > steps[:-1]).all() or (steps == steps[0]).all():
        return None
    times = np.concatenate([np.zeros(piece.n_frames) if piece.times is None else piece.times for piece in pieces])
    ends = np.cumsum([piece.n_frames for piece in pieces])

    def file_of(frame: int) -> str:
        return pieces[int(np.searchsorted(ends, frame, side="right"))].path

    kept, repeated, backward = [0], [], []
    first_step, seen = steps[0], {(steps[0], times[0])}
    for frame in range(1, len(steps)):
        step, key = steps[frame], (steps[frame], times[frame])
        goes_on = len(seen) == 1 and frame + 1 < len(steps) and steps[frame + 1] > step
        if key in seen and (step > first_step or goes_on):
            repeated.append(frame)
            continue
        if step < steps[kept[-1]]:
            backward.append((frame, steps[kept[-1]]))
        if step <= first_step:
            first_step, seen = step, set()
        seen.add(key)
        kept.append(frame)
    if repeated:
        log.warning(
            "%s: step %d is repeated, as where a restarted run overlaps; %d repeated frame(s) are skipped",
            file_of(repeated[0]),
            steps[repeated[0]],
            len(repeated),
        )
    if backward:
        frame, before = backward[0]
        log.warning(
            "%s: steps are out of order (%d follows %d) and are analysed as given; "
            "if a shell glob listed the files, use $(ls -v PATTERN)",
            file_of(frame),
            steps[frame],
            before,
        )
    return np.array(kept) if repeated else None
