"""Bonds that change between frames, from LAMMPS `dump local` files."""

import os
import re

import numpy as np

from caspa_cli.errors import InputError, listing
from caspa_cli.formats.lammps.dump_frames import DumpFrames, parse_header
from caspa_cli.formats.record import Format
from caspa_cli.formats.text.files import beginning
from caspa_cli.formats.text.rows import parse_rows


class BondDump(DumpFrames):
    describes_particles = streams = False

    def __init__(self, path: str) -> None:
        # With % in the name, only the first processor's file has headers, and those count only its own bonds.
        folder, name = os.path.split(path)
        others = (name[: at.start()] + "1" + name[at.end() :] for at in re.finditer(r"(?<!\d)0(?!\d)", name))
        for each in filter(os.path.isfile, (path, *(os.path.join(folder, other) for other in others))):
            if re.match(rb"(?:[ \t]*\d[-+.\de \t]*\r?\n){2}", beginning(each)[0]):
                raise InputError(
                    f"{os.path.basename(each)} has rows and no headers, as a dump local with % in its name leaves for "
                    "all processors but the first, so its frames cannot be told apart; write it without %"
                )
        super().__init__(path)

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
