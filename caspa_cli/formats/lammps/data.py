"""LAMMPS data files: the topology of a trajectory, or a single frame."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caspa_cli.engine.frame import Fact, Frame, Labels, Particles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError, listing, warn
from caspa_cli.formats.lammps.atom_styles import SHAPE_SECTIONS, STYLES, hybrid_candidates, hybrid_columns, shape_sizes
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, charges_and_radii, check_count, lammps_molecules
from caspa_cli.formats.text.files import LineError, shown
from caspa_cli.formats.text.frames import Finding, Found, TextSource
from caspa_cli.formats.text.rows import Rows, parse_rows

# A title is capitalised words. That of a fix's section, between blank lines, is any word, or words but no number.
_SECTION = re.compile(
    rb"\n[ \t]*(?:([A-Z][A-Za-z0-9]*(?:[ \t]+[A-Z][A-Za-z0-9]*)*)"
    rb"|\r?\n[ \t]*([^\s#]+|[^\s#\d+.-][^\s#]*(?:[ \t]+[^\s#\d+.-][^\s#]*)+)(?=[ \t]*(?:#[^\n]*)?\r?\n[ \t\r]*\n))"
    rb"[ \t]*(?:#([^\n]*))?\r?(?=\n|$)"
)
_KINDS: dict[str, type] = {"id": int, "mol": int, "type": str}
_KINDS |= dict.fromkeys(("q", "mass", "diameter", "density", "ix", "iy", "iz", *SHAPE_SECTIONS), float)
_HYBRID_GUESS = (
    "does not name its hybrid sub-styles, so its {} are from the columns that fit best; write 'Atoms # hybrid A B'"
)


class DataFile(TextSource):
    converts_by_default = False

    streams = False

    def find_frames(self) -> Finding:
        yield Found(sum(map(len, self.handle.chunks())))
        return True

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with self.frame_text(0) as data:
            parser = _Parser(data)
            if not data[-1:].isspace() and list(parser.sections)[-1] in ("Atoms", "Bonds"):
                warn("last line", f"{self.path}: the last line has no line end, so its last number may be truncated")
            return parser.frame()


class _Parser:
    def __init__(self, data: bytes) -> None:
        self.data = data
        titles = list(_SECTION.finditer(data))
        ends = [title.start() for title in titles[1:]] + [len(data)]
        self.sections = {
            (title[1] or title[2]).decode(errors="replace"): (
                title.end(),
                end,
                (title[3] or b"").decode(errors="replace").split(),
            )
            for title, end in zip(titles, ends, strict=False)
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

    def _rows(self, section: str, count: int, layout: Sequence[str], kinds: dict[str, type], axes: str = "") -> Rows:
        if section not in self.sections:
            raise InputError(f"the header gives {count} {section.lower()} and there is no such section; mend the file")
        start, end, _ = self.sections[section]
        return parse_rows(self.data[:end], start, count, layout, axes=list(axes), kinds=kinds, ragged=True)

    def _first_row(self, section: str) -> list[bytes]:
        start, end, _ = self.sections.get(section, (0, 0, []))
        return next((words for _, words in self._lines(start, min(end, start + 4096))), [])

    def _columns(self) -> tuple[list[str], dict[Fact, str]]:
        """Those of the Atoms section, and what had to be guessed to name them."""
        named = [word.removesuffix("/kk") for word in self.sections["Atoms"][2]] or [""]
        n_columns = len(self._first_row("Atoms"))
        guesses: dict[Fact, str] = {}
        if named[0] != "hybrid":
            columns = STYLES[named[0] if named[0] in STYLES else self._style(n_columns or 5)].split()
        elif len(named) > 1 and set(named[1:]) <= STYLES.keys():
            columns = hybrid_columns(named[1:])
        else:
            columns, guesses = self._hybrid(n_columns)
        has_images = n_columns == len(columns) + 3 and named[0] != "tdpd"
        return columns + ["ix", "iy", "iz"] * has_images, guesses

    def _hybrid(self, n_columns: int) -> tuple[list[str], dict[Fact, str]]:
        names = [*hybrid_columns([]), *map(str, range(n_columns - 5))]
        numbers = self._rows("Atoms", self._count("atoms"), names, dict.fromkeys(names[5:], float)).numbers
        extra = np.array(list(numbers.values())).reshape(len(numbers), self._count("atoms")).T
        if len(numbers) >= 3 and all(word.lstrip(b"-").isdigit() for word in self._first_row("Atoms")[-3:]):
            extra = extra[:, :-3]
        spins = len(self._first_row("Velocities")) > 4 if "Velocities" in self.sections else None
        candidates = hybrid_candidates(extra, bool(self._count("bond types")), spins, "Ellipsoids" in self.sections)
        columns = candidates[0] if candidates else hybrid_columns([])
        guesses: dict[Fact, str] = {}
        rests_on: dict[Fact, set[str]] = {"molecules": {"mol"}, "masses": {"diameter", "density", "Ellipsoids"}}
        for fact, used in rests_on.items():
            readings = {tuple(name if name in used else "" for name in each) for each in candidates}
            if len(readings) != 1:
                guesses[fact] = _HYBRID_GUESS.format(fact)
        return columns, guesses

    def _masses(self, numbers: dict[str, np.ndarray]) -> np.ndarray | None:
        """For the styles in which each particle has its own."""
        if "density" not in numbers:
            return numbers.get("mass")
        if "diameter" in numbers:
            return numbers["density"] * np.where(numbers["diameter"] > 0, np.pi / 6 * numbers["diameter"] ** 3, 1)
        section = next(name for name in SHAPE_SECTIONS if name in numbers)
        sizes = np.full(len(numbers["id"]), 1.0 if section == "Ellipsoids" else np.pi / 6)
        if count := int(np.count_nonzero(numbers[section])):
            names = ["id", *map(str, range(SHAPE_SECTIONS[section]))]
            ids, *columns = self._rows(section, count, names, dict.fromkeys(names, float)).numbers.values()
            sizes[np.searchsorted(numbers["id"], ids).clip(max=len(sizes) - 1)] = shape_sizes(
                section, np.array(columns).T
            )
        return numbers["density"] * sizes

    def _of_fixes(self, ids: np.ndarray) -> dict[str, np.ndarray]:
        """Molecules, charges and masses that `fix property/atom` keeps in sections of its own."""
        found: dict[str, np.ndarray] = {}
        for section, (_, _, names) in self.sections.items():
            names = names or ["mol"] * (section == "Molecules")
            is_of_use = section != "Atoms" and {"mol", "q", "rmass"} & set(names)
            if is_of_use and len(self._first_row(section)) == 1 + len(names):
                names = ["id", *("mass" if name == "rmass" else name for name in names)]
                numbers = self._rows(section, len(ids), names, _KINDS).numbers
                order = np.argsort(numbers["id"])
                if np.array_equal(numbers.pop("id")[order], ids):
                    found |= {name: values[order] for name, values in numbers.items()}
        return found

    def _style(self, n_columns: int) -> str:
        start = self.sections["Atoms"][0]
        n_columns -= 3 * (n_columns >= 8)  # image flags
        candidates = {5: ["atomic"], 6: ["molecular", "charge"], 7: ["full", "sphere"]}.get(n_columns, [])
        if "Bonds" in self.sections or (n_columns == 7 and "Masses" in self.sections):
            candidates = candidates[:1]
        if len(candidates) > 1:
            candidates = [style for style in candidates if self._fits(style)]
        if len(candidates) != 1:
            raise LineError(
                f"cannot tell the atom style; write 'Atoms # STYLE', with one of {listing(STYLES, 40)}", start
            )
        return candidates[0]

    def _fits(self, style: str) -> bool:
        """Whether reading in this style gives whole molecule numbers and uses the declared types, up to the last."""
        try:
            rows = self._rows("Atoms", self._count("atoms"), STYLES[style].split(), {"mol": int, "type": str})
        except LineError:
            return False
        labels = {label.decode(errors="replace") for _, _, label in self._pairs("Atom Type Labels")}
        n_types = self._count("atom types")
        return all(
            name in labels or (name.isdecimal() and 1 <= int(name) <= n_types) for name in rows.labels["type"].names
        )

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
        columns, guesses = self._columns()
        rows = self._rows("Atoms", n, columns, _KINDS, "xyz")
        rows.sort_by_id()
        rows.numbers |= self._of_fixes(rows.numbers["id"])
        masses = self._masses(rows.numbers)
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
            masses,
            **charges_and_radii(rows.numbers),
            type_labels=type_labels,
            type_masses=type_masses if masses is None else {},
            guesses=guesses,
        )
        if n_bonds := self._count("bonds"):
            ends = self._rows(
                "Bonds", n_bonds, ["id", "type", "first", "second"], {"first": int, "second": int}
            ).numbers
            ids = np.column_stack([ends["first"], ends["second"]])
            bonds, present = particles.indices_of(ids)
            if not present.all():
                raise InputError(f"a bond names the atom {ids[~present][0]}, which is not in Atoms; mend the file")
            molecules = bonded_molecules(n, bonds) if particles.molecules is None else particles.molecules
            particles = replace(particles, bonds=bonds, molecules=molecules)
        vectors, origin = self._cell()
        unwrapped = None
        if "ix" in rows.numbers and vectors is not None:
            unwrapped = rows.positions + np.column_stack([rows.numbers[f"i{axis}"] for axis in "xyz"]) @ vectors
        return Frame(rows.positions, with_type_properties(particles), vectors, origin, unwrapped=unwrapped)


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
    states=("cell", "ids", "types", "molecules", "bonds", "masses", "unwrapped", "charges", "radii"),
    guesses=("molecules", "masses"),
    note="every atom style, type labels, and the sections of `fix property/atom`",
    is_structure=True,
)
