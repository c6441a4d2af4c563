"""What every format is read into, and the base class of the formats."""

import os
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from caspa_cli.engine.cell import OPEN, Periodic, make_cell
from caspa_cli.engine.clusters import MAX_PARTICLES, Links, cluster
from caspa_cli.errors import InputError, log

NOT_EXTRA = frozenset(("x", "y", "z", "type", "typelabel", "element", "number"))  # never in `Snapshot.columns`


@dataclass(frozen=True, eq=False)
class Labels:
    """A word for each particle, such as its type."""

    names: tuple[str, ...]
    codes: np.ndarray  # (N,) index into `names`

    @classmethod
    def of(cls, words: Sequence[Any] | np.ndarray) -> "Labels":
        names, codes = np.unique(np.asarray(words, dtype=str), return_inverse=True)
        return cls(tuple(names.tolist()), codes)

    def take(self, indices: np.ndarray) -> "Labels":
        return Labels(self.names, self.codes.take(indices))

    def words(self) -> np.ndarray:
        return np.array(self.names, dtype=object)[self.codes]

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.codes, minlength=len(self.names)).tolist()
        return dict(sorted(zip(self.names, counts, strict=True), key=lambda item: natural_order(item[0])))

    def matching(self, name: str) -> np.ndarray:
        return np.array([own == name for own in self.names], dtype=bool)[self.codes]


def natural_order(name: str) -> tuple[int, str]:
    return (len(name) if name.isdigit() else 1000, name)


@dataclass(frozen=True, eq=False)
class Particles:
    """Who the particles are. A source hands out the same object while nothing changes, and caches rely on that."""

    n: int
    ids: np.ndarray | None = None  # ascending; None counts from 1
    labels: dict[str, Labels] = field(default_factory=dict)  # "type", "typelabel", "element", "name", "resname"
    molecules: np.ndarray | None = None  # int32; -1 for a particle in none
    masses: np.ndarray | None = None
    charges: np.ndarray | None = None
    bonds: np.ndarray | None = None  # (B, 2) indices
    type_labels: dict[str, str] = field(default_factory=dict)  # these two outlast a particle's change of type
    type_masses: dict[str, float] = field(default_factory=dict)
    guessed: frozenset[str] = frozenset()  # "masses" from names, "molecules" from residues
    mdanalysis: Any = None  # the Topology, if MDAnalysis parsed the file

    @cached_property
    def identifiers(self) -> np.ndarray:
        return np.arange(1, self.n + 1) if self.ids is None else self.ids

    def indices_of(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each id is, and whether it is there at all."""
        if not self.n:
            return np.zeros(ids.shape, np.intp), np.zeros(ids.shape, bool)
        places = np.searchsorted(self.identifiers, ids).clip(max=self.n - 1)
        return places, self.identifiers[places] == ids

    def same_as(self, other: "Particles | None") -> bool:
        return (
            other is not None
            and self.n == other.n
            and self.labels.keys() == other.labels.keys()
            and all(
                own.names == other.labels[key].names and np.array_equal(own.codes, other.labels[key].codes)
                for key, own in self.labels.items()
            )
            and all(
                _equal(getattr(self, name), getattr(other, name)) for name in ("ids", "molecules", "masses", "bonds")
            )
        )


def _equal(a: np.ndarray | None, b: np.ndarray | None) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(a, b))


def lammps_molecules(numbers: np.ndarray | None) -> np.ndarray | None:
    """LAMMPS gives molecule 0 to a particle that is in none."""
    if numbers is None or not (numbers > 0).any():
        return None
    if numbers.max() >= 2**31:
        raise InputError("molecule numbers must be below 2,147,483,648; renumber them")
    return np.where(numbers > 0, numbers, -1).astype(np.int32)


def bonded_molecules(n: int, bonds: np.ndarray) -> np.ndarray:
    """Molecules for a file that has only bonds: the connected pieces."""
    return cluster(np.zeros((n, 3), np.float32), make_cell(None, OPEN), None, [Links(bonds)], stitch=False).labels


@dataclass
class Snapshot:
    """One frame as its file has it."""

    positions: np.ndarray
    vectors: np.ndarray | None = None  # the cell's rows
    origin: np.ndarray | None = None
    periodic: Periodic | None = None
    step: int | None = None
    time: float | None = None
    particles: Particles | None = None
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # the per-particle columns that were asked for


class Source:
    """One file of frames. A format subclasses this and is listed in `formats.FORMATS`.

    The constructor finds the frames and sets `n_frames`. Sources are pickled to workers, so open files live only
    in `handle`.
    """

    length_unit: str | None = None
    time_unit: str | None = None
    converts_by_default = True  # False keeps the file's numbers unless a unit is asked for
    describes_particles = False  # whether snapshots have `particles`
    sequential = False  # reading an earlier frame means starting over
    steps: np.ndarray | None = None  # of all frames, where the index finds them
    times: np.ndarray | None = None
    columns: tuple[str, ...] = ()
    n_frames: int

    def __init__(self, path: str) -> None:
        self.path = path
        self._particles: Particles | None = None

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        raise NotImplementedError

    def topology(self) -> Particles | None:
        """The particles, for when this file comes first."""
        return self.read(0).particles if self.describes_particles and self.n_frames else None

    def open(self) -> Any:
        raise NotImplementedError

    @cached_property
    def handle(self) -> Any:
        return self.open()

    def close(self) -> None:
        if (handle := self.__dict__.pop("handle", None)) is not None:
            handle.close()
        self._particles = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "handle"}

    def unchanged(self, particles: Particles) -> Particles:
        """The previous frame's particles if these are the same."""
        if self._particles is None or not particles.same_as(self._particles):
            self._particles = particles
        return self._particles

    def warn_incomplete(self) -> None:
        log.warning("%s: the last frame is incomplete and is skipped", self.path)

    def extent(self) -> int:
        """How much of the file there is, in the measure that `digest` takes."""
        return os.path.getsize(self.path)

    def digest(self, extent: int, budget: int) -> int:
        """A checksum of the file's first `extent`, from about `budget` bytes. Growth must not change it."""
        return sampled_checksum(self.path, extent, budget)


class RewrittenSource(Source):
    """A format whose header changes as it grows, and so is recognised by its frames and not its bytes."""

    def extent(self) -> int:
        return self.n_frames

    def digest(self, extent: int, budget: int) -> int:
        checksum = 0
        n_samples = max(2, budget // max(self.read(0).positions.nbytes, 1 << 15)) if extent else 0
        for frame in evenly(extent, n_samples):
            snapshot = self.read(frame)
            labels = snapshot.particles.labels.values() if snapshot.particles else ()
            for array in (snapshot.positions, snapshot.vectors, *(each.codes for each in labels)):
                checksum = zlib.crc32(b"" if array is None else array.tobytes(), checksum)
        return checksum


def evenly(n: int, most: int) -> list[int]:
    """Up to `most` of range(n), with both ends."""
    return list(range(n)) if n <= most else [k * (n - 1) // max(most - 1, 1) for k in range(most)]


def sampled_checksum(path: str, size: int, budget: int) -> int:
    block = max(4096, budget // 64)
    checksum = 0
    with open(path, "rb") as file:
        for number in evenly(-(-size // block), max(2, budget // block)):
            file.seek(number * block)
            checksum = zlib.crc32(file.read(min(block, size - number * block)), checksum)
    return checksum


def check_count(count: int) -> None:
    if not 0 <= count <= MAX_PARTICLES:
        raise InputError(f"the header claims {count:,} particles, and the limit is {MAX_PARTICLES:,}; mend the header")
