"""DCD, in Fortran records with markers of four or eight bytes and either byte order."""

import os
import struct
from fractions import Fraction
from pathlib import Path

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import cell_vectors, lengths_and_angles
from caspa_cli.errors import InputError, warn
from caspa_cli.formats import writer
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, RewrittenSource, check_count

_AKMA_IN_PS = 0.04888821


class Dcd(RewrittenSource):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        start = self.handle.read(12)
        wide = start[4:8] != b"CORD"
        self._order = "<" if start[0] else ">"
        self._marker, self._marker_size = self._order + ("q" if wide else "i"), 8 if wide else 4
        self.handle.seek(0)
        try:
            first, remarks = self._record(84), self._title()
            (self._n,) = struct.unpack(self._order + "i", self._record(4))
            check_count(self._n)
            control = struct.unpack(self._order + "4x20i", first)
            n_free = self._n - control[8]
            self._free = self._numbers("i4", n_free) - 1 if control[8] else None
            if first[:4] != b"CORD" or (self._free is not None and not np.isin(self._free, np.arange(self._n)).all()):
                raise ValueError
        except (ValueError, struct.error):
            raise InputError("the DCD header is damaged or cut short; copy the file again") from None
        self._version = control[19]  # 0 is X-PLOR's kind
        self._has_cell, n_axes = bool(self._version and control[10]), 4 if self._version and control[11] == 1 else 3

        def frame_size(n: int) -> int:
            return self._has_cell * (48 + 2 * self._marker_size) + n_axes * (4 * n + 2 * self._marker_size)

        self._first_at, self._frame_size = self.handle.tell(), frame_size(n_free)
        self._second_at = self._first_at + frame_size(self._n)  # only the first frame has the fixed atoms
        n_later, rest = divmod(os.path.getsize(path) - self._second_at, self._frame_size)
        self.n_frames = max(1 + n_later, 0)
        if rest:
            self.warn_incomplete()
        self.steps = control[1] % 2**32 + max(control[2], 1) * np.arange(self.n_frames)

        # LAMMPS and HOOMD write their own units into a format that is defined in angstrom and AKMA.
        unitless = any(name in remarks.upper() for name in (b"LAMMPS", b"HOOMD"))
        self.length_unit = None if unitless else "A"
        self.begins_anew = b"OpenMM" in remarks and control[1] <= max(control[2], 1)
        (step_length,) = struct.unpack_from(self._order + ("f" if self._version else "d"), first, 40)
        self._step_length = None
        if step_length > 0 and (unitless or step_length != 1):  # converters write 1 when they do not know
            self._step_length = float(f"{step_length * (1 if unitless else _AKMA_IN_PS):.6g}")
            self.time_unit = None if unitless else "ps"

    def _title(self) -> bytes:
        """Some writers give its record a length that does not agree with its count of lines."""
        start = self.handle.tell()
        try:
            return self._record()
        except (ValueError, struct.error):
            self.handle.seek(start + self._marker_size)
            (n_lines,) = struct.unpack(self._order + "I", self.handle.read(4))
            return self.handle.read(80 * min(n_lines, 10_000) + self._marker_size)

    def _record(self, size: int | None = None) -> bytes:
        marker = self.handle.read(self._marker_size)
        (length,) = struct.unpack(self._marker, marker)
        if length != (length % (1 << 20) if size is None else size):
            raise ValueError
        content = self.handle.read(length)
        if self.handle.read(len(marker)) != marker:
            raise ValueError
        return content

    def _numbers(self, kind: str, count: int) -> np.ndarray:
        return np.frombuffer(self._record(count * int(kind[1])), self._order + kind)

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        moving = self._free if frame else None
        positions = np.empty((self._n, 3), np.float32) if moving is None else self.read(0).positions
        self.handle.seek(self._second_at + (frame - 1) * self._frame_size if frame else self._first_at)
        try:
            cell = self._numbers("f8", 6).tolist() if self._has_cell else None
            for along in positions.T:
                along[slice(None) if moving is None else moving] = self._numbers(
                    "f4", len(along if moving is None else moving)
                )
        except (ValueError, struct.error):
            raise InputError("the frame is damaged; leave it out with --start or --stop") from None
        assert self.steps is not None
        step = int(self.steps[frame])
        time = None if self._step_length is None else float(f"{step * self._step_length:.14g}")
        vectors = None if cell is None else _cell(cell, by_charmm=self._version > 25)
        return Frame(positions, self.anonymous(self._n), vectors, step=step, time=time)


def _cell(numbers: list[float], by_charmm: bool) -> np.ndarray | None:
    """The six numbers hold cosines, angles in degrees, or CHARMM's symmetric matrix. Other writers claim version 24."""
    a, gamma, b, beta, alpha, c = numbers
    if not (a or b or c):
        return None
    angles = np.array([alpha, beta, gamma])
    are_cosines, are_degrees = (np.abs(angles) <= 1).all(), ((angles > 0) & (angles < 180)).all()
    if (by_charmm and not ((angles >= 45) & (angles <= 135)).all()) or not (are_cosines or are_degrees):
        return np.array([[a, gamma, beta], [gamma, b, alpha], [beta, alpha, c]])
    return cell_vectors([a, b, c, *(90 - np.degrees(np.arcsin(angles)) if are_cosines else angles)])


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
    warn("times", "a DCD file holds only evenly rising times, so its frames are numbered; write .xtc to keep these")
    return 0, 1, _AKMA_IN_PS


DCD = Format(
    name="DCD",
    title="DCD",
    source=Dcd,
    aliases=("LAMMPS",),
    signature=rb"(?s)(.{4}|.{8})CORD",
    states=("cell", "unit", "step", "time"),
    lengths="Å",
    note="as written, if LAMMPS or HOOMD wrote it",
    writer=DcdWriter,
)
