"""The base class of every reader."""

import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from caspa_cli.engine.frame import Fact, Frame, Particles
from caspa_cli.engine.geometry.positions import MAX_PARTICLES
from caspa_cli.errors import InputError, log

NOT_EXTRA = frozenset(("x", "y", "z", "type", "typelabel", "element", "number"))  # never in `Frame.columns`
PROPERTY_NAMES = {"charges": ("q", "charge", "charges", "initial_charges"), "radii": ("radius", "radii", "diameter")}


@dataclass(frozen=True)
class Requirements:
    """What a study asks of a trajectory. Those of its settings add up with `|`."""

    required: frozenset[Fact] = frozenset()  # an error if absent, and a warning if guessed
    used: frozenset[Fact] = frozenset()  # only the warning
    types: frozenset[str] = frozenset()  # that some particle must have
    groups: frozenset[tuple[str, str]] = frozenset()  # further selections, each as its option's name and expression
    unselected: bool = False  # it looks at the positions of unselected particles too
    may_be_empty: bool = False  # only warn of a selection that is empty in every frame
    all_frames: str = ""  # why it must know them all before it begins, which a stream does not
    # The selection settles the rest, which spares a format some reading.
    columns: frozenset[str] = frozenset()
    n_leading: int | None = None  # the positions after so many may be missing
    only_types: frozenset[str] = frozenset()  # if any, particles of other types may be left out

    def __or__(self, other: "Requirements") -> "Requirements":
        pairs = ((each.name, getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Requirements(**{name: a | b if isinstance(a, frozenset) else a or b for name, a, b in pairs})

    @property
    def unwrapped(self) -> bool:
        return "unwrapped" in self.used

    @cached_property
    def properties(self) -> tuple[str, ...]:
        """The names under which a file may have the charges and radii that are wanted."""
        return tuple(
            name for fact, names in PROPERTY_NAMES.items() if fact in self.required | self.used for name in names
        )


PLAIN = Requirements()


def charges_and_radii(numbers: Mapping[str, Any]) -> dict[str, Any]:
    """As keywords of a frame, from numbers under any of `PROPERTY_NAMES`."""
    charges, radii = (
        next((x for name in PROPERTY_NAMES[fact] if (x := numbers.get(name)) is not None), None)
        for fact in PROPERTY_NAMES
    )
    if radii is not None and radii is numbers.get("diameter"):
        radii = numbers["diameter"] / 2
    return {"charges": charges, "radii": radii}


def lammps_molecules(numbers: np.ndarray | None) -> np.ndarray | None:
    """LAMMPS gives molecule 0 to a particle that is in none."""
    if numbers is None or not (numbers > 0).any():
        return None
    if numbers.max() >= 2**31:
        raise InputError("molecule numbers must be below 2,147,483,648; renumber them")
    return np.where(numbers > 0, numbers, -1).astype(np.int32)


class Source:
    """One file of frames. A format subclasses this, and names it in its record.

    The constructor finds the frames and sets `n_frames`. Sources are pickled to workers, so open files live only
    in `handle`.
    """

    length_unit: str | None = None
    time_unit: str | None = None
    converts_by_default = True  # False keeps the file's numbers unless a unit is asked for
    describes_particles = False  # whether each frame says who its particles are
    keeps_order = True  # its particles are in the same order in every frame, even without ids
    access: Literal["random", "compressed", "pipe"] = "random"  # an earlier frame means starting over, or is gone
    steps: np.ndarray | None = None  # of all frames, where the index finds them
    times: np.ndarray | None = None
    may_be_flat = True  # False if its program has only three dimensions
    begins_anew = False  # its writer counts the steps of each file from the start, so they show no restart
    columns: tuple[str, ...] = ()
    n_frames: int

    def __init__(self, path: str) -> None:
        self.path = path
        self._as_read: Particles | None = None
        self._particles: Particles | None = None

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        raise NotImplementedError

    @property
    def files(self) -> "list[Source]":
        """What the provenance lists for this source."""
        return [self]

    def topology(self) -> Particles | None:
        """The particles, for when this file comes first."""
        return self.read(0).particles if self.describes_particles and self.n_frames else None

    def index_all(self) -> None:
        """Find the frames that the constructor has not."""

    def usually_written(self) -> np.ndarray | None:
        """The particles that, as a topology, it says a trajectory will hold."""
        return None

    def open(self) -> Any:
        return open(self.path, "rb")

    @cached_property
    def handle(self) -> Any:
        return self.open()

    def close(self) -> None:
        if (handle := self.__dict__.pop("handle", None)) is not None:
            handle.close()
        self._as_read = self._particles = None

    def rest(self) -> None:
        """Close it until it is next read, since there may be more files than can be open at once."""
        if self.access != "pipe":
            self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "handle"}

    def unchanged(self, particles: Particles, complete: Callable[[Particles], Particles] | None = None) -> Particles:
        """The previous frame's particles if these are the same. `complete` adds what costs too much for each frame."""
        if self._particles is None or not particles.same_as(self._as_read):
            self._as_read, self._particles = particles, complete(particles) if complete else particles
        return self._particles

    def anonymous(self, n: int) -> Particles:
        """The particles of a frame that has only positions."""
        if self._particles is None or self._particles.n != n:
            self._particles = Particles(n)
        return self._particles

    def warn_incomplete(self, n_frames: int = 1) -> None:
        which = "frame is incomplete and is" if n_frames == 1 else f"{n_frames} frames are incomplete and are"
        log.warning("%s: the last %s skipped", self.path, which)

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
        for frame in map(self.read, evenly(extent, n_samples)):
            for array in (frame.positions, frame.vectors, *(each.codes for each in frame.particles.labels.values())):
                checksum = zlib.crc32(b"" if array is None else array.tobytes(), checksum)
        return checksum


@contextmanager
def damage_reported(what: str, way_out: str = "leave it out with --start or --stop") -> Iterator[None]:
    """A library raises whatever its unpacking runs into."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} ({error}); {way_out}") from None


def as_written(time: float) -> float:
    """0.1 and not 0.10000000149, for a time that the file holds in single precision."""
    return float(str(np.float32(time))) if abs(time) < 1e38 and np.float32(time).item() == time else float(time)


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
