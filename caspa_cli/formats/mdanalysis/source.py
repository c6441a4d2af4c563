"""Frames through the readers of MDAnalysis."""

import io
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Fact, Frame
from caspa_cli.engine.geometry.cell import cell_vectors
from caspa_cli.errors import InputError
from caspa_cli.formats.mdanalysis.loading import guarded, parsers, readers
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, RewrittenSource, evenly
from caspa_cli.formats.text.files import plain_copy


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
        with guarded(f"it cannot be read as {format_name}", "check the file, or name its format with --format"):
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
        self.times = self._all_times()
        self.close()

    def _all_times(self) -> np.ndarray | None:
        """Reading every frame for its time is slow, so where a sample of them rises evenly, all are taken to."""
        try:
            sample = evenly(self.n_frames, 8)
            times = [self.read(frame).time for frame in sample]
            if not times or None in times:
                return None
            even = np.linspace(times[0] or 0, times[-1] or 0, self.n_frames)
            if np.allclose(even[sample], np.array(times), rtol=1e-6, atol=0):
                return np.array([float(f"{time:.7g}") for time in even])
            return np.array([float(f"{self.read(frame).time:.7g}") for frame in range(self.n_frames)])
        except InputError:  # reported if and when that frame is analysed
            return None

    def open(self) -> Any:
        known = {} if self._n_particles is None else {"n_atoms": self._n_particles}
        if self._cut_netcdf:
            from MDAnalysis.lib.util import NamedStream

            stream = NamedStream(_NetCdfLessOneFrame(self.path), self.path, close=True)
            return readers()[self._format](stream, mmap=True, **known)
        copy = plain_copy(self.path)
        reader = readers()[self._format](copy.name if copy else self.path, **known)
        reader.plain_copy = copy  # which lasts as long as it is referred to
        return reader

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with guarded("the frame cannot be read", "leave it out with --start or --stop"):
            step = self.handle[frame]
            dimensions = step.dimensions
            # Without either, MDAnalysis would make up a picosecond per frame.
            time = float(step.time) if "time" in step.data or "dt" in step.data else None
            positions = step.positions.copy()
        vectors = None if dimensions is None or not dimensions[:3].any() else cell_vectors(dimensions)
        guesses: dict[Fact, str] = {}
        if vectors is not None and self._format in ("TRJ", "MDCRD", "CRDBOX"):
            guesses["cell"] = "holds no angles of its cell, so they are taken as right; --box gives others"
        return Frame(positions, self.anonymous(len(positions)), vectors, time=time, guesses=guesses)


def record_of(name: str) -> Format:
    """For a format that is left to MDAnalysis, which keeps no boundary flags, steps, ids or unwrapped positions."""
    in_topology: tuple[Fact, ...] = ("types", "molecules", "bonds", "masses") if name in parsers() else ()
    return Format(name=name, title=name, source=MDAnalysisSource, states=("cell", "unit", "time", *in_topology))
