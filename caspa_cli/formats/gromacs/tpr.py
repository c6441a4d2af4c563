"""GROMACS run input files.

MDAnalysis parses the molecules. What follows them it passes over or stumbles on, and is read here: the bonds between
molecules, the group that the XTC holds, the coordinates and the boundaries.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.engine.geometry.cell import CLOSED, OPEN, Periodic
from caspa_cli.errors import InputError
from caspa_cli.formats.mdanalysis.loading import guarded
from caspa_cli.formats.mdanalysis.topology import parse_topology
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import PLAIN, Requirements, Source

_BOUNDARIES: dict[int, Periodic] = {0: CLOSED, 1: OPEN, 2: (True, True, False)}
_BONDS = ("BONDS", "G96BONDS", "MORSE", "CUBICBONDS", "CONNBONDS", "HARMONIC", "FENEBONDS", "TABBONDS", "TABBONDSNC")
_BONDS_TOO = ("RESTRAINTPOT", "CONSTR", "CONSTRNC")  # as MDAnalysis counts them within a molecule
_N_GROUP_KINDS, _COMPRESSED_OUTPUT = 10, 7


@dataclass
class _Contents:
    for_mdanalysis: bytes  # the file without its bonds between molecules
    bonds: np.ndarray
    written: np.ndarray | None
    positions: np.ndarray | None
    box: np.ndarray | None
    boundary: int


class Tpr(Source):
    length_unit = "nm"
    n_frames = 1

    @cached_property
    def _contents(self) -> _Contents:
        data = Path(self.path).read_bytes()
        with guarded("it cannot be read as a TPR", "give a GRO file in its place, or upgrade MDAnalysis"):
            return _parse(data)

    def topology(self) -> Particles:
        contents = self._contents
        particles = parse_topology(self.path, "TPR", contents.for_mdanalysis)
        if not len(contents.bonds):
            return particles
        return replace(
            particles, bonds=np.vstack([each for each in (particles.bonds, contents.bonds) if each is not None])
        )

    def usually_written(self) -> np.ndarray | None:
        return self._contents.written

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        contents = self._contents
        if contents.positions is None:
            raise InputError("it holds no coordinates; give a trajectory after it")
        if contents.boundary not in _BOUNDARIES:
            raise InputError("its boundaries are a screw, whose images are turned; caspa knows only shifted ones")
        particles = self.anonymous(len(contents.positions))
        return Frame(contents.positions, particles, contents.box, periodic=_BOUNDARIES[contents.boundary])


def _parse(data: bytes) -> _Contents:
    from MDAnalysis.topology.tpr import utils

    stream = utils.TPXUnpacker(data)
    header = utils.read_tpxheader(stream)
    version, real = header.fver, f">f{header.precision}"
    byte_width = 4
    if version >= 119 and header.fgen >= 27:
        stream, byte_width = utils.TPXUnpacker2020.from_unpacker(stream), 1

    def take(count: int, kind: str = ">i4") -> np.ndarray:
        values = np.frombuffer(data, kind, count, stream.get_position())
        stream.set_position(stream.get_position() + values.nbytes)
        return values

    box = take(27, real)[:9].reshape(3, 3).astype(np.float64) if header.bBox else None
    take(header.ngtc * (2 if version < 69 else 1), real)
    names = utils.do_symtab(stream)
    take(1)
    utils.do_ffparams(stream, version)
    for _ in range(stream.unpack_int()):
        utils.do_moltype(stream, names, version)
    for _ in range(stream.unpack_int()):
        utils.do_molblock(stream)
    if stream.unpack_int() != header.natoms:
        raise ValueError("its counts of atoms differ")

    flag_at, pairs, for_mdanalysis = stream.get_position(), [], data
    if version >= 103 and take(1, f">u{byte_width}")[0]:
        lists = [each for each in utils.do_ilists(stream, version) if each.nr and each.ik[0] in _BONDS + _BONDS_TOO]
        pairs = [np.reshape(each.iatoms, (-1, 3))[:, 1:] for each in lists]
        for_mdanalysis = data[:flag_at] + bytes(byte_width) + data[stream.get_position() :]
    bonds = np.vstack([np.empty((0, 2), np.int64), *pairs])
    if bonds.size and not 0 <= bonds.min() <= bonds.max() < header.natoms:
        raise ValueError("a bond between molecules is out of range")

    _pass_atom_types_and_maps(stream, take, version, real)
    for _ in range(_N_GROUP_KINDS + 1):
        take(stream.unpack_int())
    groups = [take(stream.unpack_int(), f">u{byte_width}") for _ in range(_N_GROUP_KINDS)]
    written = np.flatnonzero(groups[_COMPRESSED_OUTPUT] == 0) if len(groups[_COMPRESSED_OUTPUT]) else None
    if version >= 120:
        take(stream.unpack_int64())
    positions = take(3 * header.natoms, real).reshape(-1, 3).astype(real[1:]) if header.bX else None
    take(3 * header.natoms * (bool(header.bV) + bool(header.bF)), real)
    boundary = stream.unpack_int() if header.bIr else 0
    if not 0 <= boundary <= 3:
        raise ValueError("its parameters are not where they should be")
    return _Contents(for_mdanalysis, bonds, written, positions, box, boundary)


def _pass_atom_types_and_maps(stream: Any, take: Any, version: int, real: str) -> None:
    if version < 128:
        n_types = stream.unpack_int()
        take(n_types)
        take(n_types * (0 if version >= 113 else 5 if version >= 60 else 3), real)
    if version >= 65:
        n_maps, spacing = take(2).tolist()
        take(4 * n_maps * spacing**2, real)


TPR = Format(
    name="TPR",
    title="TPR",
    source=Tpr,
    signature=rb"(?s)\0\0\0.\0\0\0.VERSION",
    states=("cell", "periodicity", "unit", "types", "molecules", "bonds", "masses", "charges"),
    lengths="nm",
    note="bonds between molecules too",
    is_structure=True,
)
