"""Which particles are clustered: those that pass the types, the index group and the expression alike."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from caspa_cli.engine.cell import Cell
from caspa_cli.errors import InputError, listing
from caspa_cli.reading.expression import Expression
from caspa_cli.reading.index_groups import read_group
from caspa_cli.reading.model import Particles, Snapshot, natural_order

TYPE_LABELS = ("type", "typelabel", "element", "number", "name")


@dataclass(frozen=True)
class Selection:
    types: tuple[str, ...] = ()
    expression: str | None = None
    index: str | None = None
    group: str | None = None

    def __str__(self) -> str:
        parts = [
            "type " + " ".join(self.types) if self.types else "",
            self.expression,
            f"group {self.group}" if self.group else "",
        ]
        return " and ".join(filter(None, parts)) or "all"


def type_mask(particles: Particles, name: str) -> np.ndarray:
    """A name is looked for among types first, and then among labels, elements and atom names."""
    for kind in TYPE_LABELS:
        if kind in particles.labels and name in particles.labels[kind].names:
            return particles.labels[kind].matching(name)
    return np.zeros(particles.n, bool)


def unknown_type(names: Iterable[str], seen: Iterable[Particles]) -> str:
    known: dict[str, set[str]] = {}
    for particles in seen:
        for kind in particles.labels.keys() & TYPE_LABELS:
            known.setdefault(kind, set()).update(name for name, n in particles.labels[kind].counts().items() if n)
    lists = [f"{kind}s: {listing(sorted(known[kind], key=natural_order))}" for kind in TYPE_LABELS if kind in known]
    way_out = "; ".join(lists) or "the file has no types, so give a topology before it"
    return f"no particle has type {listing(names)} ({way_out})"


class Selector:
    def __init__(self, selection: Selection, columns: Iterable[str]) -> None:
        self.selection = selection
        self._group = None if selection.index is None else read_group(selection.index, str(selection.group))
        self._expression = None if selection.expression is None else Expression(selection.expression, list(columns))
        self.columns = self._expression.columns if self._expression else set()
        self.varies = bool(self._expression and self._expression.varies)
        self._last: tuple[Particles, np.ndarray | None] | None = None

    def check_group(self, snapshot: Snapshot) -> None:
        particles = snapshot.particles
        assert particles is not None
        if self._group is not None and not (present := particles.indices_of(self._group)[1]).all():
            raise InputError(
                f"{self.selection.index} names particle {self._group[~present][0]}, which is not among these "
                f"{particles.n}; give the index file of this system"
            )

    def indices(self, snapshot: Snapshot, particles: Particles, cell: Cell) -> np.ndarray | None:
        """Ascending, or None for all."""
        if self._last is None or self._last[0] is not particles or self.varies:
            masks = []
            if self.selection.types:
                masks.append(np.logical_or.reduce([type_mask(particles, name) for name in self.selection.types]))
            if self._group is not None:
                masks.append(np.isin(particles.identifiers, self._group))
            if self._expression and particles.n:
                masks.append(self._expression.mask(snapshot, particles, cell))
            self._last = particles, np.flatnonzero(np.logical_and.reduce(masks)) if masks else None
        return self._last[1]
