"""Binary LAMMPS dumps, which name their columns since the version of October 2020."""

import os
import struct
from array import array

import numpy as np

from caspa_cli.engine.frame import Frame, Labels
from caspa_cli.errors import InputError
from caspa_cli.formats.lammps import dump
from caspa_cli.formats.lammps.dump_frames import Header, usual_names
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, Source, check_count
from caspa_cli.formats.text.rows import Rows

_BOUNDARIES = b"pfsm"
_BOX_NUMBERS = (6, 9, 12)  # of a rectangular, a restricted and a general cell


class BinaryDump(Source):
    describes_particles = True
    converts_by_default = False
    keeps_order = False

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.offsets, steps, size = array("q", [0]), array("q"), os.path.getsize(path)
        while self.offsets[-1] < size:
            try:
                header, chunks = self._walk(self.offsets[-1])
            except struct.error:
                break
            except (ValueError, IndexError) as error:
                cause = error if isinstance(error, InputError) else "the frame is damaged; copy the file again"
                raise InputError(f"frame {len(steps)}, byte {self.offsets[-1]}: {cause}") from None
            if sum(chunks[-1]) > size:
                break
            if not steps:
                self.columns = header.columns
                self.length_unit, self.time_unit = dump.UNITS.get(header.units or "", (None, None))
            self.offsets.append(sum(chunks[-1]))
            steps.append(header.step or 0)
        self.steps, self.n_frames = np.array(steps), len(steps)
        if self.offsets[-1] < size:
            self.warn_incomplete()

    def _take(self, layout: str) -> tuple:
        return struct.unpack("<" + layout, self.handle.read(struct.calcsize("<" + layout)))

    def _bytes_at(self, start: int, length: int) -> bytes:
        self.handle.seek(start)
        return self.handle.read(length)

    def _text(self) -> str:
        (length,) = self._take("i")
        if not 0 <= length < 1 << 20:
            raise ValueError
        return self._take(f"{length}s")[0].decode(errors="replace")

    def _walk(self, offset: int) -> tuple[Header, list[tuple[int, int]]]:
        """The header, and the offset and length of each processor's numbers."""
        self.handle.seek(offset)
        (marker,) = self._take("q")
        if marker >= 0 and not offset:
            raise InputError("this binary dump is too old to name its columns; convert it with binary2txt of LAMMPS")
        if marker not in (-8, -10) or self._take(f"{-marker}s2i")[1:] != (1, 2):
            raise ValueError
        step, count, tilt, *boundaries = self._take("2q7i")
        check_count(count)
        box = np.array(self._take(f"{_BOX_NUMBERS[tilt]}d"))
        rows = box.reshape(4, 3).T.copy() if tilt == 2 else np.column_stack([box[:6].reshape(3, 2), *[box[6:]] * tilt])
        if tilt == 2:
            rows[:, :3] = box[:9].reshape(3, 3)
        (width,) = self._take("i")
        units = self._text()
        time = self._take("d")[0] if self._take("?")[0] else None
        columns = usual_names(tuple(self._text().encode().split()))
        flags = [bytes(_BOUNDARIES[side] for side in boundaries[k : k + 2]) for k in (0, 2, 4)]
        lines = tuple(" ".join(map(repr, row)).encode() for row in rows.tolist())
        header = Header(step, time, units, count, ((b"", b"xy", b"abc")[tilt], *flags), lines, columns=columns)
        chunks = []
        for _ in range(self._take("i")[0]):
            if (length := 8 * self._take("i")[0]) < 0:
                raise ValueError
            chunks.append((self.handle.tell(), length))
            self.handle.seek(length, os.SEEK_CUR)
        if not chunks or len(columns) != width or sum(length for _, length in chunks) != 8 * width * count:
            raise ValueError
        return header, chunks

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        try:
            header, chunks = self._walk(self.offsets[frame])
            pieces = [self._bytes_at(*chunk) for chunk in chunks]
            table = np.frombuffer(b"".join(pieces), "<f8").reshape(header.count, len(header.columns))
        except (struct.error, ValueError, IndexError):
            raise InputError("the file has changed since it was opened; run again") from None
        axes, _, kinds = dump.wanted_columns(header, wanted)
        rows = Rows(np.zeros((header.count, 3)), {}, {})
        for name, values in zip(header.columns, table.T, strict=True):
            if name in axes:
                rows.positions[:, axes.index(name)] = values
            elif kinds.get(name) is float:
                rows.numbers[name] = values.copy()
            elif name in kinds and not (np.abs(values) < 2**53).all():
                raise InputError(f"its column {name} is damaged; leave the frame out with --start or --stop")
            elif kinds.get(name) is int:
                rows.numbers[name] = values.astype(np.int64)
            elif name in kinds and ("type" not in rows.labels or name == "type"):  # names, too, are stored as types
                numbers, codes = np.unique(values.astype(np.int64), return_inverse=True)
                rows.labels["type"] = Labels(tuple(map(str, numbers)), codes.astype(np.int32))
        return dump.frame_of(self, header, rows, wanted)


BINARY_DUMP = Format(
    name="LAMMPSBIN",
    title="LAMMPS binary dump",
    source=BinaryDump,
    aliases=("BIN",),
    signature=rb"[\xf6\xf8]\xff{7}DUMP",
    states=dump.DUMP.states,
    note="as the text one",
)
