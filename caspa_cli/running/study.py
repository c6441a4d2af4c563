"""What `running` asks of a study. In return it gives jobs, MPI, shards, resuming, provenance and progress."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from caspa_cli.running.parts import Joiner, Part
from caspa_cli.running.totals import Totals
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.trajectory.settings import Selection
from caspa_cli.trajectory.trajectory import Trajectory


class Start(NamedTuple):
    trajectory: Trajectory
    selection: Selection
    earlier: Mapping[str, Any] = {}  # the settings of the run that is resumed, so that what it chose stays as it was


class Study:
    """A question to each frame. It is pickled to the workers, which call it on blocks of frames."""

    kind: ClassVar[str]
    tables: ClassVar[dict[str, np.dtype]]  # all that it can have, the main one first
    joiner: ClassVar[type[Joiner]] = Joiner
    rereads_a_frame = False  # at the start of each block, so that blocks should be long

    reader: FrameReader
    settings: dict[str, Any]  # for the provenance. Runs whose settings differ are not merged or resumed

    @property
    def dtypes(self) -> dict[str, np.dtype]:
        """The tables of this run."""
        return self.tables

    def __call__(self, block: range) -> Part:
        raise NotImplementedError

    @staticmethod
    def conclude(totals: Totals, provenance: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """For a study that averages: the tables that its summed samples give, and more for the provenance."""
        raise NotImplementedError

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        """Running sums for the closing lines, with some more rows of the frame table."""
        return tally

    @staticmethod
    def is_outdated(provenance: dict[str, Any]) -> bool:
        """Whether a stored result is of a method that has since been corrected."""
        return False

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        return iter(())
