"""The tables of clusters: each column's name, its type and how it is computed. Other tables are their studies' own.

A table is a numpy structured array. A new column is one more line here; storage, merging and the Python
interface all follow from the array's dtype.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import Census
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.links.rules import Rules, selected_bonds
from caspa_cli.engine.species import LONGEST_NAME

FORMAT_VERSION = 2
DIMENSIONS = ("finite", "percolates in 1-d", "percolates in 2-d", "percolates in 3-d")
SPECIES = f"U{LONGEST_NAME}"
FRACTIONS = ("f0", "f1", "f2", "f3", "f_small", "largest_fraction", "gel_fraction", "volume_fraction")


class Found(NamedTuple):
    """What one frame contributes: arrays with an entry per cluster, and numbers, which `Batch` has as arrays."""

    rows: dict[str, np.ndarray]  # under the names that `Clusters` uses
    frame: int
    time: float | None
    n_particles: int
    volume: float = np.nan
    n_bonds: int = 0
    n_all_molecules: int = 0
    n_free_molecules: int = 0
    n_finite: int = 0
    finite_squares: float = 0

    @classmethod
    def of(cls, frame: Frame, rules: Rules, census: Census, **rows: np.ndarray) -> "Found":
        return cls(
            {**rows, "size": census.size, "dimension": census.dimension, "n_molecules": census.n_molecules},
            frame.index,
            frame.time,
            frame.n_selected,
            frame.volume,
            len(selected_bonds(frame)) if rules.bonds else 0,
            census.n_all_molecules,
            census.n_free_molecules,
            census.n_finite,
            float(census.finite_squares),
        )


class Batch:
    """Frames laid end to end, so that the cost of each numpy call is shared among them."""

    def __init__(self, frames: Sequence[Found]) -> None:
        self._frames = frames
        self._numbers = dict(zip(Found._fields, zip(*frames, strict=True), strict=True))
        self.n_rows = np.array([len(found.rows["size"]) for found in frames])
        self.owner = np.repeat(np.arange(len(frames)), self.n_rows)
        self._joined: dict[str, np.ndarray] = {}

    def __getattr__(self, name: str) -> np.ndarray:
        setattr(self, name, np.array(self._numbers[name]))
        return getattr(self, name)

    @cached_property
    def n_percolating(self) -> np.ndarray:
        return self.total(self["size"] * (self["dimension"] > 0))

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._joined:
            self._joined[name] = np.concatenate([found.rows[name] for found in self._frames])
        return self._joined[name]

    @cached_property
    def squares(self) -> np.ndarray:
        """The eigenvalues, as three rows; nan for a percolating cluster."""
        return np.where(self["dimension"] == 0, self["lambdas"].T ** 2, np.nan)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, values, len(self.frame))

    def most(self, values: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(self.frame), values.dtype)
        np.maximum.at(largest, self.owner, values)
        return largest


class Column(NamedTuple):
    name: str
    dtype: str
    compute: Callable[[Batch], Any]


def _entry(name: str, dtype: str, array: str, *index: int) -> Column:
    return Column(name, dtype, lambda b: b[array].T[index[::-1]])


def _count_of(dimension: int) -> Column:
    return Column(f"n{dimension}", "i8", lambda b: b.total(b["dimension"] == dimension))


def _fraction_of(dimension: int) -> Column:
    return Column(f"f{dimension}", "f4", lambda b: b.total(b["size"] * (b["dimension"] == dimension)) / b.n_particles)


_FIRST_CLUSTER_COLUMNS = [
    Column("frame", "i8", lambda b: b.frame[b.owner]),
    Column("time", "f8", lambda b: b.time[b.owner]),
    Column("cluster", "i4", lambda b: np.arange(len(b.owner)) - (b.n_rows.cumsum() - b.n_rows)[b.owner]),
    _entry("size", "i8", "size"),
    Column("fraction", "f4", lambda b: b["size"] / b.n_particles[b.owner]),
    _entry("n_molecules", "i8", "n_molecules"),
    _entry("dimension", "i4", "dimension"),
    *(_entry(f"lambda{k + 1}", "f4", "lambdas", k) for k in range(3)),
    *(_entry(f"axis{k + 1}_{'xyz'[m]}", "f4", "axes", k, m) for k in range(3) for m in range(3)),
    *(_entry(f"center_{'xyz'[m]}", "f4", "center", m) for m in range(3)),
    Column("rg", "f4", lambda b: np.sqrt(np.einsum("ij,ij->i", b["lambdas"], b["lambdas"]))),
    Column("asphericity", "f4", lambda b: b.squares[2] - (b.squares[0] + b.squares[1]) / 2),
    Column("acylindricity", "f4", lambda b: b.squares[1] - b.squares[0]),
    Column("anisotropy", "f4", lambda b: np.clip(1.5 * sum(b.squares**2) / sum(b.squares) ** 2 - 0.5, 0, 1)),
    *(_entry(f"winding{k + 1}_{'abc'[m]}", "i4", "winding", k, m) for k in range(3) for m in range(3)),
    _entry("period", "f4", "period"),
    _entry("copies", "i8", "copies"),
]


def cluster_columns(is_tracked: bool) -> list[Column]:
    return [*_FIRST_CLUSTER_COLUMNS, *[_entry("track", "i8", "track")] * is_tracked, _entry("charge", "f4", "charge")]


FRAME_COLUMNS = [
    Column("frame", "i8", lambda b: b.frame),
    Column("time", "f8", lambda b: b.time),
    Column("n_particles", "i8", lambda b: b.n_particles),
    Column("n_clusters", "i8", lambda b: b.n_rows),
    *map(_count_of, range(4)),
    *map(_fraction_of, range(4)),
    Column("f_small", "f4", lambda b: (b.n_particles - b.total(b["size"])) / b.n_particles),
    Column("largest_size", "i8", lambda b: b.most(b["size"])),
    Column("largest_fraction", "f4", lambda b: b.most(b["size"]) / np.maximum(b.n_particles, 1)),
    Column("max_dimension", "i4", lambda b: b.most(b["dimension"])),
    Column("mean_size", "f4", lambda b: b.total(b["size"]) / b.n_rows),
    Column("weight_mean_size", "f4", lambda b: b.total(b["size"].astype(float) ** 2) / b.total(b["size"])),
    Column("volume", "f8", lambda b: b.volume),
    Column("n_molecules", "i8", lambda b: b.n_all_molecules),
    Column("n_free_molecules", "i8", lambda b: b.n_free_molecules),
    Column("n_bonds", "i8", lambda b: b.n_bonds),
    Column("gel_fraction", "f4", lambda b: b.n_percolating / b.n_particles),
    Column("sol_mean_size", "f4", lambda b: (b.n_particles - b.n_percolating) / b.n_finite),
    Column("sol_weight_mean_size", "f4", lambda b: b.finite_squares / (b.n_particles - b.n_percolating)),
]


def dtype_of(columns: Sequence[Column]) -> np.dtype:
    return np.dtype([(column.name, column.dtype) for column in columns])


LABELS = np.dtype([("frame", "i8"), ("id", "i8"), ("cluster", "i4")])
EVENTS = np.dtype(
    [
        ("frame", "i8"),
        ("time", "f8"),
        ("event", "U9"),
        ("track", "i8"),
        ("other", "i8"),
        ("size", "i8"),
        ("dimension_before", "i4"),
        ("dimension_after", "i4"),
    ]
)


def type_in_format_1(table: str, column: str) -> Any:
    """CSV holds no types. Later formats list them in the provenance."""
    if table in ("thresholds", "rdf") or column == "cutoff":
        return "i8" if column == "frame" else "f8"
    if table in ("clusters", "frames"):
        return dtype_of(cluster_columns(True) if table == "clusters" else FRAME_COLUMNS)[column]
    return {"events": EVENTS, "labels": LABELS}[table][column]


def build_table(columns: Sequence[Column], batch: Batch, dtype: np.dtype | None = None) -> np.ndarray:
    """Fields of `dtype` beyond the columns are left for the caller to fill."""
    with np.errstate(all="ignore"):  # a mean over nothing is nan
        values = [column.compute(batch) for column in columns]
        table = np.empty(len(values[0]), dtype or dtype_of(columns))
        for start in range(0, len(table), 4096):  # a block of rows stays in cache while its columns are filled
            rows = table[start : start + 4096]
            for column, computed in zip(columns, values, strict=True):
                rows[column.name] = computed[start : start + 4096]
    return table


def table_of(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    table = np.empty(len(next(iter(columns.values()))), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table
