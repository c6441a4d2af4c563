"""Seeded mutation of valid files. Each must give an answer or an InputError.

usage: python -m support.fuzz MUTANTS_OF_EACH [SAMPLE ...]      (from tests/)
"""

import bz2
import gzip
import logging
import lzma
import random
import struct
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from caspa_cli.engine.clusters.measure import Sites, measure
from caspa_cli.errors import InputError
from caspa_cli.formats.source import PLAIN
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.trajectory.settings import BondFiles, Reading, Selection
from caspa_cli.trajectory.stream import open_trajectory
from support import files

SPLICES = [b"\0", b"\n", b" ", b"\r", b"-", b".", b"e", b"e999", b"nan", b"inf", b":", b"ITEM:", b"#", b"\xff", b"0"]
SPLICES += [b"9" * 30, b"1e-400", b"ITEM: TIMESTEP\n", b"x" * 70_000, b"-1", b"2000000000", b"999999999"]


POINTS = np.random.default_rng(0).random((12, 3)) * 4
WORDS = {"element": ["C", "Si"] * 6, "mol": [1, 2] * 6, "mass": [1.5] * 12}
DUMP = (files.dump_frame(POINTS) + files.dump_frame(POINTS, step=5, order=range(11, -1, -1))).encode()


def long_dump(path):
    """Long enough for its unselected lines to be passed over."""
    files.write_dump(path, np.random.default_rng(0).random((2, 1000, 3)).round(2) * 10, type=np.resize([1, 2, 3], 1000))


def binary_dump(path):
    names = b"id type x y z"
    head = struct.pack("<q10s2i2q7i6dii?i", -10, b"DUMPCUSTOM", 1, 2, 0, 12, *[0] * 7, *[0, 5] * 3, 5, 0, False, 13)
    rows = np.column_stack([np.arange(1, 13), np.ones(12), POINTS])
    path.write_bytes(2 * (head + names + struct.pack("<2i", 1, rows.size) + rows.tobytes()))


def xyz(path):
    head = '12\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3 pbc="T T F" Time=1\n'
    path.write_text(2 * (head + "".join(f"C {x:.3e} {y:.4f} {z}\n" for x, y, z in POINTS)))


def amber(path):
    rows = [*POINTS.reshape(-1, 6), [5, 5, 5, 90, 90, 90]]
    path.write_text("title\n   12  0.25E+01\n" + "".join("".join(f"{x:12.7f}" for x in row) + "\n" for row in rows))


BONDS = "".join(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ENTRIES\n2\nITEM: ENTRIES a b\n1 2\n2 3\n" for step in (0, 5))
REAXFF = "".join(
    f"# Timestep {step}\n#\n# Number of particles 3\n#\n# Max number of bonds per atom 2 with coarse bond order cutoff "
    "0.300\n# Particle connection table\n# id type nb\n 1 1 1 2 0 0.9 0.9 0.0 0.1\n 2 1 2 1 3 0 0.9 0.5 1.4 0.0 -0.2\n"
    " 3 1 1 2 0 0.5 0.5 0.0 0.1\n#\n"
    for step in (0, 5)
)
XDATCAR = (
    "t\n1.5\n4.0 0.0 0.0\n0.0 4.0 0.0\n0.0 0.0 4.0\nSi O\n1 1\n" + "Direct configuration= 1\n0 0 0\n.5 .5 .5\n" * 2
)


def by_mdanalysis(path):
    files.write_with_mdanalysis(str(path), np.array([POINTS, POINTS])[: 1 if path.suffix == ".gro" else 2])


SAMPLES = {
    "plain.dump": lambda path: path.write_bytes(DUMP),
    "scaled.dump": lambda path: files.write_dump(
        path, [POINTS] * 2, files.TILTED, columns="xs element id zs ys mol mass", **WORDS
    ),
    "general.dump": lambda path: files.write_dump(
        path, [POINTS], files.TILTED.T, columns="x y z", before="ITEM: UNITS\nreal\nITEM: TIME\n2.5\n"
    ),
    "long.dump": long_dump,
    "a.dump.gz": lambda path: path.write_bytes(gzip.compress(DUMP, mtime=0)),
    "a.dump.bz2": lambda path: path.write_bytes(bz2.compress(DUMP)),
    "a.dump.xz": lambda path: path.write_bytes(lzma.compress(DUMP, preset=0)),
    "a.bin": binary_dump,
    "a.xyz": xyz,
    "a.data": lambda path: files.write_data(path, POINTS, bonds=[(0, 1), (2, 3)]),
    "a.rst7": amber,
    "wide.dump": lambda path: path.write_text(DUMP.decode(), "utf-16"),
    "XDATCAR": lambda path: path.write_text(XDATCAR),
    "a.ndx": lambda path: path.write_text("[ System ]\n1 2 3 4\n5 6\n[ A ] ; some\n1 2 3\n"),
    "local.bonds": lambda path: path.write_text(BONDS),
    "reax.bonds": lambda path: path.write_text(REAXFF),
    "a.gsd": lambda path: files.write_gsd(str(path), [POINTS] * 2),
    "a.h5": lambda path: files.write_h5md(
        path, position=[POINTS] * 2, box__edges=[[5, 5, 5]] * 2, id=[range(12)] * 2, bonds=[[(0, 1)]] * 2
    ),
    **dict.fromkeys(("a.gro", "a.pdb", "a.xtc", "leading.xtc", "a.trr", "a.dcd"), by_mdanalysis),
}
SLOW = ("a.h5", "a.gro", "a.pdb", "a.gsd")  # their time goes to other libraries, so they get a sixth of the mutants


def mutated(data, generator):
    for _ in range(generator.choice([1, 1, 2, 5])):
        at, other = generator.randrange(len(data) + 1), generator.randrange(len(data) + 1)
        data = generator.choice(
            [
                data[:at] + bytes([generator.randrange(256)]) + data[at + 1 :],
                data[:at] + generator.choice(SPLICES) + data[at + generator.randrange(3) :],
                data[:at] + data[at + generator.randrange(40) :],
                data[:at] + data[other : other + 60] + data[at:],
                data[:at],
            ]
        )
    return data


def analyse(path):
    """Of two samples only a part is selected, and so only a part is read."""
    index = path.with_name("leading.ndx")
    selection = {"long.dump": {"types": "1"}, "leading.xtc": {"index": index, "group": "A"}}.get(path.name, {})
    selection = {"index": path, "group": "A"} if path.suffix == ".ndx" else selection
    bonds = BondFiles(bond_file=[path] * (path.suffix == ".bonds"))
    frames = path.with_name("beside.dump") if path.suffix in (".ndx", ".bonds") else path
    with closing(open_trajectory([str(frames)], Reading()).indexed("")) as trajectory:
        reader = FrameReader(trajectory, Selection(**selection), PLAIN, bonds)
        for frame in map(reader.read, reader.frames):
            measure(Sites(frame.selected_positions, frame.cell, 1.0))


def fuzz(folder, name, n_mutants):
    n_mutants //= 6 if name in SLOW else 1
    outcomes, path = Counter(), folder / name
    (folder / "leading.ndx").write_text("[ A ]\n1 2 3 4 5\n")
    (folder / "beside.dump").write_bytes(DUMP)
    SAMPLES[name](path)
    analyse(path)
    valid = path.read_bytes()
    for seed in range(n_mutants):
        path.write_bytes(mutated(valid, random.Random(seed)))
        try:
            analyse(path)
            outcomes["answer"] += 1
        except InputError:
            outcomes["error"] += 1
        except Exception as error:
            raise AssertionError(f"mutant {seed} of {name}") from error
    return outcomes


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or SAMPLES:
            print(name, dict(fuzz(Path(scratch), name, int(sys.argv[1]))), flush=True)
