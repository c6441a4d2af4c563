"""`thresholds`: the exact cutoffs at which each frame begins to percolate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.engine.links import sweep
from caspa_cli.engine.links.rules import check_bonds
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import length, setting
from caspa_cli.studies.rules import AnyCutoffSettings, in_own_unit
from caspa_cli.units import Length

THRESHOLDS = np.dtype([("frame", "i8"), ("time", "f8"), ("r1", "f8"), ("r2", "f8"), ("r3", "f8")])


@dataclass(frozen=True, kw_only=True)
class ThresholdSettings(AnyCutoffSettings):
    max_cutoff: Length = setting(length, required=True)


class Thresholds(Study):
    kind = "thresholds"
    tables = {"thresholds": THRESHOLDS}

    def __init__(self, start: Start, settings: ThresholdSettings) -> None:
        self.reader = settings.reader(start)
        self._rules = settings.rules(self.reader, in_own_unit(settings.max_cutoff, self.reader))
        self.settings = settings.recorded_with(self.reader, self._rules)

    def __call__(self, block: range) -> Part:
        return Part(block, [("thresholds", np.array(self.reader.map(self._row, block), THRESHOLDS))])

    def _row(self, frame: Frame) -> tuple[Any, ...]:
        check_bonds(frame, self._rules)
        return frame.index, frame.time, *sweep.thresholds(frame, self._rules)
