"""caspa among other people's threads, pools, pipes and signals."""

import gzip
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from support import files
from support.cli import CASPA, caspa, csv_tables, refused

import caspa_cli
from caspa_cli.results.safe_files import replacing
from caspa_cli.results.work_folder import FileWriter


def started(line, **options):
    as_in_a_shell = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    return subprocess.Popen([*CASPA, *line.split()], text=True, **as_in_a_shell, **options)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_two_threads_cannot_write_one_output():
    gas = files.write_gas("gas.dump", 2)
    with FileWriter(Path("a.csv")), replacing(Path("a.xyz")), ThreadPoolExecutor(1) as pool:
        for command, output in ((caspa_cli.analyze, "a.csv"), (caspa_cli.stitch, "a.xyz")):
            assert "another run" in str(pool.submit(command, gas, cutoff=1, output=output).exception())
    assert len(caspa_cli.analyze(gas, cutoff=1, output="a.csv").frames) == 2


def count_frames(path):
    return len(caspa_cli.analyze(path, cutoff=1, jobs=2).frames)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_call_inside_a_pool():
    context, gas = multiprocessing.get_context("fork"), files.write_gas("gas.dump", 4)
    worker = context.Process(target=lambda: os._exit(count_frames(gas)), daemon=True)
    worker.start()
    worker.join()
    assert worker.exitcode == 4


def test_plots_from_threads_leave_the_settings():
    run = caspa_cli.analyze(files.write_gas("gas.dump", 2), cutoff=1)
    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda k: caspa_cli.plot(run, only="sizes", output=f"{k}.png"), range(3)))
        assert matplotlib.rcParams["font.size"] == 17


def test_edited_positions_stay():
    atoms = caspa_cli.load_universe(files.write_gas("gas.dump", 3)).atoms
    atoms.positions = edited = atoms.positions + np.float32(0.25)
    caspa_cli.analyze(atoms, cutoff=1)
    assert np.array_equal(atoms.positions, edited)


def test_a_rerun_removes_what_a_killed_one_left():
    for name in (".partial.a.xyz", ".partial.a.xyz.lock"):
        Path(name).write_text("half")
    caspa("stitch -c 1 -o a.xyz", files.write_gas("gas.dump", 1))
    assert sorted(os.listdir()) == ["a.xyz", "gas.dump"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_busy_workers_end_with_their_parent():
    parent = started(f"profile {files.write_gas('gas.dump', 4, n=3000)} -c 0.3 --max-distance 150 -j 2 -q -o a.csv")
    children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children")
    wait_until(lambda: len(children.read_text().split()) == 2)
    states = [Path(f"/proc/{pid}/stat") for pid in children.read_text().split()]
    parent.kill(), parent.wait()

    def is_gone(state):
        try:
            return ") Z" in state.read_text()
        except OSError:
            return True

    wait_until(lambda: all(map(is_gone, states)))


def test_ctrl_c_ends_a_followed_stream_with_a_result_and_rows_come_when_due():
    text = Path(files.write_gas("gas.dump", 5, n=40)).read_text()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started("analyze - -c 1 --step 3 --table frames", **pipes) as printing:
        printing.stdin.write(text), printing.stdin.flush()
        assert [printing.stdout.readline()[:2] for _ in range(3)] == ["fr", "0,", "3,"]
    with started("analyze - -c 1 -o a.csv --checkpoint-every 0", **pipes) as storing:
        storing.stdin.write(text), storing.stdin.flush()
        checkpoint = Path("a.csv.partial/checkpoint.json")
        wait_until(lambda: checkpoint.exists() and '"count": 5' in checkpoint.read_text())
        storing.send_signal(signal.SIGINT)
        assert storing.wait() == 0
    caspa("analyze gas.dump -c 1 -o b.csv")
    assert csv_tables("a") == csv_tables("b")


def test_a_result_from_a_pipe_goes_on_only_with_its_own_run():
    frames = files.diffusing_gas(4)
    text = Path(files.write_dump("a.dump", frames[:2])).read_text()
    caspa("analyze - -c 1 -o a.csv", input=text)
    files.write_dump("b.dump", [frames[0], *frames[2:]])
    assert "has changed" in refused("analyze b.dump -c 1 -o a.csv --resume")
    files.write_dump("a.dump", frames)
    assert "resuming after 2" in caspa("analyze a.dump -c 1 -o a.csv --resume").stderr


@pytest.mark.parametrize("steps", [(0, 0, 0, 100, 200), (5, 5, 5, 5)])
def test_a_file_its_gzip_and_a_pipe_have_the_same_times(steps):
    text = "".join(files.dump_frame(np.eye(3), step=step) for step in steps)
    Path("a.dump").write_text(text), Path("a.gz").write_bytes(gzip.compress(text.encode()))
    said = [
        caspa(f"analyze {name} -c 1 --table frames", **more).stdout
        for name, more in (("a.dump", {}), ("a.gz", {}), ("-", {"input": text}))
    ]
    assert said[0] == said[1] == said[2]


def test_a_failed_call_closes_its_pipe():
    os.mkfifo("pipe")
    with subprocess.Popen(f"exec cat {files.write_gas('gas.dump', 200)} > pipe", shell=True) as writer:
        with pytest.raises(ValueError, match="no particle has type") as _held:
            caspa_cli.analyze("pipe", cutoff=1, types=9)
        assert writer.wait(30) == -signal.SIGPIPE


def test_a_closed_input_and_a_full_temporary_folder_are_named(monkeypatch):
    assert "standard input is closed" in refused("analyze - -c 1", preexec_fn=lambda: os.close(0))
    Path("a.gz").write_bytes(gzip.compress(Path(files.write_gas("gas.dump", 9)).read_bytes()))
    monkeypatch.setattr("tempfile.TemporaryFile", lambda: open("/dev/full", "wb", 0))  # noqa: SIM115
    assert "set TMPDIR" in refused("analyze a.gz -c 1 --step -1 -j 1 -o a.csv")
