"""The files of a command as one trajectory, with one topology, unit, clock and cell convention."""

import bisect
import itertools
import math
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from caspa_cli.engine.cell import CLOSED, Cell, Periodic, cell_vectors, make_cell
from caspa_cli.errors import InputError, located, log
from caspa_cli.reading import formats
from caspa_cli.reading.model import Particles, Snapshot, Source
from caspa_cli.reading.overlap import frames_kept
from caspa_cli.reading.topology import check_fit, combine, count_mismatch
from caspa_cli.units import unit_ratio

_STRUCTURES = ("DATA", "GRO", "PDB")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    topology_format: str | None = None
    length_unit: str | None = None
    periodic: Periodic | None = None
    box: tuple[float, ...] | None = None
    dt: float | None = None


class Trajectory:
    def __init__(self, paths: Sequence[str], options: ReadOptions, bond_paths: Sequence[str] = ()) -> None:
        self.options = options
        self.topology: Particles | None = None
        self.topology_path: str | None = None  # only for a file that is no piece
        self.topology_format: str | None = None
        self._topology_cell: np.ndarray | None = None
        self.bond_paths = list(bond_paths)
        self.pieces: list[Source] = []
        self.formats: list[str] = []
        self._open_files(self._recognise(paths))
        if not self.pieces:
            raise InputError(f"{paths[-1]}: it holds no frames that are whole; wait for the simulation to write one")
        self._first_path = self.topology_path or self.pieces[0].path
        self._starts = [0, *itertools.accumulate(piece.n_frames for piece in self.pieces)]
        self._kept = frames_kept(self.pieces)
        self.n_frames = self._starts[-1] if self._kept is None else len(self._kept)
        self._current = self.pieces[0]
        self._last: tuple[int, Snapshot] | None = None
        self._combined: tuple[Particles, Particles] | None = None

        first = self.pieces[0]
        self.length_unit = options.length_unit or (
            "A" if first.length_unit and first.converts_by_default else first.length_unit
        )
        steps = first.steps
        self._steps_are_real = steps is None or len(steps) == 1 or bool((steps != steps[0]).any())
        self._check_first_frame()

    def _recognise(self, paths: Sequence[str]) -> list[tuple[str, str]]:
        files = []
        for number, path in enumerate(paths):
            if number and os.path.isfile(path) and not os.path.getsize(path):
                log.warning("%s: the file is empty, so its frame is incomplete and is skipped", path)
                continue
            named = self.options.format
            if number == 0:
                named = self.options.topology_format or (named if len(paths) == 1 else None)
            with located(path):
                try:
                    name = formats.recognise(path, named)
                except InputError:
                    if number or named or not self.options.format:
                        raise
                    name = formats.recognise(path, self.options.format)
            if name == formats.BOND_DUMP:
                self.bond_paths.append(path)
            else:
                files.append((path, name))
        if not files:
            raise InputError(f"{paths[0]}: it holds bonds and no positions; give the dump of the atoms too")
        if len(files) == 1 and len(set(paths) - set(self.bond_paths)) > 1 and files[0][1] in _STRUCTURES:
            raise InputError(f"{paths[-1]}: the file is empty; wait for the simulation to write a frame")
        return files

    def _open_files(self, files: list[tuple[str, str]]) -> None:
        @cache
        def source(number: int) -> Source:
            return formats.open_source(*files[number], None if self.topology is None else self.topology.n)

        first_path, first_format = files[0]
        only_topology = len(files) > 1 and formats.has_topology(first_format) and files[1][1] != first_format
        self_describing = first_format in formats.FORMATS and formats.FORMATS[first_format].source.describes_particles
        with located(first_path):
            if only_topology or not self_describing:
                self.topology = formats.read_topology(first_path, first_format, lambda: source(0))
            if only_topology and self.topology is None:
                raise InputError("it holds no whole frame to take the topology from; give another file")
            if only_topology and first_format in formats.FORMATS:
                if first_format == "DATA" and files[1][1] in ("XTC", "TRR"):
                    self._topology_cell = source(0).read(0).vectors
                source(0).close()
        for number, (path, name) in enumerate(files):
            if number == 0 and only_topology:
                continue
            with located(path):
                if name in _STRUCTURES and not formats.has_topology(first_format):
                    raise InputError("a topology must come before its trajectories; swap the files")
                source(number).close()  # there may be more files than can be open at once
        if not only_topology and len(files) > 1 and first_format in _STRUCTURES:
            only_topology = source(0).n_frames == 1 < source(1).n_frames
        if only_topology:
            self.topology_path, self.topology_format = files[0]
        for number in range(only_topology, len(files)):
            if source(number).n_frames:
                self.pieces.append(source(number))
                self.formats.append(files[number][1])

    def _first_sound_frame(self) -> tuple[int, Snapshot]:
        """Damage in frame 0 must not bar a run that starts after it. Any other run meets it again."""
        faults = []
        for frame in range(min(2, self.n_frames)):
            try:
                with located(self.place(frame)):
                    return frame, self._read(frame, *self._locate(frame), ())
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def _check_first_frame(self) -> None:
        frame, raw = self._first_sound_frame()
        piece = self._locate(frame)[0]
        if self.topology:
            with located(self.place(frame)):
                check_fit(self._first_path, self.topology, raw)
        self.time_unit = None
        if self.options.dt is None:
            counted = "step" if raw.step is not None and self._steps_are_real else "frame"
            self.time_unit = counted if raw.time is None else piece.time_unit
        if raw.vectors is None or not raw.vectors.any():
            return
        if self.options.box is not None:
            log.warning("%s has a cell of its own, which --box replaces in every frame", piece.path)
        # In reduced units LAMMPS writes its own numbers into a format that is defined in nm.
        unscaled = self._topology_cell is not None and np.isclose(
            raw.vectors[0, 0], self._topology_cell[0, 0], rtol=0.5
        )
        if unscaled and self.length_unit == "A":
            log.warning(
                "%s seems to be in the units of %s, not in nm, and its lengths are now ten times those; "
                "--length-unit nm keeps its numbers",
                piece.path,
                self.topology_path,
            )

    def _locate(self, frame: int) -> tuple[Source, int]:
        overall = frame if self._kept is None else int(self._kept[frame])
        number = bisect.bisect_right(self._starts, overall) - 1
        return self.pieces[number], overall - self._starts[number]

    def place(self, frame: int) -> str:
        """A frame as a message names it."""
        return f"{self._locate(frame)[0].path}, frame {frame}"

    @property
    def particles_vary(self) -> bool:
        return self.n_frames > 1 and any(piece.describes_particles for piece in self.pieces)

    def snapshot(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        """A frame in the result's length unit, with its time and its particles always set."""
        piece, within = self._locate(frame)
        if piece is not self._current:
            self._current.close()
            self._current = piece
        raw = self._read(frame, piece, within, columns)
        particles = self._particles(raw)
        if not np.isfinite(raw.positions).all():
            index = int(np.isfinite(raw.positions).all(axis=1).argmin())
            raise InputError(
                f"particle {particles.identifiers[index]} is at {raw.positions[index].tolist()}, which is not finite; "
                f"if the simulation blew up, end before this frame with --stop {frame}"
            )
        snapshot = replace(raw, particles=particles, time=self._time(raw, frame))
        if raw.vectors is not None and not raw.vectors.any():
            snapshot.vectors = None
        if (scale := unit_ratio(piece.length_unit or self.pieces[0].length_unit, self.length_unit)) != 1:
            for name in ("positions", "vectors", "origin"):
                if (lengths := getattr(snapshot, name)) is not None:
                    setattr(snapshot, name, np.multiply(lengths, scale, dtype=np.float64))
        if self.options.box is not None:
            snapshot.vectors = cell_vectors(self.options.box)
        return snapshot

    def _read(self, frame: int, piece: Source, within: int, columns: Collection[str]) -> Snapshot:
        """The last frame is kept: checks and second selections ask for it again, and a stream would have to rewind."""
        if self._last is None or self._last[0] != frame or not self._last[1].columns.keys() >= set(columns):
            self._last = None
            self._last = frame, piece.read(within, columns)
        return self._last[1]

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}

    def _particles(self, raw: Snapshot) -> Particles:
        n = len(raw.positions)
        if raw.particles is None:
            self.topology = self.topology or Particles(n)
            if self.topology.n != n:
                raise count_mismatch(self._first_path, self.topology, n)
            return self.topology
        if self.topology is None:
            return raw.particles
        if self._combined is None or self._combined[0] is not raw.particles:
            self._combined = raw.particles, combine(self._first_path, self.topology, raw.particles)
        return self._combined[1]

    def _time(self, raw: Snapshot, frame: int) -> float:
        count = raw.step if raw.step is not None and self._steps_are_real else frame
        if self.options.dt is not None:
            return float(f"{count * self.options.dt:.15g}")
        if raw.time is not None and not math.isfinite(raw.time):
            raise InputError(f"its time is {raw.time}; count time in steps with --dt")
        return float(count) if raw.time is None else raw.time

    def periodicity(self, snapshot: Snapshot) -> Periodic:
        if self.options.periodic is not None:
            return self.options.periodic
        a, b, c = snapshot.periodic or CLOSED
        z = snapshot.positions[:, 2]
        # LAMMPS calls the thin z of a 2-d run periodic. The first test spares the pass over all particles.
        flat = len(z) > 0 and z[0] == z[-1] and bool((z == z[0]).all())
        return a, b, c and not flat

    def cell(self, snapshot: Snapshot) -> Cell:
        periodic = self.periodicity(snapshot)
        if snapshot.vectors is None and any(periodic):
            raise InputError("there is no periodic cell; give one with --box a,b,c, or use --periodic none")
        return make_cell(snapshot.vectors, periodic, snapshot.origin)

    def close(self) -> None:
        self._current.close()
