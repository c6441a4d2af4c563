"""What a summary warns of: only what bears on its range and its numbers, each with a way out."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from caspa_cli.errors import AGAIN, counted, frame_named_in
from caspa_cli.reports.gel import bond_counts, gel_fractions, gel_point
from caspa_cli.reports.window import Window
from caspa_cli.results.estimates import Estimate
from caspa_cli.results.stored import shard_warning

_FEW_SAMPLES = 10
_STILL_CHANGING = 0.05  # of the particles, over the last fifth of the range


def of_the_run(window: Window, unused: Collection[str] = ()) -> Iterator[str]:
    """`unused` are the topics that no number shown rests on."""
    yield from filter(None, [shard_warning(window.tables)])
    guesses, low, high = (
        window.provenance.get("guesses", {}),
        window.frames["frame"].min(),
        window.frames["frame"].max(),
    )
    for topic in (topic for topic in guesses if not topic.endswith(AGAIN) and topic not in unused):
        ends = {frame_named_in(message): message for message in (guesses[topic], guesses.get(topic + AGAIN, ""))}
        frames = [frame for frame in ends if frame is not None]
        if not frames or (min(frames) <= high and max(frames) >= low):
            yield next((ends[frame] for frame in frames if low <= frame <= high), guesses[topic])


def of_means(means: Iterable[Estimate], drifting: Collection[str]) -> Iterator[str]:
    if drifting:
        names = ", ".join(drifting)
        yield f"the range still drifts ({names}), so its means are not of equilibrium; try a later --begin"
    elif min((mean.n_independent for mean in means if mean.error > 0), default=np.inf) < _FEW_SAMPLES:
        yield f"there are fewer than {_FEW_SAMPLES} independent samples, so error bars are rough; analyse a longer run"


def of_a_gel(window: Window) -> Iterator[str]:
    frames, at = window.frames[:: np.sign(window.step)], gel_point(window)
    if at is None:
        return
    n_after = len(window) - at if window.step > 0 else at + 1
    keeps_its_bonds = (bonds := bond_counts(window))[-1] and (np.diff(bonds) >= 0).all()
    late = gel_fractions(frames)[-max(2, len(frames) // 5) :]
    change = np.polyfit(np.linspace(0, 1, len(late)), late, 1)[0]
    if n_after < _FEW_SAMPLES and not keeps_its_bonds:
        yield (
            f"it percolates in only the last {counted(n_after, 'frame')}, and fewer than {_FEW_SAMPLES} cannot show "
            "that the gel lasts; analyse a longer run"
        )
    elif abs(change) > _STILL_CHANGING:
        yield f"the gel fraction still drifts at the end, by {change:.2f} in the last fifth; analyse a longer run"
