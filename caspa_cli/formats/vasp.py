"""VASP's POSCAR, CONTCAR and XDATCAR. The last repeats its header for each frame if the cell changes."""

from typing import NamedTuple

import numpy as np

from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, check_count
from caspa_cli.formats.text.files import LineError
from caspa_cli.formats.text.frames import Finding, Found, TextSource
from caspa_cli.formats.text.rows import parse_rows

_HEAD = 8192  # bytes


class _Header(NamedTuple):
    vectors: np.ndarray
    scale: np.ndarray  # of Cartesian coordinates
    names: list[str]
    counts: list[int]


def _header(lines: list[bytes]) -> tuple[_Header, int]:
    """With the number of its lines."""
    try:
        scale = np.array([word for word in lines[1].split()[:3] if word[:1] in b"-.0123456789"], float)
        vectors = np.array([line.split()[:3] for line in lines[2:5]], float).reshape(3, 3)
        if scale[0] < 0:  # a volume
            scale = np.cbrt(-scale[:1] / abs(np.linalg.det(vectors)))
        has_names = not lines[5].split()[0].isdigit()
        counts = [int(word) for word in lines[5 + has_names].split(b"!")[0].split()]
        # A name may carry that of its potential, as in Fe_pv/1a2b.
        names = [word.replace(b"_", b"/").split(b"/")[0].decode() for word in lines[5].split()[: len(counts)]]
        names = names if has_names else [str(number + 1) for number in range(len(counts))]
        if min(counts) < 0 or len(names) < len(counts) or not np.isfinite(vectors * scale).all():
            raise ValueError
    except (ValueError, IndexError):
        raise LineError("no scale, three cell vectors, and counts of atoms follow this title; mend them") from None
    check_count(sum(counts))
    return _Header(vectors * scale, scale, names, counts), 6 + has_names


class Poscar(TextSource):
    length_unit = "A"
    streams = False

    def find_frames(self) -> Finding:
        self._frames: list[tuple[_Header, int, bool]] = []  # with where its rows begin, and whether they are direct
        while head := self.handle.read(at := self.offsets[-1], _HEAD):
            lines = head.split(b"\n")
            if self._frames and b"configuration" not in head.lower():  # velocities
                break
            if self._frames and b"configuration" in lines[0].lower():
                header, n_lines = self._frames[-1][0], 0
            else:
                with np.errstate(all="ignore"):
                    header, n_lines = _header(lines)
            n_lines += b"".join(lines[n_lines : n_lines + 1]).lstrip()[:1] in (b"S", b"s")  # selective dynamics
            body = sum(map(len, lines[: n_lines + 1])) + n_lines + 1
            if body > len(head) or (end := self.pass_lines(at + body, sum(header.counts))) is None:
                return False
            self._frames.append((header, body, lines[n_lines].lstrip()[:1] not in (b"C", b"c", b"K", b"k")))
            yield Found(end)
        return True

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        header, body, is_direct = self._frames[frame]
        with self.frame_text(frame) as data:
            rows = parse_rows(data, body, sum(header.counts), list("xyz"), axes="xyz", kinds={}, ragged=True)
        kinds = Labels.of(header.names)
        labels = {
            "type" if header.names[0].isdecimal() else "element": kinds.take(
                np.arange(len(header.counts)).repeat(header.counts)
            )
        }
        with np.errstate(all="ignore"):  # coordinates that are not finite are reported later
            positions = rows.positions @ header.vectors if is_direct else rows.positions * header.scale
        return Frame(positions, self.unchanged(Particles(len(positions), None, labels)), header.vectors)


POSCAR = Format(
    name="POSCAR",
    title="VASP POSCAR and XDATCAR",
    source=Poscar,
    aliases=("CONTCAR", "XDATCAR", "VASP"),
    signature=rb"[^\n\0]*\n[ \t]*-?[\d.]+[ \t\r]*\n(?:[ \t]*-?\d+\.\d+(?:[ \t]+-?\d+\.\d+){2}[ \t\r]*\n){3}[^\n.]+\n",
    states=("cell", "unit", "types"),
    lengths="Å",
    is_structure=True,
)
