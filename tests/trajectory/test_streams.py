import bz2
import gzip
import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import CASPA, caspa, csv_tables, refused

from caspa_cli.formats.text import unpacking


@pytest.fixture
def dump():
    """With a restart that repeats two frames."""
    frames = [files.dump_frame(x, 8.6 * np.eye(3), step=k) for k, x in enumerate(files.diffusing_gas(40))]
    Path("a.dump").write_text("".join(frames[:20] + frames[18:]))
    return Path("a.dump").read_bytes()


@pytest.mark.parametrize(
    "options", ["-j 1", "-j 3", "-j 2 --start 5 --step 3 --stop 30", "-j 2 --step -2", "--shard 1/2"]
)
def test_a_compressed_file_is_as_the_plain_one(dump, options):
    Path("a.dump.gz").write_bytes(gzip.compress(dump[:99_999]) + gzip.compress(dump[99_999:]) + bytes(512))
    for name, stem in (("a.dump", "one"), ("a.dump.gz", "two")):
        assert "repeated" in caspa(f"analyze {name} -c 1 --track {options} -o {stem}.csv").stderr
    assert csv_tables("one") == csv_tables("two")


def test_it_is_unpacked_once(dump, monkeypatch):
    def counted(self, more=unpacking.Unpacked.more):
        with open("unpacked", "ab") as file:
            file.write(data := more(self))
        return data

    Path("a.dump.bz2").write_bytes(bz2.compress(dump * 6))
    monkeypatch.setattr(unpacking.Unpacked, "more", counted)
    caspa("analyze a.dump.bz2 -t 1 -c 1 -j 2 -o a.csv")
    assert 6 * len(dump) <= os.path.getsize("unpacked") < 8 * len(dump)


@pytest.mark.parametrize(
    "options", ["analyze -c 1 --track -j 2", "analyze -c 1 --start 3 -j 1", "rdf", "domains --stop 3"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_named_pipe(dump, options, pack):
    Path("packed").write_bytes(pack(dump))
    os.mkfifo("pipe")
    writer = subprocess.Popen(["sh", "-c", "exec cat packed > pipe"])
    options += " --width 1" * options.startswith("domains")
    assert caspa(f"{options} pipe").stdout == caspa(f"{options} a.dump").stdout
    writer.kill()
    writer.wait()


@pytest.mark.parametrize("kind", ["dump", "xyz"])
def test_standard_input_is_followed_frame_by_frame(kind):
    points = files.diffusing_gas(1, 20)[0]
    xyz = '20\nLattice="9 0 0 0 9 0 0 0 9"\n' + "".join(f"C {x} {y} {z}\n" for x, y, z in points)
    line = [*CASPA, "analyze", "-", "-c", "1", "--table", "frames"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        (watchdog := threading.Timer(30, run.kill)).start()
        for step in range(3):
            run.stdin.write(xyz if kind == "xyz" else files.dump_frame(points, step=step))
            run.stdin.flush()
            assert step or run.stdout.readline().startswith("frame,")
            assert run.stdout.readline().startswith(f"{step},")
        watchdog.cancel()
    assert run.returncode == 0


@pytest.mark.parametrize(
    "line", ["analyze -c 1 --step -1", "analyze -c auto", "analyze -c 1 --resume -o b.csv", "info"]
)
def test_what_must_seek_says_so(dump, line):
    assert "a pipe is read once" in refused(f"{line} -", input=dump.decode())


@pytest.mark.parametrize("last", [1, 9, 200, 399])
def test_an_xtc_is_decoded_as_far_as_it_is_selected(last):
    frames = files.diffusing_gas(3)
    frames[:, :10, 2] = 1  # flat, though the system is not
    files.write_with_mdanalysis("a.xtc", frames, (8.6, 8.6, 8.6, 90, 90, 90))
    line = "analyze a.xtc -c 3A --min-size 1 --table frames -s"
    assert caspa(line, f"index 0:{last}").stdout == caspa(line, f"index 0:{last} and prop x > -99").stdout
