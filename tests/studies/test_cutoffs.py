import numpy as np
import pytest
from support import files, reference, shapes
from support.cli import caspa, refused, table

from caspa_cli import analyze, find_clusters, sweep, thresholds
from caspa_cli.engine.clusters.measure import Sites
from caspa_cli.engine.geometry.cell import make_cell
from caspa_cli.engine.links import sweep as shells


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
    diameters = np.array(shells.thresholds_by_distance(Sites(points, make_cell(100 * np.eye(3))), 1.0))
    np.testing.assert_allclose(np.pi / 6 * diameters**3, 0.341889, rtol=0.01)


@pytest.mark.parametrize("seed", range(40))
def test_cutoffs_far_past_the_spacing_agree_with_a_search_at_each(seed):
    """Droplets, threads and slabs in mostly empty cells, which take the tree of boxes."""
    random = np.random.default_rng(seed)
    _, vectors, periodic = reference.random_system(seed)
    spreads = 10 ** random.uniform(-2.5, 0, (3, 1, 3))
    points = (random.random((3, 1, 3)) + spreads * random.random((3, 150, 3))).reshape(-1, 3) @ vectors
    cell = make_cell(vectors, periodic)
    sites, highest = Sites(points, cell), min(9, 10 * cell.thinnest)
    cutoffs = np.geomspace(0.03 if seed % 2 else 1, highest, 7).tolist()
    for cutoff, census in zip(cutoffs, shells.sweep_by_distance(sites, cutoffs, 1), strict=True):
        found = find_clusters(points, vectors, cutoff, periodic=periodic, min_size=1)
        assert (census.size.tolist(), census.dimension.tolist()) == (found.size.tolist(), found.dimension.tolist())
    for dimension, threshold in enumerate(shells.thresholds_by_distance(sites, highest), 1):
        below, above = (
            find_clusters(points, vectors, min(cutoff, highest), periodic=periodic).dimension.max()
            for cutoff in (threshold, np.nextafter(threshold, 99))
        )
        assert below < dimension
        assert above >= dimension or threshold == np.inf


@pytest.mark.parametrize(
    "links",
    [
        {"bonds": True},
        {"whole_molecules": True},
        {"centers": True},
        {"centers": True, "bonds": True},
        {"pairs": {(1, 2): 0}},
        {"pairs": {(1, 1): 1.1, (2, 2): 0.4}, "bonds": True},
    ],
    ids=str,
)
def test_every_kind_of_connectivity_gives_the_answers_of_analyze(links):
    random = np.random.default_rng(0)
    chains = random.uniform(0, 10, (120, 1, 3)) + random.normal(size=(120, 4, 3)).cumsum(axis=1) * 0.35
    chains[1::10] = chains[::10] + 0.6
    bonds = [(k, k + 1) for k in range(480) if (k + 1) % 4] + [(k, k + 4) for k in range(0, 480, 40)]
    types, molecules = np.resize([1, 2, 3, 1], 480), np.arange(480) // 4 + 1
    files.write_data("a.data", chains.reshape(-1, 3) % 10, types=types, molecules=molecules, bonds=bonds)
    given, cutoffs = {"types": "1,2", **links}, [0.5, 1.0, 1.5, 2.0, 4.0]
    for row, cutoff in zip(sweep("a.data", cutoffs=cutoffs, **given).frames, cutoffs, strict=True):
        np.testing.assert_array_equal(row.tolist()[1:], analyze("a.data", cutoff=cutoff, **given).frames[0].tolist())
    for dimension, threshold in enumerate(thresholds("a.data", max_cutoff=5, **given).thresholds[0].tolist()[2:], 1):
        below, above = (
            analyze("a.data", cutoff=cutoff, **given).frames["max_dimension"][0]
            for cutoff in (threshold, np.nextafter(threshold, 9))
        )
        assert below < dimension <= above


def test_links_that_percolate_alone_have_a_threshold_of_zero():
    files.write_data("a.data", shapes.lattice(20, 1, 1), bonds=[(k, (k + 1) % 20) for k in range(20)])
    assert thresholds("a.data", bonds=True, max_cutoff=12).thresholds.tolist() == [(0, 0, 0, 10, np.inf)]
