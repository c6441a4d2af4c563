"""Bonds that change between frames."""

import itertools
import re
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.frame import Frame
from caspa_cli.errors import InputError, listing, located, log, warn
from caspa_cli.formats.lammps.bonds import BondDump
from caspa_cli.formats.lammps.reaxff import BOND_TABLE, BondTable
from caspa_cli.formats.text.files import beginning, cannot_seek, is_pipe
from caspa_cli.trajectory.settings import BondFiles
from caspa_cli.trajectory.trajectory import IndexedTrajectory

BondFile = BondDump | BondTable
_USUAL_ORDER = 0.3
_MOST_OPEN = 64
_MOST_BONDS = 16  # of one particle, in telling a column of ids from a column of bond types


class _Block(NamedTuple):
    """Frames of one bond file in which the steps do not return to their start."""

    file: BondFile
    frame_at: dict[int, int]  # by step; of a step that a restart repeats, the first

    @property
    def first(self) -> int:
        return next(iter(self.frame_at))


class BondHistory:
    """The bonds at each step of each run."""

    def __init__(self, paths: Sequence[str], given: BondFiles, trajectory: IndexedTrajectory) -> None:
        self._trajectory, columns = trajectory, given.bond_columns
        self.paths, blocks = paths, []
        for path in paths:
            with located(path), closing(_opened(path)) as file:
                blocks += _blocks_of(file)
        if not blocks:
            raise InputError(f"{paths[0]}: it holds no frames of bonds; wait for the simulation to write one")
        self._runs = _by_run(blocks, trajectory.n_runs)
        self._columns: dict[tuple[str, ...], list[str]] = {}
        self.order = _least_order(given.bond_order, [each.file for each in blocks if isinstance(each.file, BondTable)])
        for file in dict.fromkeys(block.file for block in blocks if isinstance(block.file, BondDump)):
            alike = self._columns.get(_columns_of(file))
            self._columns[_columns_of(file)] = alike or list(columns or self._find_id_columns(file, blocks))
        self.columns = next(iter(self._columns.values()), None)
        self._open: list[BondFile] = []

    @staticmethod
    def _find_id_columns(like: BondDump, blocks: Sequence[_Block]) -> Sequence[str]:
        """LAMMPS names these columns after the compute, so only their numbers tell which hold the two atoms."""
        file = max(
            (file for file, _ in blocks if isinstance(file, BondDump) and _columns_of(file) == _columns_of(like)),
            key=lambda file: max(file.counts),
        )
        frame = int(np.argmax(file.counts))
        names = [name for name in _columns_of(file) if name != "index"]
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

    def at(self, frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
        """The bonds, and the charges if the file has them."""
        run = self._trajectory.run_of(frame.index)
        holding = [block for block in self._runs[run] if frame.step in block.frame_at]
        if frame.step is None or not holding:
            raise InputError(
                f"{self.paths[0]} has no bonds for step {frame.step}; dump both at the same steps, "
                "or choose the common frames with --start, --stop and --step"
            )
        # Files that run side by side each hold some of the bonds. One that takes over from another repeats them.
        leader = min(holding, key=lambda block: block.first)
        holding = [each for each in holding if each.first == leader.first or max(each.frame_at) <= max(leader.frame_at)]
        for file in set(self._open) - {block.file for block in holding}:
            file.close()
        self._open = [block.file for block in holding][:_MOST_OPEN]
        ids, charges = [], None
        for file, frame_at in holding:
            with located(f"{file.path}, frame {frame_at[frame.step]}"):
                if isinstance(file, BondTable):
                    pairs, orders, atoms, own = file.table(frame_at[frame.step])
                    ids.append(np.unique(np.sort(pairs[orders >= self.order], axis=1), axis=0))
                    charges, (places, present) = np.full(frame.particles.n, np.nan), frame.particles.indices_of(atoms)
                    charges[places[present]] = own[present]
                else:
                    names = self._columns[_columns_of(file)]
                    table = file.table(frame_at[frame.step], dict.fromkeys(names, int))
                    ids.append(np.column_stack([table[name] for name in names]))
            if file not in self._open:
                file.close()
        pairs = ids[0] if len(ids) == 1 else np.unique(np.sort(np.vstack(ids), axis=1), axis=0)
        indices, present = frame.particles.indices_of(pairs)
        if len(indices) and not present.all(axis=1).any():
            raise InputError(f"no bond in {leader.file.path} joins two of these particles; check --bond-columns")
        return indices[present.all(axis=1)], charges


def _opened(path: str) -> BondFile:
    if is_pipe(path):
        raise cannot_seek("a bond file is matched to the frames by its steps")
    return BondTable(path) if re.match(BOND_TABLE.signature or b"", beginning(path)[0]) else BondDump(path)


def _least_order(given: float | None, tables: Sequence[BondTable]) -> float | None:
    if not tables:
        if given is not None:
            raise InputError(
                "--bond-order needs the table of fix reaxff/bonds as --bond-file; a dump local has no orders"
            )
        return None
    order = _USUAL_ORDER if given is None else given
    if order < (least := tables[0].least_order):
        raise InputError(f"{tables[0].path} lists only bonds of order {least:g} or more; give --bond-order {least:g}")
    return order


def _columns_of(file: BondDump) -> tuple[str, ...]:
    assert file.first_header is not None
    return file.first_header.columns


def _blocks_of(file: BondFile) -> list[_Block]:
    blocks: list[_Block] = []
    steps = np.asarray(file.steps).tolist()
    for frame, step in enumerate(steps):
        if not blocks or (step <= blocks[-1].first and blocks[-1].frame_at.keys() != {step}):
            blocks.append(_Block(file, {}))
        blocks[-1].frame_at.setdefault(step, frame)
    return blocks


def _by_run(blocks: list[_Block], n_runs: int) -> list[list[_Block]]:
    """Runs take the files in the order given. A file that begins later than the one before it carries that on."""
    if n_runs == 1:
        return [list({block.file: block for block in reversed(blocks)}.values())[::-1]]
    series: list[list[_Block]] = []
    for block in blocks:
        if not series or block.first <= series[-1][0].first:
            series.append([])
        series[-1].append(block)
    each, rest = divmod(len(series), n_runs)
    if rest:
        raise InputError(
            f"the trajectory's steps start {n_runs} times, and those of its bond files {len(series)} times; "
            "give each run its own bond file, in the same order, or analyse the runs one by one"
        )
    if each > 1:
        warn("bonds", f"the bond files are taken {each} to a run, in the order given; list them run by run")
    return [[block for some in series[run * each : (run + 1) * each] for block in some] for run in range(n_runs)]


def _could_be_bonds(first: np.ndarray, second: np.ndarray) -> bool:
    ids = np.concatenate([first, second])
    if not ((ids >= 1) & (ids == np.round(ids))).all() or (first == second).any():
        return False
    return bool(np.unique(ids, return_counts=True)[1].max(initial=0) <= _MOST_BONDS)
