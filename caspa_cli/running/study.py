"""What `running` asks of a study. In return it gives jobs, MPI, shards, resuming, provenance and progress."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from caspa_cli.running.totals import Sample, Totals
from caspa_cli.trajectory.reader import FrameReader


@dataclass
class Part:
    """What consecutive frames give: rows of tables, or for a study that averages, a sample each.

    A part numbers its tracks by itself: first the `inherited` clusters of the frame before it, by rank, and then
    new tracks as they appear, up to `count`. That is all it takes to join parts that never saw each other.
    """

    frames: range
    rows: Iterable[tuple[str, np.ndarray]] = ()
    tracks: dict[str, int] | None = None
    samples: Iterable[Sample] = ()


class Study:
    """A question to each frame. It is pickled to the workers, which call it on blocks of frames."""

    kind: ClassVar[str]
    averages: ClassVar[bool] = False  # its tables come at the end, from `conclude`
    rereads_a_frame = False  # at the start of each block, so that blocks should be long

    reader: FrameReader
    dtypes: dict[str, np.dtype]  # the first is the main table
    settings: dict[str, Any]  # for the provenance. Runs whose settings differ are not merged or resumed

    def __call__(self, block: range) -> Part:
        raise NotImplementedError

    @staticmethod
    def conclude(totals: Totals, provenance: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """The tables that the summed samples give, and what else the provenance should keep."""
        raise NotImplementedError

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        """Running sums for the closing lines, with some more rows of the frame table."""
        return tally

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        return iter(())
