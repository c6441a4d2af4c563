"""Fitting what a topology says about the particles to what a frame says."""

from dataclasses import replace

import numpy as np

from caspa_cli.engine.frame import Particles
from caspa_cli.errors import InputError, log
from caspa_cli.formats.lammps.data import with_type_properties


def count_mismatch(path: str, topology: Particles, n_particles: int) -> InputError:
    return InputError(
        f"the topology {path} has {topology.n} particles and this frame has {n_particles}; "
        "give the topology of the particles that were written"
    )


def check_fit(path: str, topology: Particles, own: Particles) -> None:
    if topology.n != own.n:
        if not _is_whole_types(topology, own):
            raise count_mismatch(path, topology, own.n)
    elif own.ids is None and topology.ids is not None and types_differ(topology, own):
        log.warning("the trajectory has no ids, and its types are not in the order of %s; dump the id column", path)


def types_differ(one: Particles, other: Particles) -> bool:
    """Without ids, this is the only sign that a file has put its particles in another order."""
    if one.n != other.n:
        return True
    first, second = one.labels.get("type"), other.labels.get("type")
    if first is None or second is None or set(first.names) != set(second.names):
        return False
    return not np.array_equal(first.words(), second.words())


def _is_whole_types(topology: Particles, own: Particles) -> bool:
    """Whether a frame has all the topology's particles of some types, as a dump without solvent does."""
    if own.ids is None or topology.ids is None or "type" not in own.labels or "type" not in topology.labels:
        return False
    types = topology.labels["type"].words()
    kept = np.isin(types, own.labels["type"].names)
    return np.array_equal(topology.ids[kept], own.ids) and np.array_equal(types[kept], own.labels["type"].words())


def combine(path: str, topology: Particles, own: Particles) -> Particles:
    """The frame's particles, with what only the topology knows. Particles that have left since are allowed."""
    if own.ids is None or topology.ids is None:
        if own.n != topology.n:
            raise count_mismatch(path, topology, own.n)
    elif not np.array_equal(own.ids, topology.ids):
        places, present = topology.indices_of(own.ids)
        if not present.all():
            raise InputError(
                f"the id {own.ids[~present][0]} is among this frame's {own.n} particles and not among the "
                f"{topology.n} of the topology {path}; give the right topology, or none"
            )
        topology = topology.take(places)

    if topology.mdanalysis is not None:  # its types are of another naming than a dump's numbers
        return replace(topology, ids=own.ids, labels={**own.labels, **topology.labels})
    by_type = bool(topology.type_masses) and "type" in own.labels
    combined = replace(
        topology,
        ids=topology.ids if own.ids is None else own.ids,
        labels={**topology.labels, **own.labels},
        molecules=topology.molecules if own.molecules is None else own.molecules,
        masses=topology.masses if own.masses is None and not by_type else own.masses,
        bonds=topology.bonds if own.bonds is None else own.bonds,
    )
    return with_type_properties(combined)
