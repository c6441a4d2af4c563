"""What connects particles, as the user says it, and as the engine takes it. Several studies share this."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.measure import Census, Clusters, Sites, measure
from caspa_cli.engine.frame import Frame, Labels, facts
from caspa_cli.engine.links.hydrogen_bonds import CONVENTIONS, LONGEST_TO_HYDROGEN, NO_CONVENTION, HydrogenBonds
from caspa_cli.engine.links.rules import Rules, check_bonds, sites_of
from caspa_cli.engine.species import species_of
from caspa_cli.errors import InputError, UsageError, located, log, warn
from caspa_cli.formats.source import PLAIN, Requirements
from caspa_cli.running.study import Start
from caspa_cli.settings import assignments, flag, length, one_of, setting, several, text, whole
from caspa_cli.studies.rdf import choose_cutoff
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.trajectory.settings import BondFiles
from caspa_cli.units import Length

_LIKELY_IN_NM, _CHEMICAL_BOND = 4, 1.5  # angstrom
_FEW_CONTACTS = 0.05  # as a share of the particles that have any
species_kind = one_of("type", "name", "resname", "molecule")


def _pairs(given: Any) -> tuple[tuple[tuple[str, str], Length], ...]:
    pairs: dict[frozenset[str], tuple[tuple[str, str], Length]] = {}
    for types, cutoff in assignments(given):
        first, second = (str(name).strip() for name in (types.split(":") if isinstance(types, str) else several(types)))
        if not (first and second):
            raise ValueError
        own = gap(cutoff)
        if pairs.setdefault(frozenset((first, second)), ((first, second), own))[1] != own:
            raise InputError("it names one pair of types twice")
    return tuple(pairs.values())


def gap(given: Any) -> Length:
    return Length.parse(given, allow_zero=True)


def _cutoff(given: Any) -> Length | str:
    return given if isinstance(given, str) and given == "auto" else gap(given)


def _convention(given: Any) -> str:
    if not isinstance(given, str) or given.lower() not in CONVENTIONS:
        raise InputError(NO_CONVENTION)
    return given.lower()


def _angle(given: Any) -> float:
    if not 0 < float(given) < 180:
        raise InputError("it is in degrees, between 0 and 180")
    return float(given)


def _coordination(given: Any) -> tuple[int, int | None]:
    ends = given.split(":") if isinstance(given, str) else several(given)
    low, high = (None if end in (None, "") else whole(0)(end) for end in ends * (2 // len(ends)))
    if (low is None and high is None) or (low is not None and high is not None and low > high):
        raise InputError("it is N, N:M, N: or :M, with N no more than M")
    return low or 0, high


@dataclass(frozen=True, kw_only=True)
class RuleSettings(BondFiles):
    """All kinds of connectivity but the cutoff."""

    pairs: tuple[tuple[tuple[str, str], Length], ...] = setting(_pairs, ())
    bonds: bool = setting(flag, False)
    whole_molecules: bool = setting(flag, False)
    centers: bool = setting(flag, False)
    hbonds: str | None = setting(lambda given: None if given is False else _convention(given))
    hbond_length: Length | None = setting(length)
    hbond_angle: float | None = setting(_angle)
    hydrogens: str | None = setting(text)
    through: str | None = setting(text)
    min_contacts: int | None = setting(whole(1))
    coordination: tuple[int, int | None] | None = setting(_coordination)
    surfaces: bool = setting(flag, False)

    def check(self) -> None:
        super().check()
        if self.centers and self.pairs:
            raise UsageError("--centers takes no --pair, since a centre has no type; give one cutoff")
        if not self.hbonds and (self.hbond_length or self.hbond_angle or self.hydrogens):
            raise UsageError(f"--hbond-length, --hbond-angle and --hydrogens go with --hbonds; {NO_CONVENTION}")

    def check_positive(self, cutoff: Length | str | None, option: str) -> None:
        if isinstance(cutoff, Length) and not (cutoff.value or self.surfaces):
            raise UsageError(f"{option}: 0 is not a positive length, and only a gap between --surfaces may be 0")

    @property
    def _keeps_molecules_whole(self) -> bool:
        return self.whole_molecules or bool(self.min_contacts and not self.through)

    def requirements(self) -> Requirements:
        whole = self._keeps_molecules_whole or self.centers
        groups = {"through": self.through, "hydrogens": self.hydrogens}
        return Requirements(
            required=facts(bonds=self.bonds, molecules=whole, radii=self.surfaces),
            used=facts(masses=self.centers, unwrapped=whole),
            types=frozenset(name for pair, _ in self.pairs for name in pair),
            unselected=bool(self.bonds or self.pairs or whole or self.hbonds or self.through),
            groups=frozenset((name, expression) for name, expression in groups.items() if expression),
        )

    def reader(self, start: Start, more: Requirements = PLAIN) -> FrameReader:
        return FrameReader(start.trajectory, start.selection, self.requirements() | more, self)

    def rules(self, reader: FrameReader, cutoff: float | None) -> Rules:
        with located(reader.trajectory.name):
            unit = reader.trajectory.length_unit
            return self.in_unit(unit, cutoff, {pair: x.to(unit) for pair, x in self.pairs}, bool(reader.bond_history))

    def in_unit(
        self, unit: str | None, cutoff: float | None, pairs: dict[tuple[str, str], float], has_bond_files: bool = False
    ) -> Rules:
        low, high = self.coordination or (0, None)
        return Rules(
            0.0 if self.surfaces and cutoff is None and not pairs else cutoff,
            pairs,
            self.bonds or has_bond_files,
            self._keeps_molecules_whole,
            self.centers,
            self._hydrogen_bonds(self.hbonds, unit) if self.hbonds else None,
            self.surfaces,
            self.through is not None,
            self.min_contacts or 1,
            self.coordination and (low, np.inf if high is None else high),
        )

    def _hydrogen_bonds(self, convention: str, unit: str | None) -> HydrogenBonds:
        if not (unit or self.hbond_length):
            raise InputError("--hbonds goes by angstrom, and this file has no unit; give --length-unit")
        usual_length, usual_angle = CONVENTIONS[convention]
        own = (self.hbond_length or Length(usual_length, "A")).to(unit), self.hbond_angle or usual_angle
        return HydrogenBonds(convention, *own, Length(LONGEST_TO_HYDROGEN, "A").to(unit) if unit else None)

    def recorded_with(self, reader: FrameReader, rules: Rules, **chosen: Any) -> dict[str, Any]:
        pairs = {":".join(sorted(pair)): cutoff for pair, cutoff in rules.pairs.items()}
        history = reader.bond_history
        own: dict[str, Any] = {"bond_columns": history and history.columns, "bond_order": history and history.order}
        own |= {"pairs": pairs, "bonds": rules.bonds, "whole_molecules": rules.whole_molecules}
        return self.recorded(reader.trajectory.length_unit, **own, **chosen)


@dataclass(frozen=True, kw_only=True)
class AnyCutoffSettings(RuleSettings):
    """For a study that raises the cutoff, which must then only ever add links."""

    def check(self) -> None:
        super().check()
        if self.hbonds:
            raise UsageError("--hbonds has its own length, and no cutoff to vary; run analyze with each --hbond-length")
        if self.coordination:
            raise UsageError("a cutoff also changes who has that --coordination; run analyze with each --cutoff")


@dataclass(frozen=True, kw_only=True)
class LinkSettings(RuleSettings):
    cutoff: Length | str | None = setting(_cutoff)

    def check(self) -> None:
        super().check()
        self.check_positive(self.cutoff, "--cutoff")
        others = self.pairs, self.bonds, self.bond_file, self.whole_molecules, self.hbonds, self.surfaces
        if not (self.cutoff or any(others)):
            raise UsageError("give --cutoff R (caspa rdf suggests one), or --pair, --bonds, --hbonds or --surfaces")
        if self.centers and not isinstance(self.cutoff, Length):
            raise UsageError("--centers needs a number for --cutoff")
        if self.cutoff == "auto" and (self.surfaces or self.through):
            raise UsageError("--cutoff auto goes by distances among the selected particles alone; give a number")

    def requirements(self) -> Requirements:
        if self.cutoff != "auto":
            return super().requirements()
        # Between walls, the unselected tell g(r) the volume.
        needs = Requirements(unselected=True, all_frames="--cutoff auto needs frames from all over it")
        return super().requirements() | needs

    def chosen_rules(self, reader: FrameReader, earlier: Mapping[str, Any] | None = None) -> Rules:
        cutoff = None
        if isinstance(self.cutoff, Length):
            cutoff = (
                self.cutoff.to(reader.trajectory.length_unit) if self.surfaces else in_own_unit(self.cutoff, reader)
            )
        elif self.cutoff:
            cutoff = earlier["cutoff"] if earlier and earlier.get("auto_cutoff") else choose_cutoff(reader)
        return self.rules(reader, cutoff)

    def recorded_with(self, reader: FrameReader, rules: Rules, **chosen: Any) -> dict[str, Any]:
        return super().recorded_with(reader, rules, cutoff=rules.cutoff, auto_cutoff=self.cutoff == "auto", **chosen)


@dataclass(frozen=True, kw_only=True)
class ClusterSettings(LinkSettings):
    min_size: int = setting(whole(1), 3)
    min_molecules: int = setting(whole(1), 0)
    weights: str = setting(one_of("none", "mass"), "none", match="parts")

    def requirements(self) -> Requirements:
        own = Requirements(required=facts(molecules=self.min_molecules, masses=self.weights == "mass"))
        return super().requirements() | own

    def finder(self, reader: FrameReader, earlier: Mapping[str, Any] | None = None) -> "ClusterFinder":
        rules = self.chosen_rules(reader, earlier)
        return ClusterFinder(rules, self.min_size, self.weights == "mass", self.min_molecules)


@dataclass(frozen=True)
class ClusterFinder:
    """How a frame becomes clusters, with lengths in the trajectory's unit."""

    rules: Rules
    min_size: int = 3
    by_mass: bool = False
    min_molecules: int = 0
    least_mass: float = 0

    def measure(self, frame: Frame, stitch: bool = False) -> tuple[Clusters, Census]:
        masses = frame.particles.masses
        weights = frame.derived("masses", lambda: frame.pick(masses)) if self.by_mass and masses is not None else None
        if weights is not None and self.least_mass:
            weights = np.where(weights == 0, self.least_mass, weights)
        check_bonds(frame, self.rules)
        return measure(sites_of(frame, self.rules), self.min_size, self.min_molecules, weights=weights, stitch=stitch)


def note_guessed_molecules(reader: FrameReader) -> None:
    """Only the counts of molecules rest on the guess, unless it is warned of already."""
    if guess := reader.first().guess("molecules"):
        warn("molecules", f"{reader.trajectory.files.first_path} {guess}", logging.INFO)


def species_requirements(kind: str | None) -> Requirements:
    by_molecule = kind == "molecule"
    return Requirements(facts(molecules=by_molecule), facts(types=kind == "type"), unselected=by_molecule)


def species_in(frame: Frame, kind: str) -> Labels:
    return frame.derived(f"species by {kind}", lambda: species_of(frame.particles, kind))


def in_own_unit(cutoff: Length, reader: FrameReader) -> float:
    """GROMACS users think in nm, and a bare cutoff is in angstrom, so one that finds too little is warned of."""
    trajectory = reader.trajectory
    value = cutoff.to(trajectory.length_unit)
    frame = reader.first()
    if (flat := frame.guess("periodicity")) and frame.vectors is not None and 0 < abs(frame.vectors[2, 2]) < value:
        warn("periodicity", f"{trajectory.name} {flat}")  # or each particle would touch its own image
    if cutoff.unit is None and trajectory.from_gromacs and trajectory.length_unit == "A" and 0 < value < _LIKELY_IN_NM:
        with located(reader.place(frame.index)):
            found, _ = measure(Sites(frame.selected_positions, frame.cell, value), 2, stitch=False)
        in_contact = found.size.sum() / max(frame.n_selected, 1)
        if in_contact < _FEW_CONTACTS or value < _CHEMICAL_BOND:
            log.warning(
                "a cutoff of %g angstrom finds %s in frame %d; if you meant nm, write %gnm",
                value,
                "almost no contacts" if in_contact < _FEW_CONTACTS else "little but chemical bonds",
                frame.index,
                value,
            )
    return value
