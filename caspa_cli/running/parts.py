"""Joining parts of a result in order. Blocks from workers, shards and an earlier run are all such parts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from caspa_cli.results.stored import Tables
from caspa_cli.results.writers import Writer
from caspa_cli.running.provenance import frames_covered

if TYPE_CHECKING:
    from caspa_cli.running.study import Study


@dataclass
class Part:
    """What consecutive frames give."""

    frames: range
    rows: Iterable[tuple[str, np.ndarray]] = ()
    more: Any = None  # for the study's own kind of joiner


class Joiner:
    """Rows follow each other. A study whose parts need more than that has a subclass."""

    def __init__(self, writer: Writer, study: "type[Study]", is_shard: bool = False) -> None:
        self._writer, self._study, self._is_shard = writer, study, is_shard
        self.n_frames = 0
        self.tally: dict[str, float] = {}

    def tables(self, of_a_part: Mapping[str, np.dtype]) -> dict[str, np.dtype]:
        return dict(of_a_part)

    def state(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {"n_frames": self.n_frames, "tally": self.tally}

    def restore(self, state: dict[str, Any]) -> None:
        self.n_frames, self.tally = state["n_frames"], state["tally"]

    def stored_part(self, stored: Tables) -> Part:
        rows = ((table, chunk) for table in stored.dtypes for chunk in stored.chunks(table))
        return Part(frames_covered(stored.provenance), rows)

    def add(self, part: Part) -> None:
        for table, rows in part.rows:
            if table == "frames":
                self.tally = self._study.tallied(self.tally, rows)
            self._writer.append(table, rows)
        self.n_frames += len(part.frames)

    def publish(self, provenance: dict[str, Any]) -> None:
        self._writer.publish(provenance)
