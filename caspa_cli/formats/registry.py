"""The formats, and how a file is recognised: by content first, then by name."""

import os
import re
import stat
from collections.abc import Callable
from difflib import get_close_matches

from caspa_cli.engine.frame import Particles
from caspa_cli.errors import InputError, listing
from caspa_cli.formats import amber, dcd, h5md, hoomd, pdb, vasp, xyz
from caspa_cli.formats.gromacs import gro, tpr, xdr
from caspa_cli.formats.lammps import binary, bonds, data, dump, reaxff
from caspa_cli.formats.mdanalysis.loading import parsers, readers
from caspa_cli.formats.mdanalysis.source import MDAnalysisSource, record_of
from caspa_cli.formats.mdanalysis.topology import parse_topology
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import Source
from caspa_cli.formats.text.files import beginning, cannot_seek, is_pipe, without_compression
from caspa_cli.formats.text.frames import TextSource

# Signatures are tried in this order.
FORMATS = (
    bonds.BOND_DUMP,
    reaxff.BOND_TABLE,
    dump.DUMP,
    binary.BINARY_DUMP,
    hoomd.GSD,
    h5md.H5MD,
    xdr.XTC,
    xdr.TRR,
    tpr.TPR,
    dcd.DCD,
    amber.RESTART,
    data.DATA,
    vasp.POSCAR,
    xyz.XYZ,
    gro.GRO,
    pdb.PDB,
)
_DUMP_CUSTOM = "write it with dump custom, or convert it with OVITO"
_TINKER = (
    rb"\s*\d+[^\n]*\n(?:[ \t]*[-\d.]+(?:[ \t]+[-\d.]+){5}[ \t\r]*\n)?[ \t]*1[ \t]+\S+(?:[ \t]+-?\d+\.\d+){3}[ \t]+\d+\s"
)
_OURS = {name for each in FORMATS for name in (each.name, *each.aliases)}
_NOT_READ = {
    rb"\x04\x22\x4d\x18|LZIP|PK\x03\x04|7z\xbc\xaf": "it is packed in another way; use gzip, bzip2, xz or zstd",
    rb"\s*---\s*\ncreator: LAMMPS": f"it is a LAMMPS dump yaml, which is not read; {_DUMP_CUSTOM}",
    rb"\s*Number of particles =": f"it is a LAMMPS dump cfg, which is not read; {_DUMP_CUSTOM}",
    rb"LammpS RestartT": "it is a LAMMPS restart file, which is not read; turn it into a data file with write_data",
    rb"(?:[ \t]*[-\d][-+.\de]*(?:[ \t]+[-+.\w]+){2,}[ \t\r]*\n){3}": (
        "it has rows of numbers and no header, as a LAMMPS dump with 'header no' has, and so no steps or cell; "
        "write it with dump custom and its header"
    ),
}
BOND_FORMATS = (bonds.BOND_DUMP, reaxff.BOND_TABLE)
WRITERS = {ending: each.writer for each in FORMATS if each.writer for ending in each.writer.endings}


def recognise(path: str, named: str | None = None) -> Format:
    """A file's format, which is ours or one of MDAnalysis's. `named` is the user's word for it."""
    if not (piped := is_pipe(path)) and not stat.S_ISREG(os.stat(path).st_mode):
        raise InputError("it is not a regular file; give the file of a trajectory")
    head, compressed = beginning(path)
    if not head.strip():
        raise InputError("the file is empty; wait for the simulation to write a frame")
    if b"\r" in head and b"\n" not in head and b"\0" not in head:
        raise InputError("its lines end in a bare carriage return; save it with Unix or Windows line ends")

    name = os.path.basename(without_compression(path))
    ending = "POSCAR" if re.match(r"POSCAR|CONTCAR|XDATCAR", name) else name.rpartition(".")[2]
    is_tinker = re.match(_TINKER, head) and ending.upper() in ("XYZ", "TXYZ", "ARC")
    by_content = (each.name for each in FORMATS if each.signature and re.match(each.signature, head))
    refusal = next((refusal for signature, refusal in _NOT_READ.items() if re.match(signature, head)), None)
    if refusal and not named and not is_tinker and ending.upper() not in readers().keys() - _OURS:
        raise InputError(refusal)
    word = (named or ("TXYZ" if is_tinker else next(by_content, ending))).upper()
    for each in FORMATS:
        if word == each.name or word in each.aliases:
            if piped and not getattr(each.source, "streams", False):
                raise cannot_seek(f"{each.name} cannot be read so, as a text dump, XYZ and GRO can")
            if compressed and not issubclass(each.source, TextSource | amber.Restart):
                raise InputError(f"a compressed {each.name} file cannot be read; unpack it first")
            return each
    if piped:
        raise InputError(
            "the pipe does not begin as a text dump, XYZ or GRO; name one with --format, or save it to a file"
        )
    theirs = readers().keys() | parsers().keys()
    if word in theirs:
        return record_of(word)
    ours = [each.name for each in FORMATS if each not in BOND_FORMATS]
    if named and (close := get_close_matches(word, [*ours, *theirs], 1)):
        raise InputError(f"{named!r} is no known format; did you mean {close[0]}?")
    if not named and b"\0" in head:
        raise InputError(
            "its format is not recognised; if MDAnalysis reads it, name it with --format, or else convert it"
        )
    cause = f"{named!r} is no known format" if named else "its format is not recognised"
    raise InputError(f"{cause}; give --format with one of {listing(ours)}, or any that MDAnalysis reads")


def open_source(path: str, format: Format, n_particles: int | None = None) -> Source:
    if format in FORMATS:
        return format.source(path)
    if format.name not in readers():
        raise InputError(f"a {format.name} file holds no coordinates; give it first, and a trajectory after it")
    return MDAnalysisSource(path, format.name, n_particles)


def read_topology(path: str, format: Format, source: Callable[[], Source]) -> Particles | None:
    """`source` opens the file, which only our own formats need."""
    if not format.has_topology:
        return None
    return source().topology() if format in FORMATS else parse_topology(path, format.name)
