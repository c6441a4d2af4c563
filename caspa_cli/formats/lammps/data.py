"""LAMMPS data files: the topology of a trajectory, or a single frame."""

import re
from dataclasses import replace

import numpy as np

from caspa_cli.engine.connectivity import bonded_molecules
from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.errors import InputError, listing
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Request, check_count, lammps_molecules
from caspa_cli.formats.text.files import LineError, TextSource, shown
from caspa_cli.formats.text.rows import Rows, parse_rows

_STYLES = {
    "atomic": "id type x y z",
    "hybrid": "id type x y z",
    "charge": "id type q x y z",
    "dipole": "id type q x y z",
    "bond": "id mol type x y z",
    "angle": "id mol type x y z",
    "molecular": "id mol type x y z",
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
    "bpm/sphere": "id mol type diameter density x y z",
    "ellipsoid": "id type flag density x y z",
    "template": "id mol template atom type x y z",
    "dpd": "id type theta x y z",
    "mdpd": "id type rho x y z",
}
_SECTION = re.compile(
    rb"\n[ \t]*([A-Z][A-Za-z0-9]*(?:[ \t]+[A-Z][A-Za-z0-9]*)*)[ \t]*(?:#[ \t]*(\S*)[^\n]*)?\r?(?=\n|$)"
)


class DataFile(TextSource):
    converts_by_default = False

    def find_frames(self) -> bool:
        self.offsets.append(sum(map(len, self.handle.chunks())))
        return True

    def read(self, frame: int, request: Request = PLAIN) -> Frame:
        with self.frame_text(0) as data:
            return _Parser(data).frame()


class _Parser:
    def __init__(self, data: bytes) -> None:
        self.data = data
        titles = list(_SECTION.finditer(data))
        ends = [title.start() for title in titles[1:]] + [len(data)]
        self.sections = {
            title[1].decode(): (title.end(), end, title[2]) for title, end in zip(titles, ends, strict=False)
        }
        if "Atoms" not in self.sections:
            raise InputError("there is no Atoms section; give a whole data file")
        self.header: dict[str, list[float]] = {}
        for offset, words in self._lines(data.find(b"\n"), titles[0].start()):
            n_numbers = next((k for k, word in enumerate(words) if word[:1].isalpha()), len(words))
            keyword = b" ".join(words[n_numbers:]).decode(errors="replace")
            self.header[keyword] = [_number(word, offset) for word in words[:n_numbers]]

    def _lines(self, start: int, end: int) -> list[tuple[int, list[bytes]]]:
        lines = re.compile(rb"^[^#\n]+", re.MULTILINE).finditer(self.data, start, end)
        return [(line.start(), words) for line in lines if (words := line[0].split())]

    def _numbers(self, keyword: str, default: list[float]) -> list[float]:
        numbers = self.header.get(keyword, default)
        if len(numbers) != len(default):
            raise InputError(f"the header line '{keyword}' must have {len(default)} numbers; mend it")
        return numbers

    def _count(self, keyword: str) -> int:
        count = int(self._numbers(keyword, [0])[0])
        check_count(count)
        return count

    def _pairs(self, section: str) -> list[tuple[int, str, bytes]]:
        lines = self._lines(*self.sections[section][:2]) if section in self.sections else []
        if short := [offset for offset, words in lines if len(words) < 2]:
            raise LineError(f"a line of {section} needs a type and a value; mend it", short[0])
        return [(offset, words[0].decode(errors="replace"), words[1]) for offset, words in lines]

    def _rows(self, section: str, count: int, layout: str, kinds: dict[str, type], axes: str = "") -> Rows:
        if section not in self.sections:
            raise InputError(f"the header gives {count} {section.lower()} and there is no such section; mend the file")
        start, end, _ = self.sections[section]
        return parse_rows(self.data[:end], start, count, layout.split(), axes=list(axes), kinds=kinds, ragged=True)

    def _style(self) -> str:
        start, end, hint = self.sections["Atoms"]
        if (named := (hint or b"").decode(errors="replace").removesuffix("/kk")) in _STYLES:
            return named
        first = self._lines(start, min(end, start + 4096))
        n_columns = len(first[0][1]) if first else 5
        n_columns -= 3 * (n_columns >= 8)  # image flags
        candidates = {5: ["atomic"], 6: ["molecular", "charge"], 7: ["full", "sphere"]}.get(n_columns, [])
        if "Bonds" in self.sections or (n_columns == 7 and "Masses" in self.sections):
            candidates = candidates[:1]
        if len(candidates) > 1:
            candidates = [style for style in candidates if self._fits(style)]
        if len(candidates) != 1:
            raise LineError(f"cannot tell the atom style; write 'Atoms # STYLE', with one of {listing(_STYLES)}", start)
        return candidates[0]

    def _fits(self, style: str) -> bool:
        """Whether reading in this style gives whole molecule numbers and uses the declared types, up to the last."""
        try:
            types = self._rows("Atoms", self._count("atoms"), _STYLES[style], {"mol": int, "type": str}).labels["type"]
        except LineError:
            return False
        labels = {label.decode(errors="replace") for _, _, label in self._pairs("Atom Type Labels")}
        n_types = self._count("atom types")
        return all(name in labels or (name.isdecimal() and 1 <= int(name) <= n_types) for name in types.names)

    def _cell(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        if "avec" in self.header:
            *vectors, origin = (self._numbers(key, [0] * 3) for key in ("avec", "bvec", "cvec", "abc origin"))
            return np.array(vectors, dtype=float), np.array(origin, dtype=float)
        if "xlo xhi" not in self.header:
            return None, None
        low, high = np.array([self._numbers(f"{axis}lo {axis}hi", [-0.5, 0.5]) for axis in "xyz"]).T
        rows = np.diag(high - low)
        rows[1, 0], rows[2, 0], rows[2, 1] = self._numbers("xy xz yz", [0] * 3)
        return rows, low

    def frame(self) -> Frame:
        n = self._count("atoms")
        rows = self._rows("Atoms", n, _STYLES[self._style()], {"id": int, "mol": int, "type": str, "q": float}, "xyz")
        rows.sort_by_id()
        type_labels = {kind: label.decode(errors="replace") for _, kind, label in self._pairs("Atom Type Labels")}
        number_of = {label: kind for kind, label in type_labels.items()}
        type_masses = {number_of.get(kind, kind): _number(mass, at) for at, kind, mass in self._pairs("Masses")}
        types = rows.labels["type"]
        types = Labels.of([number_of.get(name, name) for name in types.names]).take(types.codes)
        particles = Particles(
            n,
            rows.numbers["id"],
            {"type": types},
            lammps_molecules(rows.numbers.get("mol")),
            charges=rows.numbers.get("q"),
            type_labels=type_labels,
            type_masses=type_masses,
        )
        if n_bonds := self._count("bonds"):
            ends = self._rows("Bonds", n_bonds, "id type first second", {"first": int, "second": int}).numbers
            ids = np.column_stack([ends["first"], ends["second"]])
            bonds, present = particles.indices_of(ids)
            if not present.all():
                raise InputError(f"a bond names the atom {ids[~present][0]}, which is not in Atoms; mend the file")
            molecules = bonded_molecules(n, bonds) if particles.molecules is None else particles.molecules
            particles = replace(particles, bonds=bonds, molecules=molecules)
        return Frame(rows.positions, with_type_properties(particles), *self._cell())


def with_type_properties(particles: Particles) -> Particles:
    """Give each particle the label and the mass of its present type."""
    types = particles.labels.get("type")
    if types is None:
        return particles
    labels, masses = particles.labels, particles.masses
    if particles.type_labels:
        names = tuple(particles.type_labels.get(name, name) for name in types.names)
        number_of = {label: kind for kind, label in particles.type_labels.items()}
        types = Labels(tuple(number_of.get(name, name) for name in types.names), types.codes)
        labels = {**labels, "type": types, "typelabel": Labels(names, types.codes)}
    if masses is None and particles.type_masses.keys() >= set(types.names):
        masses = np.array([particles.type_masses[name] for name in types.names])[types.codes]
    return replace(particles, labels=labels, masses=masses)


def _number(word: bytes, offset: int) -> float:
    try:
        if np.isfinite(number := float(word)):
            return number
    except ValueError:
        pass
    raise LineError(f"{shown(word)} is not a finite number; mend the line", offset)


DATA = Format(
    name="DATA",
    title="LAMMPS data",
    source=DataFile,
    aliases=("LMP",),
    signature=rb"(?s)[^\0]*?\n[ \t]*\d+[ \t]+atom types",
    states=("cell", "ids", "types", "molecules", "bonds", "masses", "unwrapped"),
    note="type labels too",
    is_structure=True,
)
