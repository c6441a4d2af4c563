"""GROMACS XTC and TRR. The frames are indexed here, in memory, so nothing is ever written beside the trajectory."""

import errno
import os
import re
import struct
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caspa_cli.engine.frame import Frame, is_flat
from caspa_cli.errors import InputError
from caspa_cli.formats import writer
from caspa_cli.formats.gromacs import _xtc
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, Source, as_written, check_count

TRR_MAGIC = struct.pack(">i", 1993)
_PAYLOAD_AT = {struct.pack(">i", 1995): 92, struct.pack(">i", 2023): 96}  # the later kind counts its bytes in 64 bits


class _Head(NamedTuple):
    size: int  # of the whole frame, in bytes
    n_particles: int
    step: int
    time: float
    has_positions: bool = True


class _Xdr(Source):
    length_unit = "nm"
    time_unit = "ps"

    def __init__(self, path: str) -> None:
        super().__init__(path)
        offsets, steps, times = array("q"), array("q"), array("d")
        at, file_size, n_particles = 0, os.path.getsize(path), None
        with open(path, "rb", buffering=0) as file:
            while at < file_size:
                file.seek(at)
                try:
                    head = self.parse_head(file.read(128))
                except struct.error:
                    break
                if head is None or n_particles not in (None, head.n_particles):
                    raise InputError(
                        f"frame {len(offsets)}, byte {at}: the frame is damaged; "
                        f"copy the file again, or keep the frames before it with head -c {at}"
                    )
                check_count(n_particles := head.n_particles)
                if at + head.size > file_size:
                    break
                if head.has_positions:
                    offsets.append(at)
                    steps.append(head.step)
                    times.append(head.time)
                at += head.size
        if at < file_size:
            self.warn_incomplete()
        self.offsets, self.times = np.array(offsets), np.array(times)
        self.steps = _true_steps(np.array(steps), np.nan_to_num(self.times))
        self.n_frames = len(offsets)

    @staticmethod
    def parse_head(data: bytes) -> _Head | None:
        """None if the header cannot be right."""
        raise NotImplementedError

    def completed(self, frame: int, positions: np.ndarray, box: np.ndarray | None, n_particles: int) -> Frame:
        assert self.steps is not None
        assert self.times is not None
        vectors = None if box is None else box.astype(np.float64).reshape(3, 3)
        step, time = int(self.steps[frame]), as_written(self.times[frame])
        return Frame(positions, self.anonymous(n_particles), vectors, step=step, time=time)


def _true_steps(steps: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The formats keep 32 bits of a step, and `gmx trjcat` starts the steps again in each part that it joins."""
    gains, gaps = (np.diff(steps) + 2**31) % 2**32 - 2**31, np.diff(times)
    rising = (gains > 0) & (gaps > 0)
    first = steps[:1] % 2**32
    if rising.any():
        step_length = gaps[rising].sum() / gains[rising].sum()
        restarts = (gains < 0) & (gaps >= 0)
        gains[restarts] = np.round(gaps[restarts] / step_length).clip(max=2**40)
        n_wraps = (times[0] / step_length - first[0]) / 2**32
        if 0.99 < n_wraps < 2**20 and abs(n_wraps - round(n_wraps)) < 1e-3 * n_wraps:
            first += round(n_wraps) << 32
    return np.concatenate([first, gains]).cumsum()


def _packing(data: bytes) -> tuple[Any, ...]:
    return struct.unpack_from(">f8i" if _PAYLOAD_AT[data[:4]] == 92 else ">f7iq", data, 56)


class Xtc(_Xdr):
    @staticmethod
    def parse_head(data: bytes) -> _Head | None:
        n, step, time, n_again = struct.unpack_from(">iif36xi", data, 4)
        if data[:4] not in _PAYLOAD_AT or n != n_again or n <= 0:
            return None
        if n <= 9:  # too few to be compressed
            return _Head(56 + 12 * n, n, step, time)
        precision, *limits, small_index, n_bytes = _packing(data)
        # The decoder trusts these, and divides and indexes by them.
        sound = precision > 0 and 9 <= small_index < 73 and n // 8 <= n_bytes <= _xtc.MOST_BYTES * n
        if not sound or not all(0 <= high - low < 2**31 - 2 for low, high in zip(limits[:3], limits[3:], strict=True)):
            return None
        return _Head(_PAYLOAD_AT[data[:4]] + (n_bytes + 3) // 4 * 4, n, step, time)

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        self.handle.seek(self.offsets[frame])
        data = self.handle.read(96)
        head = self.parse_head(data.ljust(96, b"\0"))
        positions = head and self._positions(data, head, min(wanted.n_leading or head.n_particles, head.n_particles))
        if head and positions is not None and len(positions) < head.n_particles and is_flat(positions):
            return self.read(frame)
        if head is None or positions is None:
            raise InputError("the frame is damaged; copy the file again, or leave it out with --start or --stop")
        return self.completed(frame, positions, np.frombuffer(data, ">f4", 9, 16), head.n_particles)

    def _positions(self, data: bytes, head: _Head, n_wanted: int) -> np.ndarray | None:
        """`data` is the frame's beginning, which is all that has been read of it."""
        n = head.n_particles
        size = min(head.size, 256 + _xtc.MOST_BYTES * n_wanted)
        data += self.handle.read(max(size - len(data), 0))
        if len(data) < size:
            return None
        if n <= 9:
            return np.frombuffer(data, ">f4", 3 * n, 56).astype(np.float32).reshape(n, 3)
        precision, *limits, width, n_bytes = _packing(data)
        start = _PAYLOAD_AT[data[:4]]
        sizes = [high - low + 1 for low, high in zip(limits[:3], limits[3:], strict=True)]
        payload = data[start : start + n_bytes] + bytes(_xtc.SPARE_BYTES)
        return _xtc.decode(payload, n_wanted, n_wanted == n, precision, limits[:3], sizes, width)


class Trr(_Xdr):
    @staticmethod
    def _layout(data: bytes) -> tuple[int, int, int, int, list[int]]:
        """Bytes a number, header size, particles, step, and the sizes of box, virial, pressure, x, v and f."""
        _, _, box, virial, pressure, _, _, x, v, f, n, step, _ = struct.unpack_from(">13i", data, 24)
        width = box // 9 if box else max(x, v, f) // max(3 * n, 1)
        return width, 76 + 2 * width, n, step, [box, virial, pressure, x, v, f]

    @staticmethod
    def parse_head(data: bytes) -> _Head | None:
        width, header_size, n, step, sizes = Trr._layout(data)
        if not data.startswith(TRR_MAGIC) or width not in (4, 8) or n <= 0:
            return None
        if any(size not in (0, width * count) for size, count in zip(sizes, [9] * 3 + [3 * n] * 3, strict=True)):
            return None
        (time,) = struct.unpack_from(">f" if width == 4 else ">d", data, 76)
        return _Head(header_size + sum(sizes), n, step, time, has_positions=sizes[3] > 0)

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        self.handle.seek(self.offsets[frame])
        width, header_size, n, _, sizes = self._layout(self.handle.read(76).ljust(76, b"\0"))
        self.handle.seek(self.offsets[frame] + header_size)
        if not sizes[3] or len(data := self.handle.read(sum(sizes[:4]))) < sum(sizes[:4]):
            raise InputError("the file has changed since it was opened; run again")
        numbers = np.frombuffer(data, f">f{width}").astype(f"f{width}")
        return self.completed(frame, numbers[-3 * n :].reshape(n, 3), numbers[:9] if sizes[0] else None, n)


class XtcWriter(writer.Writer):
    """Through the encoder of MDAnalysis, which does not notice a full disk. So the file is walked at the end."""

    endings = (".xtc",)
    length_unit = "nm"
    _PRECISION = 10_000

    def __init__(self, path: Path) -> None:
        from MDAnalysis.lib.formats.libmdaxdr import XTCFile

        self._path, self._n_frames = path, 0
        self.file = XTCFile(str(path), "w")
        self._encode: Any = self.file.write

    def write(self, frame: Frame) -> None:
        frame = writer.without_walls(frame)
        if np.abs(frame.positions).max() * self._PRECISION >= 2**30:
            raise InputError(writer.TOO_LARGE)
        step = frame.index if frame.step is None else frame.step
        try:
            self._encode(
                frame.positions, frame.cell.vectors, (step + 2**31) % 2**32 - 2**31, frame.time, self._PRECISION
            )
        except OSError:
            raise OSError(errno.ENOSPC, "") from None
        self._n_frames += 1

    def finish(self) -> None:
        with suppress(OSError):
            self.file.close()
        end = 0
        with self._path.open("rb") as file:
            for _ in range(self._n_frames):
                file.seek(end)
                head = Xtc.parse_head(file.read(128).ljust(128, b"\0"))
                if head is None or (end := end + head.size) > os.fstat(file.fileno()).st_size:
                    raise OSError(errno.ENOSPC, "")


XTC = Format(
    name="XTC",
    title="XTC",
    source=Xtc,
    signature=b"|".join(map(re.escape, _PAYLOAD_AT)),
    states=("cell", "unit", "step", "time"),
    lengths="nm",
    writer=XtcWriter,
)
TRR = Format(
    name="TRR",
    title="TRR",
    source=Trr,
    signature=re.escape(TRR_MAGIC),
    states=("cell", "unit", "step", "time"),
    lengths="nm",
    note="frames without positions do not count",
)
