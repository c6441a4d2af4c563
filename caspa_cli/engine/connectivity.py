"""What connects. Each kind of connectivity is turned here into cutoffs or links for the one union-find."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from caspa_cli.engine.cell import OPEN, Cell, make_cell
from caspa_cli.engine.clusters import Clusters, Links, PairCutoffs, cluster
from caspa_cli.engine.frame import Frame, pairs_among
from caspa_cli.errors import InputError


@dataclass(frozen=True)
class Connectivity:
    """The rules by which particles join. The command line, the Python classes and provenance all use this."""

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

    def as_settings(self) -> dict[str, Any]:
        return {**vars(self), "pairs": {":".join(sorted(pair)): cutoff for pair, cutoff in self.pairs.items()}}


def connect(frame: Frame, rules: Connectivity, *, min_size: int, weights: Any = None, stitch: bool = False) -> Clusters:
    """The clusters of the selected particles. `weights` has one entry for each of those."""
    links = []
    cutoff: float | PairCutoffs | None = _pair_cutoffs(frame, rules) if rules.pairs else rules.cutoff
    if rules.bonds:
        assert frame.particles.bonds is not None
        links.append(Links(pairs_among(frame.particles.bonds, frame.selected, frame.particles.n)))
    if rules.needs_molecules:
        labels, whole, winding = whole_molecules(frame)
        labels, whole = frame.pick(labels), frame.pick(whole)
        links.append(_holding_together(labels, whole, winding, frame.cell))
        if rules.centers:
            links.append(_between_centers(frame, labels, whole, winding, rules.cutoff))
            cutoff = None
    positions = frame.pick(frame.positions)
    return cluster(positions, frame.cell, cutoff, links, min_size=min_size, weights=weights, stitch=stitch)


def whole_molecules(frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each particle's molecule, its position in the whole molecule, and each molecule's windings.

    Bonds lead the way, since a molecule can be longer than half the cell. A part that no bond reaches goes to the
    image nearest to the molecule's preceding particle.
    """
    assert frame.particles.molecules is not None
    molecules = frame.particles.molecules
    order = np.argsort(molecules, kind="stable")
    chain = np.column_stack([order[:-1], order[1:]])
    chain = chain[(molecules[chain[:, 0]] == molecules[chain[:, 1]]) & (molecules[chain[:, 0]] >= 0)]
    bonds = np.empty((0, 2), np.int64) if frame.particles.bonds is None else frame.particles.bonds
    bonds = bonds[(molecules[bonds[:, 0]] == molecules[bonds[:, 1]]) & (molecules[bonds[:, 0]] >= 0)]
    found = cluster(frame.positions, frame.cell, None, [Links(bonds)])
    starts_part = np.zeros(len(molecules), bool)
    starts_part[_first_members(found.labels, len(found))] = True
    chain = chain[starts_part[chain[:, 1]]]
    if len(chain):
        found = cluster(frame.positions, frame.cell, None, [Links(np.vstack([bonds, chain]))])
    return found.labels, found.stitched, found.winding


def _first_members(labels: np.ndarray, n_groups: int) -> np.ndarray:
    """The lowest index in each group, or the number of labels for a group that has none."""
    first = np.full(n_groups, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first


def _holding_together(labels: np.ndarray, whole: np.ndarray, winding: np.ndarray, cell: Cell) -> Links:
    """Links that keep each group in the shape it has in `whole`, and repeat it by its windings."""
    first = _first_members(labels, len(winding))
    group, row = np.nonzero(winding.any(axis=2) & (first < len(labels))[:, None])
    pairs = np.vstack([np.column_stack([first[labels], np.arange(len(labels))]), np.column_stack([first[group]] * 2)])
    return Links(pairs, np.vstack([whole - whole[first[labels]], winding[group, row] @ cell.vectors]))


def _between_centers(
    frame: Frame, labels: np.ndarray, whole: np.ndarray, winding: np.ndarray, cutoff: float | None
) -> Links:
    """Cluster the centres of the molecules' selected particles, and hand the result down to the particles."""
    present, molecule = np.unique(labels, return_inverse=True)
    if winding[present].any():
        raise InputError("a molecule is bonded to its own periodic image, so it has no centre; use bonds instead")
    masses = np.ones(len(labels)) if frame.particles.masses is None else frame.pick(frame.particles.masses)
    total = np.bincount(molecule, masses)
    if not (total > 0).all():
        raise InputError("a molecule's selected particles have no mass, so it has no centre; select others")
    centers = np.column_stack([np.bincount(molecule, masses * along) / total for along in whole.T])
    found = cluster(centers, frame.cell, cutoff)
    moved = whole + (found.stitched - centers)[molecule]
    return _holding_together(found.labels[molecule], moved, found.winding, frame.cell)


def _pair_cutoffs(frame: Frame, rules: Connectivity) -> PairCutoffs | None:
    names = sorted({name for pair in rules.pairs for name in pair})
    kinds = np.zeros(len(frame.positions), np.int32)
    for kind, name in enumerate(names, 1):
        if kinds[frame.particles.of_type(name)].any():
            raise InputError(f"some particles are both {name} and another type that has a pair cutoff; use one naming")
        kinds[frame.particles.of_type(name)] = kind
    cutoffs = np.full((len(names) + 1,) * 2, rules.cutoff or 0.0, dtype=np.float64)
    for (a, b), cutoff in rules.pairs.items():
        i, j = names.index(a) + 1, names.index(b) + 1
        cutoffs[i, j] = cutoffs[j, i] = cutoff
    return PairCutoffs(frame.pick(kinds), cutoffs) if cutoffs.any() else None


def bonded_molecules(n: int, bonds: np.ndarray) -> np.ndarray:
    """Molecules for a file that has only bonds: the connected pieces."""
    return cluster(np.zeros((n, 3), np.float32), make_cell(None, OPEN), None, [Links(bonds)], stitch=False).labels
