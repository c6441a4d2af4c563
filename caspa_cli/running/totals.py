"""Sums over frames, for the studies that average.

Samples are added a frame at a time and in order, so the sums have the same bits however the run was divided. For that,
a shard also stores its samples, and merging adds them again.
"""

import base64
import itertools
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from caspa_cli.errors import InputError
from caspa_cli.results.stored import Tables
from caspa_cli.running.parts import Joiner, Part
from caspa_cli.running.provenance import frames_covered

Sample = Mapping[str, np.ndarray]  # named series of numbers. One that a frame leaves out is zero there
SAMPLES_TABLE = "samples"
SAMPLES = np.dtype([("frame", "i8"), ("series", "U48"), ("value", "f8")])
_MOST_BLOCKS = 32


class Totals:
    """For each series its sum, and its sums over up to 32 equal blocks of frames, which give error bars."""

    def __init__(self, state: Mapping[str, Any] | None = None) -> None:
        self.n_frames: int = state["n_frames"] if state else 0
        self.block_length: int = state["stretch"] if state else 1  # in frames; it doubles as they come
        series = state["series"] if state else {}
        self._sums = {name: _unpacked(sums).reshape(_MOST_BLOCKS + 1, -1) for name, sums in series.items()}

    def add(self, sample: Sample) -> None:
        if self.n_frames == _MOST_BLOCKS * self.block_length:
            self.block_length *= 2
            for sums in self._sums.values():
                pairs = sums[1::2] + sums[2::2]
                sums[1:] = np.vstack([pairs, np.zeros_like(pairs)])
        for name, values in sample.items():
            if name not in self._sums:
                self._sums[name] = np.zeros((_MOST_BLOCKS + 1, len(values)))
            self._sums[name][0] += values
            self._sums[name][1 + self.n_frames // self.block_length] += values
        self.n_frames += 1

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._sums))

    def __getitem__(self, name: str) -> np.ndarray:
        return self._sums[name][0]

    def by_block(self, name: str) -> np.ndarray:
        return self._sums[name][1 : 1 - (-self.n_frames // self.block_length)]

    def state(self) -> dict[str, Any]:
        series = {name: self._sums[name].copy() for name in self}
        return {"n_frames": self.n_frames, "stretch": self.block_length, "series": series}

    def packed(self) -> dict[str, Any]:
        """The state, short enough for the provenance, so that a finished result can take more frames."""
        series = {name: base64.b64encode(zlib.compress(self._sums[name].tobytes())).decode() for name in self}
        return {**self.state(), "series": series}


class AveragingJoiner(Joiner):
    """A part has a sample for each frame, and the tables come at the end."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._totals = Totals()

    def tables(self, of_a_part: Mapping[str, np.dtype]) -> dict[str, np.dtype]:
        own = {name: dtype for name, dtype in of_a_part.items() if name != SAMPLES_TABLE}
        return own | ({SAMPLES_TABLE: SAMPLES} if self._is_shard else {})

    def state(self) -> dict[str, Any]:
        return super().state() | {"totals": self._totals.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._totals = Totals(state["totals"])

    def stored_part(self, stored: Tables) -> Part:
        frames = frames_covered(stored.provenance)
        if SAMPLES_TABLE in stored.dtypes:
            return Part(frames, more=samples_in(stored.chunks(SAMPLES_TABLE), frames))
        if self.n_frames:
            raise InputError(f"{stored.name} holds only its averages; split such a run with --shard, not --start")
        self._totals = Totals(stored.provenance["totals"])
        return Part(frames, more=())

    def add(self, part: Part) -> None:
        for index, sample in zip(part.frames, part.more, strict=False):
            self._totals.add(sample)
            if self._is_shard:
                self._writer.append(SAMPLES_TABLE, sample_rows(index, sample))
        super().add(part)

    def publish(self, provenance: dict[str, Any]) -> None:
        tables, notes = self._study.conclude(self._totals, provenance)
        for name, rows in tables.items():
            self._writer.append(name, rows)
        super().publish({**provenance, **notes, "totals": self._totals.packed()})


def _unpacked(sums: Any) -> np.ndarray:
    try:
        return np.array(np.frombuffer(zlib.decompress(base64.b64decode(sums))) if isinstance(sums, str) else sums)
    except (ValueError, zlib.error):
        raise InputError("the sums in the provenance are damaged; run without --resume") from None


def sample_rows(frame: int, sample: Sample) -> np.ndarray:
    rows = np.empty(sum(map(len, sample.values())), SAMPLES)
    rows["frame"], rows["series"] = frame, np.repeat(list(sample), [len(values) for values in sample.values()])
    rows["value"] = np.concatenate([[], *sample.values()])
    return rows


def samples_in(chunks: Iterable[np.ndarray], frames: range) -> Iterator[Sample]:
    """The reverse of `sample_rows`."""

    def runs() -> Iterator[np.ndarray]:
        for rows in chunks:
            changes = (rows["frame"][1:] != rows["frame"][:-1]) | (rows["series"][1:] != rows["series"][:-1])
            yield from np.split(rows, np.flatnonzero(changes) + 1)

    by_frame = itertools.groupby(runs(), lambda rows: rows["frame"][0])
    frame, of_frame = next(by_frame, (None, iter(())))
    for index in frames:
        sample: dict[str, np.ndarray] = {}
        if frame == index:
            for name, pieces in itertools.groupby(of_frame, lambda rows: str(rows["series"][0])):
                sample[name] = np.concatenate([rows["value"] for rows in pieces])
            frame, of_frame = next(by_frame, (None, iter(())))
        yield sample
