"""Every other format, through MDAnalysis's own parsers and readers."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from caspa_cli.engine.cell import cell_vectors
from caspa_cli.engine.connectivity import bonded_molecules
from caspa_cli.engine.frame import Fact, Frame, Labels, Particles
from caspa_cli.errors import InputError
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Request, RewrittenSource


@contextmanager
def guarded(doing: str) -> Iterator[None]:
    """MDAnalysis warns of much that caspa does not use, and its parsers fail with any kind of exception."""
    with warnings.catch_warnings():
        # Imported first, because the import resets the filters.
        import MDAnalysis  # noqa: F401

        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{doing}: {' '.join(str(error).split())[:300] or type(error).__name__}") from None


def known_formats() -> tuple[set[str], set[str]]:
    """The formats that MDAnalysis has readers for, and those it has topology parsers for."""
    with guarded("MDAnalysis does not load"):
        import MDAnalysis

    return set(MDAnalysis._READERS), set(MDAnalysis._PARSERS)


def parse_topology(path: str, format_name: str, text: str | None = None) -> Particles:
    with guarded(f"it cannot be read as a {format_name} topology (see --topology-format)"):
        import MDAnalysis
        from MDAnalysis.lib.util import NamedStream

        file = path if text is None else NamedStream(io.StringIO(text, newline=None), f"topology.{format_name}")
        with MDAnalysis._PARSERS[format_name](file) as parser:
            topology = parser.parse()
        return describe(MDAnalysis.Universe(topology))


def describe(universe: Any, own: Particles | None = None) -> Particles:
    """`own` is what the Universe was made from, if our reader made it."""
    atoms, topology = universe.atoms, universe._topology
    kinds = {"type": "types", "name": "names", "element": "elements", "resname": "resnames"}
    labels = {kind: Labels.of(getattr(atoms, name)) for kind, name in kinds.items() if hasattr(atoms, name)}
    bonds = np.array(topology.bonds.values, dtype=np.int64).reshape(-1, 2) if hasattr(topology, "bonds") else None
    bonds = bonds if bonds is not None and len(bonds) else None
    molecules = None
    guesses: dict[Fact, str] = {}
    if hasattr(atoms, "molnums"):
        molecules = atoms.molnums.astype(np.int32)
    elif topology.n_residues > 1 and "resname" not in labels:  # LAMMPS's molecules, which MDAnalysis calls residues
        molecules = atoms.resindices.astype(np.int32)
    elif topology.n_residues > 1:
        _, first, residue = np.unique(atoms.resindices, return_index=True, return_inverse=True)
        joined = np.column_stack([np.arange(len(atoms)), first[residue]])
        molecules = bonded_molecules(len(atoms), joined if bonds is None else np.vstack([joined, bonds]))
        if bonds is None:
            guesses["molecules"] = "holds no molecules, so each residue counts as one; a TPR has the real ones"
    elif bonds is not None:
        molecules = bonded_molecules(len(atoms), bonds)
    masses = atoms.masses if hasattr(atoms, "masses") else None
    if masses is not None and np.all(topology.masses.is_guessed):
        guesses["masses"] = "holds no masses, so they are guessed from atom names; a TPR has the real ones"
    if own is not None:
        labels, guesses = {**own.labels, **labels}, {**guesses, **own.guesses}
    known = {"bonds": bonds, "residues": atoms.resindices, "guesses": guesses, "mdanalysis": topology}
    return Particles(len(atoms), own.ids if own else None, labels, molecules, masses, **known)


def topology_of(particles: Particles) -> Any:
    """The reverse of `describe`."""
    from MDAnalysis.core import topologyattrs as attributes
    from MDAnalysis.core.topology import Topology

    if particles.mdanalysis is not None:
        return particles.mdanalysis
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
    if particles.bonds is not None and len(particles.bonds):
        known.append(attributes.Bonds([tuple(pair) for pair in particles.bonds.tolist()]))
    return Topology(particles.n, len(numbers), 1, attrs=known, atom_resindex=residues)


def label_attributes(particles: Particles) -> dict[Any, np.ndarray]:
    from MDAnalysis.core import topologyattrs as attributes

    preferences = {
        attributes.Atomtypes: ("type", "typelabel", "element", "number"),
        attributes.Atomnames: ("typelabel", "element", "type"),
        attributes.Elements: ("element",),
    }
    kinds = {
        attribute: [kind for kind in wanted if kind in particles.labels] for attribute, wanted in preferences.items()
    }
    return {attribute: particles.labels[present[0]].words() for attribute, present in kinds.items() if present}


class _NetCdfLessOneFrame(io.FileIO):
    """A NetCDF file whose header counts one frame less. The library refuses the whole of one that is cut short."""

    def read(self, size: int | None = -1) -> bytes:
        at, data = self.tell(), super().read(size)
        return max(int.from_bytes(data) - 1, 0).to_bytes(4) if (at, size) == (4, 4) else data


class MDAnalysisSource(RewrittenSource):
    """A file that may hold a topology, frames, or both."""

    def __init__(self, path: str, format_name: str, n_particles: int | None) -> None:
        super().__init__(path)
        self._format = format_name
        self._n_particles = n_particles
        self._cut_netcdf = False
        with guarded(f"it cannot be read as {format_name} (see --format)"):
            try:
                self.n_frames = len(self.handle)
            except ValueError:
                if format_name not in ("NCDF", "NC"):
                    raise
                self._cut_netcdf = True
                self.n_frames = len(self.handle)
                self.warn_incomplete()
        self.length_unit = "A" if self.handle.units.get("length") else None
        self.time_unit = "ps" if self.handle.units.get("time") else None
        try:
            self.read(self.n_frames - 1)
        except InputError:
            if self.n_frames <= 1:
                raise
            self.n_frames -= 1
            self.warn_incomplete()
        self.close()

    def open(self) -> Any:
        import MDAnalysis

        known = {} if self._n_particles is None else {"n_atoms": self._n_particles}
        if self._cut_netcdf:
            from MDAnalysis.lib.util import NamedStream

            stream = NamedStream(_NetCdfLessOneFrame(self.path), self.path, close=True)
            return MDAnalysis._READERS[self._format](stream, mmap=True, **known)
        return MDAnalysis._READERS[self._format](self.path, **known)

    def read(self, frame: int, request: Request = PLAIN) -> Frame:
        with guarded("the frame cannot be read"):
            step = self.handle[frame]
            dimensions = step.dimensions
            # Without either, MDAnalysis would make up a picosecond a frame.
            time = float(step.time) if "time" in step.data or "dt" in step.data else None
            positions = step.positions.copy()
        vectors = None if dimensions is None or not dimensions[:3].any() else cell_vectors(dimensions)
        return Frame(positions, self.anonymous(len(positions)), vectors, time=time)


def record_of(name: str) -> Format:
    """For a format that is left to MDAnalysis, which keeps no boundary flags, steps, ids or unwrapped positions."""
    in_topology: tuple[Fact, ...] = ("types", "molecules", "bonds", "masses") if name in known_formats()[1] else ()
    return Format(name=name, title=name, source=MDAnalysisSource, states=("cell", "unit", "time", *in_topology))
