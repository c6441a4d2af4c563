"""Completing a frame as its file has it: the topology's particles, the result's unit, a time and boundaries."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from caspa_cli.engine.compute._scans import all_below
from caspa_cli.engine.frame import Fact, Frame, Particles, is_flat
from caspa_cli.engine.geometry.cell import CLOSED, Periodic, cell_vectors
from caspa_cli.errors import InputError, log, warn
from caspa_cli.formats.source import Source
from caspa_cli.formats.text.frames import FRAMES_AT_ONE_STEP
from caspa_cli.trajectory.files import Files
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.topology import Topology, split_by_bonds
from caspa_cli.units import unit_ratio


class Completion:
    def __init__(self, files: Files, reading: Reading, raw: Frame, segment: Source) -> None:
        """`raw` is the first frame that is sound, and `segment` its file."""
        first = files.segments[0]
        self._reading, self._name, self._first_unit = reading, first.path, first.length_unit
        self._topology, self._may_be_flat = files.topology, first.may_be_flat
        self._combined: tuple[Particles, Particles] | None = None
        self._split: tuple[Particles, Particles] | None = None
        self._splits = (files.topology_format or files.format) not in (
            "GSD",
            "H5MD",
        )  # whose molecules are from their bonds and bodies
        steps = first.steps
        self._steps_are_real = steps is None or len(steps) == 1 or bool((steps[:FRAMES_AT_ONE_STEP] != steps[0]).any())
        if self._topology and not (raw.particles.n == 0 and segment.describes_particles):
            self._topology = self._topology.of_written(raw.particles, segment, reading)
        converts = first.length_unit and first.converts_by_default
        self.length_unit = reading.length_unit or ("A" if converts else first.length_unit)
        self.time_unit = None
        if reading.dt is None:
            counted = "step" if raw.step is not None and self._steps_are_real else "frame"
            self.time_unit = counted if raw.time is None else segment.time_unit
        if raw.vectors is not None and raw.vectors.any():
            self._check_cell(files, raw.vectors, segment)

    def _check_cell(self, files: Files, vectors: np.ndarray, segment: Source) -> None:
        if self._reading.box is not None:
            log.warning("%s has a cell of its own, which --box replaces in every frame", segment.path)
        # In reduced units LAMMPS writes its own numbers into a format that is defined in nm.
        is_xdr = files.topology_format == "DATA" and files.format in ("XTC", "TRR")
        cell = files.topology.vectors if files.topology and is_xdr else None
        if cell is not None and np.isclose(vectors[0, 0], cell[0, 0], rtol=0.5) and self.length_unit == "A":
            warn(
                "unit",
                f"{segment.path} seems to be in the units of {files.topology_path}, not in nm, and its lengths are now "
                "ten times those; --length-unit nm keeps its numbers",
            )

    def __call__(self, raw: Frame, segment: Source, index: int) -> Frame:
        particles = self._particles(raw.particles, segment)
        if particles.molecules is not None and self._splits and "molecules" not in particles.guesses:
            if self._split is None or self._split[0] is not particles:
                self._split = particles, split_by_bonds(particles)
            particles = self._split[1]
        if not all_below(raw.positions, math.inf):
            where = int(np.isfinite(raw.positions).all(axis=1).argmin())
            raise InputError(
                f"particle {particles.identifiers[where]} is at {raw.positions[where].tolist()}, which is not finite; "
                f"if the simulation blew up, end before this frame with --stop {index}"
            )
        vectors = raw.vectors if raw.vectors is not None and raw.vectors.any() else None
        lengths: dict[str, Any] = {"vectors": vectors, "radii": particles.radii if raw.radii is None else raw.radii}
        scale = unit_ratio(segment.length_unit or self._first_unit, self.length_unit)
        if scale != 1:
            lengths |= {"positions": raw.positions, "origin": raw.origin, "unwrapped": raw.unwrapped}
            lengths = {
                name: np.multiply(x, scale, dtype=np.float64) if x is not None else x for name, x in lengths.items()
            }
        guesses, topology = dict(raw.guesses), self._topology
        periodic = self._periodicity(raw, guesses)
        if self._reading.box is not None:
            lengths["vectors"] = cell_vectors(self._reading.box)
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
            warn("cell", f"{segment.path} {guesses['cell']}")
        return replace(
            raw,
            **lengths,
            particles=particles,
            charges=particles.charges if raw.charges is None else raw.charges,
            periodic=periodic,
            time=self._time(raw, index, guesses),
            unit=self.length_unit,
            guesses=guesses,
            index=index,
        )

    def _particles(self, own: Particles, segment: Source) -> Particles:
        topology = self._topology
        if not segment.describes_particles:
            self._topology = topology = topology or Topology(self._name, own)
            if topology.particles.n != own.n:
                raise topology.mismatch(own.n)
            return topology.particles
        if topology is None:
            return own
        if self._combined is None or self._combined[0] is not own:
            self._combined = own, topology.combined(own, segment)
        return self._combined[1]

    def _time(self, raw: Frame, index: int, guesses: dict[Fact, str]) -> float:
        has_step = raw.step is not None and self._steps_are_real
        count = raw.step if has_step and raw.step is not None else index
        if self._reading.dt is not None:
            return float(f"{count * self._reading.dt:.15g}")
        if raw.time is None:
            guesses["time"] = f"holds no time, so it is counted in {'steps' if has_step else 'frames'}; give --dt"
            return float(count)
        if not math.isfinite(raw.time):
            raise InputError(f"its time is {raw.time}; count time in steps with --dt")
        return raw.time

    def _periodicity(self, raw: Frame, guesses: dict[Fact, str]) -> Periodic:
        if self._reading.periodic is not None:
            return self._reading.periodic
        a, b, c = raw.periodic or (self._topology and self._topology.periodic) or CLOSED
        if c and self._may_be_flat and len(raw.positions) and is_flat(raw.positions):  # LAMMPS calls a thin z periodic
            guesses["periodicity"] = "has every particle at one z, so z is taken as not periodic; --periodic settles it"
            return a, b, False
        return a, b, c
