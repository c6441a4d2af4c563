"""Frames as a study wants them, and the checks that come before the long work."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from caspa_cli.engine.frame import Fact, Frame, Particles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError, located, log, warn
from caspa_cli.formats.source import Requirements, evenly
from caspa_cli.trajectory.bonds import BondHistory
from caspa_cli.trajectory.selection import Selector, unknown_type
from caspa_cli.trajectory.settings import BondFiles, Selection
from caspa_cli.trajectory.topology import types_differ
from caspa_cli.trajectory.trajectory import IndexedTrajectory, Trajectory

Result = TypeVar("Result")
_PROBE_FRAMES, _PROBE_PARTICLES = 1000, 20_000_000  # the most to read in search of a type or a selected particle
_ABSENT: dict[Fact, str] = {
    "bonds": "there are no bonds here; give first a file that has them (a LAMMPS data file, TPR, PSF or GSD), "
    "or a LAMMPS dump local with --bond-file",
    "molecules": "there are no molecules here; give first a file that has them (a LAMMPS data file, TPR, PSF, GRO, "
    "or a GSD with bonds), or dump the mol column",
    "masses": "there are no masses here; give a topology that has them, or dump the mass column",
    "radii": "there are no radii here; dump the radius or diameter column, or give first a file that has them",
}
_SELECTION_WORDS: dict[Fact, str] = {
    "types": r"\btype\b",
    "masses": r"\bmass\b",
    "bonds": r"\b(bonded|fragment|fragindex)\b",
}


def all_frames_for_a_sample(trajectory: Trajectory) -> str:
    """What `FrameReader.sample` needs as `Requirements.all_frames`."""
    return "" if trajectory.is_pipe else "a few frames are sampled"


class FrameReader:
    """Reads any frame of a trajectory and selects from it. It can be pickled, so each worker reads for itself.

    Its `trajectory` takes the place of the one given, which may have been a stream that would not do.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        selection: Selection,
        needs: Requirements,
        bond_files: BondFiles | None = None,  # None if bonds are of no use
        of_all_particles: bool = False,  # select among all, even if the trajectory is an atom group's
    ) -> None:
        self.trajectory, self.selection, self._of_all_particles = trajectory, selection, of_all_particles
        if min(selection.start or 0, selection.stop or 0, selection.step or 1) < 0:
            self.trajectory = trajectory.indexed("a negative --start, --stop or --step counts from its end")
        if needs.all_frames:
            self.trajectory = self.trajectory.indexed(needs.all_frames)
        self._chosen = self._by_time()
        if not self.frames or not self.trajectory.has(self.frames[0]):
            count = "its frames" if trajectory.is_pipe else f"its {len(self._indexed().frames)} frames"
            raise InputError(
                f"{trajectory.name}: --start and --stop leave none of {count}; "
                "they count frames from 0, not steps or time"
            )
        self._selector = Selector(selection, trajectory.segments[0].columns)
        self._groups = {name: Selector(Selection(select=x), trajectory.segments[0].columns) for name, x in needs.groups}
        self._needs = replace(needs, columns=self._selector.columns.union(*(x.columns for x in self._groups.values())))
        self.bond_history = self._open_bonds(bond_files)
        self._selects_by_bonds = bool(
            self.bond_history and re.search(_SELECTION_WORDS["bonds"], selection.select or "")
        )
        self._selector.varies |= self._selects_by_bonds
        self._equal_masses = self._has_molecules = False
        self._has_molecules = self.first().particles.molecules is not None
        self._check_selection()
        self._equal_masses = self._masses_are_useless()
        self._check_needs()
        self._needs = self._narrowed()

    def _indexed(self, reason: str = "") -> IndexedTrajectory:
        self.trajectory = self.trajectory.indexed(reason)
        return self.trajectory

    def beside(self, selection: Selection) -> "FrameReader":
        """A reader of other particles in the same frames."""
        other = FrameReader(self.trajectory, selection, Requirements(unselected=True), of_all_particles=True)
        self.trajectory = other.trajectory
        return other

    @property
    def frames(self) -> range:
        """Those to analyse. A stream's go on past its end."""
        return self.trajectory.frames[self._chosen]

    def _by_time(self) -> slice:
        """The frames that are within both the numbers and the times asked for."""
        chosen = self.selection
        if chosen.begin is None and chosen.end is None:
            return slice(chosen.start, chosen.stop, chosen.step)
        if not self.trajectory.is_pipe:
            self._indexed()
        timely = self.trajectory.within(
            -math.inf if chosen.begin is None else chosen.begin, math.inf if chosen.end is None else chosen.end
        )
        step = chosen.step or 1
        own = self.trajectory.frames[chosen.start : chosen.stop : 1 if step > 0 else -1]
        if step > 0:
            return slice(max(own.start, timely.start), min(own.stop, timely.stop), step)
        stop = max(own.stop, timely.start - 1)
        return slice(min(own.start, timely.stop - 1), None if stop < 0 else stop, step)

    def first(self) -> Frame:
        return self.read(self.frames[0])

    def sample(self, most: int = 3) -> list[int]:
        """Frames from all over the range, with both ends. Of a pipe, only the first."""
        frames = self.frames[:1] if self.trajectory.is_pipe else self.frames
        return [frames[k] for k in evenly(len(frames), most)]

    def _narrowed(self) -> Requirements:
        """Without the particles that cannot matter, where a format gains from knowing them."""
        trajectory, chosen, first = self.trajectory, self.selection, self.first()
        if self._needs.unselected or self.bond_history or self._selector.varies or first.selected is None:
            return self._needs
        if not any(segment.describes_particles for segment in trajectory.segments):
            return replace(self._needs, n_leading=int(first.selected.max(initial=0)) + 1)
        by_type_column = all(first.particles.label_with(name) == "type" for name in chosen.types)
        if by_type_column and not (chosen.select or trajectory.files.topology):
            return replace(self._needs, only_types=frozenset(chosen.types))
        return self._needs

    def _open_bonds(self, given: BondFiles | None) -> BondHistory | None:
        among_files = self.trajectory.files.bond_paths
        if given is None and among_files:
            raise InputError(f"{among_files[0]} holds bonds, which this command does not use; leave it out")
        if given is None or not (paths := [*given.bond_file, *among_files]):
            if given and given.bond_order:
                raise InputError("--bond-order needs the table of fix reaxff/bonds; give it with --bond-file")
            return None
        return BondHistory(paths, given, self._indexed("a bond file must be matched to all its frames"))

    def place(self, index: int) -> str:
        return self.trajectory.place(index)

    def read(self, index: int) -> Frame:
        return self.map(lambda frame: frame, [index])[0]

    def map(self, work: Callable[[Frame], Result], indices: Iterable[int]) -> list[Result]:
        """What some work gives for each frame. Its errors get the file and the frame."""
        results = []
        for index in indices:
            with located(self.place(index)):
                results.append(work(self.prepared(self.trajectory.frame(index, self._needs))))
        return results

    def prepared(self, frame: Frame) -> Frame:
        """One of the trajectory's frames, with its selection, its bonds and all else that is needed."""
        frame = replace(frame, selected=None) if self._of_all_particles else frame
        if self._selects_by_bonds:
            frame = self._with_bonds(frame)
        frame = replace(frame, selected=self._selector.indices(frame))
        if self.bond_history and not self._selects_by_bonds:
            frame = self._with_bonds(frame)
        if self._groups:
            everything = replace(frame, selected=None)
            frame = replace(frame, groups={name: np.asarray(x.indices(everything)) for name, x in self._groups.items()})
        particles, required = frame.particles, self._needs.required
        if self._equal_masses:
            particles = frame.derived(
                "equal masses", lambda: replace(frame.particles, masses=np.ones(frame.particles.n))
            )
        if "molecules" in required and particles.molecules is None:
            if particles.bonds is not None:
                particles = replace(particles, molecules=bonded_molecules(particles.n, particles.bonds))
            elif self._has_molecules:  # though not in this frame, or not in what was read of it
                particles = replace(particles, molecules=np.full(particles.n, -1, np.int32))
            else:
                raise InputError(_ABSENT["molecules"])
        if "radii" in required and frame.radii is None:
            raise InputError(_ABSENT["radii"])
        if "masses" in required and particles.masses is None:
            raise InputError(_ABSENT["masses"])
        return frame if particles is frame.particles else replace(frame, particles=particles)

    def _with_bonds(self, frame: Frame) -> Frame:
        assert self.bond_history is not None
        (bonds, charges), own = self.bond_history.at(frame), frame.particles
        guesses: dict[Fact, str] = {fact: guess for fact, guess in own.guesses.items() if fact != "bonds"}
        rows = np.arange(own.n) if own.mdanalysis_rows is None else own.mdanalysis_rows  # so that its bonds give way
        particles = replace(own, bonds=bonds, guesses=guesses, mdanalysis_rows=rows)
        return replace(frame, particles=particles, charges=frame.charges if charges is None else charges)

    def _probe(self, varies: bool) -> Iterator[Frame]:
        """The first frame, and if what is looked for varies, more from all over the trajectory."""
        first = self.first()
        yield first
        for index in self._probed(first.particles.n) if varies and not self.trajectory.is_pipe else ():
            try:
                yield self.read(index)
            except InputError:
                continue  # reported if and when the frame is analysed

    def _probed(self, n_particles: int) -> list[int]:
        return evenly(len(self._indexed().frames), min(_PROBE_FRAMES, max(2, _PROBE_PARTICLES // max(n_particles, 1))))

    def _check_selection(self) -> None:
        trajectory = self.trajectory
        if self.selection.group:
            with located(self.place(0)):
                self._selector.check_group(trajectory.frame(0, self._needs).particles)
        first = self.first()
        self._check_types({*self.selection.types, *self._needs.types})
        updates = trajectory.atom_group == "updating"
        if any(
            frame.n_selected for frame in self._probe(self._selector.varies or updates or trajectory.particles_vary)
        ):
            return
        complaint = f"{trajectory.name}: the selection '{self.selection}' is empty"
        if trajectory.is_pipe:
            return log.warning("%s in the first frame", complaint)
        saw_all = not self._selector.varies or len(self._probed(first.particles.n)) == len(self.trajectory.frames)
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
        for name, expression in needs.groups:
            if not any(len(frame.groups[name]) for frame in self._probe(self._groups[name].varies)):
                raise InputError(f"{path}: --{name} '{expression}' is empty; see what there is with caspa info")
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
        lacks_ids = segment.describes_particles and not self.trajectory.atom_group and "id" not in segment.columns
        two = list(filter(self.trajectory.has, self.frames[:2])) if lacks_ids else []
        if len(two) == 2 and types_differ(*(self.read(k).particles for k in two)):
            warn(
                "ids", f"{segment.path} has no ids and its particles change, so tracks hold only if their order is kept"
            )
