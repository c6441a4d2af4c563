"""Our readers behind MDAnalysis's reader interface. Nothing here is registered, so its own readers stay as they are."""

import pickle
from typing import Any

import numpy as np
from MDAnalysis.coordinates.base import ReaderBase
from MDAnalysis.core.topology import Topology

from caspa_cli.engine.frame import Particles, facts
from caspa_cli.engine.geometry.cell import lengths_and_angles, standard_rotation
from caspa_cli.errors import InputError, located
from caspa_cli.formats.mdanalysis.topology import label_attributes
from caspa_cli.formats.source import NOT_EXTRA, Requirements
from caspa_cli.trajectory.trajectory import Trajectory


class TrajectoryReader(ReaderBase):
    def __init__(self, trajectory: Trajectory, topology: Topology) -> None:
        super().__init__(trajectory.segments[0].path)
        self.format = trajectory.files.format  # on the class, it would replace the reader of MDAnalysis
        self.source, self._topology = trajectory, topology
        self._particles: Particles | None = None
        self._wanted = Requirements(
            used=facts(unwrapped=True, charges=True, radii=True),
            columns=frozenset(trajectory.segments[0].columns) - NOT_EXTRA,
        )
        self.n_atoms, self.n_frames = topology.n_atoms, len(trajectory.frames)
        self.ts = self._Timestep(self.n_atoms)
        times = [self._read_frame(frame).time for frame in reversed(range(min(2, self.n_frames)))]
        self.ts.dt = times[0] - times[-1] or 1.0

    def _read_frame(self, frame: int) -> Any:
        with located(self.source.place(frame)):
            own = self.source.frame(frame, self._wanted)
            if len(own.positions) != self.n_atoms:
                raise InputError(
                    f"it has {len(own.positions)} particles, and a Universe keeps its {self.n_atoms}; "
                    "give the files to analyze"
                )
        particles = own.particles
        if particles is not self._particles and particles.mdanalysis is None:
            for attribute, words in label_attributes(particles).items():
                present: Any = getattr(self._topology, attribute.attrname, None)
                if present is not None:
                    present.__init__(words)  # these attributes keep a table of names beside their values
        self._particles = particles
        ts = self.ts
        ts.frame, ts.time, ts.positions = frame, own.time, own.positions
        ts.data.update(own.columns, step=own.step)
        vectors = own.vectors
        ts.dimensions = None if vectors is None else lengths_and_angles(vectors)
        if vectors is not None and np.triu(vectors, 1).any():  # six numbers say nothing of orientation
            ts.positions = own.positions @ standard_rotation(vectors)
        ts.data["caspa"] = (own, ts.positions.copy(), dimensions_of(ts))
        return ts

    def _read_next_timestep(self, ts: Any = None) -> Any:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        self.source.close()

    def copy(self) -> "TrajectoryReader":
        return pickle.loads(pickle.dumps(self))


def dimensions_of(ts: Any) -> list[float] | None:
    return None if ts.dimensions is None else ts.dimensions.tolist()
