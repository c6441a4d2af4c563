"""PDB structures and trajectories."""

import re

import numpy as np

from caspa_cli.engine.cell import cell_vectors, lengths_and_angles
from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.errors import InputError
from caspa_cli.formats import writer
from caspa_cli.formats.mdanalysis import parse_topology
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Request
from caspa_cli.formats.text.files import TextSource
from caspa_cli.formats.text.titled import fixed_columns, time_and_step_in


class Pdb(TextSource):
    length_unit = "A"
    time_unit = "ps"
    describes_particles = False
    _cryst1: bytes | None = None  # the first, which stands for frames that have none

    def find_frames(self) -> bool:
        self._connections: dict[bytes, None] = {}  # CONECT records that follow a frame's end, each once
        at, rest, n_atoms, n_first, cut = self.offsets[0], b"", 0, 0, False
        for chunk in self.handle.chunks(at):
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                if line.startswith(b"MODEL") and n_atoms:
                    self.offsets.append(at)
                    n_first, n_atoms = n_first or n_atoms, 0
                at += len(line) + 1
                if line.startswith((b"ATOM", b"HETATM")):
                    n_atoms += 1
                elif line.startswith(b"END") and n_atoms:
                    self.offsets.append(at)
                    n_first, n_atoms = n_first or n_atoms, 0
                elif line.startswith(b"CRYST1"):
                    self._cryst1 = self._cryst1 or line
                elif line.startswith(b"CONECT") and not n_atoms:
                    self._connections[line] = None
        if rest.startswith((b"ATOM", b"HETATM")):
            n_atoms, cut = n_atoms + 1, len(rest) < 54
        if n_atoms and not cut and n_atoms >= n_first:
            self.offsets.append(at + len(rest))
            return True
        return not n_atoms

    def topology(self) -> Particles | None:
        if not self.n_frames:
            return None
        self.read(0)  # its errors have line numbers, and those of MDAnalysis do not
        with self.frame_text(0) as data:
            return parse_topology(self.path, "PDB", self._topology_text(data).decode(errors="replace"))

    def _topology_text(self, first_frame: bytes) -> bytes:
        return b"\n".join([re.sub(rb"(?m)^END.*", b"", first_frame), *self._connections, b""])

    def read(self, frame: int, request: Request = PLAIN) -> Frame:
        with self.frame_text(frame) as data:
            lines = data.split(b"\n")
            positions = fixed_columns(data, [line for line in lines if line.startswith((b"ATOM", b"HETATM"))], 30, 8)
            cryst1 = next((line for line in lines if line.startswith(b"CRYST1")), self._cryst1)
            vectors = None
            if cryst1:
                lengths, angles = (fixed_columns(data, [cryst1], *place)[0] for place in ((6, 9), (33, 7)))
                if lengths.any() and not (lengths == 1).all():  # 1 x 1 x 1 is the format's way to say "no cell"
                    vectors = cell_vectors([*lengths, *angles])
        time, step = time_and_step_in(next((line for line in lines if line.startswith(b"TITLE")), b""))
        return Frame(positions, self.anonymous(len(positions)), vectors, step=step, time=time)


class PdbWriter(writer.Writer):
    """The cluster is the temperature factor, and the dimension the occupancy."""

    endings = (".pdb",)
    _n_models = 0

    def write(self, frame: Frame) -> None:
        frame, particles = writer.without_walls(frame), frame.particles
        writer.check_fits(frame.positions)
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
            frame.columns["cluster"].clip(max=999),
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
