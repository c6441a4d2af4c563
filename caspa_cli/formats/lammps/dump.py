"""LAMMPS dumps of the atom and custom styles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from caspa_cli.engine.frame import Frame, Particles, is_flat
from caspa_cli.engine.geometry.cell import CLOSED, Periodic
from caspa_cli.errors import InputError, listing
from caspa_cli.formats import writer
from caspa_cli.formats.lammps.dump_frames import DumpFrames, Header, parse_header
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, Source, charges_and_radii, lammps_molecules
from caspa_cli.formats.text.files import LineError
from caspa_cli.formats.text.rows import Rows, parse_rows

_UNWRAPPING = [pattern.format(axis) for pattern in ("{}u", "{}su", "i{}") for axis in "xyz"]
_WORTH_SKIPPING = 1000  # rows
UNITS = {"real": ("A", "fs"), "metal": ("A", "ps"), "nano": ("nm", "ns")}
_DESCRIPTIONS: dict[str, type] = {"id": int, "mol": int, "mass": float, "type": str, "typelabel": str, "element": str}


class Dump(DumpFrames):
    converts_by_default = False
    keeps_order = False

    def __init__(self, path: str) -> None:
        super().__init__(path)
        if header := self.first_header:
            self.columns = header.columns
            self.length_unit, self.time_unit = UNITS.get(header.units or "", (None, None))

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with self.frame_text(frame) as data:
            header = parse_header(data)
            axes, _, kinds = wanted_columns(header, wanted)
            read = partial(parse_rows, data, header.body, header.count, header.columns, axes=axes, kinds=kinds)
            can_skip = wanted.only_types and header.count >= _WORTH_SKIPPING and {"id", "type"} <= set(header.columns)
            rows = read(only=("type", wanted.only_types) if can_skip else None)
            if len(rows.positions) < header.count and is_flat(rows.positions):  # the rest tell whether it is 2-d
                rows = read()
            return frame_of(self, header, rows, wanted)


def wanted_columns(header: Header, wanted: Requirements) -> tuple[Sequence[str], bool, Mapping[str, type]]:
    """The columns of x, y and z, whether they are scaled, and the kinds of the others to read."""
    try:
        return _wanted_among(header.columns, wanted.columns, wanted.unwrapped, wanted.properties)
    except LineError as error:
        raise LineError(str(error), header.body - 1) from None


@lru_cache(maxsize=4)
def _wanted_among(
    columns: tuple[str, ...], asked: frozenset[str], unwrapped: bool, properties: tuple[str, ...]
) -> tuple[Sequence[str], bool, Mapping[str, type]]:
    if missing := asked - set(columns):
        raise InputError(f"this frame has no column {listing(missing)}, which the selection needs")
    numbers = [*asked, *properties, *(_UNWRAPPING if unwrapped else ())]
    return *_coordinate_columns(columns), {**dict.fromkeys(numbers, float), **_DESCRIPTIONS}


def frame_of(source: Source, header: Header, rows: Rows, wanted: Requirements) -> Frame:
    try:
        vectors, origin, periodic = _cell(header.box_words, header.box_lines)
    except LineError as error:
        raise LineError(str(error), header.box_offset) from None
    axes, scaled, _ = wanted_columns(header, wanted)
    rows.sort_by_id()
    positions, numbers, unwrapped = rows.positions, rows.numbers, None
    as_read = Particles(len(positions), numbers.get("id"), rows.labels, numbers.get("mol"), numbers.get("mass"))
    particles = source.unchanged(as_read, lambda new: replace(new, molecules=lammps_molecules(new.molecules)))
    if scaled or wanted.unwrapped or wanted.columns:
        numbers = numbers | dict(zip(axes, positions.T, strict=False))
        with np.errstate(all="ignore"):  # coordinates that are not finite are reported later
            positions = positions @ vectors + origin if scaled else positions
            unwrapped = _unwrapped(numbers, positions, vectors, periodic) if wanted.unwrapped else None
    asked = {name: numbers[name] for name in wanted.columns}
    clock = header.step, header.time
    more = charges_and_radii(numbers) if wanted.properties else {}
    return Frame(positions, particles, vectors, origin, periodic, *clock, unwrapped, asked, **more)


def _unwrapped(
    numbers: dict[str, np.ndarray], positions: np.ndarray, vectors: np.ndarray, periodic: Periodic | None
) -> np.ndarray | None:
    """Only differences matter, so the origin is left out. A flat or walled direction needs no column."""
    needed = [axis for k, axis in enumerate("xyz") if (periodic or CLOSED)[k] and positions[:, k].any()]
    for pattern in ("{}u", "{}su", "i{}"):
        found = {k: numbers[pattern.format(axis)] for k, axis in enumerate("xyz") if pattern.format(axis) in numbers}
        if not (found and all(pattern.format(axis) in numbers for axis in needed)):
            continue
        values = positions.copy() if pattern == "{}u" else np.zeros_like(positions)
        for k, column in found.items():
            values[:, k] = column
        if pattern == "{}u":
            return values
        is_wrapped = pattern == "i{}" and not any(f"{axis}u" in numbers or f"{axis}su" in numbers for axis in "xyz")
        if pattern == "{}su" or is_wrapped:
            return values @ vectors + (positions if is_wrapped else 0)
    return None


def _coordinate_columns(columns: tuple[str, ...]) -> tuple[list[str], bool]:
    """The columns of x, y and z, and whether they are scaled. A 2-d run may leave z out."""
    has_z = any("z" + suffix in columns for suffix in ("", "u", "s", "su"))
    for suffixes in (("", "u"), ("s", "su")):
        found = [[axis + suffix for suffix in suffixes if axis + suffix in columns] for axis in "xyz"]
        if all(found[: 3 if has_z else 2]):
            return [names[0] for names in found if names], "s" in suffixes
    raise LineError(
        f"the columns ({listing(columns)}) hold no full set of coordinates; "
        "dump x y z, or xs, xu or xsu, under those names"
    )


@lru_cache(maxsize=1)
def _cell(words: tuple[bytes, ...], lines: tuple[bytes, ...]) -> tuple[np.ndarray, np.ndarray, Periodic | None]:
    general, tilted = b"abc" in words, b"xy" in words
    width = 4 if general else 3 if tilted else 2
    try:
        numbers = [[float(word) for word in line.split()] for line in lines]
    except ValueError:
        numbers = []
    if [len(row) for row in numbers] != [width] * 3:
        raise LineError(f"BOX BOUNDS must be followed by three lines of {width} numbers; mend them")
    flags = [word for word in words if len(word) == 2 and not word.strip(b"pfsm")]
    periodic = (flags[0] == b"pp", flags[1] == b"pp", flags[2] == b"pp") if len(flags) == 3 else None
    if general:
        return np.array([row[:3] for row in numbers]), np.array([row[3] for row in numbers]), periodic

    # The bounds of a tilted cell are those of the box around it.
    (x_low, x_high), (y_low, y_high), (z_low, z_high) = (row[:2] for row in numbers)
    xy, xz, yz = (row[2] if tilted else 0.0 for row in numbers)
    x_low, x_high = x_low - min(0, xy, xz, xy + xz), x_high - max(0, xy, xz, xy + xz)
    y_low, y_high = y_low - min(0, yz), y_high - max(0, yz)
    if x_high < x_low or y_high < y_low or z_high < z_low:
        raise LineError("the box ends before it begins; mend its bounds")
    vectors = np.array([[x_high - x_low, 0, 0], [xy, y_high - y_low, 0], [xz, yz, z_high - z_low]])
    return vectors, np.array([x_low, y_low, z_low]), periodic


class DumpWriter(writer.Writer):
    endings = (".lammpstrj", ".dump")
    length_unit = time_unit = None
    fixed_particles = False

    def write(self, frame: Frame) -> None:
        frame, particles = writer.upright(frame), frame.particles
        step = frame.index if frame.step is None else frame.step
        # MDAnalysis cannot pass an ITEM: TIME, and no reader looks at the rest of this line.
        self.put("ITEM: TIMESTEP" + (f" time={frame.time!r}" if frame.time != step else ""), str(step))
        self.put("ITEM: NUMBER OF ATOMS", str(particles.n), *_box_lines(frame))
        types = writer.words(particles, "type", "typelabel", "name", "element", default="1")
        elements = [] if all(map(str.isdecimal, set(types))) else [writer.elements(particles)]
        more = writer.further_columns(frame)
        self.put(" ".join(["ITEM: ATOMS id mol type x y z cluster dimension", *["element"] * len(elements), *more]))
        self.put_rows(
            "%d %d %s %.12g %.12g %.12g %d %d" + " %s" * len(elements) + " %d" * len(more) + "\n",
            particles.identifiers,
            np.zeros(particles.n, int) if particles.molecules is None else particles.molecules.clip(0),
            types,
            *frame.positions.T,
            frame.columns["cluster"],
            frame.columns["dimension"],
            *elements,
            *more.values(),
        )


def _box_lines(frame: Frame) -> list[str]:
    cell = frame.cell
    low, lengths = cell.origin, np.diag(cell.vectors)
    if frame.vectors is None:  # a dump must have a box
        points = frame.positions if len(frame.positions) else np.zeros((1, 3))
        low, lengths = points.min(axis=0) - 0.5, np.ptp(points, axis=0) + 1
    xy, xz, yz = tilts = cell.vectors[[1, 2, 2], [0, 0, 1]]
    bounds = [
        low + np.array([min(0, xy, xz, xy + xz), min(0, yz), 0]),
        low + lengths + np.array([max(0, xy, xz, xy + xz), max(0, yz), 0]),
        *[tilts] * any(tilts),
    ]
    flags = " ".join("pp" if closed else "ff" for closed in cell.periodic)
    rows = (" ".join(f"{number:.16g}" for number in row) for row in zip(*bounds, strict=True))
    return [f"ITEM: BOX BOUNDS {'xy xz yz ' * any(tilts)}{flags}", *rows]


DUMP = Format(
    name="LAMMPSDUMP",
    title="LAMMPS dump",
    source=Dump,
    aliases=("DUMP", "LAMMPSTRJ"),
    signature=rb"\s*ITEM:",
    states=(
        "cell",
        "periodicity",
        "unit",
        "step",
        "time",
        "ids",
        "types",
        "molecules",
        "masses",
        "unwrapped",
        "charges",
        "radii",
    ),
    note="`atom` and `custom`, in one file or one per processor; any column for `--select`",
    writer=DumpWriter,
)
