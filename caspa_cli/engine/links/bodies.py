"""Molecules as bodies: the links that keep each whole, and the contacts of their centres."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, Sites, measure
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.molecules import first_members, whole_molecules
from caspa_cli.errors import InputError


class Molecules(NamedTuple):
    labels: np.ndarray  # of the selected particles
    positions: np.ndarray  # theirs, with each molecule whole
    winding: np.ndarray  # of each label


def selected_molecules(frame: Frame) -> Molecules:
    molecules = whole_molecules(frame)
    return Molecules(frame.pick(molecules.labels), frame.pick(molecules.stitched), molecules.winding)


def holding_together(labels: np.ndarray, whole: np.ndarray, winding: np.ndarray, cell: Cell) -> LinkBatch:
    """Links from each group's first particle, which keep it in the shape it has in `whole`, and repeat it."""
    first = first_members(labels, len(winding))
    group, row = np.nonzero(winding.any(axis=2) & (first < len(labels))[:, None])
    pairs = np.vstack([np.column_stack([first[labels], np.arange(len(labels))]), np.column_stack([first[group]] * 2)])
    return LinkBatch(pairs, np.vstack([whole - whole[first[labels]], winding[group, row] @ cell.vectors]))


def center_contacts(frame: Frame, molecules: Molecules, cutoff: float | None) -> Iterable[LinkBatch]:
    """A contact of two centres links the first particles of their molecules."""
    molecule, centers = centers_of(frame, molecules)
    first = first_members(molecule, len(centers))
    arms = molecules.positions[first] - centers
    for pairs, vectors in contact_links(Sites(centers, frame.cell, cutoff)):
        yield LinkBatch(first[pairs], vectors + arms[pairs[:, 1]] - arms[pairs[:, 0]])


def center_clusters(frame: Frame, molecules: Molecules, cutoff: float | None) -> Iterable[LinkBatch]:
    molecule, centers = centers_of(frame, molecules)
    found, _ = measure(Sites(centers, frame.cell, cutoff))
    moved = molecules.positions + (found.stitched - centers)[molecule]
    return [holding_together(found.labels[molecule], moved, found.winding, frame.cell)]


def centers_of(frame: Frame, molecules: Molecules) -> tuple[np.ndarray, np.ndarray]:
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
