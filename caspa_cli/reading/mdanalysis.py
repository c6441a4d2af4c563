"""Every other format, through MDAnalysis's own parsers and readers."""

import io
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from caspa_cli.engine.cell import cell_vectors
from caspa_cli.errors import InputError
from caspa_cli.reading.model import Labels, Particles, RewrittenSource, Snapshot, bonded_molecules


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
        guessed = () if hasattr(topology, "masses") else ("masses",)
        particles = describe(MDAnalysis.Universe(topology))
    return replace(particles, guessed=particles.guessed.union(guessed))


def describe(universe: Any) -> Particles:
    atoms, topology = universe.atoms, universe._topology
    kinds = {"type": "types", "name": "names", "element": "elements", "resname": "resnames"}
    labels = {kind: Labels.of(getattr(atoms, name)) for kind, name in kinds.items() if hasattr(atoms, name)}
    bonds = np.array(topology.bonds.values, dtype=np.int64).reshape(-1, 2) if hasattr(topology, "bonds") else None
    bonds = bonds if bonds is not None and len(bonds) else None
    molecules, guessed = None, set()
    if hasattr(atoms, "molnums"):
        molecules = atoms.molnums.astype(np.int32)
    elif topology.n_residues > 1 and "resname" not in labels:  # LAMMPS's molecules, which MDAnalysis calls residues
        molecules = atoms.resindices.astype(np.int32)
    elif topology.n_residues > 1:
        _, first, residue = np.unique(atoms.resindices, return_index=True, return_inverse=True)
        joined = np.column_stack([np.arange(len(atoms)), first[residue]])
        molecules = bonded_molecules(len(atoms), joined if bonds is None else np.vstack([joined, bonds]))
        guessed = {"molecules"} if bonds is None else set()
    elif bonds is not None:
        molecules = bonded_molecules(len(atoms), bonds)
    masses = atoms.masses if hasattr(atoms, "masses") else None
    return Particles(
        len(atoms), None, labels, molecules, masses, bonds=bonds, guessed=frozenset(guessed), mdanalysis=topology
    )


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

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        with guarded("the frame cannot be read"):
            step = self.handle[frame]
            dimensions = step.dimensions
            # Without either, MDAnalysis would make up a picosecond a frame.
            time = float(step.time) if "time" in step.data or "dt" in step.data else None
            positions = step.positions.copy()
        vectors = None if dimensions is None or not dimensions[:3].any() else cell_vectors(dimensions)
        return Snapshot(positions, vectors, time=time)
