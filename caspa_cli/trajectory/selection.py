"""Which particles are clustered: those that pass the types, the index group and the expression alike."""

from collections.abc import Iterable

import numpy as np

from caspa_cli.engine.frame import TYPE_LABELS, Frame, Particles, natural_order
from caspa_cli.errors import InputError, listing
from caspa_cli.formats.gromacs.ndx import read_group
from caspa_cli.trajectory.expression import Expression
from caspa_cli.trajectory.settings import Selection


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
        self._selection = selection
        self._group = None if selection.group is None else read_group(str(selection.index), selection.group)
        self._expression = None if selection.select is None else Expression(selection.select, list(columns))
        self.columns = frozenset(self._expression.columns if self._expression else ())
        self.varies = bool(self._expression and self._expression.varies)
        self._last: tuple[Particles, np.ndarray | None, np.ndarray | None] | None = None

    def check_group(self, particles: Particles) -> None:
        if self._group is not None and not (present := particles.indices_of(self._group)[1]).all():
            raise InputError(
                f"{self._selection.index} names particle {self._group[~present][0]}, which is not among these "
                f"{particles.n}; give the index file of this system, and a group that was written"
            )

    def indices(self, frame: Frame) -> np.ndarray | None:
        """Ascending, or None for all. What the frame has selected already is narrowed."""
        particles, last = frame.particles, self._last
        if last is None or last[0] is not particles or last[1] is not frame.selected or self.varies:
            masks = []
            if self._selection.types:
                masks.append(np.logical_or.reduce([particles.of_type(name) for name in self._selection.types]))
            if self._group is not None:
                masks.append(np.isin(particles.identifiers, self._group))
            if self._expression and particles.n:
                masks.append(self._expression.mask(frame))
            indices = frame.selected
            if masks:
                passed = np.logical_and.reduce(masks)
                indices = np.flatnonzero(passed) if indices is None else indices[passed[indices]]
            self._last = last = particles, frame.selected, indices
        return last[2]
