"""Between the topologies of MDAnalysis and our particles."""

import io
import re
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Fact, Labels, Particles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError
from caspa_cli.formats.mdanalysis.loading import guarded, parsers
from caspa_cli.formats.source import lammps_molecules
from caspa_cli.formats.text.files import TextFile, plain_copy


def parse_topology(
    path: str,
    format_name: str,
    content: str | bytes | None = None,
    bonds: np.ndarray | None = None,
    ids: Sequence[int] | None = None,
) -> Particles:
    """`content` stands in for the file's, and `bonds` and `ids` for those that the parser would find."""
    with guarded(f"it cannot be read as a {format_name} topology", "check the file, or use --topology-format"):
        from MDAnalysis.core.topologyattrs import Bonds
        from MDAnalysis.lib.util import NamedStream

        file: Any = path
        if content is not None:
            stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content, newline=None)
            file = NamedStream(stream, f"topology.{format_name}")
        elif copy := plain_copy(path):
            file = copy.name
        with parsers()[format_name](file) as parser:
            topology = parser.parse()
        if content is None and _n_models(file, format_name, topology) > 1:
            raise InputError("it holds several models, which MDAnalysis would fold into one; save them as PDB")
        if bonds is not None and len(bonds):
            topology.add_TopologyAttr(Bonds(list(map(tuple, bonds.tolist()))))
        if ids is not None:
            topology.ids.values[:] = ids
        return describe(_with_guesses(topology))


def _with_guesses(topology: Any) -> Any:
    """A Universe. It would guess types and masses atom by atom, so where only names tell, it gets one atom of each."""
    from MDAnalysis import Universe
    from MDAnalysis.core.topologyattrs import Atomnames, Atomtypes, Masses

    if not hasattr(topology, "names") or any(hasattr(topology, name) for name in ("types", "masses", "elements")):
        return Universe(topology)
    names = Labels.of(topology.names.values)
    few = Universe(type(topology)(len(names.names), attrs=[Atomnames(np.array(names.names, dtype=object))])).atoms
    topology.add_TopologyAttr(Atomtypes(few.types[names.codes], guessed=True))
    topology.add_TopologyAttr(Masses(few.masses[names.codes], guessed=True))
    return Universe(topology, to_guess=())


def _n_models(path: str, format_name: str, topology: Any) -> int:
    if hasattr(topology, "models"):
        return len(np.unique(topology.models.values))
    if "CIF" in format_name:
        import gemmi

        return len(gemmi.read_structure(path))
    if format_name not in ("PDBQT", "PQR"):
        return 1
    with closing(TextFile(path)) as file:
        return len(re.findall(rb"(?m)^MODEL", b"".join(file.chunks())))


def describe(universe: Any, own: Particles | None = None) -> Particles:
    """`own` is what the Universe was made from, if our reader made it."""
    atoms, topology = universe.atoms, universe._topology
    kinds = {"type": "types", "name": "names", "element": "elements", "resname": "resnames", "moltype": "moltypes"}
    labels = {kind: Labels.of(getattr(atoms, name)) for kind, name in kinds.items() if hasattr(topology, name)}
    bonds = np.array(topology.bonds.values, dtype=np.int64).reshape(-1, 2) if hasattr(topology, "bonds") else None
    bonds = bonds if bonds is not None and len(bonds) else None
    masses = atoms.masses if hasattr(topology, "masses") else None
    guesses: dict[Fact, str] = {}
    if "type" in labels and np.all(topology.types.is_guessed):
        guesses["types"] = (
            "holds no types: a word is taken as an atom name if it is one, and else as an element guessed from the "
            "names; to be sure, select by name, or give a TPR or PSF"
        )
    if masses is not None and np.all(topology.masses.is_guessed):
        guesses["masses"] = "holds no masses, so they are guessed from atom names; a TPR has the real ones"
    molecules = _molecules(atoms, topology, bonds, guesses)
    if own is not None:
        labels, guesses = {**own.labels, **labels}, {**guesses, **own.guesses}
        molecules = own.molecules if own.molecules is not None else molecules
    known = {"bonds": bonds, "residues": atoms.resindices, "guesses": guesses, "mdanalysis": topology}
    known |= {name: getattr(atoms, name).astype(float) for name in ("charges", "radii") if hasattr(topology, name)}
    return Particles(len(atoms), own.ids if own else None, labels, molecules, masses, **known)


def _molecules(atoms: Any, topology: Any, bonds: np.ndarray | None, guesses: dict[Fact, str]) -> np.ndarray | None:
    if hasattr(topology, "molnums"):
        return atoms.molnums.astype(np.int32)
    if topology.n_residues == 1:
        return None if bonds is None else bonded_molecules(len(atoms), bonds)
    residues = atoms.resindices
    if not hasattr(topology, "resnames"):  # LAMMPS's molecules, which MDAnalysis calls residues
        return lammps_molecules(atoms.resids)
    _, first, residue, sizes = np.unique(residues, return_index=True, return_inverse=True, return_counts=True)
    joined = np.column_stack([np.arange(len(atoms)), first[residue]])
    if bonds is None:
        guesses["molecules"] = "holds no molecules, so each residue counts as one; a TPR has the real ones"
        return bonded_molecules(len(atoms), joined)
    # A PDB lists bonds only for ligands and bridges. Elsewhere an unbonded atom is an ion or a virtual site.
    n_bonded = np.bincount(residue, np.isin(np.arange(len(atoms)), bonds))
    if hasattr(topology, "record_types") and ((sizes > 1) & (2 * n_bonded < sizes)).any():
        guesses["bonds"] = "lists the bonds of only some residues; a PSF or TPR has them all"
        guesses["molecules"] = (
            "lists the bonds of only some residues, so molecules are guessed from residues; a PSF or TPR has them"
        )
    return bonded_molecules(len(atoms), np.vstack([joined, bonds]))


def topology_of(particles: Particles) -> Any:
    """The reverse of `describe`."""
    from MDAnalysis.core import topologyattrs as attributes
    from MDAnalysis.core.topology import Topology

    if particles.mdanalysis is not None:
        return particles.mdanalysis if particles.mdanalysis_rows is None else _part_of_topology(particles)
    molecules = np.full(particles.n, -1) if particles.molecules is None else particles.molecules
    numbers, residues = np.unique(molecules, return_inverse=True)
    known = [attributes.Atomids(particles.identifiers), attributes.Segids(np.array(["SYSTEM"], dtype=object))]
    known += [attributes.Resids(numbers.clip(0)), attributes.Resnums(numbers.clip(0))]
    if particles.molecules is not None:
        known.append(attributes.Molnums(numbers))
    for attribute, words in label_attributes(particles).items():
        known.append(attribute(words))
    for attribute, values in ((attributes.Masses, particles.masses), (attributes.Charges, particles.charges)):
        if values is not None:
            known.append(attribute(values))
    if particles.bonds is not None:
        known.append(attributes.Bonds([tuple(pair) for pair in particles.bonds.tolist()]))
    return Topology(particles.n, len(numbers), 1, attrs=known, atom_resindex=residues)


def _part_of_topology(particles: Particles) -> Any:
    from MDAnalysis.core import topologyattrs as attributes
    from MDAnalysis.core.topology import Topology

    whole, rows = particles.mdanalysis, particles.mdanalysis_rows
    residues, residue_of = np.unique(whole.tt.atoms2residues(rows), return_inverse=True)
    segments, segment_of = np.unique(whole.tt.residues2segments(residues), return_inverse=True)
    kept = {"atom": rows, "residue": residues, "segment": segments}
    known = [
        type(each)(np.asarray(each.values)[kept[each.per_object]], each.is_guessed)
        for each in whole.attrs
        if getattr(each, "per_object", None) in kept
        and not each.attrname.endswith("indices")
        and not isinstance(each, attributes._Connection)
    ]
    if particles.bonds is not None:
        known.append(attributes.Bonds([tuple(pair) for pair in particles.bonds.tolist()]))
    sizes = particles.n, len(residues), len(segments)
    return Topology(*sizes, attrs=known, atom_resindex=residue_of, residue_segindex=segment_of)


def label_attributes(particles: Particles) -> dict[Any, np.ndarray]:
    from MDAnalysis.core import topologyattrs as attributes

    preferences = {
        attributes.Atomtypes: ("type", "typelabel", "element", "number"),
        attributes.Atomnames: ("typelabel", "element", "type"),
        attributes.Elements: ("element",),
    }
    kinds = {attribute: particles.label_of(wanted) for attribute, wanted in preferences.items()}
    return {attribute: labels.words() for attribute, labels in kinds.items() if labels}
