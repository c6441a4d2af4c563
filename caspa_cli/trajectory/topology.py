"""Fitting what a topology says about the particles to what a frame says."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Fact, Frame, Particles
from caspa_cli.engine.geometry.cell import Periodic
from caspa_cli.engine.links.molecules import bonded_molecules, first_members
from caspa_cli.errors import InputError, warn
from caspa_cli.formats.gromacs.ndx import read_group
from caspa_cli.formats.lammps.data import with_type_properties
from caspa_cli.formats.source import Source
from caspa_cli.trajectory.expression import Expression
from caspa_cli.trajectory.settings import Reading


@dataclass(frozen=True)
class Topology:
    """What the first file says."""

    path: str
    particles: Particles
    vectors: np.ndarray | None = None
    length_unit: str | None = None
    periodic: Periodic | None = None
    usually_written: np.ndarray | None = None  # the particles that it says a trajectory will hold

    def mismatch(self, n_particles: int) -> InputError:
        way_out = "name those that were written with --written, or give their own topology"
        return InputError(
            f"the topology {self.path} has {self.particles.n} particles and this frame has {n_particles}; "
            + (way_out if n_particles < self.particles.n else "give the topology of this trajectory")
        )

    def of_written(self, first: Particles, source: Source, reading: Reading) -> "Topology":
        """The topology of the particles that a trajectory holds, given those of its first frame."""
        own = self.particles
        if reading.written is not None:
            places = np.flatnonzero(_written_mask(own, reading.written, reading.index))
            if len(places) != first.n:
                raise InputError(
                    f"--written names {len(places)} particles of {self.path}, and this frame has {first.n}; "
                    "name just those that the trajectory holds"
                )
        elif first.n == own.n:
            return self
        elif first.n > own.n:
            raise self.mismatch(first.n)
        elif first.ids is not None:
            self._check_group(first, source)
            return self
        else:
            places = self._guess_written(first.n, source)
        return replace(self, particles=replace(own, ids=own.identifiers).take(places))

    def _check_group(self, first: Particles, source: Source) -> None:
        """A dump of a group says by its ids which particles it has."""
        own = self.particles
        places, present = own.indices_of(first.identifiers)
        if not present.all() or (own.mdanalysis is None and _type_words_differ(own.take(places), first)):
            raise self.mismatch(first.n)
        groups = [labels.codes for kind, labels in own.labels.items() if kind == "type"] + [own.molecules]
        if not any(each is not None and np.isin(each, each[places]).sum() == first.n for each in groups):
            warn(
                "written",
                f"{source.path} has {first.n} of the {own.n} particles of {self.path}, which are neither whole types "
                "nor whole molecules; if there is a file for each processor, give them all",
            )

    def _guess_written(self, n: int, source: Source) -> np.ndarray:
        molecules = self.particles.molecules
        if self.usually_written is not None and len(self.usually_written) == n:
            places, which = self.usually_written, "its compressed-x-grps"
        elif n and molecules is not None and not np.isin(molecules[:n][molecules[:n] >= 0], molecules[n:]).any():
            places, which = np.arange(n), "the first, which are whole molecules"
        else:
            raise self.mismatch(n)
        warn(
            "written",
            f"{source.path} has {n} of the {self.particles.n} particles of {self.path}, and they are taken to be "
            f"{which}; name them with --written to be sure",
        )
        return places

    def combined(self, own: Particles, source: Source) -> Particles:
        """The frame's particles, with what only the topology knows. Particles that have left since are allowed."""
        topology = self.particles
        counts_otherwise = topology.ids is None and own.n == topology.n
        if own.ids is None or counts_otherwise:
            if own.n != topology.n:
                raise self.mismatch(own.n)
            if own.ids is None:
                self._check_order(own, source)
        elif not np.array_equal(own.ids, topology.identifiers):
            places, present = topology.indices_of(own.ids)
            if not present.all():
                raise InputError(
                    f"the id {own.ids[~present][0]} is among this frame's {own.n} particles and not among the "
                    f"{topology.n} of the topology {self.path}; give the right topology, or none"
                )
            topology = topology.take(places)

        ids = topology.ids if own.ids is None else own.ids
        if topology.mdanalysis is not None:  # its types are of another naming than a dump's numbers
            return _with_stated(replace(topology, ids=ids, labels={**own.labels, **topology.labels}), own)
        by_type = bool(topology.type_masses) and "type" in own.labels
        combined = replace(
            topology,
            ids=ids,
            labels={**topology.labels, **own.labels},
            molecules=topology.molecules if own.molecules is None else own.molecules,
            masses=topology.masses if own.masses is None and not by_type else own.masses,
            bonds=topology.bonds if own.bonds is None else own.bonds,
        )
        return with_type_properties(_with_stated(combined, own))

    def _check_order(self, own: Particles, source: Source) -> None:
        """Without ids, only the types can show that a file keeps the order of the topology."""
        types, expected = own.labels.get("type"), self.particles.labels.get("type")
        if _type_words_differ(self.particles, own):
            cause = "its types are not in the order of"
        elif source.keeps_order or (
            types and expected and len(types.names) > 1 and set(types.names) <= set(expected.names)
        ):
            return
        else:
            cause = "nothing shows that its rows are in the order of"
        warn("order", f"{source.path} has no ids, and {cause} {self.path}; dump the id column, or sort by id")


def _with_stated(particles: Particles, own: Particles) -> Particles:
    """What the frame states wins over what the topology had to guess."""
    guesses: dict[Fact, Any] = dict(particles.guesses)
    changes: dict[str, Any] = {}
    facts: tuple[Fact, ...] = ("molecules", "masses", "bonds")
    for fact in facts:
        if getattr(own, fact) is not None and (guesses.pop(fact, None) or getattr(particles, fact) is None):
            changes[fact] = getattr(own, fact)
    if "type" in own.labels and guesses.pop("types", None):
        changes["labels"] = {**particles.labels, "type": own.labels["type"]}
    return replace(particles, **changes, guesses=guesses)


def split_by_bonds(particles: Particles) -> Particles:
    """Part the stated molecules that bonds show to be many, as when a whole system is given one number.

    A residue stays whole, since a virtual site has no bonds. So does a molecule of two pieces, such as a duplex.
    """
    stated, bonds, residues = particles.molecules, particles.bonds, particles.residues
    assert stated is not None
    if bonds is None and "moltype" not in particles.labels:  # a TPR with no bonds states that there are none
        return particles
    joined = [np.empty((0, 2), np.int64) if bonds is None else bonds[stated[bonds[:, 0]] == stated[bonds[:, 1]]]]
    has_residues = residues is not None and "resname" in particles.labels
    if residues is not None and has_residues:
        joined.append(np.column_stack([np.arange(particles.n), first_members(residues, residues.max() + 1)[residues]]))
    piece = bonded_molecules(particles.n, np.vstack(joined))
    sizes = np.bincount(piece)
    numbers, molecule = np.unique(stated, return_inverse=True)
    is_sole = np.count_nonzero(numbers >= 0) == 1
    n_pieces = np.bincount(molecule[first_members(piece, len(sizes))], (sizes > 1) | (has_residues and is_sole))
    is_split = ((n_pieces >= (2 if is_sole else 3)) & (numbers >= 0))[molecule]
    if not is_split.any():
        return particles
    molecules = np.where(is_split, len(numbers) + piece, np.where(stated < 0, -1, molecule)).astype(np.int32)
    most = int(n_pieces[molecule[is_split]].max())
    guess = f"states one molecule where its bonds make {most:,}, so the bonds decide what is a molecule"
    labels = {kind: own for kind, own in particles.labels.items() if kind != "moltype"}
    return replace(particles, molecules=molecules, labels=labels, guesses={**particles.guesses, "molecules": guess})


def _written_mask(particles: Particles, written: str, index: str | None) -> np.ndarray:
    """A group of the index file, or else an expression."""
    no_group = None
    if index is not None:
        try:
            return np.isin(particles.identifiers, read_group(index, written))
        except InputError as error:
            no_group = error
    expression = Expression(written, ())
    if expression.varies:
        raise InputError("--written names particles of the topology, so it cannot depend on positions")
    try:
        return expression.mask(Frame(np.zeros((particles.n, 3)), particles))
    except InputError as error:
        raise no_group or InputError(f"--written: {error}; for the name of a group, give --index too") from None


def _type_words_differ(one: Particles, other: Particles) -> bool:
    first, second = one.labels.get("type"), other.labels.get("type")
    if first is None or second is None or not set(second.names) <= set(first.names):
        return False
    return not np.array_equal(first.words(), second.words())


def types_differ(one: Particles, other: Particles) -> bool:
    """Without ids, this is the only sign that a file has put its particles in another order."""
    return one.n != other.n or _type_words_differ(one, other)
