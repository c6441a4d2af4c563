"""The functions and the commands are one thing."""

import json
from pathlib import Path

import MDAnalysis
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import files, shapes
from support.cli import assert_tables_equal, caspa, folder_contents

import caspa_cli
from caspa_cli import CaSPA, Stitch, analyze, load_universe, merge, plot, read_results, summary

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("analyze -c 1 --track --labels", {"cutoff": 1, "track": True, "labels": True}),
        ("analyze --pair 1:1=0.9 --min-size 2", {"pairs": {(1, 1): 0.9}, "min_size": 2}),
        ("sweep --cutoffs 0.8:1:0.2", {"cutoffs": np.array([0.8, 1.0])}),
        ("thresholds --max-cutoff 3", {"max_cutoff": 3}),
        ("rdf --bins 20 --other-type 2", {"bins": 20, "other_type": 2}),
    ],
)
def test_files_and_atom_groups_give_the_commands_tables(line, keywords):
    gas = files.write_dump("gas.dump", files.diffusing_gas(5), 8.6 * np.eye(3), type=np.resize([1, 1, 1, 2], 400))
    caspa(f"{line} gas.dump -t 1 --start 1 -o a.h5")
    expected, function = read_results("a.h5"), getattr(caspa_cli, line.split()[0])
    before, universe = folder_contents(), load_universe(gas)
    universe.trajectory[2]
    in_memory = function(Path(gas), types="1", start=1, **keywords)
    of_atoms = function(universe.select_atoms("type 1"), start=1, **keywords)
    assert (folder_contents(), universe.trajectory.frame) == (before, 2)
    stored = function(universe.select_atoms("type 1"), start=1, jobs=2, output="b.csv", **keywords)
    for result in (in_memory, of_atoms, stored, read_results("b.csv")):
        for table in expected.provenance["tables"]:
            assert_tables_equal(getattr(result, table), getattr(expected, table))
    assert in_memory.provenance == expected.provenance


def test_reports_on_a_result_in_memory():
    run = analyze(files.write_gas("gas.dump", 6), cutoff=1, track=True)
    merge(run, output="a.csv")
    assert summary(run) == summary("a.csv") == json.loads(caspa("summary a.csv --json").stdout)
    figure = plot(run, only="lengths")
    assert isinstance(figure, Figure)
    assert figure.axes[0].lines[0].get_ydata().max() == run.clusters["lambda1"][run.clusters["dimension"] == 0].max()
    parts = [analyze("gas.dump", cutoff=1, track=True, shard=(k, 2)) for k in (1, 0)]
    assert_tables_equal(merge(*parts).clusters, run.clusters)
    assert run.rdf is None


def test_lengths_with_units_behave_alike_both_ways_in(caplog):
    points = [shapes.lattice(10, 2, 2, spacing=4.0) + 1]
    paths = [files.write_with_mdanalysis(name, points, (40, 40, 40, 90, 90, 90)) for name in ("a.gro", "a.xtc")]
    for universe in (MDAnalysis.Universe(*paths), load_universe(*paths)):
        for clusters_at in (
            lambda cutoff, atoms=universe.atoms: CaSPA(atoms, cutoff=cutoff).run().results.clusters,
            lambda cutoff, atoms=universe.atoms: analyze(atoms, cutoff=cutoff).clusters,
        ):
            caplog.clear()
            assert clusters_at("0.45nm")["size"].tolist() == clusters_at(4.5)["size"].tolist() == [40]
            assert "if you meant nm" not in caplog.text
            assert len(clusters_at(0.45)) == 0
            assert "write 0.45nm" in caplog.text


@pytest.mark.parametrize("load", ["ours", "theirs", "in memory"])
def test_stitch_makes_a_worm_of_three_boxes_whole_in_every_frame(load):
    worm = shapes.line((0.05, 0.4, 0.1), (3.05, 0.4, 0.7), 60) @ files.TILTED
    frames = [
        np.vstack([worm + shift, [[1, 1, 1]] * 2]) @ np.linalg.inv(files.TILTED) % 1 @ files.TILTED for shift in (0, 2)
    ]
    box = MDAnalysis.lib.mdamath.triclinic_box(*files.TILTED)
    paths = [files.write_with_mdanalysis(name, x, box) for name, x in (("a.gro", frames[:1]), ("a.trr", frames))]
    universe = load_universe(*paths) if load == "ours" else MDAnalysis.Universe(*paths, in_memory=load == "in memory")
    beads = universe.atoms[:60]
    universe.trajectory.add_transformations(Stitch(beads, cutoff="0.1nm"))
    for ts in universe.trajectory:
        np.testing.assert_allclose(beads.positions - beads.positions[0], worm - worm[0], atol=1e-4)
        np.testing.assert_allclose(ts.positions[60:], frames[ts.frame][60:], atol=1e-5)
    assert analyze(beads, cutoff=1, periodic="none").clusters["size"].tolist() == [60, 60]
