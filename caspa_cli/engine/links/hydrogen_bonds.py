"""Hydrogen bonds, by a length and an angle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, PairCutoffs, Sites
from caspa_cli.engine.elements import elements_of
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.links._angles import keep_hydrogen_bonds
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.molecules import nearest_vectors
from caspa_cli.errors import InputError, warn

CONVENTIONS = {"gromacs": (3.5, 30.0), "mdanalysis": (3.0, 150.0)}  # angstrom and degrees
NO_CONVENTION = (
    "name a convention, since they differ by 45% on the same water: gromacs (3.5 A, and hydrogen-donor-acceptor "
    "under 30 degrees) or mdanalysis (3.0 A, and donor-hydrogen-acceptor over 150 degrees)"
)
LONGEST_TO_HYDROGEN = 1.2  # angstrom


class HydrogenBonds(NamedTuple):
    convention: str
    length: float
    angle: float
    longest_to_hydrogen: float | None  # None if lengths have no unit


class _Atoms(NamedTuple):
    donors: np.ndarray  # places in the selection. They accept too
    place: np.ndarray  # of each particle among the donors, or -1
    bonded: np.ndarray  # (n, 2) a donor and its hydrogen, in the donors' order
    unbonded: np.ndarray  # hydrogens
    heavy: np.ndarray


def _atoms(frame: Frame) -> _Atoms:
    particles, named = frame.particles, frame.groups.get("hydrogens")
    symbols, source = elements_of(particles)
    is_hydrogen = symbols == "H" if named is None else np.isin(np.arange(particles.n), named)
    may_donate = np.isin(symbols, list("NOF")) if named is None else ~is_hydrogen
    if not is_hydrogen.any():
        raise InputError("--hbonds finds no hydrogens; give a file that has them, or name them with --hydrogens")
    if named is None and source:
        warn("elements", f"--hbonds guesses elements from the {source}; a TPR states them, or --hydrogens names those")
    donors = np.flatnonzero(frame.pick(may_donate))
    if frame.n_selected and not len(donors):
        raise InputError("--hbonds joins N, O and F, and none is selected; select those, or give --hydrogens")
    place = np.full(particles.n, -1)
    place[frame.pick(np.arange(particles.n))[donors]] = np.arange(len(donors))
    is_heavy = ~is_hydrogen & ((symbols != "") | (place >= 0))
    bonds = np.empty((0, 2), np.int64) if particles.bonds is None else particles.bonds
    bonds = np.vstack([bonds, bonds[:, ::-1]])
    bonds = bonds[is_heavy[bonds[:, 0]] & is_hydrogen[bonds[:, 1]]]
    is_hydrogen[bonds[:, 1]] = False
    bonded = np.unique(bonds[place[bonds[:, 0]] >= 0], axis=0)
    return _Atoms(donors, place, bonded, np.flatnonzero(is_hydrogen), np.flatnonzero(is_heavy))


def _nearest_owners(frame: Frame, atoms: _Atoms, reach: float | None) -> tuple[np.ndarray, np.ndarray]:
    """For the hydrogens with no bond that are near an atom: that atom, and the vector from it."""
    if reach is None:
        raise InputError("with no bonds, --hbonds needs a unit to give hydrogens to their atoms; give --length-unit")
    both = np.append(atoms.heavy, atoms.unbonded)
    kinds = PairCutoffs((np.arange(len(both)) >= len(atoms.heavy)).astype(np.int32), reach * (1 - np.eye(2)))
    batches = [LinkBatch(np.empty((0, 2), int), np.empty((0, 3)))]
    batches += contact_links(Sites(frame.positions[both], frame.cell, pairs=kinds))
    pairs, vectors = (np.vstack(each) for each in zip(*batches, strict=True))
    vectors *= np.where(pairs[:, :1] < pairs[:, 1:], 1, -1)
    owners, hydrogens = pairs.min(axis=1), pairs.max(axis=1)
    if np.bincount(hydrogens).max(initial=0) > 1:
        order = np.lexsort((owners, np.einsum("ij,ij->i", vectors, vectors)))
        nearest = order[np.unique(hydrogens[order], return_index=True)[1]]
        owners, vectors = owners[nearest], vectors[nearest]
    return both[owners], vectors


def hydrogen_bonds(frame: Frame, rule: HydrogenBonds) -> Iterator[LinkBatch]:
    named = frame.groups.get("hydrogens")
    atoms = frame.derived(("donors", None if named is None else hash(named.tobytes())), lambda: _atoms(frame))
    owners, arms = atoms.place.take(atoms.bonded[:, 0]), nearest_vectors(frame.positions, atoms.bonded, frame.cell)[0]
    if len(atoms.unbonded):
        more, vectors = _nearest_owners(frame, atoms, rule.longest_to_hydrogen)
        owners, arms = np.append(owners, atoms.place[more]), np.vstack([arms, vectors])
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        owners, arms = owners[order], arms[order]
    if len(atoms.donors) and not len(owners):
        raise InputError(
            "no hydrogen belongs to a selected atom, so --hbonds has no donor; check the unit and selection"
        )
    starts = np.append(0, np.bincount(owners, minlength=len(atoms.donors)).cumsum())
    at_hydrogen = rule.convention == "mdanalysis"
    cosine = math.cos(math.radians(180 - rule.angle if at_hydrogen else rule.angle))
    for pairs, ways in contact_links(Sites(frame.selected_positions.take(atoms.donors, 0), frame.cell, rule.length)):
        vectors = np.asarray(ways)
        count = keep_hydrogen_bonds(pairs, vectors, starts, arms, at_hydrogen, cosine)
        yield LinkBatch(atoms.donors.take(pairs[:count]), vectors[:count])
