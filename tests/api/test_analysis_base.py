import MDAnalysis
import numpy as np
import pandas
import pytest
from support import files, shapes
from support.cli import TRIBLOCK, assert_tables_equal, caspa

from caspa_cli import CaSPA, load_universe, read_results

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("backend", [{}, {"backend": "multiprocessing", "n_workers": 2}])
def test_equals_the_command_line(backend):
    caspa("analyze -t 1 -c 1 --whole-molecules --weights mass --stop 6 -o a.h5", *TRIBLOCK)
    atoms = load_universe(*TRIBLOCK).select_atoms("type 1")
    results = CaSPA(atoms, cutoff=1.0, whole_molecules=True, weights="mass").run(stop=6, **backend).results
    assert_tables_equal(results.clusters, read_results("a.h5").clusters)
    assert_tables_equal(results.frames, read_results("a.h5").frames)
    assert list(pandas.DataFrame(results.frames)["frame"]) == list(range(6))


def test_a_plain_universe_in_parallel_and_run_again():
    frames = shapes.every_dimension()
    paths = [files.write_with_mdanalysis(name, each) for name, each in (("a.gro", frames[:1]), ("a.trr", frames))]
    analysis = CaSPA(MDAnalysis.Universe(*paths), 1.0)
    clusters = analysis.run(backend="multiprocessing", n_workers=3).results.clusters
    assert clusters[["time", "dimension", "n_molecules"]].tolist() == [(2.5 * d, d, 200) for d in range(4)]
    assert analysis.run(frames=[2]).results.frames["f2"].tolist() == [1]
    assert len(analysis.run(start=2, stop=2).results.clusters) == 0


@pytest.mark.parametrize("backend", [{}, {"backend": "multiprocessing", "n_workers": 2}])
def test_updating_selections_see_types_change(backend):
    rod = shapes.lattice(20, 1, 2)
    with open("a.dump", "w") as file:
        for step, n_first in enumerate((40, 10, 0)):
            file.write(files.dump_frame(rod, step=step, type=[1] * n_first + [2] * (40 - n_first)))
    atoms = load_universe("a.dump").select_atoms("type 1", updating=True)
    frames = CaSPA(atoms, 1.0).run(**backend).results.frames
    assert frames[["n_particles", "n0", "n1"]].tolist() == [(40, 0, 1), (10, 1, 0), (0, 0, 0)]


def test_walls_reach_the_analysis_or_are_warned_of(caplog):
    path = files.write_dump("a.lammpsdump", [shapes.lattice(20, 2, 2)], flags="ff pp pp")
    assert CaSPA(load_universe(path).atoms, 1.0).run().results.clusters["dimension"].tolist() == [0]
    assert "misreads" not in caplog.text
    CaSPA(MDAnalysis.Universe(path).atoms, 1.0)
    assert "misreads" in caplog.text


def test_transformations_apply():
    from MDAnalysis.transformations import translate

    universe = load_universe(files.write_dump("a.dump", [shapes.lattice(3, 3, 3)] * 2))
    universe.trajectory.add_transformations(translate([2, 0, 0]))
    assert CaSPA(universe.atoms, 1.0).run().results.clusters["center_x"].tolist() == [2.5, 2.5]
    assert universe.copy().trajectory[1].time == 100


def test_refusals():
    universe = load_universe(files.write_dump("a.dump", [np.eye(3), np.eye(3)], id=[1, 2, 3]))
    for atoms, options, says in [
        (universe.atoms[:0], {}, "empty"),
        (universe.atoms, {"bonds": True}, "no bonds"),
        (universe.atoms, {"whole_molecules": True}, "no molecules"),
        (universe.atoms, {"weights": "mass"}, "no masses"),
        (universe.atoms, {"pairs": {(1, 2): 1.0}}, "no particle has type 2"),
    ]:
        with pytest.raises(ValueError, match=says):
            CaSPA(atoms, 1.0, **options)
    with pytest.raises(ValueError, match="a Universe keeps"):
        load_universe(files.write_dump("b.dump", [np.eye(3), np.eye(3)[:2]]))
