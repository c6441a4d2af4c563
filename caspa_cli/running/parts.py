"""Joining parts of a result in order. Blocks from workers, shards and an earlier run are all such parts."""

from typing import Any

import numpy as np

from caspa_cli.errors import InputError
from caspa_cli.results.stored import Tables
from caspa_cli.results.writers import Writer
from caspa_cli.running.provenance import frames_covered
from caspa_cli.running.study import Part, Study
from caspa_cli.running.totals import SAMPLES_TABLE, Totals, sample_rows, samples_in

_TRACK_COLUMNS = {"clusters": ("track",), "events": ("track", "other")}


class Joiner:
    def __init__(self, writer: Writer, study: type[Study] | Study, keeps_samples: bool) -> None:
        self._writer, self._study, self._keeps_samples = writer, study, keeps_samples
        self.n_frames = 0
        self.tally: dict[str, float] = {}
        self.totals = Totals()
        self.tracks: dict[str, int] | None = None
        self._last_tracks = np.empty(0, np.int64)

    def state(self) -> dict[str, Any]:
        return {
            "n_frames": self.n_frames,
            "tally": self.tally,
            "totals": self.totals.state(),
            "tracks": self.tracks,
            "last_tracks": self._last_tracks,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.n_frames, self.tally, self.tracks = state["n_frames"], state["tally"], state["tracks"]
        self.totals, self._last_tracks = Totals(state["totals"]), np.array(state["last_tracks"], dtype=np.int64)

    def add_stored(self, stored: Tables) -> None:
        frames = frames_covered(stored.provenance)
        if not self._study.averages:
            rows = ((table, chunk) for table in stored.dtypes for chunk in stored.chunks(table))
            self.add(Part(frames, rows, stored.provenance.get("tracks")))
        elif SAMPLES_TABLE in stored.dtypes:
            self.add(Part(frames, samples=samples_in(stored.chunks(SAMPLES_TABLE), frames)))
        elif self.n_frames:
            raise InputError(f"{stored.name} holds only its averages; split such a run with --shard, not --start")
        else:
            self.totals, self.n_frames = Totals(stored.provenance["totals"]), len(frames)

    def publish(self, provenance: dict[str, Any]) -> None:
        provenance = {**provenance, "tracks": self.tracks}
        if self._study.averages:
            tables, notes = self._study.conclude(self.totals, provenance)
            for name, rows in tables.items():
                self._writer.append(name, rows)
            provenance |= {**notes, "totals": self.totals.packed()}
        self._writer.publish(provenance)

    def add(self, part: Part) -> None:
        if not part.frames:
            return
        for index, sample in zip(part.frames, part.samples, strict=False):
            self.totals.add(sample)
            if self._keeps_samples:
                self._writer.append(SAMPLES_TABLE, sample_rows(index, sample))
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
                self.tally = self._study.tallied(self.tally, rows)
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
