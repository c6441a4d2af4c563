"""Bonds that change between frames."""

import itertools
from collections.abc import Sequence

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.errors import InputError, listing, located, log
from caspa_cli.formats.lammps.bonds import BondDump

_MOST_BONDS = 16  # of one particle, in telling a column of ids from a column of bond types


class BondHistory:
    """The bonds at each step."""

    def __init__(self, paths: Sequence[str], columns: Sequence[str]) -> None:
        self.paths, self.files = paths, []
        for path in paths:
            with located(path):
                self.files.append(BondDump(path))
                self.files[-1].close()
        self._places: dict[int, tuple[BondDump, int]] = {}
        for file in self.files:
            assert file.steps is not None
            for frame, step in enumerate(file.steps.tolist()):
                self._places.setdefault(step, (file, frame))
        if not self._places:
            raise InputError(f"{paths[0]}: it holds no frames of bonds")
        self.columns = list(columns or self._find_id_columns())
        self._open = self.files[0]

    def _find_id_columns(self) -> Sequence[str]:
        """LAMMPS names these columns after the compute, so only their numbers tell which hold the two atoms."""
        file, frame = max(self._places.values(), key=lambda place: place[0].counts[place[1]])
        assert file.first_header is not None
        names = [name for name in file.first_header.columns if name != "index"]
        if {"batom1", "batom2"} <= set(names):
            return ["batom1", "batom2"]
        if len(names) == 2:
            return names
        with located(f"{file.path}, frame {frame}"):
            table = file.table(frame, dict.fromkeys(names, float))
        plausible = [(a, b) for a, b in itertools.combinations(names, 2) if _could_be_bonds(table[a], table[b])]
        if len(plausible) != 1:
            raise InputError(
                f"{file.path}: cannot tell which two of {listing(names)} hold atom ids; name them with --bond-columns"
            )
        log.info("%s: taking %s and %s as the bonded atoms", file.path, *plausible[0])
        return plausible[0]

    def bonds(self, frame_of_atoms: Frame) -> np.ndarray:
        step, particles = frame_of_atoms.step, frame_of_atoms.particles
        if step not in self._places:
            raise InputError(
                f"{self.files[0].path} has no bonds for step {step}; dump both at the same steps, "
                "or choose the common frames with --start, --stop and --step"
            )
        file, frame = self._places[step]
        if file is not self._open:
            self._open.close()
            self._open = file
        with located(f"{file.path}, frame {frame}"):
            table = file.table(frame, dict.fromkeys(self.columns, int))
        indices, present = particles.indices_of(np.column_stack([table[name] for name in self.columns]))
        if len(indices) and not present.all(axis=1).any():
            raise InputError(f"no bond in {file.path} joins two of these particles; check --bond-columns")
        return indices[present.all(axis=1)]


def _could_be_bonds(first: np.ndarray, second: np.ndarray) -> bool:
    ids = np.concatenate([first, second])
    if not ((ids >= 1) & (ids == np.round(ids))).all() or (first == second).any():
        return False
    return bool(np.unique(ids, return_counts=True)[1].max(initial=0) <= _MOST_BONDS)
