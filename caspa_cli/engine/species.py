"""Telling particles apart."""

import zlib

import numpy as np

from caspa_cli.engine.frame import Labels, Particles, natural_order
from caspa_cli.errors import InputError, listing

LONGEST_NAME = 40
_LABELS_FOR = {
    "type": ("type", "typelabel", "element", "number"),
    "name": ("name", "typelabel"),
    "resname": ("resname",),
}


def species_of(particles: Particles, by: str) -> Labels:
    """`by` is type, name, resname or molecule. The names are in their natural order."""
    labels = _molecule_kinds(particles) if by == "molecule" else particles.label_of(_LABELS_FOR[by])
    if labels is None:
        known = [name for name, kinds in _LABELS_FOR.items() if particles.label_of(kinds)]
        way_out = f"use --species {listing(known)}, or " * bool(known) + "give first a topology that has them"
        raise InputError(f"the particles have no {'type' if by == 'molecule' else by}s to tell species by; {way_out}")
    words = [_shortened(name) for name in labels.names]
    names = sorted(set(words), key=natural_order)
    place = {name: number for number, name in enumerate(names)}
    return Labels(tuple(names), np.array([place[word] for word in words], np.int32)[labels.codes])


def _shortened(name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in name) or "?"
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 11]}...{zlib.crc32(name.encode()):08x}"


def _molecule_kinds(particles: Particles) -> Labels | None:
    """A molecule's name, or that of its one residue, or else its formula in types, such as A(6)B(10)."""
    if "moltype" in particles.labels:
        return particles.labels["moltype"]
    guessed = "types" in particles.guesses
    types = particles.label_of(_LABELS_FOR["name"] * guessed + _LABELS_FOR["type"])
    if types is None or particles.molecules is None:
        return None
    numbers = np.where(particles.molecules < 0, -1 - np.arange(particles.n), particles.molecules)
    _, first, molecule = np.unique(numbers, return_index=True, return_inverse=True)
    resnames = particles.labels.get("resname")
    is_residue = np.zeros(len(first), bool)
    if resnames and particles.residues is not None:
        is_residue = np.bincount(molecule, particles.residues != particles.residues[first][molecule]) == 0

    # Molecules of one formula have one sum of random numbers, so each formula is spelt only once.
    marks = np.random.default_rng(0).integers(2**63, size=len(types.names), dtype=np.uint64)
    sums = np.zeros(len(first), np.uint64)
    np.add.at(sums, molecule, marks[types.codes])
    if resnames:
        sums[is_residue] = resnames.codes[first[is_residue]]
    _, examples, kind = np.unique(sums, return_index=True, return_inverse=True)
    order = np.argsort(molecule, kind="stable")
    starts = np.searchsorted(molecule[order], [examples, examples + 1])
    names = []
    for example, start, end in zip(examples, *starts, strict=True):
        if resnames and is_residue[example]:
            names.append(resnames.names[resnames.codes[first[example]]])
        else:
            counts = types.take(order[start:end]).counts()
            names.append("".join(name + f"({n})" * bool(end - start > 1) for name, n in counts.items() if n))
    return Labels(tuple(names), kind[molecule])
