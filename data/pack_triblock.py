"""Thin the legs of a finished run into the three files that are kept here.

usage: python pack_triblock.py RUN_FOLDER OUTPUT_FOLDER
"""

import bz2
import lzma
import re
import sys
from collections.abc import Iterator
from pathlib import Path

STEPS_BETWEEN = {"ends": 2_000, "all": 50_000, "log": 1_000}


def legs(run: Path, pattern: str) -> Iterator[str]:
    leg = 1
    while (run / f"restart.{leg}").exists():
        yield (run / pattern.format(leg)).read_text()
        leg += 1


def frames(run: Path, name: str) -> Iterator[str]:
    for text in legs(run, name + ".{}.lammpstrj"):
        for frame in text.split("ITEM: TIME\n")[1:]:
            if int(frame.split("\n", 3)[2]) % STEPS_BETWEEN[name] == 0:
                yield "ITEM: TIME\n" + frame


def without_ids(frame: str) -> str:
    """The rows are in the order of their ids, which would be a fifth of the file."""
    header, rows = frame.split("ITEM: ATOMS id ")
    return header + "ITEM: ATOMS " + re.sub(r"(?m)^\d+ ", "", rows)


def energies(run: Path) -> str:
    """A leg's first row repeats the last of the leg before it."""
    rows: dict[int, str] = {}
    for text in legs(run, "leg.{}.log"):
        for line in text.split("E_bond")[-1].split("Loop time")[0].strip().splitlines():
            rows.setdefault(int(line.split()[0]), " ".join(line.split()))
    kept = [row for step, row in rows.items() if step % STEPS_BETWEEN["log"] == 0]
    return "\n".join(["Step Time Temp E_pair E_bond", *kept, ""])


if __name__ == "__main__":
    run, output = map(Path, sys.argv[1:])
    ends = "".join(map(without_ids, frames(run, "ends"))).encode()
    (output / "triblock-a.lammpstrj.xz").write_bytes(lzma.compress(ends))
    (output / "triblock.lammpstrj.bz2").write_bytes(bz2.compress("".join(frames(run, "all")).encode()))
    (output / "triblock.log").write_text(energies(run))
