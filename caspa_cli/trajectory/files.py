"""The files of a command, sorted into a topology, the pieces of a trajectory, and bond files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from caspa_cli.engine.frame import Particles
from caspa_cli.errors import InputError, located, log
from caspa_cli.formats import registry
from caspa_cli.formats.lammps.bonds import BOND_DUMP
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import Source
from caspa_cli.trajectory.settings import Reading


@dataclass(frozen=True)
class Files:
    pieces: Sequence[Source]
    format: str  # of the first piece
    topology: Particles | None = None
    topology_path: str | None = None  # these three only for a file that is no piece
    topology_format: str | None = None
    topology_cell: np.ndarray | None = None
    bond_paths: Sequence[str] = ()

    @property
    def first_path(self) -> str:
        return self.topology_path or self.pieces[0].path


def open_files(paths: Sequence[str], reading: Reading) -> Files:
    recognised = _recognise(paths, reading)
    bond_paths = [path for path, format in recognised if format is BOND_DUMP]
    files = [(path, format) for path, format in recognised if format is not BOND_DUMP]
    if not files:
        raise InputError(f"{paths[0]}: it holds bonds and no positions; give the dump of the atoms too")
    if len(files) == 1 and len(recognised) < len(paths) and files[0][1].is_structure:
        raise InputError(f"{paths[-1]}: the file is empty; wait for the simulation to write a frame")

    @cache
    def source(number: int) -> Source:
        return registry.open_source(*files[number], None if topology is None else topology.n)

    first_path, first = files[0]
    topology, topology_cell = None, None
    only_topology = len(files) > 1 and first.has_topology and files[1][1] != first
    with located(first_path):
        if only_topology or not first.source.describes_particles:
            topology = registry.read_topology(first_path, first, lambda: source(0))
        if only_topology and topology is None:
            raise InputError("it holds no whole frame to take the topology from; give another file")
        if only_topology and first in registry.FORMATS:
            if first.name == "DATA" and files[1][1].name in ("XTC", "TRR"):
                topology_cell = source(0).read(0).vectors
            source(0).close()
    for number in range(only_topology, len(files)):
        with located(files[number][0]):
            if files[number][1].is_structure and not first.has_topology:
                raise InputError("a topology must come before its trajectories; swap the files")
            source(number).close()  # there may be more files than can be open at once
    if not only_topology and len(files) > 1 and first.is_structure:
        only_topology = source(0).n_frames == 1 < source(1).n_frames

    with_frames = [number for number in range(only_topology, len(files)) if source(number).n_frames]
    if not with_frames:
        raise InputError(f"{paths[-1]}: it holds no frames that are whole; wait for the simulation to write one")
    pieces, name = [source(number) for number in with_frames], files[with_frames[0]][1].name
    if only_topology:
        return Files(pieces, name, topology, first_path, first.name, topology_cell, bond_paths)
    return Files(pieces, name, topology, bond_paths=bond_paths)


def _recognise(paths: Sequence[str], reading: Reading) -> list[tuple[str, Format]]:
    files = []
    for number, path in enumerate(paths):
        if number and os.path.isfile(path) and not os.path.getsize(path):
            log.warning("%s: the file is empty, so its frame is incomplete and is skipped", path)
            continue
        named = reading.format
        if number == 0:
            named = reading.topology_format or (named if len(paths) == 1 else None)
        with located(path):
            try:
                files.append((path, registry.recognise(path, named)))
            except InputError:
                if number or named or not reading.format:
                    raise
                files.append((path, registry.recognise(path, reading.format)))
    return files
