"""Pieces laid end to end as one trajectory, with one topology, unit, clock and cell convention."""

import bisect
import itertools
import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from caspa_cli.engine.compute._scans import all_finite
from caspa_cli.engine.frame import Fact, Frame, Particles, is_flat
from caspa_cli.engine.geometry.cell import CLOSED, Periodic, cell_vectors
from caspa_cli.errors import InputError, located, log, warn
from caspa_cli.formats.source import PLAIN, Request, Source
from caspa_cli.formats.text.files import cannot_seek
from caspa_cli.formats.text.frames import TextSource
from caspa_cli.trajectory.files import Files
from caspa_cli.trajectory.order import frames_kept
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.stream import Parcel, Stream
from caspa_cli.trajectory.topology import Topology
from caspa_cli.units import unit_ratio


class Trajectory:
    def __init__(self, files: Files, reading: Reading) -> None:
        self.files, self.reading, self.segments = files, reading, files.segments
        self._topology = files.topology
        self._kept: np.ndarray | None = None
        self._runs: np.ndarray | None = None
        self._starts = [0]
        self.stream = None if self.segments[0].is_indexed else Stream(cast(TextSource, self.segments[0]))
        if not self.stream:
            self._index()
        self._current = first = self.segments[0]
        self._last: tuple[int, Request, Frame] | None = None
        self._combined: tuple[Particles, Particles] | None = None

        self.name = first.path
        self.length_unit = reading.length_unit or (
            "A" if first.length_unit and first.converts_by_default else first.length_unit
        )
        self.from_gromacs = first.from_gromacs or first.length_unit == "nm" or files.topology_format in ("GRO", "TPR")
        steps = first.steps
        self._steps_are_real = steps is None or len(steps) == 1 or bool((steps != steps[0]).any())
        self._check_first_frame()
        if reading.dt is not None and self._kept is None and self._steps_restart():
            warn("time", f"{self.name}: steps start again where times go on, so --dt repeats times; leave it out")

    def _index(self) -> None:
        self._starts = [0, *itertools.accumulate(segment.n_frames for segment in self.segments)]
        self._kept, self._runs = frames_kept(self.segments) or (None, None)

    def seek(self, need: str = "this command or an option needs frames from all over it") -> None:
        """Give up streaming, for work that must know all the frames before it begins."""
        if self.stream:
            with located(self.name):
                if self.segments[0].is_pipe:
                    raise cannot_seek(need)
                self.segments[0].index_all()
            self.stream = None
            self._index()

    @property
    def n_frames(self) -> int:
        self.seek()
        return self._starts[-1] if self._kept is None else len(self._kept)

    def has(self, index: int) -> bool:
        """A stream is read up to that frame."""
        if self.stream and self.stream.has_passed(index):
            self.seek()
        return self.stream.reach(index) if self.stream else index < self.n_frames

    def parcel(self, indices: Iterable[int]) -> Parcel:
        """The bytes of frames that a worker would have to unpack the file again for."""
        places = {index: self._locate(index) for index in indices}
        return {index: (within, cast(TextSource, segment).text(within)) for index, (segment, within) in places.items()}

    def take(self, parcel: Parcel) -> None:
        if not self.stream:
            cast(TextSource, self.segments[0]).held = dict(parcel.values())
            return
        self.stream.forget_before(min(parcel))
        self.stream.hold(parcel)

    def _steps_restart(self) -> bool:
        steps = [segment.steps for segment in self.segments if segment.steps is not None]
        return any(later[0] < earlier[-1] for earlier, later in itertools.pairwise(steps))

    def _first_sound_frame(self) -> tuple[int, Frame]:
        """Damage in frame 0 must not bar a run that starts after it. Any other run meets it again."""
        faults = []
        for index in filter(self.has, range(2)):
            try:
                with located(self.place(index)):
                    return index, self._as_in_file(index, PLAIN)
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def _check_first_frame(self) -> None:
        index, raw = self._first_sound_frame()
        segment, files = self._locate(index)[0], self.files
        if self._topology and not (raw.particles.n == 0 and segment.describes_particles):
            with located(self.place(index)):
                self._topology = self._topology.of_written(raw.particles, segment, self.reading)
        elif self.reading.written is not None and not self._topology:
            raise InputError(f"{segment.path}: --written names particles of a topology; give one before the trajectory")
        self.time_unit = None
        if self.reading.dt is None:
            counted = "step" if raw.step is not None and self._steps_are_real else "frame"
            self.time_unit = counted if raw.time is None else segment.time_unit
        if raw.vectors is None or not raw.vectors.any():
            return
        if self.reading.box is not None:
            log.warning("%s has a cell of its own, which --box replaces in every frame", segment.path)
        # In reduced units LAMMPS writes its own numbers into a format that is defined in nm.
        is_xdr = files.topology_format == "DATA" and files.format in ("XTC", "TRR")
        cell = files.topology.vectors if files.topology and is_xdr else None
        if cell is not None and np.isclose(raw.vectors[0, 0], cell[0, 0], rtol=0.5) and self.length_unit == "A":
            warn(
                "unit",
                f"{segment.path} seems to be in the units of {files.topology_path}, not in nm, and its lengths are now "
                "ten times those; --length-unit nm keeps its numbers",
            )

    def _locate(self, index: int) -> tuple[Source, int]:
        if self.stream and (index in self.stream.at_hand or self.has(index)) and self.stream:  # `has` may end it
            return self.segments[0], self.stream.at_hand[index][0]
        overall = index if self._kept is None else int(self._kept[index])
        number = bisect.bisect_right(self._starts, overall) - 1
        return self.segments[number], overall - self._starts[number]

    def place(self, index: int) -> str:
        """A frame as a message names it."""
        return f"{self._locate(index)[0].path}, frame {index}"

    @property
    def n_runs(self) -> int:
        self.seek("a bond file must be matched to all its frames")
        return 1 if self._runs is None else int(self._runs[-1]) + 1

    def run_of(self, index: int) -> int:
        """A return to the first step begins a new run."""
        return 0 if self._runs is None else int(self._runs[index])

    @property
    def particles_vary(self) -> bool:
        return bool(self.stream or self.n_frames > 1) and any(segment.describes_particles for segment in self.segments)

    def frame(self, index: int, request: Request = PLAIN) -> Frame:
        return self.completed(self._as_in_file(index, request), index)

    def _as_in_file(self, index: int, request: Request) -> Frame:
        """The last frame is kept: checks and second selections ask for it again, and a stream would have to rewind."""
        segment, within = self._locate(index)
        if segment is not self._current:
            self._current.close()
            self._current = segment
        if self._last is None or self._last[:2] != (index, request) or segment.is_live:
            self._last = None
            self._last = index, request, segment.read(within, request)
        return self._last[2]

    def completed(self, raw: Frame, index: int) -> Frame:
        """A frame as its file has it, with the topology's particles, the result's units, a time and boundaries."""
        particles = self._particles(raw.particles)
        if not all_finite(raw.positions):
            where = int(np.isfinite(raw.positions).all(axis=1).argmin())
            raise InputError(
                f"particle {particles.identifiers[where]} is at {raw.positions[where].tolist()}, which is not finite; "
                f"if the simulation blew up, end before this frame with --stop {index}"
            )
        vectors = raw.vectors if raw.vectors is not None and raw.vectors.any() else None
        lengths: dict[str, Any] = {"vectors": vectors}
        scale = unit_ratio(self._locate(index)[0].length_unit or self.segments[0].length_unit, self.length_unit)
        if scale != 1:
            lengths |= {"positions": raw.positions, "origin": raw.origin, "unwrapped": raw.unwrapped}
            lengths = {
                name: np.multiply(x, scale, dtype=np.float64) if x is not None else x for name, x in lengths.items()
            }
        guesses, topology = dict(raw.guesses), self._topology
        periodic = self._periodicity(raw, guesses)
        if self.reading.box is not None:
            lengths["vectors"] = cell_vectors(self.reading.box)
            guesses.pop("cell", None)
        elif vectors is None and any(periodic) and topology and topology.vectors is not None and topology.vectors.any():
            lengths["vectors"] = topology.vectors * (
                unit_ratio(topology.length_unit, self.length_unit) if topology.length_unit else scale
            )
            guesses["cell"] = (
                f"has no cell, so that of {topology.path} is taken for every frame, which is wrong if it changed; "
                "--box or --periodic none settles it"
            )
        if "cell" in guesses:
            warn("cell", f"{self._current.path} {guesses['cell']}")
        return raw.but(
            **lengths,
            particles=particles,
            periodic=periodic,
            time=self._time(raw, index, guesses),
            unit=self.length_unit,
            guesses=guesses,
            index=index,
        )

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}

    def _particles(self, own: Particles) -> Particles:
        topology = self._topology
        if not self._current.describes_particles:
            self._topology = topology = topology or Topology(self.name, own)
            if topology.particles.n != own.n:
                raise topology.mismatch(own.n)
            return topology.particles
        if topology is None:
            return own
        if self._combined is None or self._combined[0] is not own:
            self._combined = own, topology.combined(own, self._current)
        return self._combined[1]

    def _time(self, raw: Frame, index: int, guesses: dict[Fact, str]) -> float:
        has_step = raw.step is not None and self._steps_are_real
        count = raw.step if has_step and raw.step is not None else index
        if self.reading.dt is not None:
            return float(f"{count * self.reading.dt:.15g}")
        if raw.time is None:
            guesses["time"] = f"holds no time, so it is counted in {'steps' if has_step else 'frames'}; give --dt"
            return float(count)
        if not math.isfinite(raw.time):
            raise InputError(f"its time is {raw.time}; count time in steps with --dt")
        return raw.time

    def _periodicity(self, raw: Frame, guesses: dict[Fact, str]) -> Periodic:
        if self.reading.periodic is not None:
            return self.reading.periodic
        a, b, c = raw.periodic or (self._topology and self._topology.periodic) or CLOSED
        if c and len(raw.positions) and is_flat(raw.positions):  # LAMMPS calls the thin z of a 2-d run periodic
            guesses["periodicity"] = "has every particle at one z, so z is taken as not periodic; --periodic settles it"
            return a, b, False
        return a, b, c

    def close(self) -> None:
        if self.stream:
            self.stream.close()
        self._current.close()
