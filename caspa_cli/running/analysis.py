"""The task behind `caspa analyze`: a block of frames to rows of the cluster and frame tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters import Clusters, count_molecules
from caspa_cli.engine.connectivity import Connectivity, System, connect
from caspa_cli.errors import located, log
from caspa_cli.reading.frames import Frame, FrameReader
from caspa_cli.results import tables
from caspa_cli.running.parts import Part
from caspa_cli.studies.tracking import Tracker


@dataclass(frozen=True)
class Method:
    """How a frame becomes clusters."""

    rules: Connectivity
    min_size: int = 3
    by_mass: bool = False

    def clusters(self, system: System, stitch: bool = False) -> Clusters:
        weights = system.pick(system.masses) if self.by_mass and system.masses is not None else None
        return connect(system, self.rules, min_size=self.min_size, weights=weights, stitch=stitch)


def cluster_rows(system: System, found: Clusters) -> dict[str, np.ndarray]:
    """What the columns are computed from. The per-particle arrays are let go."""
    rows = {name: values for name, values in vars(found).items() if name not in ("labels", "stitched")}
    if system.molecules is None:
        return {**rows, "n_molecules": np.zeros(len(found), np.int32)}
    return {**rows, "n_molecules": count_molecules(found, system.pick(system.molecules))}


def warn_of_angstrom(reader: FrameReader, cutoff: float, index: int) -> None:
    """GROMACS users think in nm, and a bare cutoff is in angstrom."""
    trajectory = reader.trajectory
    from_gromacs = trajectory.pieces[0].length_unit == "nm" or trajectory.topology_format in ("GRO", "TPR")
    if not (from_gromacs and trajectory.length_unit == "A" and cutoff < 4):
        return
    frame = reader.read(index)
    in_contact = connect(frame.system, Connectivity(cutoff), min_size=2).size.sum() / max(frame.n_selected, 1)
    if in_contact < 0.05 or cutoff < 1.5:
        log.warning(
            "a cutoff of %g angstrom finds %s in frame %d; if you meant nm, write %gnm",
            cutoff,
            "almost no contacts" if in_contact < 0.05 else "little but chemical bonds",
            frame.index,
            cutoff,
        )


class Analysis:
    kind = "analyze"

    def __init__(
        self, reader: FrameReader, method: Method, frames: range, *, labels: bool, track: bool, auto_cutoff: bool
    ) -> None:
        self.reader = reader
        self._method = method
        self._labels = labels
        self._first_frame = frames.start
        self.rereads_a_frame = self._track = track
        self._tracker: tuple[int, Tracker] | None = None
        self.dtypes = {"clusters": tables.dtype_of(self._columns), "frames": tables.dtype_of(tables.FRAME_COLUMNS)}
        self.dtypes |= ({"events": tables.EVENTS} if track else {}) | ({"labels": tables.LABELS} if labels else {})
        self.settings: dict[str, Any] = {
            **method.rules.as_settings(),
            "auto_cutoff": auto_cutoff,
            "bond_columns": reader.bond_history and reader.bond_history.columns,
            "min_size": method.min_size,
            "weights": "mass" if method.by_mass else "none",
            "labels": labels,
            "track": track,
        }

    @property
    def _columns(self) -> list[tables.Column]:
        return [*tables.CLUSTER_COLUMNS, *[tables.TRACK_COLUMN] * self._track]

    def _analyse(self, index: int) -> tuple[Frame, Clusters]:
        frame = self.reader.read(index)
        with located(self.reader.trajectory.place(index)):
            return frame, self._method.clusters(frame.system)

    def _tracker_before(self, block: range) -> Tracker:
        """A tracker that has seen the frame before the block, which is all the history that tracking needs."""
        before = block.start - block.step
        if self._tracker and self._tracker[0] == before:
            tracker = self._tracker[1]
        else:
            tracker = Tracker()
            if block.start != self._first_frame:
                frame, found = self._analyse(before)
                tracker.follow(frame.index, frame.time, frame.ids, found)
        tracker.begin_part()
        self._tracker = block[-1], tracker
        return tracker

    def __call__(self, block: range) -> Part:
        tracker = self._tracker_before(block) if self._track else None
        frames, labels = [], []
        for index in block:
            frame, found = self._analyse(index)
            rows = cluster_rows(frame.system, found)
            if tracker:
                rows["track"] = tracker.follow(index, frame.time, frame.ids, found)
            if self._labels:
                labels.append(("labels", _label_rows(frame, found)))
            frames.append(tables.Found(index, frame.time, frame.n_selected, rows))
        batch = tables.Batch(frames)
        built = [
            ("clusters", tables.build_table(self._columns, batch)),
            ("frames", tables.build_table(tables.FRAME_COLUMNS, batch)),
            *labels,
        ]
        if tracker:
            return Part(block, [*built, ("events", tracker.events())], tracker.numbering())
        return Part(block, built)


def _label_rows(frame: Frame, found: Clusters) -> np.ndarray:
    rows = np.empty(frame.n_selected, tables.LABELS)
    rows["frame"], rows["id"], rows["cluster"] = frame.index, frame.ids, found.labels
    return rows
