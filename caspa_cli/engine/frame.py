"""A frame: the one thing that readers make, the trajectory completes, and the engine measures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from caspa_cli.engine.compute._scans import are_equal
from caspa_cli.engine.geometry.cell import CLOSED, Cell, Periodic, make_cell
from caspa_cli.errors import InputError

Fact = Literal[
    "cell",
    "periodicity",
    "unit",
    "step",
    "time",
    "ids",
    "types",
    "molecules",
    "bonds",
    "masses",
    "unwrapped",
    "charges",
    "radii",
]
FACTS: tuple[Fact, ...] = get_args(Fact)
Guesses = Mapping[Fact, str]  # how each was guessed, and the way out
TYPE_LABELS = ("type", "typelabel", "element", "number", "name")  # in the order in which a word is looked for
Derived = TypeVar("Derived")


def facts(**which: object) -> frozenset[Fact]:
    """Those whose keywords are true."""
    return frozenset(fact for fact in FACTS if which.get(fact))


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
    labels: dict[str, Labels] = field(default_factory=dict)  # those of TYPE_LABELS, "resname" and "moltype"
    molecules: np.ndarray | None = None  # int32; -1 for a particle in none
    masses: np.ndarray | None = None
    charges: np.ndarray | None = None  # these two are a topology's. A frame's own may change, and are in the frame
    radii: np.ndarray | None = None
    bonds: np.ndarray | None = None  # (B, 2) indices
    residues: np.ndarray | None = None
    type_labels: dict[str, str] = field(default_factory=dict)  # these two outlast a particle's change of type
    type_masses: dict[str, float] = field(default_factory=dict)
    guesses: Guesses = field(default_factory=dict)
    mdanalysis: Any = None  # the Topology, if MDAnalysis parsed the file
    mdanalysis_rows: np.ndarray | None = None  # of these particles in it, if they are not all

    @cached_property
    def identifiers(self) -> np.ndarray:
        return np.arange(1, self.n + 1) if self.ids is None else self.ids

    @cached_property
    def cache(self) -> dict[Any, tuple[Any, Any]]:
        return {}

    def indices_of(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each id is, and whether it is there at all."""
        if not self.n:
            return np.zeros(ids.shape, np.intp), np.zeros(ids.shape, bool)
        places = np.searchsorted(self.identifiers, ids).clip(max=self.n - 1)
        return places, self.identifiers[places] == ids

    def label_with(self, name: str) -> str | None:
        """The kind of label that a word selects by: types first, and then labels, elements and atom names."""
        kinds = (*TYPE_LABELS[1:], "type") if "types" in self.guesses else TYPE_LABELS  # what is stated wins
        return next((kind for kind in kinds if kind in self.labels and name in self.labels[kind].names), None)

    def label_of(self, kinds: Iterable[str]) -> Labels | None:
        """The first of these that they have."""
        return next((self.labels[kind] for kind in kinds if kind in self.labels), None)

    def of_type(self, name: str) -> np.ndarray:
        kind = self.label_with(name)
        return self.labels[kind].matching(name) if kind else np.zeros(self.n, bool)

    def take(self, places: np.ndarray) -> "Particles":
        """Some of the particles, with the bonds among them. Of one that is taken twice, the first has the bonds."""
        arrays = {name: getattr(self, name) for name in ("ids", "molecules", "masses", "charges", "radii", "residues")}
        return replace(
            self,
            n=len(places),
            labels={kind: labels.take(places) for kind, labels in self.labels.items()},
            bonds=None if self.bonds is None else pairs_among(self.bonds, places, self.n),
            mdanalysis_rows=places if self.mdanalysis_rows is None else self.mdanalysis_rows[places],
            **{name: values[places] for name, values in arrays.items() if values is not None},
        )

    def same_as(self, other: "Particles | None") -> bool:
        if other is None or self.n != other.n or self.labels.keys() != other.labels.keys():
            return False
        labels = [(own, other.labels[kind]) for kind, own in self.labels.items()]
        arrays = [(getattr(self, name), getattr(other, name)) for name in ("ids", "molecules", "masses", "bonds")]
        arrays += [(own.codes, theirs.codes) for own, theirs in labels]
        return all(a.names == b.names for a, b in labels) and all(starmap(are_equal, arrays))


def is_flat(positions: np.ndarray) -> bool:
    z = positions[:, 2]
    return not len(z) or bool(z[0] == z[-1] and (z == z[0]).all())  # the first test spares the pass over all


def pairs_among(pairs: np.ndarray, chosen: np.ndarray | None, n_particles: int) -> np.ndarray:
    """The pairs of two chosen particles, numbered by their places among those."""
    if chosen is None:
        return pairs
    place = np.full(n_particles, -1)
    place[chosen[::-1]] = np.arange(len(chosen))[::-1]
    renumbered = place[pairs]
    return renumbered[(renumbered[:, 0] >= 0) & (renumbered[:, 1] >= 0)]


@dataclass(frozen=True, eq=False)
class Frame:
    """One configuration. Arrays cover every particle, since a molecule is made whole through unselected ones.

    A fact that the file does not state is None, or is filled in and listed in `guesses`.
    """

    positions: np.ndarray  # (N, 3); for a study of the selected alone, it may end after the last of them
    particles: Particles
    vectors: np.ndarray | None = None  # the cell's rows
    origin: np.ndarray | None = None
    periodic: Periodic | None = None
    step: int | None = None
    time: float | None = None
    unwrapped: np.ndarray | None = None  # (N, 3) positions before any were wrapped into the cell
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # further numbers for each particle
    unit: str | None = None
    guesses: Guesses = field(default_factory=dict)
    index: int = 0  # in the whole trajectory
    selected: np.ndarray | None = None  # ascending indices; None for all
    charges: np.ndarray | None = None
    radii: np.ndarray | None = None
    groups: Mapping[str, np.ndarray] = field(default_factory=dict)  # further selections that a rule names

    @property
    def cell(self) -> Cell:
        periodic = self.periodic or CLOSED
        if self.vectors is None and any(periodic):
            raise InputError("there is no periodic cell; give one with --box a,b,c, or use --periodic none")
        return make_cell(self.vectors, periodic, self.origin)

    @property
    def n_dimensions(self) -> int:
        """Two if c is not periodic and every particle has the same z."""
        return 3 if (self.periodic or CLOSED)[2] or not is_flat(self.positions) else 2

    @property
    def volume(self) -> float:
        """Of the cell, or in two dimensions its area."""
        return self.cell.measures[self.n_dimensions]

    @property
    def n_selected(self) -> int:
        return self.particles.n if self.selected is None else len(self.selected)

    def pick(self, values: np.ndarray) -> np.ndarray:
        """Those of the selected particles."""
        return values if self.selected is None else values.take(self.selected, axis=0)

    @property
    def selected_positions(self) -> np.ndarray:
        return self.pick(self.positions)

    @property
    def selected_ids(self) -> np.ndarray:
        return self.derived("ids", lambda: self.pick(self.particles.identifiers))

    def derived(self, key: Any, compute: Callable[[], Derived]) -> Derived:
        """Something that follows from the particles and the selection alone, kept for as long as both stay."""
        cache = self.particles.cache
        if key not in cache or cache[key][0] is not self.selected:
            cache[key] = self.selected, compute()
        return cache[key][1]

    def guess(self, fact: Fact) -> str | None:
        return self.guesses.get(fact) or self.particles.guesses.get(fact)

    def evidence(self, fact: Fact) -> Literal["stated", "guessed", "absent"]:
        if self.guess(fact):
            return "guessed"
        renamed: dict[Fact, Any] = {
            "cell": self.vectors,
            "periodicity": self.periodic,
            "types": self.particles.labels.keys() & TYPE_LABELS or None,
        }
        value = renamed[fact] if fact in renamed else getattr(self if hasattr(self, fact) else self.particles, fact)
        return "absent" if value is None else "stated"
