"""Our readers behind MDAnalysis's reader interface. Nothing here is registered, so its own readers stay as they are."""

import os
import pickle
from typing import Any

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.base import ReaderBase
from MDAnalysis.core import topologyattrs as attributes
from MDAnalysis.core.topology import Topology

from caspa_cli.engine.cell import CLOSED, Cell, cell_vectors, lengths_and_angles, make_cell, standard_rotation
from caspa_cli.errors import InputError, located
from caspa_cli.reading.model import NOT_EXTRA, Particles
from caspa_cli.reading.trajectory import ReadOptions, Trajectory


def load_universe(
    *files: str | os.PathLike[str], format: str | None = None, topology_format: str | None = None
) -> Universe:
    """Open files as the command line does, and give an MDAnalysis Universe.

    Boundary flags and the exact cell reach `CaSPA`. A dump's other columns are in ``ts.data``. Types follow the
    frame, so an updating selection sees them change. A Universe cannot change its number of particles.

    Args:
        files: a self-contained trajectory, or a topology and then trajectories.
        format, topology_format: override what is recognised.
    """
    if not files:
        raise InputError("load_universe needs a file")
    trajectory = Trajectory([os.fspath(file) for file in files], ReadOptions(format, topology_format))
    if trajectory.bond_paths:
        raise InputError(f"{trajectory.bond_paths[0]}: a Universe cannot hold bonds that change; use the command line")
    particles = trajectory.snapshot(0).particles
    assert particles is not None
    topology = mdanalysis_topology(particles)
    universe = Universe(topology, to_guess=())
    universe.trajectory = TrajectoryReader(trajectory, topology)
    return universe


def mdanalysis_topology(particles: Particles) -> Topology:
    if particles.mdanalysis is not None:
        return particles.mdanalysis
    molecules = np.full(particles.n, -1) if particles.molecules is None else particles.molecules
    numbers, residues = np.unique(molecules, return_inverse=True)
    known = [attributes.Atomids(particles.identifiers), attributes.Segids(np.array(["SYSTEM"], dtype=object))]
    known += [attributes.Resids(numbers.clip(0)), attributes.Resnums(numbers.clip(0))]
    if particles.molecules is not None:
        known.append(attributes.Molnums(numbers))
    for attribute, words in _label_attributes(particles).items():
        known.append(attribute(words))
    for attribute, values in ((attributes.Masses, particles.masses), (attributes.Charges, particles.charges)):
        if values is not None:
            known.append(attribute(values))
    if particles.bonds is not None and len(particles.bonds):
        known.append(attributes.Bonds([tuple(pair) for pair in particles.bonds.tolist()]))
    return Topology(particles.n, len(numbers), 1, attrs=known, atom_resindex=residues)


def _label_attributes(particles: Particles) -> dict[Any, np.ndarray]:
    preferences = {
        attributes.Atomtypes: ("type", "typelabel", "element", "number"),
        attributes.Atomnames: ("typelabel", "element", "type"),
        attributes.Elements: ("element",),
    }
    kinds = {
        attribute: [kind for kind in wanted if kind in particles.labels] for attribute, wanted in preferences.items()
    }
    return {attribute: particles.labels[present[0]].words() for attribute, present in kinds.items() if present}


class TrajectoryReader(ReaderBase):
    def __init__(self, trajectory: Trajectory, topology: Topology) -> None:
        super().__init__(trajectory.pieces[0].path)
        self.format = trajectory.formats[0]  # on the class, it would replace the reader of MDAnalysis
        self._source, self._topology = trajectory, topology
        self._particles: Particles | None = None
        self._columns = set(trajectory.pieces[0].columns) - NOT_EXTRA
        self.n_atoms, self.n_frames = topology.n_atoms, trajectory.n_frames
        self.ts = self._Timestep(self.n_atoms)
        times = [self._read_frame(frame).time for frame in reversed(range(min(2, self.n_frames)))]
        self.ts.dt = times[0] - times[-1] or 1.0

    def _read_frame(self, frame: int) -> Any:
        with located(self._source.place(frame)):
            snapshot = self._source.snapshot(frame, self._columns)
            if len(snapshot.positions) != self.n_atoms:
                raise InputError(
                    f"it has {len(snapshot.positions)} particles, and a Universe keeps its {self.n_atoms}; "
                    "use the command line or find_clusters"
                )
        particles = snapshot.particles
        if particles is not None and particles is not self._particles and particles.mdanalysis is None:
            for attribute, words in _label_attributes(particles).items():
                own = getattr(self._topology, attribute.attrname, None)
                if own is not None:
                    own.__init__(words)  # these attributes keep a table of names beside their values
        self._particles = particles
        ts = self.ts
        ts.frame, ts.time, ts.positions = frame, snapshot.time, snapshot.positions
        ts.data.update(snapshot.columns, step=snapshot.step)
        vectors = snapshot.vectors
        ts.dimensions = None if vectors is None else lengths_and_angles(vectors)
        if vectors is not None and np.triu(vectors, 1).any():  # six numbers say nothing of orientation
            ts.positions = snapshot.positions @ standard_rotation(vectors)
        ts.data["caspa"] = (snapshot, self._source.periodicity(snapshot), ts.positions.copy(), _dimensions(ts))
        return ts

    def _read_next_timestep(self, ts: Any = None) -> Any:
        if self.ts.frame + 1 >= self.n_frames:
            raise EOFError
        return self._read_frame(self.ts.frame + 1)

    def _reopen(self) -> None:
        self.ts.frame = -1

    def close(self) -> None:
        self._source.close()

    def copy(self) -> "TrajectoryReader":
        return pickle.loads(pickle.dumps(self))


def _dimensions(ts: Any) -> list[float] | None:
    return None if ts.dimensions is None else ts.dimensions.tolist()


def timestep_geometry(ts: Any, periodic: tuple[bool, bool, bool] | None) -> tuple[np.ndarray, Cell]:
    """Positions and cell of any reader's frame: in full precision if it is ours and nothing has transformed it."""
    positions, dimensions, origin = ts.positions, _dimensions(ts), None
    vectors = None if dimensions is None or not any(dimensions[:3]) else cell_vectors(dimensions)
    if "caspa" in ts.data:
        snapshot, said, as_read, dimensions_as_read = ts.data["caspa"]
        if dimensions == dimensions_as_read and np.array_equal(positions, as_read):
            positions, vectors, origin = snapshot.positions, snapshot.vectors, snapshot.origin
    else:
        said = (*CLOSED[:2], bool(np.ptp(positions[:, 2])))
    periodic = said if periodic is None else periodic
    if vectors is None and any(periodic):
        raise InputError("there is no periodic cell; set universe.dimensions, or pass periodic='none'")
    return positions, make_cell(vectors, periodic, origin)


def misread_cell(reader: Any, periodic: tuple[bool, bool, bool] | None) -> bool:
    """Whether one of MDAnalysis's own readers has the wrong tilt or boundaries for the present frame."""
    if isinstance(reader, TrajectoryReader) or getattr(reader, "format", None) not in ("LAMMPSDUMP", "GSD"):
        return False
    try:
        ours = Trajectory([os.fspath(reader.filename)], ReadOptions(periodic=periodic))
        right = ours.cell(ours.snapshot(min(reader.ts.frame, ours.n_frames - 1)))
        ours.close()
        _, cell = timestep_geometry(reader.ts, periodic)
    except (InputError, OSError, TypeError):
        return False
    return right.periodic != cell.periodic or not np.allclose(right.lattice, cell.lattice, rtol=1e-4, atol=1e-4)
