"""PDB structures and trajectories."""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.engine.geometry.cell import cell_vectors, lengths_and_angles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError, log
from caspa_cli.formats import writer
from caspa_cli.formats.mdanalysis.topology import parse_topology
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements
from caspa_cli.formats.text.frames import Finding, Found, TextSource
from caspa_cli.formats.text.titled import fixed_columns, in_ascii, time_and_step_in

_AMINO_ACIDS = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"
_VARIANTS = "ACE NME NH2 MSE HID HIE HIP HSD HSE HSP CYX ASH GLH LYN A C G U DA DC DG DT"
_POLYMER_RESIDUES = frozenset(f"{_AMINO_ACIDS} {_VARIANTS}".split())


class Pdb(TextSource):
    length_unit = "A"
    time_unit = "ps"
    describes_particles = False

    streams = False  # its bonds come last

    def find_frames(self) -> Finding:
        self._connections: dict[bytes, None] = {}  # CONECT records, each once
        self._cells: list[tuple[int, bytes]] = []  # CRYST1 records, and how many frames had ended before each
        at, rest, n_atoms, n_first, cut, title = self.offsets[0], b"", 0, 0, False, b""
        ends_with_cell = False
        for chunk in self.handle.chunks(at):
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                if line.startswith((b"ATOM", b"HETATM")):
                    n_atoms, ends_with_cell = n_atoms + 1, False
                elif line.startswith((b"MODEL", b"END")) and n_atoms:
                    yield Found(at + (len(line) + 1) * line.startswith(b"END"), *time_and_step_in(title))
                    n_first, n_atoms, title = n_first or n_atoms, 0, b""
                elif line.startswith(b"CRYST1"):
                    self._cells.append((len(self.offsets) - 1, line))
                    ends_with_cell = not n_atoms
                elif line.startswith(b"TITLE"):
                    title = title or line
                elif line.startswith(b"CONECT"):
                    self._connections[line] = None
                at += len(line) + 1
        if rest.startswith((b"ATOM", b"HETATM")):
            n_atoms, cut = n_atoms + 1, len(rest) < 54
        elif rest.startswith(b"CRYST1") and len(rest) >= 54:
            self._cells.append((len(self.offsets) - 1, rest))
            ends_with_cell = not n_atoms
        elif rest.startswith(b"CONECT"):
            self._connections[rest] = None
        if ends_with_cell and self._cells[0][0] > 0:  # each follows its model
            self._cells = [(n_ended - 1, line) for n_ended, line in self._cells]
        if n_atoms and not cut and n_atoms >= n_first:
            yield Found(at + len(rest), *time_and_step_in(title))
            return True
        return not n_atoms

    def topology(self) -> Particles | None:
        if not self.n_frames:
            return None
        self.read(0)  # its errors have line numbers, and those of MDAnalysis do not
        with self.frame_text(0) as data:
            records = [line for line in in_ascii(data).splitlines() if line.startswith(("ATOM", "HETATM", "TER"))]
        lines = [line for line in records if not line.startswith("TER")]
        numbers = [
            number % 10_000 if number > 0 else number for number in _residue_numbers([line[22:26] for line in lines])
        ]
        plain = [f"{line[:6]}{k % 100_000:5d}{line[11:22]}{numbers[k]:4d}{line[26:]}" for k, line in enumerate(lines)]
        bonds = _bonds([line[6:11] for line in lines], self._connections)
        serials = [int(line[6:11]) if line[6:11].strip().isdecimal() else k + 1 for k, line in enumerate(lines)]
        return _with_chains(parse_topology(self.path, "PDB", "\n".join(plain), bonds=bonds, ids=serials), records)

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with self.frame_text(frame) as data:
            lines = data.split(b"\n")
            positions = fixed_columns(data, [line for line in lines if line.startswith((b"ATOM", b"HETATM"))], 30, 8)
            latest = bisect.bisect_right(self._cells, frame, key=lambda cell: cell[0]) - 1
            cryst1 = self._cells[max(latest, 0)][1] if self._cells else None
            vectors = None
            if cryst1:
                lengths, angles = _cell_numbers(data, cryst1)
                if lengths.any() and not (lengths == 1).all():  # 1 x 1 x 1 is the format's way to say "no cell"
                    vectors = cell_vectors([*lengths, *angles])
        time, step = time_and_step_in(next((line for line in lines if line.startswith(b"TITLE")), b""))
        return Frame(positions, self.anonymous(len(positions)), vectors, step=step, time=time)


def _cell_numbers(data: bytes, line: bytes) -> list[np.ndarray]:
    """Some writers shift them out of their columns."""
    if re.match(rb"CRYST1([ \t]+\d+\.\d*){6}(\s|$)", line):
        return list(np.array(line.split()[1:7], float).reshape(2, 3))
    return [fixed_columns(data, [line], *place)[0] for place in ((6, 9), (33, 7))]


def _with_chains(particles: Particles, records: list[str]) -> Particles:
    """Standard residues have no CONECT records. The format has those of one chain bonded, up to a TER."""
    if particles.molecules is None or "molecules" not in particles.guesses:
        return particles
    pairs, place, chain = [], 0, None
    for line in records:
        own = (
            line[21:22] + line[72:76]
            if not line.startswith("TER") and line[17:21].strip() in _POLYMER_RESIDUES
            else None
        )
        pairs += [(place - 1, place)] * (own is not None and own == chain)
        place, chain = place + (not line.startswith("TER")), own
    if not pairs:
        return particles
    joined = bonded_molecules(int(particles.molecules.max()) + 1, particles.molecules[np.array(pairs)])
    guess = (
        "holds no molecules, so each chain of standard residues, and each other residue, is one; a PSF or TPR has them"
    )
    return replace(particles, molecules=joined[particles.molecules], guesses={**particles.guesses, "molecules": guess})


def _residue_numbers(fields: list[str]) -> list[int]:
    """Past 9999, programs go on in hybrid-36, in hexadecimal or with stars. Each new word is then the next number."""
    numbers: list[int] = []
    overflowed = False
    for word, group in itertools.groupby(fields):
        is_number = word.strip().lstrip("-").isdecimal()
        goes_on = (
            not is_number or (overflowed and not word.startswith(" ")) or (numbers[-1:] == [9999] and word == "2710")
        )
        overflowed = goes_on and bool(word.strip())
        numbers += [(numbers[-1] + 1 if numbers else 1) if goes_on else int(word)] * len(list(group))
    return numbers


def _bonds(serials: list[str], connections: Iterable[bytes]) -> np.ndarray:
    """Serial numbers are matched as words, so that every way of writing large ones works."""
    words = [serial.strip() for serial in serials]
    counts, places = Counter(words), {word: place for place, word in enumerate(words)}
    pairs = set()
    for line in map(in_ascii, connections):
        first, *others = (line[at : at + 5].strip() for at in range(6, max(len(line.rstrip()), 7), 5))
        for other in others:
            if counts[first] and counts[other]:
                if counts[first] + counts[other] > 2:
                    log.warning("the PDB's serial numbers repeat, so its CONECT records are left out")
                    return np.empty((0, 2), np.int64)
                pairs.add(tuple(sorted((places[first], places[other]))))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


class PdbWriter(writer.Writer):
    """The cluster, or its track, is the temperature factor, and the dimension the occupancy."""

    endings = (".pdb",)
    _n_models = 0

    def write(self, frame: Frame) -> None:
        frame, particles = writer.without_walls(frame), frame.particles
        writer.check_columns(frame.positions)
        self._n_models += 1
        self.put(f"TITLE     Stitched by caspa {writer.time_and_step(frame)}")
        if frame.vectors is not None:
            numbers = lengths_and_angles(frame.vectors)
            if numbers.max() >= 1e5:
                raise InputError(writer.TOO_LARGE)
            self.put("CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} P 1           1".format(*numbers))
        self.put(f"MODEL {self._n_models:8d}")
        names = writer.words(particles, "name", "typelabel", "element", "type", default="X", width=4)
        self.put_rows(
            "ATOM  %5d %-4s %-4sA%4d    %8.3f%8.3f%8.3f%6.2f%6.2f          %2s\n",
            np.arange(1, particles.n + 1) % 100_000,
            np.array([name if len(name) == 4 else f" {name}" for name in names], dtype=object),
            writer.words(particles, "resname", default="MOL", width=4),
            writer.residue_numbers(particles) % 10_000,
            *frame.positions.T,
            frame.columns["dimension"],
            np.fmod(frame.columns["track"], 1000)
            if "track" in frame.columns
            else frame.columns["cluster"].clip(max=999),
            np.char.upper(writer.elements(particles).astype(str)),
        )
        self.put("ENDMDL")


PDB = Format(
    name="PDB",
    title="PDB",
    source=Pdb,
    aliases=("ENT",),
    states=("cell", "unit", "step", "time", "types", "molecules", "bonds"),
    guesses=("types", "molecules", "bonds", "masses"),
    lengths="Å",
    note="every model; time and step from the title",
    is_structure=True,
    writer=PdbWriter,
)
