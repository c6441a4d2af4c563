"""The files of a command, sorted into a topology, the segments of a trajectory, and bond files."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache

from caspa_cli.errors import InputError, located, log
from caspa_cli.formats import registry
from caspa_cli.formats.lammps.binary import BINARY_DUMP
from caspa_cli.formats.lammps.dump import DUMP
from caspa_cli.formats.lammps.processors import join_processors
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import Source
from caspa_cli.formats.text.files import cannot_seek, is_pipe
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.topology import Topology


@dataclass(frozen=True)
class Files:
    segments: Sequence[Source]
    format: str  # of the first segment
    topology: Topology | None = None
    topology_format: str | None = None  # only for a file that is no segment
    bond_paths: Sequence[str] = ()

    @property
    def first_path(self) -> str:
        return self.topology.path if self.topology else self.segments[0].path

    @property
    def topology_path(self) -> str | None:
        return self.first_path if self.topology_format else None


def open_files(paths: Sequence[str], reading: Reading) -> Files:
    recognised = _recognise(paths, reading)
    bond_paths = [path for path, format in recognised if format in registry.BOND_FORMATS]
    files = [(path, format) for path, format in recognised if format not in registry.BOND_FORMATS]
    if not files:
        raise InputError(f"{paths[0]}: it holds bonds and no positions; give the dump of the atoms too")
    if len(files) == 1 and len(recognised) < len(paths) and files[0][1].is_structure:
        raise InputError(f"{paths[-1]}: the file is empty; wait for the simulation to write a frame")

    @cache
    def source(number: int) -> Source:
        opened = registry.open_source(*files[number], None if particles is None else particles.n)
        if number < len(files) - 1 or number > only_topology:  # only a sole trajectory is indexed as it is read
            if opened.access == "pipe":
                raise cannot_seek("it can only be the one trajectory, after any topology")
            opened.index_all()
        return opened

    first_path, first = files[0]
    particles = None
    only_topology = len(files) > 1 and first.has_topology and files[1][1] != first
    with located(first_path):
        if only_topology or first not in registry.FORMATS or not source(0).describes_particles:
            particles = registry.read_topology(first_path, first, lambda: source(0))
        if only_topology and particles is None:
            raise InputError("it says nothing of its particles to take a topology from; give another file first")
    for number in range(only_topology, len(files)):
        with located(files[number][0]):
            if not first.has_topology and files[number][1].has_topology and files[number][1] != first:
                raise InputError("a topology must come before its trajectories; swap the files")
            source(number).rest()
    if not only_topology and len(files) > 1 and first.is_structure:
        only_topology = source(0).n_frames == 1 < source(1).n_frames

    topology = None if particles is None else Topology(first_path, particles)
    if topology and only_topology and first in registry.FORMATS:
        with located(first_path), closing(source(0)) as file:
            frame = file.read(0)
            known = frame.vectors, file.length_unit, frame.periodic, file.usually_written()
            topology = Topology(first_path, topology.particles, *known)
    with_frames = [number for number in range(only_topology, len(files)) if source(number).n_frames]
    if not with_frames:
        raise InputError(f"{paths[-1]}: it holds no frames that are whole; wait for the simulation to write one")
    segments = [source(number) for number in with_frames]
    if len(segments) > 1 and all(files[number][1] in (DUMP, BINARY_DUMP) for number in with_frames):
        segments = join_processors(segments)
    return Files(segments, files[with_frames[0]][1].name, topology, first.name if only_topology else None, bond_paths)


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
                if number or named or not reading.format or is_pipe(path):
                    raise
                files.append((path, registry.recognise(path, reading.format)))
    return files
