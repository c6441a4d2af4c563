"""The table of LAMMPS's `fix reaxff/bonds`: for each atom, its bonds with their orders, and its charge."""

import re
from typing import NamedTuple

import numpy as np

from caspa_cli.formats.record import Format
from caspa_cli.formats.text.files import LineError, shown
from caspa_cli.formats.text.frames import Finding, Found, TextSource

_HEADER = re.compile(
    rb"[#\s]*# Timestep (\d{1,18})\s[#\s]*Number of particles (\d{1,9})\s[#\s]*"
    rb"Max number of bonds per atom \d+ with coarse bond order cutoff (\d+\.\d+)[^\n]*\n(?:#[^\n]*\n){2}"
)
_BESIDE_THE_BONDS = 7  # columns: id, type, count, molecule, sum of orders, lone pairs and charge


class Table(NamedTuple):
    pairs: np.ndarray  # of ids, each from both ends
    orders: np.ndarray
    ids: np.ndarray
    charges: np.ndarray


class BondTable(TextSource):
    describes_particles = streams = False
    least_order = 0.0  # that it lists

    def find_frames(self) -> Finding:
        while (head := self.handle.read(at := self.offsets[-1], 2048)).strip(b"# \r\n"):
            if not (header := _HEADER.match(head)):
                if len(head) < 2048 and all(line[:1] in b"#" for line in head.split(b"\n")):
                    return False
                raise LineError("this is no header of fix reaxff/bonds; check the frame before it")
            self.least_order = float(header[3])
            if (end := self.pass_lines(at + header.end(), int(header[2]))) is None:
                return False
            yield Found(end, step=int(header[1]))
        return True

    def table(self, frame: int) -> Table:
        with self.frame_text(frame) as data:
            header = _HEADER.match(data)
            lines = data[header.end() if header else 0 :].splitlines()
            try:
                return _parsed(lines)
            except ValueError:
                for line in lines:
                    try:
                        _parsed([line])
                    except ValueError:
                        break
                raise LineError(f"{shown(line)} is no atom with its bonds; mend the line", data.find(line)) from None


def _parsed(lines: list[bytes]) -> Table:
    rows = [line.split() for line in lines]
    lengths, numbers = np.array(list(map(len, rows)), int), np.array([word for row in rows for word in row], float)
    starts = lengths.cumsum() - lengths
    if (lengths < _BESIDE_THE_BONDS).any() or not (np.abs(numbers) < 2**53).all():
        raise ValueError
    counts = (lengths - _BESIDE_THE_BONDS) // 2
    if (numbers[starts + 2] != (lengths - _BESIDE_THE_BONDS) / 2).any() or (lengths % 2 == 0).any():
        raise ValueError
    row = np.arange(len(rows)).repeat(counts)
    others = starts[row] + 3 + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    ids = numbers[starts].astype(np.int64)
    pairs = np.column_stack([ids[row], numbers[others].astype(np.int64)])
    return Table(pairs, numbers[others + counts[row] + 1], ids, numbers[starts + lengths - 1])


BOND_TABLE = Format(
    name="REAXFF",
    title="LAMMPS `fix reaxff/bonds`",
    source=BondTable,
    signature=rb"# Timestep \d+\s[#\s]*Number of particles",
    states=("step", "bonds", "charges"),
    lengths="",
    note="as a `dump local`, with `--bond-order`",
)
