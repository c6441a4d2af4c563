"""GROMACS XTC and TRR. The frames are indexed here, in memory, so nothing is ever written beside the trajectory."""

import math
import os
import struct
from array import array
from collections.abc import Collection
from typing import BinaryIO, NamedTuple

import numpy as np

from caspa_cli.errors import InputError
from caspa_cli.reading._xtc_check import is_consistent
from caspa_cli.reading.model import Snapshot, Source, check_count

XTC_MAGIC, TRR_MAGIC = struct.pack(">i", 1995), struct.pack(">i", 1993)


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
                        "copy the file again, or keep the frames before it with gmx trjconv"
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
        self.offsets, self.steps, self.times = np.array(offsets), np.array(steps), np.array(times)
        self.n_frames = len(offsets)

    def parse_head(self, data: bytes) -> _Head | None:
        """None if the header cannot be right."""
        raise NotImplementedError

    def snapshot(self, frame: int, positions: np.ndarray, box: np.ndarray | None) -> Snapshot:
        assert self.steps is not None
        assert self.times is not None
        vectors = None if box is None else box.astype(np.float64).reshape(3, 3)
        return Snapshot(positions, vectors, step=int(self.steps[frame]), time=self.as_written(self.times[frame]))

    @staticmethod
    def as_written(time: float) -> float:
        """0.1 and not 0.10000000149, for a time that the file holds in single precision."""
        return float(str(np.float32(time))) if np.float32(time).item() == time else float(time)


class Xtc(_Xdr):
    def parse_head(self, data: bytes) -> _Head | None:
        n, step, time, n_again = struct.unpack_from(">iif36xi", data, 4)
        if not data.startswith(XTC_MAGIC) or n != n_again or n <= 0:
            return None
        if n <= 9:  # too few to be compressed
            return _Head(56 + 12 * n, n, step, time)
        precision, *limits, small_index, n_bytes = struct.unpack_from(">f8i", data, 56)
        # The decoder trusts these, and divides and indexes by them.
        sound = precision > 0 and 9 <= small_index < 73 and n // 8 <= n_bytes <= 14 * n
        if not sound or not all(0 <= high - low < 2**31 - 2 for low, high in zip(limits[:3], limits[3:], strict=True)):
            return None
        return _Head(92 + (n_bytes + 3) // 4 * 4, n, step, time)

    def open(self) -> "_XtcFiles":
        return _XtcFiles(self.path, self.offsets)

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        try:
            if not self._is_consistent(frame):
                raise OSError("its compressed coordinates do not add up")
            self.handle.decoder.seek(frame)
            decoded = self.handle.decoder.read()
        except (OSError, StopIteration, struct.error) as error:
            raise InputError(f"the frame is damaged ({error}); leave it out with --start or --stop") from None
        return self.snapshot(frame, decoded.x, decoded.box)

    def _is_consistent(self, frame: int) -> bool:
        file = self.handle.raw
        file.seek(self.offsets[frame] + 52)
        head = file.read(40)
        if struct.unpack_from(">i", head)[0] <= 9:
            return True
        n, _, *limits, width, n_bytes = struct.unpack(">if8i", head)
        sizes = [high - low + 1 for low, high in zip(limits[:3], limits[3:], strict=True)]
        # Three coordinates are packed into one number, unless one of them needs over 24 bits.
        full_width = sum(map(int.bit_length, sizes)) if max(sizes) > 0xFFFFFF else math.prod(sizes).bit_length()
        payload = file.read(n_bytes)
        return len(payload) == n_bytes and is_consistent(payload + bytes(2), n_bytes, n, full_width, width)


class _XtcFiles:
    def __init__(self, path: str, offsets: np.ndarray) -> None:
        from MDAnalysis.lib.formats.libmdaxdr import XTCFile

        self.raw = open(path, "rb")  # noqa: SIM115
        self.decoder = XTCFile(path)
        self.decoder.set_offsets(offsets)

    def close(self) -> None:
        self.raw.close()
        self.decoder.close()


class Trr(_Xdr):
    @staticmethod
    def _layout(data: bytes) -> tuple[int, int, int, int, list[int]]:
        """Bytes a number, header size, particles, step, and the sizes of box, virial, pressure, x, v and f."""
        _, _, box, virial, pressure, _, _, x, v, f, n, step, _ = struct.unpack_from(">13i", data, 24)
        width = box // 9 if box else max(x, v, f) // max(3 * n, 1)
        return width, 76 + 2 * width, n, step, [box, virial, pressure, x, v, f]

    def parse_head(self, data: bytes) -> _Head | None:
        width, header_size, n, step, sizes = self._layout(data)
        if not data.startswith(TRR_MAGIC) or width not in (4, 8) or n <= 0:
            return None
        if any(size not in (0, width * count) for size, count in zip(sizes, [9] * 3 + [3 * n] * 3, strict=True)):
            return None
        (time,) = struct.unpack_from(">f" if width == 4 else ">d", data, 76)
        return _Head(header_size + sum(sizes), n, step, time, has_positions=sizes[3] > 0)

    def open(self) -> BinaryIO:
        return open(self.path, "rb")

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        self.handle.seek(self.offsets[frame])
        width, header_size, n, _, sizes = self._layout(self.handle.read(76))
        self.handle.seek(self.offsets[frame] + header_size)
        numbers = np.frombuffer(self.handle.read(sum(sizes[:4])), f">f{width}").astype(f"f{width}")
        return self.snapshot(frame, numbers[-3 * n :].reshape(n, 3), numbers[:9] if sizes[0] else None)
