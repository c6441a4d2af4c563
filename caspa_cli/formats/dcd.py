"""DCD, through the decoder of MDAnalysis, with the cell in full precision and the time in the writer's units."""

import os
import struct
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.engine.cell import cell_vectors, lengths_and_angles
from caspa_cli.engine.frame import Frame
from caspa_cli.errors import InputError, doubt
from caspa_cli.formats import writer
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Request, RewrittenSource, check_count

_AKMA_IN_PS = 0.04888821


class Dcd(RewrittenSource):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        try:
            file = self.handle
        except OSError as error:
            raise InputError(f"the DCD header is damaged or no frame follows it ({error}); copy it again") from None
        header = file.header
        check_count(header["natoms"])
        in_frames = os.path.getsize(path) - file._header_size - file._firstframesize
        self.n_frames = 1 + in_frames // file._framesize if in_frames >= 0 else 0
        if in_frames < 0 or in_frames % file._framesize:
            self.warn_incomplete()
        self._has_cell = header["is_periodic"]
        self._first_step, self._interval = header["istart"], max(header["nsavc"], 1)

        # LAMMPS and HOOMD write their own units into a format that is defined in angstrom and AKMA.
        unitless = any(writer in header["remarks"].upper() for writer in ("LAMMPS", "HOOMD"))
        self.length_unit = None if unitless else "A"
        step_length = header["delta"]
        self._step_length = None
        if step_length > 0 and (unitless or step_length != 1):  # converters write 1 when they do not know
            self._step_length = float(f"{step_length * (1 if unitless else _AKMA_IN_PS):.6g}")
            self.time_unit = None if unitless else "ps"

    def open(self) -> Any:
        from MDAnalysis.lib.formats.libdcd import DCDFile

        return DCDFile(self.path)

    def read(self, frame: int, request: Request = PLAIN) -> Frame:
        try:
            self.handle.seek(frame)
            decoded = self.handle.read()
        except (OSError, EOFError, StopIteration) as error:
            raise InputError(f"the frame is damaged ({error}); leave it out with --start or --stop") from None
        step = self._first_step + frame * self._interval
        time = None if self._step_length is None else float(f"{step * self._step_length:.14g}")
        vectors = _cell(decoded.unitcell.tolist()) if self._has_cell else None
        return Frame(np.ascontiguousarray(decoded.xyz), self.anonymous(len(decoded.xyz)), vectors, step=step, time=time)


def _cell(numbers: list[float]) -> np.ndarray | None:
    """The six numbers hold cosines, angles in degrees, or CHARMM's symmetric matrix, depending on the writer."""
    a, gamma, b, beta, alpha, c = numbers
    if not (a or b or c):
        return None
    angles = np.array([alpha, beta, gamma])
    if (np.abs(angles) <= 1).all():
        angles = 90 - np.degrees(np.arcsin(angles))
    elif (angles <= 0).any() or (angles >= 180).any():
        return np.array([[a, gamma, beta], [gamma, b, alpha], [beta, alpha, c]])
    return cell_vectors([a, b, c, *angles])


class DcdWriter(writer.Writer):
    endings = (".dcd",)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._clock: list[tuple[float, int | None]] = []

    def write(self, frame: Frame) -> None:
        frame = writer.without_walls(frame)
        if not self._clock:
            self._record(bytes(84))  # the times are known at the end
            self._record(struct.pack("<i80s", 1, b"Stitched by caspa".ljust(80)))
            self._record(struct.pack("<i", frame.particles.n))
        self._clock.append((frame.time or 0.0, frame.step))
        a, b, c, *angles = lengths_and_angles(frame.cell.vectors)
        alpha, beta, gamma = np.sin(np.radians(90 - np.array(angles)))
        self._record(struct.pack("<6d", a, gamma, b, beta, alpha, c))
        for along in frame.positions.T:
            self._record(along.astype("<f4").tobytes())

    def _record(self, content: bytes) -> None:
        marker = struct.pack("<i", len(content))
        self.file.writelines([marker, content, marker])

    def finish(self) -> None:
        first, interval, step_length = _even_steps(self._clock)
        self.file.seek(0)
        counts = len(self._clock), first, interval, min(first + interval * (len(self._clock) - 1), 2**31 - 1)
        self._record(struct.pack("<4s4i20xfi32xi", b"CORD", *counts, step_length / _AKMA_IN_PS, 1, 24))
        super().finish()


def _even_steps(clock: list[tuple[float, int | None]]) -> tuple[int, int, float]:
    """The first step, the steps between frames and the length of a step, which is all that the format has of time."""
    times = np.array([time for time, _ in clock])
    gap = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else times[0] or 1.0
    start = Fraction(times[0] / gap).limit_denominator(10_000) if gap > 0 else Fraction(-1)
    candidates = [(start.numerator, start.denominator)]
    if len(clock) > 1 and clock[0][1] is not None and clock[1][1] is not None:
        candidates.insert(0, (clock[0][1], clock[1][1] - clock[0][1]))
    for first, interval in candidates:
        if gap > 0 and 0 <= first < 2**31 and 0 < interval < 2**31:
            even = (first / interval + np.arange(len(times))) * gap
            if np.allclose(even, times, rtol=1e-6, atol=1e-4 * gap):
                return first, interval, gap / interval
    doubt("times", "a DCD file holds only evenly rising times, so its frames are numbered; write .xtc to keep these")
    return 0, 1, _AKMA_IN_PS


DCD = Format(
    name="DCD",
    title="DCD",
    source=Dcd,
    aliases=("LAMMPS",),
    signature=rb"(?s).{4}CORD",
    states=("cell", "unit", "step", "time"),
    lengths="Å",
    note="as written, if LAMMPS or HOOMD wrote it",
    writer=DcdWriter,
)
