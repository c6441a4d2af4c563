"""GRO structures and trajectories."""

import re

import numpy as np

from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.formats import writer
from caspa_cli.formats.mdanalysis.topology import parse_topology
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements
from caspa_cli.formats.text.counted import CountedFrames
from caspa_cli.formats.text.files import LineError
from caspa_cli.formats.text.titled import fixed_columns, in_ascii, time_and_step_in


class Gro(CountedFrames):
    length_unit = "nm"
    time_unit = "ps"
    describes_particles = False
    count_line = 1
    n_closing_lines = 1

    def topology(self) -> Particles | None:
        if not self.n_frames:
            return None
        self.read(0)  # its errors have line numbers, and those of MDAnalysis do not
        with self.frame_text(0) as data:
            return parse_topology(self.path, "GRO", in_ascii(data))

    def time_and_step(self, comment: bytes) -> tuple[float | None, int | None]:
        return time_and_step_in(comment)

    def last_line_counts(self, tail: bytes) -> bool:
        *others, last = tail.rpartition(b"\n")[2].split() or [b""]
        return len(others) in (2, 8) and len(last.partition(b".")[2]) >= len(others[0].partition(b".")[2])

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with self.frame_text(frame) as data:
            title, _, *lines, box_line = data.rstrip().split(b"\n")
            points = [match.start() for match in re.finditer(rb"\.", lines[0][20:])] if lines else []
            positions = fixed_columns(data, lines, 20, points[1] - points[0] if len(points) > 1 else 8)
            words = box_line.split()
            if len(words) not in (3, 9):  # wide numbers touch
                words = re.findall(rb"-?\d+\.\d{5}", box_line)
            try:
                xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(float, words), *[0.0] * (6 if len(words) == 3 else 0)]
            except ValueError:
                raise LineError("the box must be 3 or 9 numbers; mend the line", len(data.rstrip())) from None
        time, step = time_and_step_in(title)
        vectors = np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]])
        return Frame(positions, self.anonymous(len(positions)), vectors, step=step, time=time)


class GroWriter(writer.Writer):
    endings = (".gro",)
    length_unit = "nm"
    one_frame = True

    def write(self, frame: Frame) -> None:
        frame, particles = writer.without_walls(frame), frame.particles
        writer.check_columns(frame.positions)
        self.put(f"Stitched by caspa {writer.time_and_step(frame)}", f"{particles.n:5d}")
        self.put_rows(
            "%5d%-5s%5s%5d%8.3f%8.3f%8.3f\n",
            writer.residue_numbers(particles) % 100_000,
            writer.words(particles, "resname", default="MOL", width=5),
            writer.words(particles, "name", "typelabel", "element", "type", default="X", width=5),
            np.arange(1, particles.n + 1) % 100_000,
            *frame.positions.T,
        )
        box = frame.cell.vectors[[0, 1, 2, 0, 0, 1, 1, 2, 2], [0, 1, 2, 1, 2, 0, 2, 0, 1]]
        self.put("".join(f" {number:9.5f}" for number in box[: 9 if box[3:].any() else 3]))


GRO = Format(
    name="GRO",
    title="GRO",
    source=Gro,
    states=("cell", "unit", "step", "time"),
    guesses=("types", "molecules", "masses"),
    lengths="nm",
    note="every frame; time and step from the title",
    is_structure=True,
    writer=GroWriter,
)
