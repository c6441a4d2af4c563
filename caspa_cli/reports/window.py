"""The rows of a result within a range of time. Only the frame table is held; the others pass by in chunks."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from caspa_cli.errors import InputError
from caspa_cli.results.stored import Tables


class Window:
    def __init__(self, tables: Tables, begin: float | None = None, end: float | None = None) -> None:
        self.tables, self.provenance = tables, tables.provenance
        frames = tables.table("frames" if "frames" in tables.dtypes else next(iter(tables.dtypes)))
        times = frames["time"]
        if not np.isfinite(times).all():
            raise InputError(f"{tables.name}: one of its times is not a number; use the file as caspa wrote it")
        inside = (times >= (-np.inf if begin is None else begin)) & (times <= (np.inf if end is None else end))
        if not inside.any():
            there = f"its times run from {times.min():g} to {times.max():g}" if len(times) else "it has none at all"
            raise InputError(f"{tables.name}: no frame is in that range of time; {there}")
        self.frames = frames if inside.all() else frames[inside]
        self.step = self.provenance["frames"]["step"]
        # Results of 1.1 and before do not state it.
        self.n_dimensions: int = self.provenance.get("n_dimensions", 3)

    def part(self, places: slice) -> "Window":
        """Some of its frames, counted in the order of time."""
        part, onward = copy(self), np.sign(self.step)
        part.frames = self.frames[::onward][places][::onward]
        return part

    def __len__(self) -> int:
        return len(self.frames)

    def has(self, column: str) -> bool:
        """Results of earlier versions lack some."""
        return column in (self.frames.dtype.names or ())

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows of whole frames, and for each row the place of its frame in `frames`."""
        numbers = self.frames["frame"] * np.sign(self.step)
        for rows in _of_whole_frames(self.tables.chunks(table, columns and ["frame", *columns])):
            own = rows["frame"] * np.sign(self.step)
            places = np.searchsorted(numbers, own).clip(max=len(numbers) - 1)
            if (inside := numbers[places] == own).any():
                yield rows[inside], places[inside]


def _of_whole_frames(chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    waiting: list[np.ndarray] = []
    for rows in filter(len, chunks):
        last_begins = int(np.argmax(rows["frame"] == rows["frame"][-1]))
        if last_begins or (waiting and waiting[0]["frame"][0] != rows["frame"][0]):
            yield np.concatenate([*waiting, rows[:last_begins]])
            waiting = []
        waiting.append(rows[last_begins:])
    if waiting:
        yield np.concatenate(waiting)


def add_by_frame(totals: np.ndarray, places: np.ndarray, values: np.ndarray | None = None) -> None:
    """`places` ascend."""
    if len(places):
        sums = np.bincount(places - places[0], values)
        totals[places[0] : places[0] + len(sums)] += sums


class Histogram:
    """Sums of some quantities for each whole number that occurs."""

    def __init__(self, n_sums: int) -> None:
        self.keys, self.sums = np.empty(0, np.int64), np.empty((n_sums, 0))

    def add(self, keys: np.ndarray, *values: np.ndarray | float) -> None:
        self.keys, places = np.unique(np.concatenate([self.keys, keys]), return_inverse=True)
        joined = (np.append(old, np.broadcast_to(new, len(keys))) for old, new in zip(self.sums, values, strict=True))
        self.sums = np.array([np.bincount(places, each, len(self.keys)) for each in joined], float)
