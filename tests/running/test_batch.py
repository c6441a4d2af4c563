"""Every way of running gives the same bytes, and no way of stopping loses work."""

import importlib.util
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import CASPA, PROJECT, assert_tables_equal, caspa, csv_tables, folder_contents, refused

from caspa_cli import read_results
from caspa_cli.running import blocks, progress, resources

ANALYZE = "analyze gas.dump -c 1 --track --labels"
needs_mpi = pytest.mark.skipif(not importlib.util.find_spec("mpi4py"), reason="needs the mpi extra")


@pytest.fixture(scope="module")
def plain_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    files.write_gas(folder / "gas.dump", 600)
    caspa(f"{ANALYZE} -j 1 -o plain.csv", cwd=folder)
    return folder


@pytest.fixture
def expected(plain_run):
    shutil.copytree(plain_run, ".", dirs_exist_ok=True)
    return csv_tables("plain")


def assert_as_plain(output, expected):
    if output.endswith(".csv"):
        assert csv_tables(output.removesuffix(".csv")) == expected
    else:
        result, plain = read_results(output), read_results("plain.csv")
        for name in ("clusters", "frames", "events", "labels"):
            assert_tables_equal(getattr(result, name), getattr(plain, name))


def start(line, launcher=(), **options):
    return subprocess.Popen([*launcher, *CASPA, *line.split()], stderr=subprocess.PIPE, text=True, **options)


def wait_for(path, process):
    while not Path(path).exists():
        assert process.poll() is None
        time.sleep(0.001)


def descendants(pid):
    children = [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return children + [below for child in children for below in descendants(child)]


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_jobs(output, expected):
    caspa(f"{ANALYZE} -j 3 -o {output}")
    assert_as_plain(output, expected)


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_shards(output, expected):
    names = ["part0.csv", "part1.h5", "part2.csv"]
    for index, name in enumerate(names):
        caspa(f"{ANALYZE} --shard {index}/3 -j {index + 1} -o {name}")
    caspa(f"merge part2.csv part0.csv part1.h5 -o {output}")
    assert_as_plain(output, expected)
    assert read_results(output).provenance == read_results("plain.csv").provenance


@pytest.mark.parametrize("command", ["analyze -c 1 --track", "sweep --cutoffs 0.9,1", "thresholds --max-cutoff 2"])
def test_more_shards_than_frames_of_a_reversed_range(command):
    line = f"{command} {files.write_gas('gas.dump', 5)} --step -2"
    caspa(f"{line} -o whole.csv")
    for index in range(4):
        caspa(f"{line} --shard {index}/4 -o part{index}.h5")
    caspa("merge -o joined.csv", *sorted(Path().glob("part*"), reverse=True))
    assert csv_tables("joined") == csv_tables("whole")


@pytest.mark.parametrize(
    ("first", "second", "says"),
    [
        ("--shard 0/3", "--shard 1/3", "shard 2 of 3 is missing"),
        ("--stop 2", "--start 3", "gap between a.csv and b.csv: frame 2"),
        ("--stop 3", "--start 2", "overlap from frame 2"),
        ("--shard 0/2", "--shard 1/2 --min-size 4", "min_size differs (3 and 4)"),
        ("--shard 0/2", "--shard 1/2 other.dump", "inputs differ"),
        ("--stop 2 --track", "--start 2 --track", "--shard"),
    ],
)
def test_merge_refuses(first, second, says):
    files.write_gas("gas.dump", 6)
    files.write_gas("other.dump", 6, seed=1)
    caspa(f"analyze gas.dump -c 1 {first} -o a.csv")
    caspa(f"analyze {'' if 'other' in second else 'gas.dump'} -c 1 {second} -o b.csv")
    assert says in refused("merge a.csv b.csv -o c.csv")


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_killed_at_random_moments_and_resumed(output, expected):
    caspa(f"analyze gas.dump -c 0.8 --stop 2 -o {output}")
    earlier = {name: content for name, content in folder_contents().items() if name.startswith("a.")}
    generator, resume, n_resumed = random.Random(output), "", 0
    for attempt in range(100):
        number = generator.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
        checkpoint = Path(f"{output}.partial/checkpoint.json")
        before = checkpoint.read_bytes() if checkpoint.exists() else None
        process = start(f"{ANALYZE} -o {output} --checkpoint-every 0 -j {attempt % 2 + 1} {resume}")
        deadline = time.monotonic() + 0.1 * attempt + 60 * (attempt == 0)
        while process.poll() is None and time.monotonic() < deadline and _content(checkpoint) == before:
            time.sleep(0.001)
        time.sleep(generator.uniform(0, 0.05 * attempt))
        process.send_signal(number)
        said = process.communicate(timeout=60)[1]  # returns only once the workers, too, are gone
        assert process.returncode in (0, 128 + number, -number), said
        n_resumed += "resuming" in said
        resume = "--resume"
        if Path(output).read_bytes() != earlier[output]:
            break
        if b"renames" not in (_content(checkpoint) or b""):
            assert earlier.items() <= folder_contents().items()
    assert_as_plain(output, expected)
    assert n_resumed >= 1
    caspa(f"{ANALYZE} -o {output} --resume")
    assert not Path(f"{output}.partial").exists()


def _content(path):
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None


def test_renames_cut_short_are_finished_by_the_next_run(expected, monkeypatch):
    script = """
import os, sys
from caspa_cli.commands.main import main
rename = os.replace
os.replace = lambda source, target: os._exit(9) if str(target) == "a.csv" else rename(source, target)
main()
"""
    assert subprocess.run([CASPA[0], "-c", script, *ANALYZE.split(), "-o", "a.csv"]).returncode == 9
    assert not Path("a.csv").exists()
    assert "up to date" in caspa(f"{ANALYZE} -o a.csv --resume").stderr
    assert_as_plain("a.csv", expected)


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_a_full_disk(output, expected):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    assert f"{output}: cannot write" in caspa(f"{ANALYZE} -o {output}", status=1, preexec_fn=limit_file_size).stderr
    assert not Path(output).exists()
    assert "resuming" in caspa(f"{ANALYZE} -o {output} --resume").stderr
    assert_as_plain(output, expected)


def test_a_full_disk_while_hdf5_is_written():
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    line = f"analyze {files.write_gas('gas.dump', 3)} -c 1 -o a.h5"
    said = caspa(line, status=1, preexec_fn=limit_file_size).stderr
    assert said.splitlines()[-1].startswith("caspa: error: a.h5: cannot write")
    assert "resuming after 3 of 3" in caspa(f"{line} --resume").stderr


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_resuming_a_trajectory_that_has_grown(output, expected):
    whole = Path("gas.dump").read_bytes()
    Path("gas.dump").write_bytes(whole[: len(whole) // 2 + 99])
    assert "incomplete" in caspa(f"{ANALYZE} -o {output} --resume").stderr
    Path("gas.dump").write_bytes(whole)
    assert "resuming after 300 of 600" in caspa(f"{ANALYZE} -o {output} --resume").stderr
    assert_as_plain(output, expected)
    assert "up to date" in caspa(f"{ANALYZE} -o {output} --resume").stderr


@pytest.mark.parametrize("ending", ["dcd", "xtc", "gsd"])
def test_binary_trajectories_grow_and_change(ending):
    write = files.write_gsd if ending == "gsd" else files.write_with_mdanalysis
    frames, line = files.diffusing_gas(8), f"analyze gas.{ending} -c 1A --length-unit A"
    write(f"gas.{ending}", frames[:5])
    caspa(f"{line} -o a.csv")
    write(f"gas.{ending}", frames)
    assert "resuming after 5 of 8" in caspa(f"{line} -o a.csv --resume -j 2").stderr
    assert caspa(line).stdout == Path("a.csv").read_text()
    frames[3, 7] += 0.5
    write(f"gas.{ending}", frames)
    assert f"gas.{ending} has changed" in refused(f"{line} -o a.csv --resume")


def test_resume_refuses_other_settings():
    files.write_gas("gas.dump", 4)
    caspa("analyze gas.dump -c 1 -o a.csv")
    assert "cutoff differs (1.0 and 1.1)" in refused("analyze gas.dump -c 1.1 -o a.csv --resume")
    assert "types differs" in refused("analyze gas.dump -c 1 -t 1 -o a.csv --resume")
    assert "its frames" in refused("analyze gas.dump -c 1 --step 2 -o a.csv --resume")


def test_two_runs_on_one_output(expected):
    first = start(f"{ANALYZE} -o a.csv -j 1 --checkpoint-every 0")
    wait_for("a.csv.partial/checkpoint.json", first)
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another run" in caspa("analyze gas.dump -c 2 -o a.csv", status=1).stderr
    finally:
        first.send_signal(signal.SIGCONT)
    first.communicate()
    assert_as_plain("a.csv", expected)


@pytest.mark.skipif(not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="needs Linux's process tree")
@pytest.mark.parametrize("how", ["jobs", pytest.param("mpi", marks=needs_mpi)])
def test_a_killed_worker_ends_the_run(how, expected):
    options, launcher = ("-j 2", ()) if how == "jobs" else ("--mpi", ["mpiexec", "-n", "3"])
    process = start(f"{ANALYZE} -o a.csv --checkpoint-every 0 {options}", launcher, stdout=subprocess.DEVNULL)
    wait_for("a.csv.partial/checkpoint.json", process)
    os.kill(descendants(process.pid)[-1], signal.SIGKILL)
    said = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert how == "mpi" or "a worker died" in said
    caspa(f"{ANALYZE} -o a.csv --resume")
    assert_as_plain("a.csv", expected)


@needs_mpi
@pytest.mark.parametrize(("n_ranks", "output"), [(1, "a.csv"), (3, "a.csv"), (4, "a.h5")])
def test_mpi(n_ranks, output, expected):
    said = caspa(f"{ANALYZE} --mpi -o {output}", launcher=["mpiexec", "-n", str(n_ranks)]).stderr
    assert said.count("600 frames written") == 1
    assert_as_plain(output, expected)


@needs_mpi
def test_mpi_failures_end_the_job():
    frames = files.diffusing_gas(30)
    frames[20, 0, 0] = np.nan
    files.write_dump("gas.dump", frames)
    three = {"launcher": ["mpiexec", "-n", "3"]}
    assert refused("analyze gas.dump -c 1 -o a.csv --mpi", **three).count("frame 20: particle 1") == 1
    assert refused("analyze missing.dump -c 1 -o a.csv --mpi", **three).count("No such file") == 1
    assert "add --mpi" in refused("analyze gas.dump -c 1 -o a.csv", status=2, **three)


def test_workers_wait_for_a_slow_writer():
    class Instant:
        size = 2

        def __init__(self):
            self.waiting, self.n_sent = [], 0

        def start(self, task):
            pass

        def send(self, worker, job):
            self.waiting.append((worker, (job.block, 1.0, list(job.block), {})))
            self.n_sent += 1

        def receive(self):
            return self.waiting.pop()  # the newest first, so that the oldest block holds up the rest

    workers, written = Instant(), []
    for n_written, block in enumerate(blocks.run_blocks(list, range(100), workers)):
        assert workers.n_sent - n_written <= 6
        written += block
    assert written == list(range(100))


@pytest.mark.parametrize(
    ("variables", "jobs"),
    [
        ({}, 4),
        ({"SLURM_CPUS_PER_TASK": "12"}, 12),
        ({"NCPUS": "99"}, 16),
        ({"MAKEFLAGS": "-j --jobserver-auth=3,4"}, 1),
    ],
)
def test_default_jobs(variables, jobs, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(resources, "copies_that_fit", lambda: 100)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert resources.default_jobs() == jobs


def test_progress_in_a_log_is_a_plain_line_now_and_then(monkeypatch, capsys):
    clock = iter([0, 1, 10, 11])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with progress.progress(1000) as advance:
        for _ in range(3):
            advance(50)
    assert capsys.readouterr().err == "caspa: 100/1000 frames, 10 frames/s, 0:01:30 left\n"


def test_progress_on_a_terminal_is_a_bar():
    import fcntl
    import pty
    import struct
    import termios

    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([*CASPA, "analyze", files.write_gas("gas.dump", 3), "-c", "1", "-o", "a.csv"], stderr=theirs)
    assert b"0/3 [" in os.read(ours, 4096)
    assert json.loads(Path("a.meta.json").read_text())["frames"]["count"] == 3


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_a_study_that_averages_gives_the_same_bits_however_it_is_divided(output):
    frames = files.diffusing_gas(70, n=100, side=5)
    Path("gas.dump").write_text(
        "".join(files.dump_frame(x, (5 + k / 77) * np.eye(3), step=k) for k, x in enumerate(frames))
    )
    line = "rdf gas.dump --bins 300 --max-distance 2"
    caspa(f"{line} -j 1 -o whole.csv")
    whole = read_results("whole.csv")
    for index in range(3):
        caspa(f"{line} --shard {index}/3 -o {index}{output}")
    caspa(f"merge 2{output} 0{output} 1{output} -o merged{output}")
    caspa(f"{line} --stop 41 -o {output}")
    assert "resuming after 41 of 70" in caspa(f"{line} --resume -j 2 -o {output}").stderr
    for name in (output, f"merged{output}"):
        assert read_results(name).rdf.tobytes() == whole.rdf.tobytes()
        assert read_results(name).provenance == whole.provenance


@needs_mpi
def test_rdf_under_mpi():
    line = f"rdf {files.write_gas('gas.dump', 9)}"
    assert caspa(f"{line} --mpi", launcher=["mpiexec", "-n", "3"]).stdout == caspa(line).stdout


def test_a_checkpoint_of_format_1_is_refused_and_kept():
    shutil.copytree(PROJECT / "tests" / "results" / "format1-interrupted", ".", dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in Path("a.csv.partial").iterdir()}
    assert "checkpoint is of caspa 1.0.0" in refused("analyze rod.dump -c 1 -o a.csv --resume")
    assert {path: path.read_bytes() for path in Path("a.csv.partial").iterdir()} == before


def test_a_finished_result_of_format_1_is_kept_or_extended():
    shutil.copytree(PROJECT / "tests" / "results" / "format1-interrupted", ".", dirs_exist_ok=True)
    assert "up to date" in caspa("analyze rod.dump -c 1 --stop 1 -o first.csv --resume").stderr
    caspa("analyze rod.dump -c 1 -o first.csv --resume")
    assert Path("first.csv").read_text() == caspa("analyze rod.dump -c 1").stdout


def test_a_shell_from_srun_is_one_process(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    assert resources.launched_ranks() == 8
    monkeypatch.setenv("SLURM_PTY_PORT", "4000")
    assert resources.launched_ranks() == 1


def test_a_signal_ends_a_search_that_would_take_hours():
    script = """
import signal, numpy
from caspa_cli import find_clusters
points = numpy.vstack([numpy.random.default_rng(0).random((2_000_000, 3)), [[50, 50, 50]]])
signal.signal(signal.SIGALRM, lambda *_: exit(7))
signal.alarm(1)
find_clusters(points, [100] * 3, 2.0)
"""
    assert subprocess.run([CASPA[0], "-c", script], timeout=60).returncode == 7


def test_no_library_that_we_load_takes_over_sigterm():
    code = "import signal, gsd.fl, h5py, MDAnalysis; assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL"
    assert subprocess.run([CASPA[0], "-c", code], timeout=120).returncode == 0
