"""Bonds that change between frames, from LAMMPS `dump local` files."""

import numpy as np

from caspa_cli.errors import InputError, listing
from caspa_cli.formats.lammps.dump_frames import DumpFrames, parse_header
from caspa_cli.formats.record import Format
from caspa_cli.formats.text.rows import parse_rows


class BondDump(DumpFrames):
    describes_particles = streams = False

    def table(self, frame: int, kinds: dict[str, type]) -> dict[str, np.ndarray]:
        with self.frame_text(frame) as data:
            header = parse_header(data)
            if missing := set(kinds) - set(header.columns):
                raise InputError(f"there is no column {listing(missing)}; the columns are {listing(header.columns)}")
            return parse_rows(data, header.body, header.count, header.columns, kinds=kinds).numbers


BOND_DUMP = Format(
    name="LAMMPSLOCAL",
    title="LAMMPS `dump local`",
    source=BondDump,
    signature=rb"\s*ITEM:[^*]{0,200}?ITEM: NUMBER OF (?!ATOMS\b)\w+\s",
    states=("step", "bonds"),
    lengths="",
    note="with `--bond-file`, or among the files",
)
