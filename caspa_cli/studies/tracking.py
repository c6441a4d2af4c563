"""Following clusters from frame to frame by the particles they share.

Two clusters in consecutive frames are *linked* if they share more than half of either, so a few exchanged particles
link nothing. Two that are each other's strongest link are one track. Nothing but the previous frame is remembered,
which is why blocks, shards and resumed runs all find the same events.
"""

from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.results.tables import EVENTS
from caspa_cli.studies._overlap import strongest_links

NONE = -1


class _Seen(NamedTuple):
    ids: np.ndarray
    labels: np.ndarray
    size: np.ndarray
    dimension: np.ndarray


class Tracker:
    def __init__(self) -> None:
        self._seen: _Seen | None = None
        self._tracks: list[int] = []
        self.begin_part()

    def begin_part(self) -> None:
        """Number the present clusters by rank, as `running.study.Part` requires, and forget the events."""
        self._inherited = self._count = len(self._tracks)
        self._tracks = list(range(self._count))
        self._events: list[tuple[int, float | None, str, int, int, int, int, int]] = []

    def numbering(self) -> dict[str, int]:
        return {"inherited": self._inherited, "count": self._count}

    def events(self) -> np.ndarray:
        return np.array(self._events, dtype=EVENTS)

    def follow(self, frame: int, time: float | None, ids: np.ndarray, found: Clusters) -> np.ndarray:
        """The track of each cluster. `ids` ascends. What the very first frame holds is not born there."""
        now, before = _Seen(ids, found.labels, found.size, found.dimension), self._seen
        self._seen = now
        if before is None:
            self._tracks, self._count = list(range(len(found))), len(found)
            return np.arange(len(found))
        heirs, parents = strongest_links(before.ids, before.labels, before.size, now.ids, now.labels, now.size)
        old_tracks, old_sizes, old_dimensions = self._tracks, before.size.tolist(), before.dimension.tolist()

        def record(event: str, track: int, other: int, size: int, dimension_before: int, dimension_after: int) -> None:
            self._events.append((frame, time, event, track, other, size, dimension_before, dimension_after))

        self._tracks = tracks = []
        dimensions = now.dimension.tolist()
        for row, (parent, size, dimension) in enumerate(zip(parents, now.size.tolist(), dimensions, strict=True)):
            if parent != NONE and heirs[parent] == row:
                tracks.append(old_tracks[parent])
                if dimension != old_dimensions[parent]:
                    record("dimension", tracks[-1], NONE, size, old_dimensions[parent], dimension)
                continue
            tracks.append(self._count)
            self._count += 1
            if parent == NONE:
                record("birth", tracks[-1], NONE, size, NONE, dimension)
            else:
                record("split", tracks[-1], old_tracks[parent], size, old_dimensions[parent], dimension)
        for row, heir in enumerate(heirs):
            if heir == NONE:
                record("death", old_tracks[row], NONE, old_sizes[row], old_dimensions[row], NONE)
            elif parents[heir] != row:
                record("merge", old_tracks[row], tracks[heir], old_sizes[row], old_dimensions[row], dimensions[heir])
        return np.array(tracks, dtype=np.int64)
