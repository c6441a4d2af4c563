"""Following clusters from frame to frame by the particles they share.

Two clusters in consecutive frames are *linked* if they share more than half of either, so a few exchanged particles
link nothing. Two that are each other's strongest link are one track. Where time goes back, a new run begins.
Nothing but the previous frame is remembered, which is why blocks, shards and resumed runs all find the same events.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.frame import Frame
from caspa_cli.errors import InputError
from caspa_cli.results.stored import Tables
from caspa_cli.results.tables import EVENTS
from caspa_cli.running.parts import Joiner, Part
from caspa_cli.studies._overlap import strongest_links

NONE = -1
_TRACK_COLUMNS = {"clusters": ("track",), "events": ("track", "other")}


class _Seen(NamedTuple):
    ids: np.ndarray
    labels: np.ndarray
    size: np.ndarray
    dimension: np.ndarray
    frame: int
    time: float


class Tracker:
    def __init__(self) -> None:
        self._seen: _Seen | None = None
        self._tracks: list[int] = []
        self.begin_part()

    def begin_part(self) -> None:
        """Number the present clusters by rank, as `TrackJoiner` requires, and forget the events."""
        self._inherited = self._count = len(self._tracks)
        self._tracks = list(range(self._count))
        self.forget_events()

    def forget_events(self) -> None:
        self._events: list[tuple[int, float | None, str, int, int, int, int, int]] = []

    def numbering(self) -> dict[str, int]:
        return {"inherited": self._inherited, "count": self._count}

    def events(self) -> np.ndarray:
        return np.array(self._events, dtype=EVENTS)

    def follow(self, frame: Frame, found: Clusters) -> np.ndarray:
        """The track of each cluster. What the first frame of a run holds is not born there."""
        now = _Seen(frame.selected_ids, found.labels, found.size, found.dimension, frame.index, frame.time or 0)
        before, self._seen = self._seen, now
        if before is None or (now.time - before.time) * (now.frame - before.frame) < 0:
            self._tracks = list(range(self._count, self._count + len(found)))
            self._count += len(found)
            return np.array(self._tracks, dtype=np.int64)
        heirs, parents = strongest_links(before.ids, before.labels, before.size, now.ids, now.labels, now.size)
        old_tracks, old_sizes, old_dimensions = self._tracks, before.size.tolist(), before.dimension.tolist()

        def record(event: str, track: int, other: int, size: int, dimension_before: int, dimension_after: int) -> None:
            self._events.append((frame.index, frame.time, event, track, other, size, dimension_before, dimension_after))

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


class TrackJoiner(Joiner):
    """A part numbers its tracks by itself: first the `inherited` clusters of the frame before it, by rank, and then
    new tracks as they appear, up to `count`. That is all it takes to join parts that never saw each other."""

    _numbering: dict[str, int] | None = None
    _last_tracks = np.empty(0, np.int64)

    def state(self) -> dict[str, Any]:
        return super().state() | {"tracks": self._numbering, "last_tracks": self._last_tracks}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._numbering, self._last_tracks = state["tracks"], np.array(state["last_tracks"], dtype=np.int64)

    def stored_part(self, stored: Tables) -> Part:
        numbering = stored.provenance.get("tracks")
        if numbering and self.n_frames and not stored.provenance["shard"]:
            raise InputError(f"the tracks of {stored.name} start anew; split a tracked run with --shard, not --start")
        return replace(super().stored_part(stored), more=numbering)

    def add(self, part: Part) -> None:
        super().add(replace(part, rows=self._renumbered(part)) if part.more and part.frames else part)

    def _renumbered(self, part: Part) -> Iterator[tuple[str, np.ndarray]]:
        n_inherited = part.more["inherited"]
        if self._numbering is None:
            self._numbering, self._last_tracks = (
                {"inherited": n_inherited, "count": n_inherited},
                np.arange(n_inherited),
            )
        if n_inherited != len(self._last_tracks):
            raise InputError(f"tracks do not carry over into frame {part.frames[0]}; split a tracked run with --shard")
        inherited, offset = np.append(self._last_tracks, NONE), self._numbering["count"] - n_inherited
        last_tracks = [np.empty(0, np.int64)]
        for table, rows in part.rows:
            for column in _TRACK_COLUMNS.get(table, ()):
                own = rows[column]
                rows[column] = np.where(own < n_inherited, inherited[own.clip(max=n_inherited)], own + offset)
            if table == "clusters":
                last_tracks.append(rows["track"][rows["frame"] == part.frames[-1]])
            yield table, rows
        self._numbering = {**self._numbering, "count": offset + part.more["count"]}
        self._last_tracks = np.concatenate(last_tracks)

    def publish(self, provenance: dict[str, Any]) -> None:
        super().publish({**provenance, "tracks": self._numbering})
