"""`sweep`: the frame table at many cutoffs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.links import sweep
from caspa_cli.engine.links.rules import check_bonds
from caspa_cli.errors import InputError, located
from caspa_cli.results.tables import FRAME_COLUMNS, Batch, Found, build_table, dtype_of
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import setting, several, whole
from caspa_cli.studies.rules import AnyCutoffSettings, gap, in_own_unit
from caspa_cli.units import Length

MAX_CUTOFFS = 1000
_MOST_HELD = 200_000  # clusters, before they are reduced to rows of the table
_CLUSTERS_PER_ROW = 50  # that take as much memory as one row in waiting
SWEEP = np.dtype([("cutoff", "f8"), *dtype_of(FRAME_COLUMNS).descr])


def _cutoffs(given: Any) -> tuple[Length, ...]:
    """FIRST:LAST:STEP, with LAST included, or a list. A unit on any number is the unit of all."""
    lengths = [gap(word) for word in (re.split("[:,]", given) if isinstance(given, str) else several(given))]
    units = {length.unit for length in lengths} - {None}
    if len(units) > 1:
        raise InputError("give all the numbers in one unit")
    numbers = [length.value for length in lengths]
    if isinstance(given, str) and ":" in given:
        first, last, step = numbers
        if "," in given or last < first or not step:
            raise ValueError
        count = int(min((last - first) / step + 1e-9, MAX_CUTOFFS)) + 1
        numbers = [float(f"{first + k * step:.12g}") for k in range(count)]
    if not numbers:
        raise InputError("it is empty")
    if len(numbers) > MAX_CUTOFFS:
        raise InputError(f"there are more than the limit of {MAX_CUTOFFS} cutoffs; take a larger step")
    unit = units.pop() if units else None
    return tuple(Length(number, unit) for number in sorted(set(numbers)))


@dataclass(frozen=True, kw_only=True)
class SweepSettings(AnyCutoffSettings):
    cutoffs: tuple[Length, ...] = setting(_cutoffs, required=True, match="parts")
    min_size: int = setting(whole(1), 3)

    def check(self) -> None:
        super().check()
        self.check_positive(self.cutoffs[0], "--cutoffs")


class Sweep(Study):
    kind = "sweep"
    tables = {"frames": SWEEP}

    def __init__(self, start: Start, settings: SweepSettings) -> None:
        self.reader = settings.reader(start)
        *lower, highest = settings.cutoffs
        self._cutoffs = [
            *(length.to(start.trajectory.length_unit) for length in lower),
            in_own_unit(highest, self.reader),
        ]
        self._min_size, self._rules = settings.min_size, settings.rules(self.reader, self._cutoffs[-1])
        self.settings = settings.recorded_with(self.reader, self._rules)

    def _found(self, block: range) -> Iterator[Found]:
        for index in block:
            frame = self.reader.read(index)
            with located(self.reader.place(index)):
                check_bonds(frame, self._rules)
                for census in sweep.sweep(frame, self._rules, self._cutoffs, self._min_size):
                    yield Found.of(frame, self._rules, census)

    def __call__(self, block: range) -> Part:
        pieces, held, n_held = [], [], 0
        for number, found in enumerate(self._found(block), 1):
            held.append(found)
            n_held += len(found.rows["size"]) + _CLUSTERS_PER_ROW
            if n_held > _MOST_HELD or number == len(block) * len(self._cutoffs):
                pieces.append(build_table(FRAME_COLUMNS, Batch(held), SWEEP))
                held, n_held = [], 0
        rows = np.concatenate(pieces)
        rows["cutoff"] = np.tile(self._cutoffs, len(block))
        return Part(block, [("frames", rows)])
