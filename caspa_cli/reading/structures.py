"""Coordinates of GRO and PDB files. MDAnalysis parses their topologies.

Its readers would drop every frame of a GRO file but the first, and a CRYST1 record that precedes the first MODEL.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from caspa_cli.engine.cell import cell_vectors
from caspa_cli.reading.counted import CountedFrames
from caspa_cli.reading.model import Particles, Snapshot
from caspa_cli.reading.text import LineError, TextSource, shown

_NUMBER = rb"\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


def _fixed_columns(data: bytes, lines: Sequence[bytes], first: int, width: int) -> np.ndarray:
    """Three numbers of one width from each line."""
    fields = [line[first : first + 3 * width] for line in lines]
    try:
        return np.frombuffer(b"".join(fields), f"S{width}").astype(np.float64).reshape(len(lines), 3)
    except ValueError:
        if len(lines) > 1:
            for line in lines:
                _fixed_columns(data, [line], first, width)
        raise LineError(f"{shown(lines[0])} holds no three coordinates; mend the line", data.find(lines[0])) from None


def _time_and_step(title: bytes) -> tuple[float | None, int | None]:
    """As GROMACS writes them into a title."""
    time, step = re.search(rb"\bt=" + _NUMBER, title), re.search(rb"\bstep=\s*(\d{1,18})", title)
    return float(time[1]) if time else None, int(step[1]) if step else None


class _Structure(TextSource):
    describes_particles = False
    time_unit = "ps"
    parser: str

    def topology(self) -> Particles | None:
        from caspa_cli.reading.mdanalysis import parse_topology

        if not self.n_frames:
            return None
        self.read(0)  # its errors have line numbers, and those of MDAnalysis do not
        with self.frame_text(0) as data:
            return parse_topology(self.path, self.parser, self.topology_text(data).decode(errors="replace"))

    def topology_text(self, first_frame: bytes) -> bytes:
        return first_frame


class Gro(_Structure, CountedFrames):
    length_unit = "nm"
    parser = "GRO"
    count_line = 1
    n_closing_lines = 1

    def last_line_counts(self, tail: bytes) -> bool:
        *others, last = tail.rpartition(b"\n")[2].split() or [b""]
        return len(others) in (2, 8) and len(last.partition(b".")[2]) >= len(others[0].partition(b".")[2])

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        with self.frame_text(frame) as data:
            title, _, *lines, box_line = data.rstrip().split(b"\n")
            points = [match.start() for match in re.finditer(rb"\.", lines[0][20:])] if lines else []
            positions = _fixed_columns(data, lines, 20, points[1] - points[0] if len(points) > 1 else 8)
            words = box_line.split()
            if len(words) not in (3, 9):  # wide numbers touch
                words = re.findall(rb"-?\d+\.\d{5}", box_line)
            try:
                xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(float, words), *[0.0] * (6 if len(words) == 3 else 0)]
            except ValueError:
                raise LineError("the box must be 3 or 9 numbers; mend the line", len(data.rstrip())) from None
        time, step = _time_and_step(title)
        return Snapshot(positions, np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]]), step=step, time=time)


class Pdb(_Structure):
    length_unit = "A"
    parser = "PDB"
    _cryst1: bytes | None = None  # the first, which stands for frames that have none

    def find_frames(self) -> bool:
        self._connections: dict[bytes, None] = {}  # CONECT records that follow a frame's end, each once
        at, rest, n_atoms, n_first, cut = self.offsets[0], b"", 0, 0, False
        for chunk in self.handle.chunks(at):
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                if line.startswith(b"MODEL") and n_atoms:
                    self.offsets.append(at)
                    n_first, n_atoms = n_first or n_atoms, 0
                at += len(line) + 1
                if line.startswith((b"ATOM", b"HETATM")):
                    n_atoms += 1
                elif line.startswith(b"END") and n_atoms:
                    self.offsets.append(at)
                    n_first, n_atoms = n_first or n_atoms, 0
                elif line.startswith(b"CRYST1"):
                    self._cryst1 = self._cryst1 or line
                elif line.startswith(b"CONECT") and not n_atoms:
                    self._connections[line] = None
        if rest.startswith((b"ATOM", b"HETATM")):
            n_atoms, cut = n_atoms + 1, len(rest) < 54
        if n_atoms and not cut and n_atoms >= n_first:
            self.offsets.append(at + len(rest))
            return True
        return not n_atoms

    def topology_text(self, first_frame: bytes) -> bytes:
        return b"\n".join([re.sub(rb"(?m)^END.*", b"", first_frame), *self._connections, b""])

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        with self.frame_text(frame) as data:
            lines = data.split(b"\n")
            positions = _fixed_columns(data, [line for line in lines if line.startswith((b"ATOM", b"HETATM"))], 30, 8)
            cryst1 = next((line for line in lines if line.startswith(b"CRYST1")), self._cryst1)
            vectors = None
            if cryst1:
                lengths, angles = (_fixed_columns(data, [cryst1], *place)[0] for place in ((6, 9), (33, 7)))
                if lengths.any() and not (lengths == 1).all():  # 1 x 1 x 1 is the format's way to say "no cell"
                    vectors = cell_vectors([*lengths, *angles])
        time, step = _time_and_step(next((line for line in lines if line.startswith(b"TITLE")), b""))
        return Snapshot(positions, vectors, step=step, time=time)
