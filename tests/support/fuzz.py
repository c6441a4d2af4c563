"""Seeded mutation of valid files. Each must give an answer or an InputError.

usage: python -m support.fuzz N_MUTANTS      (from tests/)
"""

import gzip
import logging
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from caspa_cli.engine.clusters import cluster
from caspa_cli.errors import InputError
from support import files

SPLICES = [b"\0", b"\n", b" ", b"\r", b"-", b".", b"e", b"e999", b"nan", b"inf", b":", b"ITEM:", b"#", b"\xff", b"0"]
SPLICES += [b"9" * 30, b"1e-400", b"ITEM: TIMESTEP\n", b"x" * 70_000, b"-1", b"2000000000", b"999999999"]


def samples(folder, binary):
    points = np.random.default_rng(0).random((12, 3)) * 4
    words = {"element": ["C", "Si"] * 6, "mol": [1, 2] * 6, "mass": [1.5] * 12}
    dumps = [
        files.dump_frame(points) + files.dump_frame(points, step=5, order=range(11, -1, -1)),
        2 * files.dump_frame(points, files.TILTED, columns="xs element id zs ys mol mass", **words),
        files.dump_frame(points, files.TILTED.T, columns="x y z", before="ITEM: UNITS\nreal\nITEM: TIME\n2.5\n"),
    ]
    xyz = '12\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3 pbc="T T F" Time=1\n'
    xyz += "".join(f"C {x:.3e} {y:.4f} {z}\n" for x, y, z in points)
    data = Path(files.write_data(folder / "sample.data", points, bonds=[(0, 1), (2, 3)])).read_text()
    texts = [("dump", text.encode()) for text in dumps] + [("xyz", 2 * xyz.encode()), ("data", data.encode())]
    others = [("dump.gz", gzip.compress(dumps[0].encode(), mtime=0))]
    for ending in ("xtc", "trr", "dcd") * binary:
        files.write_with_mdanalysis(str(path := folder / f"sample.{ending}"), np.array([points, points]))
        others.append((ending, path.read_bytes()))
    return texts + others * binary


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        data = chance.choice(
            [
                data[:at] + bytes([chance.randrange(256)]) + data[at + 1 :],
                data[:at] + chance.choice(SPLICES) + data[at + chance.randrange(3) :],
                data[:at] + data[at + chance.randrange(40) :],
                data[:at] + data[other : other + 60] + data[at:],
                data[:at],
            ]
        )
    return data


def fuzz(folder, n_mutants, binary=False):
    outcomes, valid = Counter(), samples(folder, binary)
    for seed in range(n_mutants):
        chance = random.Random(seed)
        ending, data = chance.choice(valid)
        path = folder / f"mutant.{ending}"
        path.write_bytes(mutated(data, chance))
        try:
            for frame in files.read_frames(str(path)):
                cluster(frame.selected_positions, frame.cell, 1.0)
            outcomes["answer"] += 1
        except InputError:
            outcomes["error"] += 1
        except Exception as error:
            raise AssertionError(f"mutant {seed} of a {ending} file") from error
    return outcomes


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(fuzz(Path(scratch), int(sys.argv[1]), binary=True)))
