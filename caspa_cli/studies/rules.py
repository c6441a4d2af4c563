"""What connects particles, as the user says it, and as the engine takes it. Several studies share this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.measure import Census, Clusters, Sites, measure
from caspa_cli.engine.frame import Frame, Labels, facts
from caspa_cli.engine.links.rules import Rules, check_bonds, sites_of
from caspa_cli.engine.species import species_of
from caspa_cli.errors import InputError, UsageError, located, log, warn
from caspa_cli.formats.source import PLAIN, Requirements
from caspa_cli.running.study import Start
from caspa_cli.settings import assignments, flag, one_of, setting, several, whole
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
        length = Length.parse(cutoff, allow_zero=True)
        if pairs.setdefault(frozenset((first, second)), ((first, second), length))[1] != length:
            raise InputError("it names one pair of types twice")
    return tuple(pairs.values())


def _cutoff(given: Any) -> Length | str:
    return given if isinstance(given, str) and given == "auto" else Length.parse(given)


@dataclass(frozen=True, kw_only=True)
class RuleSettings(BondFiles):
    """All kinds of connectivity but the cutoff."""

    pairs: tuple[tuple[tuple[str, str], Length], ...] = setting(_pairs, ())
    bonds: bool = setting(flag, False)
    whole_molecules: bool = setting(flag, False)
    centers: bool = setting(flag, False)

    def check(self) -> None:
        super().check()
        if self.centers and self.pairs:
            raise UsageError("--centers needs a number for --cutoff, and takes no --pair")

    def requirements(self) -> Requirements:
        whole = self.whole_molecules or self.centers
        return Requirements(
            required=facts(bonds=self.bonds, molecules=whole),
            used=facts(masses=self.centers, unwrapped=whole),
            types=frozenset(name for pair, _ in self.pairs for name in pair),
            unselected=bool(self.bonds or self.pairs or whole),
        )

    def reader(self, start: Start, more: Requirements = PLAIN) -> FrameReader:
        return FrameReader(start.trajectory, start.selection, self.requirements() | more, self)

    def rules(self, reader: FrameReader, cutoff: float | None) -> Rules:
        pairs = {pair: length.to(reader.trajectory.length_unit) for pair, length in self.pairs}
        return Rules(cutoff, pairs, self.bonds or bool(reader.bond_history), self.whole_molecules, self.centers)

    def recorded_with(self, reader: FrameReader, rules: Rules, **chosen: Any) -> dict[str, Any]:
        pairs = {":".join(sorted(pair)): cutoff for pair, cutoff in rules.pairs.items()}
        columns = reader.bond_history and reader.bond_history.columns
        unit, order = reader.trajectory.length_unit, reader.bond_history and reader.bond_history.order
        return self.recorded(unit, pairs=pairs, bonds=rules.bonds, bond_columns=columns, bond_order=order, **chosen)


@dataclass(frozen=True, kw_only=True)
class ClusterSettings(RuleSettings):
    cutoff: Length | str | None = setting(_cutoff)
    min_size: int = setting(whole(1), 3)
    min_molecules: int = setting(whole(1), 0)
    weights: str = setting(one_of("none", "mass"), "none", match="parts")

    def check(self) -> None:
        super().check()
        if not (self.cutoff or self.pairs or self.bonds or self.bond_file or self.whole_molecules):
            raise UsageError("give --cutoff R (caspa rdf suggests one), or --pair, --bonds or --whole-molecules")
        if self.centers and not isinstance(self.cutoff, Length):
            raise UsageError("--centers needs a number for --cutoff, and takes no --pair")

    def requirements(self) -> Requirements:
        own = Requirements(required=facts(molecules=self.min_molecules, masses=self.weights == "mass"))
        if self.cutoff == "auto":  # between walls, the unselected tell g(r) the volume
            own |= Requirements(unselected=True, all_frames="--cutoff auto needs frames from all over it")
        return super().requirements() | own

    def finder(self, reader: FrameReader, earlier: Mapping[str, Any] | None = None) -> "ClusterFinder":
        cutoff = None
        if isinstance(self.cutoff, Length):
            cutoff = in_own_unit(self.cutoff, reader)
        elif self.cutoff:
            cutoff = earlier["cutoff"] if earlier and earlier.get("auto_cutoff") else choose_cutoff(reader)
        rules = self.rules(reader, cutoff)
        return ClusterFinder(rules, self.min_size, self.weights == "mass", self.min_molecules)

    def recorded_with(self, reader: FrameReader, rules: Rules, **chosen: Any) -> dict[str, Any]:
        return super().recorded_with(reader, rules, cutoff=rules.cutoff, auto_cutoff=self.cutoff == "auto", **chosen)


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
    if cutoff.unit is None and trajectory.from_gromacs and trajectory.length_unit == "A" and value < _LIKELY_IN_NM:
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
