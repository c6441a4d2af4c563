"""The tasks that take many cutoffs at once: `caspa sweep` and `caspa thresholds`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from caspa_cli.engine import ladder
from caspa_cli.errors import located
from caspa_cli.reading.frames import FrameReader
from caspa_cli.results import tables
from caspa_cli.running.parts import Part


class Sweep:
    kind = "sweep"

    def __init__(self, reader: FrameReader, cutoffs: Sequence[float], min_size: int) -> None:
        self.reader = reader
        self._cutoffs, self._min_size = sorted(set(cutoffs)), min_size
        self.dtypes = {"frames": tables.SWEEP}
        self.settings: dict[str, Any] = {"cutoffs": self._cutoffs, "min_size": min_size}

    def __call__(self, block: range) -> Part:
        found = []
        for index in block:
            frame = self.reader.read(index)
            with located(self.reader.trajectory.place(index)):
                frame.system.cell.check_cutoff(self._cutoffs[-1])
                for size, dimension in ladder.sweep(frame.positions, frame.system.cell, self._cutoffs, self._min_size):
                    found.append(
                        tables.Found(index, frame.time, frame.n_selected, {"size": size, "dimension": dimension})
                    )
        rows = tables.build_table(tables.FRAME_COLUMNS, tables.Batch(found), tables.SWEEP)
        rows["cutoff"] = np.tile(self._cutoffs, len(block))
        return Part(block, [("frames", rows)])


class Thresholds:
    kind = "thresholds"

    def __init__(self, reader: FrameReader, max_cutoff: float) -> None:
        self.reader = reader
        self._max_cutoff = max_cutoff
        self.dtypes = {"thresholds": tables.THRESHOLDS}
        self.settings: dict[str, Any] = {"max_cutoff": max_cutoff}

    def __call__(self, block: range) -> Part:
        rows = []
        for index in block:
            frame = self.reader.read(index)
            with located(self.reader.trajectory.place(index)):
                rows.append(
                    (index, frame.time, *ladder.thresholds(frame.positions, frame.system.cell, self._max_cutoff))
                )
        return Part(block, [("thresholds", np.array(rows, dtype=tables.THRESHOLDS))])
