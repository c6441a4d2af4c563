"""Joining parts of a result in order. Blocks from workers, shards and an earlier run are all such parts."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from caspa_cli.errors import InputError
from caspa_cli.results.stored import StoredResult
from caspa_cli.results.writers import FileWriter, StreamWriter
from caspa_cli.running.provenance import frames_covered

_TRACK_COLUMNS = {"clusters": ("track",), "events": ("track", "other")}


@dataclass
class Part:
    """Rows of consecutive frames.

    A part numbers its tracks by itself: first the `inherited` clusters of the frame before it, by rank, and then
    new tracks as they appear, up to `count`. That is all it takes to join parts that never saw each other.
    """

    frames: range
    rows: Iterable[tuple[str, np.ndarray]]
    tracks: dict[str, int] | None = None


@dataclass
class Tally:
    """Running sums over the frame table, for the closing lines."""

    n_clusters: int = 0
    frames_with: list[int] = field(default_factory=lambda: [0] * 4)
    fractions: list[float] = field(default_factory=lambda: [0.0] * 4)
    largest: int = 0

    def plus(self, frames: np.ndarray) -> "Tally":
        return Tally(
            self.n_clusters + int(frames["n_clusters"].sum()),
            [n + int(np.count_nonzero(frames[f"n{d}"])) for d, n in enumerate(self.frames_with)],
            [total + float(np.nansum(frames[f"f{d}"], dtype=float)) for d, total in enumerate(self.fractions)],
            int(frames["largest_size"].max(initial=self.largest)),
        )


class Joiner:
    def __init__(self, writer: FileWriter | StreamWriter, state: dict[str, Any] | None = None) -> None:
        self._writer = writer
        self.n_frames: int = state["n_frames"] if state else 0
        self.tally = Tally(**state["tally"]) if state else Tally()
        self.tracks: dict[str, int] | None = state["tracks"] if state else None
        self._last_tracks = np.array(state["last_tracks"] if state else [], dtype=np.int64)

    def state(self) -> dict[str, Any]:
        tally = vars(self.tally)
        return {"n_frames": self.n_frames, "tally": tally, "tracks": self.tracks, "last_tracks": self._last_tracks}

    def add(self, part: Part) -> None:
        if not part.frames:
            return
        if part.tracks and self.tracks is None:
            self.tracks = {"inherited": part.tracks["inherited"], "count": part.tracks["inherited"]}
            self._last_tracks = np.arange(part.tracks["inherited"])
        if part.tracks and part.tracks["inherited"] != len(self._last_tracks):
            raise InputError(f"tracks do not carry over into frame {part.frames[0]}; split a tracked run with --shard")
        last_tracks = [np.empty(0, np.int64)]
        for table, rows in part.rows:
            if part.tracks:
                for column in _TRACK_COLUMNS.get(table, ()):
                    rows[column] = self._renumbered(rows[column])
                if table == "clusters":
                    last_tracks.append(rows["track"][rows["frame"] == part.frames[-1]])
            if table == "frames":
                self.tally = self.tally.plus(rows)
            self._writer.append(table, rows)
        if part.tracks and self.tracks:
            n_new = part.tracks["count"] - part.tracks["inherited"]
            self.tracks = {**self.tracks, "count": self.tracks["count"] + n_new}
            self._last_tracks = np.concatenate(last_tracks)
        self.n_frames += len(part.frames)

    def _renumbered(self, own: np.ndarray) -> np.ndarray:
        assert self.tracks is not None
        n_inherited = len(self._last_tracks)
        inherited = np.append(self._last_tracks, -1)[own.clip(max=n_inherited)]  # -1, for no track, stays
        return np.where(own < n_inherited, inherited, own - n_inherited + self.tracks["count"])


def stored_part(stored: StoredResult) -> Part:
    rows = ((table, chunk) for table in stored.dtypes for chunk in stored.chunks(table))
    return Part(frames_covered(stored.provenance), rows, stored.provenance.get("tracks"))
