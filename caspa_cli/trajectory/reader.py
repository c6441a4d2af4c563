"""Frames as a study wants them, and the checks that come before the long work."""

import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from caspa_cli.engine.frame import Fact, Frame, Particles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError, located, log, warn
from caspa_cli.formats.source import Request, evenly
from caspa_cli.trajectory.bonds import BondHistory
from caspa_cli.trajectory.selection import Selector, unknown_type
from caspa_cli.trajectory.settings import BondFiles, Selection
from caspa_cli.trajectory.topology import types_differ
from caspa_cli.trajectory.trajectory import Trajectory

_PROBE_FRAMES, _PROBE_PARTICLES = 1000, 20_000_000
_ABSENT: dict[Fact, str] = {
    "bonds": "there are no bonds here; give first a file that has them (a LAMMPS data file, TPR, PSF or GSD), "
    "or a LAMMPS dump local with --bond-file",
    "molecules": "there are no molecules here; give first a file that has them (a LAMMPS data file, TPR, PSF, GRO, "
    "or a GSD with bonds), or dump the mol column",
    "masses": "there are no masses here; give a topology that has them, or dump the mass column",
}
_SELECTION_WORDS: dict[Fact, str] = {"types": r"\btype\b", "masses": r"\bmass\b", "bonds": r"\b(bonded|fragment)\b"}


@dataclass(frozen=True)
class Needs:
    """What a study's answer rests on."""

    required: frozenset[Fact] = frozenset()  # an error if absent, and a warning if guessed
    used: frozenset[Fact] = frozenset()  # only the warning
    types: frozenset[str] = frozenset()
    bond_files: BondFiles | None = None  # None if bonds are of no use
    of_all_particles: bool = False  # select among all, even if the trajectory is an atom group's
    only_selected: bool = False  # no other particle's position is looked at
    may_be_empty: bool = False  # only warn of a selection that is empty in every frame


class FrameReader:
    """Reads any frame of a trajectory and selects from it. It can be pickled, so each worker reads for itself."""

    def __init__(self, trajectory: Trajectory, selection: Selection, needs: Needs | None = None) -> None:
        self.trajectory, self.selection, self._needs = trajectory, selection, needs or Needs()
        if min(selection.start or 0, selection.stop or 0, selection.step or 1) < 0:
            trajectory.seek("a negative --start, --stop or --step counts from its end")
        if not self.asked or not trajectory.has(self.asked[0]):
            count = "its frames" if trajectory.segments[0].is_pipe else f"its {trajectory.n_frames} frames"
            raise InputError(
                f"{trajectory.name}: --start and --stop leave none of {count}; "
                "they count frames from 0, not steps or time"
            )
        self._selector = Selector(selection, trajectory.segments[0].columns)
        self._request = Request(self._selector.columns, "unwrapped" in self._needs.used)
        self.bond_history = self._open_bonds()
        self._equal_masses = False
        self._check_selection()
        self._equal_masses = self._masses_are_useless()
        self._check_needs()
        self._request = self._narrowed()

    @property
    def asked(self) -> range:
        """The frames to analyse. Those of a stream go on past its end, which is not known yet."""
        whole = range(sys.maxsize // 2 if self.trajectory.stream else self.trajectory.n_frames)
        return whole[self.selection.start : self.selection.stop : self.selection.step]

    @property
    def frames(self) -> range:
        self.trajectory.seek()
        return self.asked

    def first(self) -> Frame:
        return self.read(self.asked[0])

    def _narrowed(self) -> Request:
        """Without the particles that cannot matter, where a format gains from knowing them."""
        trajectory, chosen, first = self.trajectory, self.selection, self.first()
        if not self._needs.only_selected or self._selector.varies or first.selected is None:
            return self._request
        if not any(segment.describes_particles or segment.is_live for segment in trajectory.segments):
            return replace(self._request, n_leading=int(first.selected.max(initial=0)) + 1)
        by_type_column = all(first.particles.label_with(name) == "type" for name in chosen.types)
        if by_type_column and not (chosen.select or trajectory.files.topology):
            return replace(self._request, types=frozenset(chosen.types))
        return self._request

    def _open_bonds(self) -> BondHistory | None:
        among_files, given = self.trajectory.files.bond_paths, self._needs.bond_files
        if given is None and among_files:
            raise InputError(f"{among_files[0]} holds bonds, which this command does not use; leave it out")
        if given is None or not (paths := [*given.bond_file, *among_files]):
            return None
        return BondHistory(paths, given.bond_columns, self.trajectory.n_runs)

    def place(self, index: int) -> str:
        return self.trajectory.place(index)

    def read(self, index: int) -> Frame:
        with located(self.place(index)):
            return self.prepared(self.trajectory.frame(index, self._request))

    def prepared(self, frame: Frame) -> Frame:
        """One of the trajectory's frames, with its selection, its bonds and all else that is needed."""
        frame = frame.but(selected=None) if self._needs.of_all_particles else frame
        frame = frame.but(selected=self._selector.indices(frame))
        particles, required = frame.particles, self._needs.required
        if self._equal_masses:
            particles = frame.derived(
                "equal masses", lambda: replace(frame.particles, masses=np.ones(frame.particles.n))
            )
        if self.bond_history:
            particles = _with_bonds(particles, self.bond_history.bonds(frame, self.trajectory.run_of(frame.index)))
        if "molecules" in required and particles.molecules is None:
            if particles.bonds is None:
                raise InputError(_ABSENT["molecules"])
            particles = replace(particles, molecules=bonded_molecules(particles.n, particles.bonds))
        if "masses" in required and particles.masses is None:
            raise InputError(_ABSENT["masses"])
        return frame if particles is frame.particles else frame.but(particles=particles)

    def _probe(self, varies: bool) -> Iterator[Frame]:
        """The first frame, and if what is looked for varies, more from all over the trajectory."""
        first = self.first()
        yield first
        for index in self._probed(first.particles.n) if varies and not self.trajectory.segments[0].is_pipe else ():
            try:
                yield self.read(index)
            except InputError:
                continue  # reported if and when the frame is analysed

    def _probed(self, n_particles: int) -> list[int]:
        return evenly(self.trajectory.n_frames, min(_PROBE_FRAMES, max(2, _PROBE_PARTICLES // max(n_particles, 1))))

    def _check_selection(self) -> None:
        trajectory = self.trajectory
        if self.selection.group:
            with located(self.place(0)):
                self._selector.check_group(trajectory.frame(0, self._request).particles)
        first = self.first()
        self._check_types({*self.selection.types, *self._needs.types})
        updates = trajectory.segments[0].selection_varies
        if any(
            frame.n_selected for frame in self._probe(self._selector.varies or updates or trajectory.particles_vary)
        ):
            return
        complaint = f"{trajectory.name}: the selection '{self.selection}' is empty"
        if trajectory.segments[0].is_pipe:
            return log.warning("%s in the first frame", complaint)
        saw_all = not self._selector.varies or len(self._probed(first.particles.n)) == trajectory.n_frames
        if saw_all and not updates and not self._needs.may_be_empty:
            raise InputError(f"{complaint}; see what there is with caspa info")
        log.warning("%s%s", complaint, "" if saw_all else " in a sample of the frames")

    def _check_types(self, names: Collection[str]) -> None:
        missing = set(names)
        seen: list[Particles] = []
        for frame in self._probe(self.trajectory.particles_vary) if missing else ():
            seen = [*seen[:1], frame.particles]
            missing = {name for name in missing if not frame.particles.of_type(name).any()}
            if not missing:
                return
        if missing:
            raise InputError(f"{self.trajectory.name}: {unknown_type(sorted(missing), seen)}")

    def _masses_are_useless(self) -> bool:
        """Masses guessed from the names of coarse beads are mostly zero."""
        first = self.first()
        if "masses" not in self._needs.required | self._needs.used or not first.guess("masses"):
            return False
        assert first.particles.masses is not None
        if (first.pick(first.particles.masses) > 0).all():
            return False
        warn(
            "masses",
            f"{self.trajectory.files.first_path} holds no masses, and those guessed from names are zero for some of "
            "the selection, so all are taken as equal; a TPR has the real ones",
        )
        return True

    def _selected_by(self, particles: Particles) -> set[Fact]:
        """The facts that the selection rests on."""
        facts = {fact for fact, word in _SELECTION_WORDS.items() if re.search(word, self.selection.select or "")}
        types = particles.labels.get("type")
        for name in {*self.selection.types, *self._needs.types} if types else ():
            assert types is not None
            if name in types.names and (
                particles.label_with(name) == "type" or (types.matching(name) != particles.of_type(name)).any()
            ):
                facts.add("types")
        return facts

    def _check_needs(self) -> None:
        needs, path = self._needs, self.trajectory.files.first_path
        first = self.first()
        if "bonds" in needs.required and not self.bond_history:
            frames = self._probe(self.trajectory.particles_vary and first.particles.bonds is not None)
            if not any(frame.particles.bonds is not None and len(frame.particles.bonds) for frame in frames):
                raise InputError(f"{path}: {_ABSENT['bonds']}")
        for fact in sorted(needs.required | needs.used | self._selected_by(first.particles)):
            if guess := first.guess(fact):
                warn(fact, f"{path} {guess}")
        if "masses" in needs.used and first.particles.masses is None:
            warn("masses", f"{path} holds no masses, so the centres of molecules are unweighted")
        if "ids" in needs.used:
            self._check_order()

    def _check_order(self) -> None:
        """For following particles through time, which goes by their order where a file has no ids."""
        segment = self.trajectory.segments[0]
        lacks_ids = segment.describes_particles and not segment.is_live and "id" not in segment.columns
        two = list(filter(self.trajectory.has, self.asked[:2])) if lacks_ids else []
        if len(two) == 2 and types_differ(*(self.read(k).particles for k in two)):
            warn(
                "ids", f"{segment.path} has no ids and its particles change, so tracks hold only if their order is kept"
            )


def _with_bonds(particles: Particles, bonds: np.ndarray) -> Particles:
    guesses: dict[Fact, str] = {fact: guess for fact, guess in particles.guesses.items() if fact != "bonds"}
    return replace(particles, bonds=bonds, guesses=guesses)
