"""LAMMPS dumps of the atom and custom styles."""

from collections.abc import Collection

import numpy as np

from caspa_cli.engine.cell import Periodic
from caspa_cli.errors import InputError, listing
from caspa_cli.reading.dump_frames import DumpFrames, Header, parse_header
from caspa_cli.reading.model import Particles, Snapshot, lammps_molecules
from caspa_cli.reading.rows import parse_rows
from caspa_cli.reading.text import LineError

_UNITS = {"real": ("A", "fs"), "metal": ("A", "ps"), "nano": ("nm", "ns")}
_DESCRIPTIONS: dict[str, type] = {"id": int, "mol": int, "mass": float, "type": str, "typelabel": str, "element": str}


class Dump(DumpFrames):
    converts_by_default = False

    def __init__(self, path: str) -> None:
        super().__init__(path)
        if header := self.first_header:
            self.columns = header.columns
            self.length_unit, self.time_unit = _UNITS.get(header.units or "", (None, None))

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        with self.frame_text(frame) as data:
            header = parse_header(data)
            vectors, origin, periodic = _cell(header)
            axes, scaled = _coordinate_columns(header)
            if missing := set(columns) - set(header.columns):
                raise InputError(f"this frame has no column {listing(missing)}, which the selection needs")
            kinds = {**dict.fromkeys(columns, float), **_DESCRIPTIONS}
            rows = parse_rows(data, header.body, header.count, header.columns, axes=axes, kinds=kinds)
        rows.sort_by_id()
        numbers = rows.numbers
        molecules = lammps_molecules(numbers.get("mol"))
        particles = Particles(header.count, numbers.get("id"), rows.labels, molecules, numbers.get("mass"))
        asked = {name: rows.positions[:, axes.index(name)] if name in axes else numbers[name] for name in columns}
        with np.errstate(all="ignore"):  # coordinates that are not finite are reported later
            positions = rows.positions @ vectors + origin if scaled else rows.positions
        return Snapshot(
            positions, vectors, origin, periodic, header.step, header.time, self.unchanged(particles), asked
        )


def _coordinate_columns(header: Header) -> tuple[list[str], bool]:
    """The columns of x, y and z, and whether they are scaled. A 2-d run may leave z out."""
    has_z = any("z" + suffix in header.columns for suffix in ("", "u", "s", "su"))
    for suffixes in (("", "u"), ("s", "su")):
        found = [[axis + suffix for suffix in suffixes if axis + suffix in header.columns] for axis in "xyz"]
        if all(found[: 3 if has_z else 2]):
            return [names[0] for names in found if names], "s" in suffixes
    raise LineError(
        f"the columns ({listing(header.columns)}) hold no full set of coordinates; dump x y z, or xs, xu or xsu",
        header.body - 1,
    )


def _cell(header: Header) -> tuple[np.ndarray, np.ndarray, Periodic | None]:
    general, tilted = b"abc" in header.box_words, b"xy" in header.box_words
    width = 4 if general else 3 if tilted else 2
    try:
        numbers = [[float(word) for word in line.split()] for line in header.box_lines]
    except ValueError:
        numbers = []
    if [len(row) for row in numbers] != [width] * 3:
        raise LineError(f"BOX BOUNDS must be followed by three lines of {width} numbers; mend them", header.box_offset)
    flags = [word for word in header.box_words if len(word) == 2 and not word.strip(b"pfsm")]
    periodic = (flags[0] == b"pp", flags[1] == b"pp", flags[2] == b"pp") if len(flags) == 3 else None
    if general:
        return np.array([row[:3] for row in numbers]), np.array([row[3] for row in numbers]), periodic

    # The bounds of a tilted cell are those of the box around it.
    (x_low, x_high), (y_low, y_high), (z_low, z_high) = (row[:2] for row in numbers)
    xy, xz, yz = (row[2] if tilted else 0.0 for row in numbers)
    x_low, x_high = x_low - min(0, xy, xz, xy + xz), x_high - max(0, xy, xz, xy + xz)
    y_low, y_high = y_low - min(0, yz), y_high - max(0, yz)
    if x_high < x_low or y_high < y_low or z_high < z_low:
        raise LineError("the box ends before it begins; mend its bounds", header.box_offset)
    vectors = np.array([[x_high - x_low, 0, 0], [xy, y_high - y_low, 0], [xz, yz, z_high - z_low]])
    return vectors, np.array([x_low, y_low, z_low]), periodic
