"""Frames as the engine wants them, and the checks that come before the long work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from caspa_cli.engine.connectivity import Connectivity, System
from caspa_cli.errors import InputError, located, log
from caspa_cli.reading.bond_dump import BondHistory
from caspa_cli.reading.model import Particles, Snapshot, bonded_molecules, evenly
from caspa_cli.reading.selection import Selection, Selector, type_mask, unknown_type
from caspa_cli.reading.topology import types_differ
from caspa_cli.reading.trajectory import Trajectory

_PROBE_FRAMES, _PROBE_PARTICLES = 1000, 20_000_000
NO_BONDS = (
    "there are no bonds here; give first a file that has them (a LAMMPS data file, TPR, PSF or GSD), "
    "or a LAMMPS dump local with --bond-file"
)
NO_MOLECULES = (
    "there are no molecules here; give first a file that has them (a LAMMPS data file, TPR, PSF, GRO, "
    "or a GSD with bonds), or dump the mol column"
)


@dataclass(frozen=True)
class Frame:
    index: int
    time: float
    system: System
    particles: Particles
    snapshot: Snapshot

    @property
    def n_selected(self) -> int:
        return self.particles.n if self.system.selected is None else len(self.system.selected)

    @property
    def ids(self) -> np.ndarray:
        return self.system.pick(self.particles.identifiers)

    @property
    def positions(self) -> np.ndarray:
        return self.system.pick(self.system.positions)


class FrameReader:
    """Reads any frame of a trajectory and selects from it. It can be pickled, so each worker reads for itself."""

    def __init__(self, trajectory: Trajectory, selection: Selection, first: int = 0) -> None:
        self.trajectory = trajectory
        self._first = first  # the frame that is checked before the long work
        self.selector = Selector(selection, trajectory.pieces[0].columns)
        self.bond_history: BondHistory | None = None
        self._pair_types: set[str] = set()
        self._need_molecules = self._need_masses = False
        self._check_selection()

    def read(self, index: int) -> Frame:
        with located(self.trajectory.place(index)):
            snapshot = self.trajectory.snapshot(index, self.selector.columns)
            particles = snapshot.particles
            assert particles is not None
            assert snapshot.time is not None
            cell = self.trajectory.cell(snapshot)
            selected = self.selector.indices(snapshot, particles, cell)
            bonds, molecules = particles.bonds, particles.molecules
            if self.bond_history:
                bonds = self.bond_history.bonds(snapshot.step, particles)
            if molecules is None and self._need_molecules:
                if bonds is None:
                    raise InputError(NO_MOLECULES)
                molecules = bonded_molecules(particles.n, bonds)
            if particles.masses is None and self._need_masses:
                raise InputError("there are no masses here; give a topology that has them, or dump the mass column")
            types = {name: type_mask(particles, name) for name in self._pair_types}
            system = System(snapshot.positions, cell, selected, types, bonds, molecules, particles.masses)
        return Frame(index, snapshot.time, system, particles, snapshot)

    def probe(self, varies: bool) -> Iterator[Frame]:
        """The first frame, and if what is looked for varies, more from all over the trajectory."""
        first = self.read(self._first)
        yield first
        for index in self._probed(first.particles.n) if varies else ():
            try:
                yield self.read(index)
            except InputError:
                continue  # reported if and when the frame is analysed

    def _probed(self, n_particles: int) -> list[int]:
        return evenly(self.trajectory.n_frames, min(_PROBE_FRAMES, max(2, _PROBE_PARTICLES // max(n_particles, 1))))

    def _check_selection(self) -> None:
        if self.selector.selection.index:
            with located(self.trajectory.place(0)):
                self.selector.check_group(self.trajectory.snapshot(0))
        first = self.read(self._first)
        self._check_types(self.selector.selection.types)
        varies = self.selector.varies or self.trajectory.particles_vary
        if any(frame.n_selected for frame in self.probe(varies)):
            return
        complaint = f"{self.trajectory.pieces[0].path}: the selection '{self.selector.selection}' is empty"
        if not self.selector.varies or len(self._probed(first.particles.n)) == self.trajectory.n_frames:
            raise InputError(f"{complaint}; see what there is with caspa info")
        log.warning("%s in a sample of the frames", complaint)

    def _check_types(self, names: Sequence[str] | set[str]) -> None:
        missing = set(names)
        seen: list[Particles] = []
        for frame in self.probe(self.trajectory.particles_vary) if missing else ():
            seen = [*seen[:1], frame.particles]
            missing = {name for name in missing if not type_mask(frame.particles, name).any()}
            if not missing:
                return
        if missing:
            raise InputError(f"{self.trajectory.pieces[0].path}: {unknown_type(sorted(missing), seen)}")

    def warn_if_order_changes(self, frames: range) -> None:
        """For following particles through time, which goes by their order where a file has no ids."""
        piece = self.trajectory.pieces[0]
        lacks_ids = piece.describes_particles and "id" not in piece.columns and len(frames) > 1
        if lacks_ids and types_differ(*(self.read(index).particles for index in frames[:2])):
            log.warning(
                "%s has no ids and its particles change, so tracks hold only if their order is kept", piece.path
            )

    def require(
        self, rules: Connectivity, *, masses: bool = False, molecules: bool = False, bond_columns: Sequence[str] = ()
    ) -> None:
        """Make sure that frames have what these rules need."""
        first = self.read(self._first)
        self._pair_types = {name for pair in rules.pairs for name in pair}
        self._check_types(self._pair_types)
        self._need_molecules, self._need_masses = molecules or rules.needs_molecules, masses
        path = self.trajectory.topology_path or self.trajectory.pieces[0].path
        if self.trajectory.bond_paths:
            self.bond_history = BondHistory(self.trajectory.bond_paths, bond_columns)
        elif rules.bonds or (self._need_molecules and first.particles.molecules is None):
            frames = self.probe(self.trajectory.particles_vary and first.system.bonds is not None)
            if not any(frame.system.bonds is not None and len(frame.system.bonds) for frame in frames):
                raise InputError(f"{path}: {NO_BONDS if rules.bonds else NO_MOLECULES}")
        if (masses or rules.centers) and "masses" in first.particles.guessed:
            log.warning("%s holds no masses, so they are guessed from atom names; a TPR has the real ones", path)
        if rules.centers and first.particles.masses is None:
            log.warning("%s holds no masses, so the centres of molecules are unweighted", path)
        if self._need_molecules and "molecules" in first.particles.guessed:
            log.warning("%s holds no molecules, so each residue counts as one; a TPR has the real ones", path)
