"""XYZ, plain or extended."""

import re
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame, Guesses, Labels, Particles
from caspa_cli.engine.geometry.cell import Periodic
from caspa_cli.formats import writer
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, charges_and_radii, lammps_molecules
from caspa_cli.formats.text.counted import CountedFrames
from caspa_cli.formats.text.files import LineError
from caspa_cli.formats.text.rows import parse_rows

_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
# Every word is matched, so that a key inside quotes, or at the end of a longer one, is not taken for one.
_KEY_VALUE = re.compile(
    rf"""({_QUOTED}|[^\s=,"']+?)(?:\s*=\s*|:\s*)({_QUOTED}|\{{[^}}]*\}}|\[\s*\[.*?\]\s*\]|\[[^\]]*\]|[^\s,]+)|{_QUOTED}|[^\s,]+"""
)
_OUR_NAMES = {
    **{name: name for name in ("id", "type", "element", "mol", "mass")},
    **dict.fromkeys(("molecule", "mol_id", "mol-id", "molid", "molecule_id", "molecule_identifier"), "mol"),
    "species": "element",
    "masses": "mass",
}
_DESCRIPTIONS: dict[str, type] = {"id": int, "mol": int, "mass": float, "type": str, "element": str, "number": str}


class Xyz(CountedFrames):
    length_unit = "A"

    def __init__(self, path: str) -> None:
        super().__init__(path)
        if self.n_frames:
            with self.frame_text(0) as data:
                kinds = _column_kinds(self._header(data)[1])
            self.columns = tuple(name for name, kind in kinds if kind in "RI" or name in _DESCRIPTIONS)

    def _header(self, data: bytes) -> tuple[int, dict[str, str], int]:
        if (opening := self.opening(data)) is None:
            raise LineError("the file has changed since it was opened; run again")
        count, comment, body = opening
        return count, _keys(comment), body

    def time_and_step(self, comment: bytes) -> tuple[float | None, int | None]:
        return _time_and_step(_keys(comment)) if re.search(rb"(?i)time|step", comment) else (None, None)

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with self.frame_text(frame) as data:
            count, keys, body = self._header(data)
            try:
                names = [name for name, _ in _column_kinds(keys)]
                vectors = _numbers(keys["lattice"]).reshape(3, 3) if "lattice" in keys else None
                origin = _numbers(keys["origin"]).reshape(3) if "origin" in keys and vectors is not None else None
                periodic = _flags(keys["pbc"]) if "pbc" in keys else None
                if not wanted.columns <= set(names):
                    raise ValueError
            except (ValueError, KeyError):
                raise LineError("Lattice, Origin, pbc or Properties is malformed here; mend it", body - 1) from None
            properties = [name for name in names if name.lower() in wanted.properties]
            kinds = {**dict.fromkeys([*wanted.columns, *properties], float), **_DESCRIPTIONS}
            rows = parse_rows(data, body, count, names, axes="xyz", kinds=kinds, ragged="properties" not in keys)
        rows.sort_by_id()
        rows.labels = {kind: _unquoted(labels) for kind, labels in rows.labels.items()}
        numbers = rows.numbers
        molecules, guesses = _molecules(numbers.get("mol"), keys.get("properties", ""))
        particles = Particles(count, numbers.get("id"), rows.labels, molecules, numbers.get("mass"), guesses=guesses)
        clock, columns = _time_and_step(keys)[::-1], {name: numbers[name] for name in wanted.columns}
        more = charges_and_radii({name.lower(): values for name, values in numbers.items()})
        return Frame(
            rows.positions, self.unchanged(particles), vectors, origin, periodic, *clock, None, columns, **more
        )


def _molecules(numbers: np.ndarray | None, properties: str) -> tuple[Any, Guesses]:
    """Some files count from 0. Those made from LAMMPS's, as ASE's `mol-id` always is, have 0 for no molecule."""
    if numbers is None or numbers.all() or "mol-id" in properties:
        return lammps_molecules(numbers), {}
    sizes = np.unique(numbers[numbers > 0], return_counts=True)[1]
    is_from_lammps = re.search(r"(?i)(^|:)(molecule|molecule_identifier):", properties)
    n_zeros = np.count_nonzero(numbers == 0)
    if n_zeros in sizes and not is_from_lammps:
        return lammps_molecules(numbers + 1), {}
    is_none = is_from_lammps or n_zeros > 2 * sizes.max(initial=0)
    taken = "no molecule, as in LAMMPS" if is_none else "a molecule like the others"
    guess = f"has molecule 0, which is taken as {taken}; number molecules from 1, and free particles -1, to be sure"
    return lammps_molecules(numbers + (not is_none)), {"molecules": guess}


def _keys(comment: bytes) -> dict[str, str]:
    pairs = _KEY_VALUE.findall(comment.decode(errors="replace"))
    return {key.strip("\"'").lower(): value for key, value in reversed(pairs) if key}


def _time_and_step(keys: dict[str, str]) -> tuple[float | None, int | None]:
    """`Timestep` is a count for LAMMPS and OVITO, and the length of a step for some others."""
    steps = (_number(keys.get(name)) for name in ("step", "timestep"))
    step = next((int(step) for step in steps if step is not None and step.is_integer() and abs(step) < 2**62), None)
    return _number(keys.get("time")), step


def _column_kinds(keys: dict[str, str]) -> list[tuple[str, str]]:
    """Each column's name, and the letter of its type."""
    fields = keys.get("properties", "species:S:1:pos:R:3").strip("\"'").split(":")
    columns: list[tuple[str, str]] = []
    for name, kind, width in zip(fields[::3], fields[1::3], fields[2::3], strict=False):
        if not width.isdecimal() or int(width) > 10_000:
            break
        if name.lower() in ("pos", "positions") and width == "3":
            names = list("xyz")
        elif width == "1":
            names = ["number" if name == "Z" else _OUR_NAMES.get(name.lower(), name)]
        else:
            names = [f"{name}[{k + 1}]" for k in range(int(width))]
        columns += [(each, kind) for each in names]
    if not {"x", "y", "z"} <= dict(columns).keys():
        raise LineError("Properties must list pos:R:3 among its columns; mend the frame's second line")
    return columns


def _unquoted(labels: Labels) -> Labels:
    return Labels(tuple(name.strip('"') for name in labels.names), labels.codes)


def _words(value: str) -> list[str]:
    return re.findall(r"""[^\s,"'{}\[\]]+""", value)


def _numbers(value: str) -> np.ndarray:
    return np.array([float(word) for word in _words(value)])


def _flags(value: str) -> Periodic:
    a, b, c = ({"t": True, "1": True, "f": False, "0": False}[word[0].lower()] for word in _words(value))
    return a, b, c


def _number(value: str | None) -> float | None:
    """The comment line is free text, so what is not a number there is no fault."""
    try:
        number = float((value or "").strip("\"'"))
    except ValueError:
        return None
    return number if np.isfinite(number) else None


class XyzWriter(writer.Writer):
    endings = (".xyz", ".extxyz")
    time_unit = None
    fixed_particles = False

    def write(self, frame: Frame) -> None:
        def quoted(numbers: np.ndarray) -> str:
            return '"' + " ".join(f"{number:.12g}" for number in numbers.ravel()) + '"'

        cell, particles = frame.cell, frame.particles
        box = f"Lattice={quoted(cell.vectors)} Origin={quoted(cell.origin)} " if cell.vectors.any() else ""
        flags = " ".join("T" if closed else "F" for closed in cell.periodic)
        more = writer.further_columns(frame)
        properties = "species:S:1:pos:R:3:id:I:1:cluster:I:1:dimension:I:1:type:S:1" + "".join(
            f":{x}:I:1" for x in more
        )
        self.put(
            str(particles.n), f'{box}Properties={properties} pbc="{flags}" Time={frame.time!r} Frame={frame.index}'
        )
        self.put_rows(
            "%s %.12g %.12g %.12g %d %d %d %s" + " %d" * len(more) + "\n",
            writer.elements(particles),
            *frame.positions.T,
            particles.identifiers,
            frame.columns["cluster"],
            frame.columns["dimension"],
            writer.words(particles, "type", "typelabel", "name", "element", default="X"),
            *more.values(),
        )


XYZ = Format(
    name="XYZ",
    title="XYZ, plain or extended",
    source=Xyz,
    aliases=("EXTXYZ",),
    signature=rb"(?i)\s*\d+\s*\n[^\n]*(Lattice|Properties)\s*=",
    states=("cell", "periodicity", "unit", "step", "time", "ids", "types", "molecules", "masses", "charges", "radii"),
    lengths="Å",
    note="any column for `--select`",
    writer=XyzWriter,
)
