import numpy as np
import pytest
from support import files, shapes
from support.cli import caspa, refused, table

from caspa_cli.engine import ladder
from caspa_cli.engine.cell import make_cell


def test_each_cutoff_of_a_sweep_equals_analyze():
    files.write_gas("gas.dump", 5)
    rows = [line.split(",", 1) for line in caspa("sweep gas.dump --cutoffs 0.8:1.2:0.1").stdout.splitlines()]
    assert [cutoff for cutoff, _ in rows[:6]] == ["cutoff", "0.8", "0.9", "1.0", "1.1", "1.2"]
    for wanted in ("0.8", "0.9", "1.0", "1.1", "1.2"):
        expected = caspa(f"analyze gas.dump -c {wanted} --table frames").stdout.splitlines()
        assert [rest for cutoff, rest in rows if cutoff in ("cutoff", wanted)] == expected


@pytest.mark.parametrize("cutoffs", ["1:0.5:0.1", "1:2", "1:2:0", "1:2:1e-9", "1nm,2A"])
def test_bad_cutoffs(cutoffs):
    assert "--cutoffs" in refused(f"sweep gas.dump --cutoffs {cutoffs}", status=2)


def test_thresholds_of_a_lattice_are_its_spacings():
    files.write_dump("a.dump", [shapes.lattice(20, 8, 4, spacing=1) * (0.5, 1.25, 2.5)])
    assert table("thresholds a.dump --max-cutoff 3").tolist() == [(0, 0, 0.5, 1.25, 2.5)]
    assert table("thresholds a.dump --max-cutoff 2.5").tolist() == [(0, 0, 0.5, 1.25, np.inf)]


def test_analyze_changes_dimension_exactly_at_each_printed_threshold():
    files.write_gas("gas.dump", 1, n=1500, side=13)
    for dimension, threshold in enumerate(table("thresholds gas.dump --max-cutoff 2")[0].tolist()[2:], 1):
        below, above = (
            table(f"analyze gas.dump -c {cutoff!r} --table frames")["max_dimension"][0]
            for cutoff in (threshold, float(np.nextafter(threshold, 9)))
        )
        assert below < dimension <= above


def test_random_points_percolate_at_the_published_density():
    points = np.random.default_rng(0).random((1_000_000, 3)) * 100
    diameters = np.array(ladder.thresholds(points, make_cell(100 * np.eye(3)), 1.0))
    np.testing.assert_allclose(np.pi / 6 * diameters**3, 0.341889, rtol=0.01)
