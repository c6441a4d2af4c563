"""Amber restart files, as text or NetCDF. MDAnalysis would leave out their cells."""

import io
from contextlib import closing
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import cell_vectors
from caspa_cli.errors import InputError
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, Source, check_count
from caspa_cli.formats.text.files import TextFile


class Restart(Source):
    length_unit = "A"
    time_unit = "ps"
    n_frames = 1
    may_be_flat = False

    def __init__(self, path: str) -> None:
        super().__init__(path)
        time = self.read(0).time
        self.times = None if time is None else np.array([time])

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        with closing(TextFile(self.path)) as file:
            data = b"".join(file.chunks(file.first_offset()))
        positions, cell, time = _from_netcdf(data) if data.startswith((b"CDF\1", b"CDF\2")) else _from_text(data)
        return Frame(positions, self.anonymous(len(positions)), None if cell is None else cell_vectors(cell), time=time)


def _from_netcdf(data: bytes) -> tuple[np.ndarray, np.ndarray | None, float | None]:
    from scipy.io import netcdf_file

    try:
        with netcdf_file(io.BytesIO(data), mmap=False) as file:
            values = {name: _scaled(variable) for name, variable in file.variables.items()}
        cell = np.append(values["cell_lengths"], values["cell_angles"]) if "cell_lengths" in values else None
        time = float(np.ravel(values["time"])[0]) if "time" in values else None
        return values["coordinates"].astype(np.float64).reshape(-1, 3), cell, time
    except (KeyError, ValueError, TypeError, IndexError):
        raise InputError("the NetCDF restart file is cut short or damaged; copy it again") from None


def _scaled(variable: Any) -> np.ndarray:
    return variable.data * variable.scale_factor if hasattr(variable, "scale_factor") else variable.data


def _from_text(data: bytes) -> tuple[np.ndarray, np.ndarray | None, float | None]:
    """After the coordinates come the velocities if there are any, and then the cell if there is one."""
    lines = [line.rstrip() for line in data.rstrip().split(b"\n")]
    rows: list[list[float]] = []
    try:
        count, *rest = lines[1].split()
        n, time = int(count), float(rest[0].replace(b"D", b"E")) if rest else None
        for line in lines[2:]:
            rows.append([float(line[at : at + 12]) for at in range(0, len(line), 12)])
    except (ValueError, IndexError):
        raise InputError(f"line {len(rows) + 3} or one above it is not as in an Amber restart file; mend it") from None
    check_count(n)
    n_lines = (n + 1) // 2
    numbers, after = [number for row in rows[:n_lines] for number in row], rows[n_lines:]
    if len(numbers) != 3 * n or len(after) not in (0, 1, n_lines, n_lines + 1) or len(lines[-1]) % 12:
        raise InputError(f"it does not have the lines of its {n} atoms; copy it again")
    has_cell = len(after) in (1, n_lines + 1)
    if len(after) == n_lines == 1:  # of one or two atoms, only the angles tell a cell from velocities
        has_cell = len(after[0]) == 6 and min(after[0][3:]) >= 30
    return np.reshape(numbers, (n, 3)), np.array(after[-1]) if has_cell else None, time


RESTART = Format(
    name="RESTRT",
    title="Amber restart",
    source=Restart,
    aliases=("INPCRD", "RST7", "RST", "NCRST"),
    signature=rb"(?s)CDF[\x01\x02].*AMBERRESTART",
    states=("cell", "unit", "time"),
    lengths="Å",
    note="text or NetCDF",
)
