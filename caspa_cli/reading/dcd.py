"""DCD, through the decoder of MDAnalysis, with the cell in full precision and the time in the writer's units."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from caspa_cli.engine.cell import cell_vectors
from caspa_cli.errors import InputError
from caspa_cli.reading.model import RewrittenSource, Snapshot, check_count

_AKMA_IN_PS = 0.04888821


class Dcd(RewrittenSource):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        try:
            file = self.handle
        except OSError as error:
            raise InputError(f"the DCD header is damaged or no frame follows it ({error}); copy it again") from None
        header = file.header
        check_count(header["natoms"])
        in_frames = os.path.getsize(path) - file._header_size - file._firstframesize
        self.n_frames = 1 + in_frames // file._framesize if in_frames >= 0 else 0
        if in_frames < 0 or in_frames % file._framesize:
            self.warn_incomplete()
        self._has_cell = header["is_periodic"]
        self._first_step, self._interval = header["istart"], max(header["nsavc"], 1)

        # LAMMPS and HOOMD write their own units into a format that is defined in angstrom and AKMA.
        unitless = any(writer in header["remarks"].upper() for writer in ("LAMMPS", "HOOMD"))
        self.length_unit = None if unitless else "A"
        step_length = header["delta"]
        self._step_length = None
        if step_length > 0 and (unitless or step_length != 1):  # converters write 1 when they do not know
            self._step_length = float(f"{step_length * (1 if unitless else _AKMA_IN_PS):.6g}")
            self.time_unit = None if unitless else "ps"

    def open(self) -> Any:
        from MDAnalysis.lib.formats.libdcd import DCDFile

        return DCDFile(self.path)

    def read(self, frame: int, columns: Collection[str] = ()) -> Snapshot:
        try:
            self.handle.seek(frame)
            decoded = self.handle.read()
        except (OSError, EOFError, StopIteration) as error:
            raise InputError(f"the frame is damaged ({error}); leave it out with --start or --stop") from None
        step = self._first_step + frame * self._interval
        time = None if self._step_length is None else float(f"{step * self._step_length:.14g}")
        vectors = _cell(decoded.unitcell.tolist()) if self._has_cell else None
        return Snapshot(np.ascontiguousarray(decoded.xyz), vectors, step=step, time=time)


def _cell(numbers: list[float]) -> np.ndarray | None:
    """The six numbers hold cosines, angles in degrees, or CHARMM's symmetric matrix, depending on the writer."""
    a, gamma, b, beta, alpha, c = numbers
    if not (a or b or c):
        return None
    angles = np.array([alpha, beta, gamma])
    if (np.abs(angles) <= 1).all():
        angles = 90 - np.degrees(np.arcsin(angles))
    elif (angles <= 0).any() or (angles >= 180).any():
        return np.array([[a, gamma, beta], [gamma, b, alpha], [beta, alpha, c]])
    return cell_vectors([a, b, c, *angles])
