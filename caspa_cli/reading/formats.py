"""The formats, and how a file is recognised: by content first, then by name."""

import codecs
import os
import re
import stat
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from caspa_cli.errors import InputError, listing
from caspa_cli.reading import mdanalysis
from caspa_cli.reading.bond_dump import BondDump
from caspa_cli.reading.dcd import Dcd
from caspa_cli.reading.dump import Dump
from caspa_cli.reading.hoomd import GSD_MAGIC, Gsd
from caspa_cli.reading.lammps_data import DataFile
from caspa_cli.reading.model import Particles, Source
from caspa_cli.reading.structures import Gro, Pdb
from caspa_cli.reading.text import TextFile, TextSource
from caspa_cli.reading.xdr import TRR_MAGIC, XTC_MAGIC, Trr, Xtc
from caspa_cli.reading.xyz import Xyz

BOND_DUMP = "LAMMPSLOCAL"


@dataclass(frozen=True)
class Format:
    source: type[Source]
    aliases: tuple[str, ...] = ()  # other names for --format, and file endings
    signature: bytes | None = None  # a pattern that the file's first bytes match
    has_topology: bool = True


FORMATS = {
    BOND_DUMP: Format(BondDump, signature=rb"\s*ITEM:[^*]{0,200}?ITEM: NUMBER OF (?!ATOMS\b)\w+\s"),
    "LAMMPSDUMP": Format(Dump, ("DUMP", "LAMMPSTRJ"), rb"\s*ITEM:"),
    "GSD": Format(Gsd, signature=re.escape(GSD_MAGIC)),
    "XTC": Format(Xtc, signature=re.escape(XTC_MAGIC), has_topology=False),
    "TRR": Format(Trr, signature=re.escape(TRR_MAGIC), has_topology=False),
    "DCD": Format(Dcd, ("LAMMPS",), rb"(?s).{4}CORD", has_topology=False),
    "DATA": Format(DataFile, ("LMP",), rb"(?s)[^\0]*?\n[ \t]*\d+[ \t]+atom types"),
    "XYZ": Format(Xyz, ("EXTXYZ",), rb"(?i)\s*\d+\s*\n[^\n]*(Lattice|Properties)="),
    "GRO": Format(Gro),
    "PDB": Format(Pdb, ("ENT",)),
}


def recognise(path: str, named: str | None = None) -> str:
    """The name of a file's format, which is ours or one of MDAnalysis's. `named` is the user's word for it."""
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise InputError("it is not a regular file; give a file, since frames are read out of order")
    with closing(TextFile(path)) as file:
        head, compressed = file.read(0, 8192).removeprefix(codecs.BOM_UTF8), file.compression is not None
    if not head.strip():
        raise InputError("the file is empty; wait for the simulation to write a frame")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or re.match(
        rb"([ -~\n\r]\0){8}|(\0[ -~\n\r]){8}", head
    ):
        raise InputError("the file is UTF-16 or UTF-32 text; save it as UTF-8")
    if b"\r" in head and b"\n" not in head and b"\0" not in head:
        raise InputError("its lines end in a bare carriage return; save it with Unix or Windows line ends")

    by_content = (name for name, format in FORMATS.items() if format.signature and re.match(format.signature, head))
    ending = re.sub(r"\.(gz|bz2|xz)$", "", os.path.basename(path), flags=re.IGNORECASE).rpartition(".")[2]
    word = (named or next(by_content, ending)).upper()
    for name, format in FORMATS.items():
        if word == name or word in format.aliases:
            if compressed and not issubclass(format.source, TextSource):
                raise InputError(f"a compressed {name} file cannot be read; unpack it first")
            return name
    readers, parsers = mdanalysis.known_formats()
    if word in readers | parsers:
        return word
    cause = f"{named!r} is no known format" if named else "its format is not recognised"
    ours = [name for name in FORMATS if name != BOND_DUMP]
    raise InputError(f"{cause}; give --format with one of {listing(ours)}, or any that MDAnalysis reads")


def has_topology(name: str) -> bool:
    return FORMATS[name].has_topology if name in FORMATS else name in mdanalysis.known_formats()[1]


def open_source(path: str, name: str, n_particles: int | None = None) -> Source:
    if name in FORMATS:
        return FORMATS[name].source(path)
    if name not in mdanalysis.known_formats()[0]:
        raise InputError(f"a {name} file holds no coordinates; give it first, and a trajectory after it")
    return mdanalysis.MDAnalysisSource(path, name, n_particles)


def read_topology(path: str, name: str, source: Callable[[], Source]) -> Particles | None:
    """`source` opens the file, which only our own formats need."""
    if not has_topology(name):
        return None
    return source().topology() if name in FORMATS else mdanalysis.parse_topology(path, name)
