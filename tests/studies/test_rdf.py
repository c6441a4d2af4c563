import MDAnalysis
import numpy as np
import pytest
from MDAnalysis.analysis.rdf import InterRDF
from support import files, shapes
from support.cli import TRIBLOCK, caspa, table

from caspa_cli import read_results


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("first", "second"), [("C1", "C1"), ("C1", "W")])
def test_agrees_with_mdanalysis(first, second):
    frames, dimensions = files.diffusing_gas(3), (8.6, 9, 10, 80, 95, 70)
    paths = [files.write_with_mdanalysis(name, x, dimensions) for name, x in (("a.gro", frames[:1]), ("a.dcd", frames))]
    universe = MDAnalysis.Universe(*paths)
    groups = [universe.select_atoms(f"name {name}") for name in (first, second)]
    theirs = (
        InterRDF(*groups, nbins=20, range=(0, 3), exclusion_block=(1, 1) if first == second else None).run().results
    )
    for other in [f"--other-type {second}", *[""] * (first == second)]:
        ours = table(f"rdf -t {first} {other} --bins 20 --max-distance 3", *paths)
        np.testing.assert_allclose(ours["r"], theirs.bins)
        np.testing.assert_allclose(ours["g"], theirs.rdf, rtol=2e-3)


@pytest.mark.parametrize(
    ("flags", "flat", "reach"), [("pp pp pp", 0, 9), ("pp pp ff", 0, 3), ("pp pp pp", 1, 3), ("pp ff pp", 1, 3)]
)
def test_an_ideal_gas_in_a_triclinic_cell(flags, flat, reach):
    cell = files.TILTED
    frames = np.random.default_rng(0).random((20, 600, 3)) * (1, 1, 1 - flat) @ cell
    files.write_dump("gas.dump", frames, cell, flags=flags)
    assert "no clear first peak" in caspa(f"rdf gas.dump --bins 10 --max-distance {reach} -o g.csv").stderr
    np.testing.assert_allclose(read_results("g.csv").rdf["g"][1:], 1, atol=0.025)


def test_a_crystal_has_a_peak_that_ends_in_a_minimum():
    frames = shapes.lattice(10, 10, 10, spacing=1) + np.random.default_rng(0).normal(size=(3, 1000, 3)) * 0.04
    caspa("analyze -c auto -o a.csv", files.write_dump("a.dump", frames))
    settings = read_results("a.csv").provenance["settings"]
    assert settings["auto_cutoff"]
    assert 1.1 < settings["cutoff"] < 1.3


def test_the_triblock_peak_ends_in_a_shoulder_whatever_the_jobs():
    for jobs in (1, 2):
        caspa(f"rdf -t 1 -j {jobs} -o g{jobs}.h5", *TRIBLOCK)
    one, two = read_results("g1.h5"), read_results("g2.h5")
    assert one.rdf.tobytes() == two.rdf.tobytes()
    peak = one.provenance["first_peak"]
    assert 0.72 < peak["position"] < 0.88 < 1.0 < peak["end"] < 1.35
    assert peak["ends_in"] == "shoulder"
