"""What connects. Each rule is a function from a frame to batches of links between its selected particles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, PairCutoffs, Sites, measure
from caspa_cli.engine.frame import Frame, pairs_among
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.molecules import (
    check_bond_lengths,
    first_members,
    inner_bonds,
    nearest_vectors,
    whole_molecules,
)
from caspa_cli.errors import InputError


@dataclass(frozen=True)
class Rules:
    """Which rules hold, with their lengths in the unit of the positions."""

    cutoff: float | None = None
    pairs: dict[tuple[str, str], float] = field(default_factory=dict)  # other pairs of types use `cutoff`, if any
    bonds: bool = False
    whole_molecules: bool = False
    centers: bool = False

    def __post_init__(self) -> None:
        if not (self.cutoff is not None or self.pairs or self.bonds or self.whole_molecules):
            raise InputError("nothing connects the particles; give a cutoff")
        if self.cutoff is not None and not 0 < self.cutoff < math.inf:
            raise InputError(f"the cutoff must be a positive length, not {self.cutoff:g}")
        for (a, b), cutoff in self.pairs.items():
            if not 0 <= cutoff < math.inf or self.pairs.get((b, a), cutoff) != cutoff:
                raise InputError(f"the pair {a}:{b} needs one cutoff, finite and not negative")
        if self.centers and (self.pairs or self.cutoff is None):
            raise InputError("contacts between centres need one cutoff, and none for pairs of types")

    @property
    def needs_molecules(self) -> bool:
        return self.whole_molecules or self.centers


def sites_of(frame: Frame, rules: Rules, *, every_link: bool = False) -> Sites:
    """The selected particles, the cutoffs that are left to search by, and the links of all other rules.

    Without `every_link`, a rule may give just enough links for the same clusters.
    """
    links: list[Iterable[LinkBatch]] = []
    if rules.bonds:
        links.append([LinkBatch(selected_bonds(frame))])
    if rules.needs_molecules:
        molecules = _selected_molecules(frame)
        links.append([_holding_together(*molecules, frame.cell)])
    if rules.centers:
        links.append((_center_contacts if every_link else _center_clusters)(frame, molecules, rules))
    pairs = frame.derived(repr(rules.pairs), lambda: _pair_cutoffs(frame, rules)) if rules.pairs else None
    cutoff = None if rules.centers else rules.cutoff
    return Sites(frame.selected_positions, frame.cell, cutoff, chain(*links), pairs, selected_members(frame))


def sites_for_any_cutoff(frame: Frame, rules: Rules) -> Sites:
    """What contacts are measured between, with the links that hold whatever the cutoff."""
    if not rules.centers:
        return sites_of(frame, rules)
    molecules, cell = _selected_molecules(frame), frame.cell
    molecule, centers = _centers(frame, molecules)
    links = []
    if rules.bonds:
        bonds, arms = selected_bonds(frame), molecules.positions - centers[molecule]
        vectors, _ = nearest_vectors(molecules.positions, bonds, cell)
        links.append(LinkBatch(molecule[bonds], arms[bonds[:, 0]] + vectors - arms[bonds[:, 1]]))
    assert frame.particles.molecules is not None
    members = _members(frame.pick(frame.particles.molecules)[first_members(molecule, len(centers))])
    return Sites(centers, cell, None, links, None, members, np.bincount(molecule).astype(np.int32))


def selected_bonds(frame: Frame) -> np.ndarray:
    """Those of two selected particles, numbered as in the selection."""
    bonds = frame.particles.bonds
    assert bonds is not None
    return frame.derived("bonds", lambda: pairs_among(bonds, frame.selected, frame.particles.n))


def selected_members(frame: Frame) -> np.ndarray | None:
    """As `Sites.members`."""
    molecules = frame.particles.molecules
    return None if molecules is None else frame.derived("members", lambda: _members(frame.pick(molecules)))


def check_bonds(frame: Frame, rules: Rules) -> None:
    """Warn of bonds that the rules use and that cannot be right."""
    bonds = frame.particles.bonds
    if rules.bonds and bonds is not None:
        check_bond_lengths(frame, bonds if frame.selected is None else frame.selected[selected_bonds(frame)])
    if rules.needs_molecules:
        check_bond_lengths(frame, inner_bonds(frame))


def _members(molecules: np.ndarray) -> np.ndarray:
    order = np.argsort(molecules, kind="stable")
    order = order[molecules[order] >= 0]
    return np.ascontiguousarray(np.column_stack([order, molecules[order]]), np.int32)


class _Molecules(NamedTuple):
    labels: np.ndarray  # of the selected particles
    positions: np.ndarray  # theirs, with each molecule whole
    winding: np.ndarray  # of each label


def _selected_molecules(frame: Frame) -> _Molecules:
    molecules = whole_molecules(frame)
    return _Molecules(frame.pick(molecules.labels), frame.pick(molecules.stitched), molecules.winding)


def _holding_together(labels: np.ndarray, whole: np.ndarray, winding: np.ndarray, cell: Cell) -> LinkBatch:
    """Links from each group's first particle, which keep it in the shape it has in `whole`, and repeat it."""
    first = first_members(labels, len(winding))
    group, row = np.nonzero(winding.any(axis=2) & (first < len(labels))[:, None])
    pairs = np.vstack([np.column_stack([first[labels], np.arange(len(labels))]), np.column_stack([first[group]] * 2)])
    return LinkBatch(pairs, np.vstack([whole - whole[first[labels]], winding[group, row] @ cell.vectors]))


def _center_contacts(frame: Frame, molecules: _Molecules, rules: Rules) -> Iterable[LinkBatch]:
    """A contact of two centres links the first particles of their molecules."""
    molecule, centers = _centers(frame, molecules)
    first = first_members(molecule, len(centers))
    arms = molecules.positions[first] - centers
    for pairs, vectors in contact_links(Sites(centers, frame.cell, rules.cutoff)):
        yield LinkBatch(first[pairs], vectors + arms[pairs[:, 1]] - arms[pairs[:, 0]])


def _center_clusters(frame: Frame, molecules: _Molecules, rules: Rules) -> Iterable[LinkBatch]:
    molecule, centers = _centers(frame, molecules)
    found, _ = measure(Sites(centers, frame.cell, rules.cutoff))
    moved = molecules.positions + (found.stitched - centers)[molecule]
    return [_holding_together(found.labels[molecule], moved, found.winding, frame.cell)]


def _centers(frame: Frame, molecules: _Molecules) -> tuple[np.ndarray, np.ndarray]:
    """Each selected particle's molecule, from 0, and the centres of the molecules' selected particles."""
    labels, whole, winding = molecules
    present, molecule = np.unique(labels, return_inverse=True)
    if winding[present].any():
        raise InputError("a molecule is bonded to its own periodic image, so it has no centre; use bonds instead")
    masses = np.ones(len(labels)) if frame.particles.masses is None else frame.pick(frame.particles.masses)
    total = np.bincount(molecule, masses)
    if not (total > 0).all():
        raise InputError("a molecule's selected particles have no mass, so it has no centre; select others")
    return molecule, np.column_stack([np.bincount(molecule, masses * along) / total for along in whole.T])


def _pair_cutoffs(frame: Frame, rules: Rules) -> PairCutoffs:
    names = sorted({name for pair in rules.pairs for name in pair})
    kinds = np.zeros(frame.particles.n, np.int32)
    for kind, name in enumerate(names, 1):
        if kinds[of_type := frame.particles.of_type(name)].any():
            raise InputError(f"some particles are both {name} and another type that has a pair cutoff; use one naming")
        kinds[of_type] = kind
    cutoffs = np.full((len(names) + 1,) * 2, np.nan)
    for (a, b), cutoff in rules.pairs.items():
        i, j = names.index(a) + 1, names.index(b) + 1
        cutoffs[i, j] = cutoffs[j, i] = cutoff
    return PairCutoffs(frame.pick(kinds), cutoffs)
