"""An MDAnalysis atom group as the source of a trajectory."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from MDAnalysis.core.groups import UpdatingAtomGroup

from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import cell_vectors
from caspa_cli.errors import InputError, warn
from caspa_cli.formats.mdanalysis.topology import describe
from caspa_cli.formats.source import PLAIN, Requirements, RewrittenSource
from caspa_cli.trajectory.files import Files
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.stream import open_trajectory
from caspa_cli.trajectory.trajectory import IndexedTrajectory
from caspa_cli.trajectory.universe import TrajectoryReader, dimensions_of

_UNITLESS = ("LAMMPSDUMP", "GSD", "DATA")


class Atoms(RewrittenSource):
    """Frames are those of the group's Universe, after its transformations. The group is their selection."""

    describes_particles = True
    converts_by_default = False

    def __init__(self, atoms: Any) -> None:
        universe, reader = atoms.universe, atoms.universe.trajectory
        name = getattr(reader, "filename", None)
        super().__init__(os.fspath(name) if isinstance(name, str | os.PathLike) else "the Universe")
        self.updates = isinstance(atoms, UpdatingAtomGroup)
        self._atoms = atoms if self.updates else atoms.atoms
        if not self.updates and not len(self._atoms):
            raise InputError("the selection is empty")
        self._indices = np.unique(self._atoms.indices)
        self._described, self._described_from = describe(universe), None
        self.n_frames = len(reader)
        self.format = str(np.ravel(getattr(reader, "format", "MEMORY"))[0])
        self.topology_format = os.path.splitext(str(universe.filename))[1][1:].upper()
        if isinstance(reader, TrajectoryReader):
            own = reader.source
            self.length_unit, self.time_unit, self.columns = own.length_unit, own.time_unit, own.segments[0].columns
            self.from_gromacs = own.from_gromacs
        else:
            self.length_unit = None if self.format in _UNITLESS else "A"
            self.time_unit = None if self.format in _UNITLESS else "ps"
            self.from_gromacs = reader.units.get("length") == "nm" or self.topology_format in ("GRO", "TPR")

    @property
    def reader(self) -> Any:
        return self._atoms.universe.trajectory

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        return self.frame_of(self.reader.ts if self.reader.frame == frame else self.reader[frame])

    def frame_of(self, ts: Any, as_stored: bool = False) -> Frame:
        """In full precision if our reader read it and nothing has transformed it, unless it is wanted `as_stored`."""
        dimensions = dimensions_of(ts)
        vectors = None if dimensions is None or not any(dimensions[:3]) else cell_vectors(dimensions)
        frame = Frame(ts.positions.copy(), self._described, vectors, step=ts.data.get("step"))
        if "caspa" in ts.data:
            own, as_read, dimensions_as_read = ts.data["caspa"]
            untouched = dimensions == dimensions_as_read and np.array_equal(ts.positions, as_read)
            if untouched and not (as_stored and own.vectors is not None and np.triu(own.vectors, 1).any()):
                frame = replace(own, positions=frame.positions) if as_stored else own
            if own.particles is not self._described_from:  # our reader follows changes of type
                self._described, self._described_from = describe(self._atoms.universe, own.particles), own.particles
            frame = replace(frame, particles=self._described, periodic=own.periodic, columns=own.columns)
            frame = replace(frame, charges=own.charges, radii=own.radii)
        has_time = "time" in ts.data or "dt" in ts.data
        selected = np.unique(self._atoms.indices) if self.updates else self._indices
        return replace(frame, time=float(ts.time) if has_time else None, selected=selected)

    def close(self) -> None:
        """The Universe is the caller's."""

    def misreads_cell(self, reading: Reading) -> bool:
        """Whether one of MDAnalysis's own readers has the wrong tilt or boundaries for the present frame."""
        if isinstance(self.reader, TrajectoryReader) or self.format not in ("LAMMPSDUMP", "GSD"):
            return False
        try:
            ours = open_trajectory([self.path], reading).indexed("")
            right = ours.frame(min(self.reader.frame, ours.frames[-1])).cell
            ours.close()
            cell = IndexedTrajectory(Files([self], self.format), reading).frame(self.reader.frame).cell
        except (InputError, OSError):
            return False
        return right.periodic != cell.periodic or not np.allclose(right.lattice, cell.lattice, rtol=1e-4, atol=1e-4)


class AtomsTrajectory(IndexedTrajectory):
    def __init__(self, atoms: Any, reading: Reading) -> None:
        self.source = source = Atoms(atoms)
        if source.misreads_cell(reading):
            warn("cell", "MDAnalysis misreads this file's cell or boundaries; open it with caspa_cli.load_universe")
        self.atom_group = "updating" if source.updates else "fixed"
        super().__init__(Files([source], source.format), reading)
        self.from_gromacs |= source.from_gromacs
