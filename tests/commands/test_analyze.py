import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import files, shapes
from support.cli import CASPA, TRIBLOCK, caspa, refused, table
from support.files import write_dump, write_gas

from caspa_cli import read_results
from caspa_cli.commands.main import cli


@pytest.mark.parametrize("command", ["", *cli.commands])
def test_help_has_examples_and_imports_nothing_heavy(command):
    run = caspa(f"{command} --help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert "Example" in run.stdout
    assert "click" in run.stderr
    assert not [name for name in ("MDAnalysis", "numpy", "matplotlib", "h5py") if name in run.stderr]


def test_a_dump_is_analysed_with_no_heavy_library_but_numpy():
    run = caspa("analyze -c 1 -t 1", write_gas("gas.dump", 1), env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert "numpy" in run.stderr
    assert not [name for name in ("MDAnalysis", "scipy", "matplotlib", "h5py") if name in run.stderr]


def test_every_column_against_closed_forms():
    brick, rod, pair = shapes.lattice(3, 5, 4) + 1, shapes.lattice(20, 2, 1) + 6, np.array([[5, 9, 1], [5, 9, 1.5]])
    molecules = np.arange(102) // 4 + 1
    write_dump("a.dump", [np.vstack([brick, rod, pair])], columns="id mol x y z", mol=molecules)
    run = caspa("analyze a.dump -c 1 -o a.csv")
    assert run.stdout == ""
    assert "percolates in 1-d: in 1 frame" in run.stderr
    result = read_results("a.csv")

    a, b, c = (shapes.spread(n) ** 2 for n in (3, 4, 5))
    anisotropy = 1 - 3 * (a * b + b * c + c * a) / (a + b + c) ** 2
    finite = [0, 0, 0, 60, 60 / 102, 15, 0, *np.sqrt([a, b, c]), 1, 0, 0, 0, 0, 1, 0, 1, 0, 1.5, 2, 1.75]
    finite += [np.sqrt(a + b + c), c - (a + b) / 2, b - a, anisotropy, *[0] * 9, np.nan, 1, np.nan]
    np.testing.assert_allclose(result.clusters[0].tolist(), finite, rtol=1e-6, atol=1e-9)
    center_x = result.clusters["center_x"][1]
    cylinder = [0, 0, 1, 40, 40 / 102, 10, 1, 0, 0.25, np.inf, 0, 0, 1, 0, 1, 0, 1, 0, 0, center_x, 6.25, 6]
    cylinder += [np.inf, np.nan, np.nan, np.nan, 1, *[0] * 8, 10, 1, np.nan]
    np.testing.assert_allclose(result.clusters[1].tolist(), cylinder, rtol=1e-6, atol=1e-9)
    frame = [0, 0, 102, 2, 1, 1, 0, 0, 60 / 102, 40 / 102, 0, 0, 2 / 102, 60, 60 / 102, 1, 50, 52]
    frame += [1000, 26, 1, 0, 40 / 102, 31, (60**2 + 2**2) / 62]
    np.testing.assert_allclose(result.frames[0].tolist(), frame, rtol=1e-6)
    assert caspa("analyze a.dump -c 1 -q").stdout == Path("a.csv").read_text()
    assert caspa("analyze a.dump -c 1 -q --table frames").stdout == Path("a.frames.csv").read_text()


def test_frames_times_and_provenance():
    write_gas("gas.dump", 9)
    assert caspa("analyze gas.dump -c 1 -t 1 --start 1 --stop -1 --step 3 --dt 0.007 -o a.h5 -q").stderr == ""
    result = read_results("a.h5")
    assert result.frames[["frame", "time"]].tolist() == [(1, 0.7), (4, 2.8), (7, 4.9)]
    assert result.provenance["frames"] == {"start": 1, "stop": 10, "step": 3, "count": 3}
    assert result.provenance["selection"]["types"] == ["1"]
    assert result.provenance["inputs"][0]["path"] == "gas.dump"
    assert table("analyze gas.dump -c 1 --step -4 --table frames")["frame"].tolist() == [8, 4, 0]


def test_mass_weights_and_labels():
    points = np.array([[1, 1, 1], [1.5, 1, 1], [5, 5, 5.5]])
    write_dump("a.dump", [points], columns="id mass x y z", id=[7, 3, 5], mass=[3, 1, 1])
    caspa("analyze a.dump -c 1 --min-size 2 --weights mass --labels -o a.h5")
    result = read_results("a.h5")
    assert result.clusters[["center_x", "lambda3"]][0].tolist() == pytest.approx((1.125, 0.5 * np.sqrt(3) / 4))
    assert result.labels.tolist() == [(0, 3, 0), (0, 5, -1), (0, 7, 0)]


def test_gromacs_units_and_selections():
    points = [shapes.lattice(10, 2, 2, spacing=4.0) + 1]
    inputs = [files.write_with_mdanalysis(name, points, (40, 40, 40, 90, 90, 90)) for name in ("a.gro", "a.xtc")]
    Path("a.ndx").write_text("[ odd ]\n" + " ".join(map(str, range(1, 41, 2))))
    for options, unit in (("-c 0.45nm -t C1", 1), ("-c 4.5 -s 'name C1'", 1), ("-c 0.45 --length-unit nm -t C", 0.1)):
        row = table(f"analyze {options}", *inputs)[0]
        assert (row["size"], row["dimension"], row["n_molecules"]) == (20, 1, 20)
        assert row["lambda2"] == pytest.approx(2 * unit, rel=1e-3)
    assert table("analyze -c 4.5A --index a.ndx --group odd", *inputs)["size"].tolist() == [20]
    assert caspa("analyze -c 4.5 -q", *inputs).stderr == ""
    assert "0.45nm" in caspa("analyze -c 0.45 -q", *inputs).stderr
    assert "guessed" in caspa("analyze -c 4.5 -t C --weights mass -q", *inputs).stderr


@pytest.mark.parametrize(
    ("line", "status", "says"),
    [
        ("missing.dump -c 1", 1, "missing.dump: No such file"),
        (". -c 1", 1, "not a regular file"),
        ("gas.dump -c 1 -t 9", 1, "types: 1"),
        ("gas.dump -c 1 -s 'prop x > 99'", 1, "is empty"),
        ("gas.dump -c 1 -s 'tipe 1'", 1, "cannot be used"),
        ("gas.dump -c 1 --start 50", 1, "none of its 4 frames"),
        ("gas.dump -c 1nm", 1, "--length-unit"),
        ("gas.dump -c 9000", 1, "cutoff"),
        ("gas.dump -c 1 --weights mass", 1, "no masses"),
        ("gas.dump --bonds", 1, "data file, TPR, PSF or GSD"),
        ("gas.dump -c 1 --whole-molecules", 1, "mol column"),
        ("gas.dump --pair 1:2=1", 1, "no particle has type 2"),
        ("gas.dump -c auto", 1, "no clear first peak"),
        ("bare.xyz -c 1", 1, "--box"),
        ("nan.dump -c 1", 1, "nan.dump, frame 3: particle 1"),
        ("nan.dump -c 1 -j 2", 1, "nan.dump, frame 3: particle 1"),
        ("gas.dump -c 1 -o nowhere/a.csv", 1, "does not exist"),
        ("earlier.csv -c 1", 1, "also an input"),
        ("gas.dump", 2, "--cutoff"),
        ("gas.dump -c 0", 2, "cutoff"),
        ("gas.dump -c 1 --group A", 2, "--index"),
        ("gas.dump -c 1 --box 1,2", 2, "--box"),
        ("gas.dump -c 1 --periodic w", 2, "xyz"),
        ("gas.dump -c 1 --step 0", 2, "step"),
        ("gas.dump -c 1 --shard 2/2", 2, "from 0"),
        ("gas.dump -c 1 -o a.txt", 2, ".csv"),
    ],
)
def test_bad_input_leaves_an_earlier_result_alone(line, status, says):
    frames = files.diffusing_gas(4)
    write_dump("gas.dump", frames, 8.6 * np.eye(3))
    frames[3, 0, 0] = np.nan
    write_dump("nan.dump", frames)
    Path("bare.xyz").write_text("1\n\nC 0 0 0\n")
    Path("earlier.csv").write_text("an earlier result")
    message = refused(f"analyze -o earlier.csv {line}", status=status)
    assert says in message
    assert status == 2 or len(message.splitlines()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and /dev/full")
def test_outputs_that_cannot_be_written():
    write_gas("gas.dump", 1)
    assert "/proc/a.csv: cannot write" in refused("analyze gas.dump -c 1 -o /proc/a.csv")
    with open("/dev/full", "w") as full:
        run = subprocess.run([*CASPA, "analyze", "gas.dump", "-c", "1"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_closed_pipe_ends_quietly(jobs):
    command = [*CASPA, "analyze", write_gas("gas.dump", 100), "-c", "1", "-j", jobs]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.readline().startswith(b"frame,time,")
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 141)


def test_a_damaged_first_frame_can_be_left_out():
    path = Path(write_gas("gas.dump", 3))
    path.write_text(path.read_text().replace("\n2 1 ", "\n2 1 x", 1))
    assert "frame 0: line 11" in refused("analyze gas.dump -c 1")
    assert table("analyze gas.dump -c 1 --start 1 --table frames")["frame"].tolist() == [1, 2]


def test_an_unsorted_dump_without_ids_is_warned_of_where_order_matters():
    points, types = shapes.lattice(4, 2, 1), [1, 1, 1, 1, 2, 2, 2, 2]
    files.write_data("a.data", points, types=types)
    for name, orders in (("sorted", [range(8)] * 2), ("unsorted", [range(7, -1, -1), range(8)])):
        options = {"columns": "type x y z", "type": types}
        Path(name).write_text(
            "".join(files.dump_frame(points, step=k, order=o, **options) for k, o in enumerate(orders))
        )
    assert caspa("analyze a.data sorted -c 1 --track -q").stderr == caspa("analyze unsorted -c 1 -q").stderr == ""
    assert "no ids" in caspa("analyze a.data unsorted -c 1 -q").stderr
    assert "no ids" in caspa("analyze unsorted -c 1 --track -q").stderr


def test_a_range_of_time_at_the_top_of_a_config_file_cuts_only_what_a_result_says():
    write_gas("gas.dump", 4)
    times = table("analyze gas.dump -c 1 --table frames")["time"].tolist()
    Path("top.toml").write_text(f"begin = {times[1]}\nend = {times[2]}\n")
    Path("own.toml").write_text(f"[analyze]\nbegin = {times[1]}\n")
    caspa("analyze gas.dump -c 1 --config top.toml -o all.csv")
    assert json.loads(caspa("summary all.csv --json").stdout)["n_frames"] == 4
    assert json.loads(caspa("summary all.csv --json --config top.toml").stdout)["time"] == times[1:3]
    assert table("analyze gas.dump -c 1 --table frames --config own.toml")["time"].tolist() == times[1:]


def test_config_file():
    write_gas("gas.dump", 3)
    Path("a.toml").write_text("type = [1]\ncutoff = 0.9\nbins = 5\n[analyze]\nmin_size = 5\ntrack = true\nstep = 2\n")
    expected = caspa("analyze gas.dump -t 1 -c 1 --min-size 5 --track --step 2").stdout
    assert caspa("analyze gas.dump --config a.toml -c 1").stdout == expected
    assert len(table("rdf gas.dump --config a.toml")) == 5
    Path("a.toml").write_text("cutof = 1")
    assert "'cutof' is no option" in refused("analyze gas.dump --config a.toml", status=2)


def test_shell_completion():
    words = {"_CASPA_COMPLETE": "bash_complete", "COMP_WORDS": "caspa analyze --cuto", "COMP_CWORD": "2"}
    assert caspa("", env=os.environ | words).stdout == "plain,--cutoff\n"


def test_info():
    facts = json.loads(caspa("info --json -t 1", *TRIBLOCK).stdout)
    assert facts["types"] == {"1": 2274, "2": 3790, "3": 4061}
    assert (facts["n_selected"], facts["n_bonds"], facts["cell"]) == (2274, 5685, [15, 15, 15, 90, 90, 90])
    text = caspa("info", files.write_with_mdanalysis("a.gro", [np.eye(4, 3)])).stdout
    assert all(words in text for words in ("GRO", "C1 (2), W (2)", "LIP (4)", "10 x 10 x 10", "the file has nm"))


def test_bonds_that_change_between_frames():
    ring = shapes.line((0, 0, 0), (10, 0, 0), 30)
    history = [[(i, (i + 1) % 30) for i in range(n)] for n in (9, 29, 30)]
    files.write_gsd("a.gsd", [ring] * 3, bonds=history)
    write_dump("a.dump", [ring] * 3, order=range(29, -1, -1))
    with open("bonds.dump", "w") as file:
        for k, bonds in enumerate(history):
            file.write(f"ITEM: TIMESTEP\n{100 * k}\nITEM: NUMBER OF ENTRIES\n{len(bonds)}\nITEM: BOX BOUNDS pp pp pp\n")
            file.write("0 10\n" * 3 + "ITEM: ENTRIES index c_b[1] c_b[2] c_b[3]\n")
            file.writelines(f"{n} 1 {i + 1} {j + 1} \n" for n, (i, j) in enumerate(bonds, 1))
    for line in ("a.gsd --bonds", "a.dump bonds.dump --bonds -j 2", "a.dump --bond-file bonds.dump"):
        assert table(f"analyze {line}")[["size", "dimension"]].tolist() == [(10, 0), (30, 0), (30, 1)]
    write_dump("a.dump", [ring] * 4)
    assert "no bonds for step 300" in refused("analyze a.dump --bond-file bonds.dump --bond-columns c_b[2],c_b[3]")


def test_pair_cutoffs_and_centres():
    points = np.array([[1, 1, 1], [2.5, 1, 1], [4, 1, 1], [4.5, 1, 1]])
    files.write_data("a.data", points, types=[1, 2, 1, 1], molecules=[1, 1, 2, 2])
    assert table("analyze a.data --pair 2:1=1.6 --min-size 1")["size"].tolist() == [3, 1]
    assert table("analyze a.data --pair 1:2=0 -c 1.6 --min-size 1")["size"].tolist() == [2, 1, 1]
    # The masses are 2 and 4, which puts the centres at 2 and 4.25.
    assert table("analyze a.data --centers -c 2.26 --min-size 1")["n_molecules"].tolist() == [2]
    assert table("analyze a.data --centers -c 2.24 --min-size 1")["n_molecules"].tolist() == [1, 1]


def test_the_triblock_system_has_micelles_and_cylinders_that_chains_bridge():
    assert set(table("analyze -t 1 -c 1", *TRIBLOCK)["dimension"]) >= {0, 1}
    assert table("analyze -t 1 -c 1 --whole-molecules --step 8 --table frames", *TRIBLOCK)["f3"].min() > 0.99


def test_a_topology_loads_no_more_of_mdanalysis_than_it_needs_and_the_rest_comes_when_used():
    gas = files.diffusing_gas(2) * 5
    for name, frames in (("conf.gro", gas[:1]), ("traj.xtc", gas), ("traj.ncdf", gas)):
        files.write_with_mdanalysis(name, frames, (43, 43, 43, 90, 90, 90))
    timed = {"env": os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}}
    run = caspa("analyze conf.gro traj.xtc -t C1 -c 5", **timed)
    assert [name in run.stderr for name in ("MDAnalysis.core", "scipy.spatial", "h5py")] == [True, False, False]
    line = "analyze conf.gro traj.ncdf -s 'around 4 name W' -c 5"
    assert caspa(line, **timed).stdout == caspa(line).stdout
