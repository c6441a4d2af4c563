"""The engine against the brute-force reference, and the symmetries that any right answer has."""

from functools import cache

import numpy as np
import pytest
from support import reference

from caspa_cli import find_clusters, find_links
from caspa_cli.engine.clusters.measure import Sites
from caspa_cli.engine.compute import _vectors
from caspa_cli.engine.geometry.cell import make_cell
from caspa_cli.engine.links import sweep


@cache
def solved_by_brute_force(seed):
    positions, cell, periodic = reference.random_system(seed)
    weights = np.random.default_rng(seed).uniform(0.5, 9, len(positions)) if seed % 4 == 0 else None
    min_size, edges = 1 + seed % 3, reference.contacts(positions, cell, periodic, 1.0)
    return positions, cell, periodic, weights, min_size, reference.clusters(positions, cell, edges, min_size, weights)


@pytest.mark.usefixtures("each_vector_width")
def test_random_cells_and_points():
    dimensions = set()
    for seed in range(200):
        positions, cell, periodic, weights, min_size, expected = solved_by_brute_force(seed)
        found = find_clusters(positions, cell, 1.0, periodic=periodic, min_size=min_size, weights=weights)
        reference.assert_same(found, expected)
        dimensions |= set(found.dimension)

        in_cell = found.center @ np.linalg.inv(cell)
        assert ((in_cell > -1e-9) & (in_cell < 1 + 1e-9))[:, periodic].all()
        moved = (found.stitched - positions) @ np.linalg.inv(cell)
        np.testing.assert_allclose(moved, np.round(moved) * periodic, atol=1e-8)
        for row, cluster in enumerate(expected):
            piece = found.stitched[cluster.members]
            assert len(find_clusters(piece, None, 1.0, periodic="none", min_size=1)) == 1
            mass = None if weights is None else weights[cluster.members]
            np.testing.assert_allclose(np.average(piece, axis=0, weights=mass), found.center[row], atol=1e-8)
    assert dimensions == {0, 1, 2, 3}


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("side", [40.0, 1e3, 1e5, 1e9])
def test_clumps_in_a_vast_box(side):
    """Cells share buckets here, and in the larger boxes float32 cannot tell a contact from a gap."""
    for seed in range(10):
        random = np.random.default_rng(seed)
        cell = side * np.array([[1, 0, 0], [0.3 * (seed % 2), 1, 0], [0, -0.2 * (seed % 2), 1]])
        centers = np.vstack([np.zeros(3), random.random((3, 3)) * (random.random((3, 3)) < 0.7)]) @ cell
        positions = np.repeat(centers, 50, axis=0) + random.uniform(-2, 2, (200, 3))
        expected = reference.clusters(positions, cell, reference.contacts(positions, cell, [True] * 3, 1.0))
        reference.assert_same(find_clusters(positions, cell, 1.0, min_size=1), expected, tolerance=1e-5)


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("side", [10.0, 1e4])
@pytest.mark.parametrize("way", [(0, 1, 0), (0, -0.6, 0.8), (0, 0, 1), (0.48, 0.6, 0.64)])
@pytest.mark.parametrize(("gap", "sizes"), [(1 - 1e-9, [6002]), (1 + 1e-9, [3001, 3001])])
def test_one_contact_between_crowded_cells(side, way, gap, sizes):
    """There are more neighbours than one pass of the filter takes, and the contact may be in any row of the stencil."""
    ends = 4.5 + np.outer([0, gap], way)
    behind = np.outer(np.linspace(0.01, 0.05, 3000), way)
    positions = np.vstack([ends, ends[0] - behind, ends[1] + behind])
    assert find_clusters(positions, [side] * 3, 1.0).size.tolist() == sizes


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize(("side", "n"), [(30.0, 20_000), (12.0, 30_000), (200.0, 60_000)])
def test_large_systems_have_the_contacts_of_a_tree_search(side, n):
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    positions = np.random.default_rng(n).random((n, 3)) * (side, side, min(side, 30) / 2)
    pairs = KDTree(positions, boxsize=side).query_pairs(1.0, output_type="ndarray")
    assert set(map(tuple, find_links(positions, [side] * 3, 1.0).pairs.tolist())) == set(map(tuple, pairs.tolist()))
    graph = coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), (n, n))
    count, labels = csgraph.connected_components(graph, directed=False)
    found = find_clusters(positions, [side] * 3, 1.0, min_size=1)
    assert len(found) == count == len(set(zip(labels, found.labels, strict=True)))


@pytest.mark.parametrize("each_vector_width", ["avx2", "avx512"], indirect=True)
def test_all_filters_give_the_same_bits(each_vector_width):
    positions = np.random.default_rng(0).random((5000, 3)) * 19
    found = find_clusters(positions, [19] * 3, 1.0)
    _vectors.use("portable")
    for name, portable in vars(find_clusters(positions, [19] * 3, 1.0)).items():
        np.testing.assert_array_equal(getattr(found, name), portable)


@pytest.mark.parametrize("seed", range(40))
def test_symmetries(seed):
    positions, cell, _ = reference.random_system(seed, most=400)
    random = np.random.default_rng(seed)
    found = find_clusters(positions, cell, 1.0)

    def assert_alike(other):
        np.testing.assert_array_equal(other.labels, found.labels)
        np.testing.assert_array_equal(other.copies, found.copies)
        np.testing.assert_allclose(other.lambdas, found.lambdas, atol=1e-6)
        np.testing.assert_allclose(other.period, found.period)

    for moved in (
        positions + random.normal(size=3) * 50,
        positions + random.integers(-999, 999, positions.shape) @ cell,
    ):
        other = find_clusters(moved, cell, 1.0)
        assert_alike(other)
        np.testing.assert_array_equal(other.winding, found.winding)

    change = np.eye(3, dtype=int)
    for _ in range(5):
        i, j = random.choice(3, 2, replace=False)
        change[i] += random.integers(-3, 4) * change[j]
    other = find_clusters(positions, change @ cell, 1.0)
    assert_alike(other)
    assert [reference.hermite(rows @ change) for rows in other.winding] == list(map(reference.hermite, found.winding))

    rotation = np.linalg.qr(random.normal(size=(3, 3)))[0]
    other = find_clusters(positions @ rotation, cell @ rotation, 1.0)
    assert_alike(other)
    lengths = np.nan_to_num(found.lambdas, posinf=1e3)[:, None]
    before, after = (axes.swapaxes(1, 2) * lengths @ axes for axes in (found.axes @ rotation, other.axes))
    np.testing.assert_allclose(after, before, atol=1e-5)

    order = random.permutation(len(positions))
    other = find_clusters(positions[order], cell, 1.0)
    rows = found.labels[order][[np.argmax(other.labels == row) for row in range(len(other))]]
    assert sorted(rows) == list(range(len(found)))
    np.testing.assert_array_equal(other.size, found.size[rows])
    np.testing.assert_array_equal(other.winding, found.winding[rows])
    np.testing.assert_allclose(other.lambdas, found.lambdas[rows], atol=1e-6)


def test_a_repeated_cluster_follows_the_formula():
    """Repeating the piece n times along each p gives S + (n^2 - 1) Q / 12, whose finite part tends to ours."""
    checked = 0
    for seed in range(60):
        positions, cell, periodic = reference.random_system(seed)
        found = find_clusters(positions, cell, 1.0, periodic=periodic)
        if not len(found) or found.dimension[0] not in (1, 2):
            continue
        dimension = found.dimension[0]
        piece, repeats = found.stitched[found.labels == 0], found.winding[0, :dimension] @ cell
        tensor, q, n = np.cov(piece.T, bias=True), repeats.T @ repeats, 5
        tiled = (piece + (np.indices([n] * dimension).reshape(dimension, -1).T @ repeats)[:, None]).reshape(-1, 3)
        measured = find_clusters(tiled, None, 100.0, periodic="none")
        np.testing.assert_allclose(
            measured.lambdas[0] ** 2, np.linalg.eigvalsh(tensor + (n**2 - 1) * q / 12), atol=1e-8
        )
        limit = np.linalg.eigvalsh(tensor + 1e7 * q)[: 3 - dimension]
        np.testing.assert_allclose(found.lambdas[0, : 3 - dimension] ** 2, limit, atol=1e-4)
        checked += 1
    assert checked > 10


@pytest.mark.parametrize("seed", range(60))
def test_sweep_and_thresholds_agree_with_single_cutoffs(seed):
    positions, vectors, periodic = reference.random_system(seed, most=400)
    cell = make_cell(vectors, periodic)

    def at(cutoff):
        return find_clusters(positions, vectors, cutoff, periodic=periodic)

    cutoffs = [0.3, 0.5, 0.8, 0.9, 1.0, 1.1, 1.7]
    for cutoff, (_, size, dimension, *_) in zip(
        cutoffs, sweep.sweep_by_distance(Sites(positions, cell), cutoffs, 3), strict=True
    ):
        found = at(cutoff)
        assert sorted(zip(size, dimension, strict=True)) == sorted(zip(found.size, found.dimension, strict=True))
    for dimension, threshold in enumerate(sweep.thresholds_by_distance(Sites(positions, cell), 1.6), 1):
        assert at(min(threshold, 1.6)).dimension.max(initial=0) < dimension
        if threshold < np.inf:
            assert at(np.nextafter(threshold, 9)).dimension.max() >= dimension


@pytest.mark.parametrize("tilt", [1e7, 1e20])
def test_a_cell_tilted_past_the_limit_is_refused(tilt):
    with pytest.raises(ValueError, match="tilted by over a million"):
        find_clusters(np.zeros((1, 3)), [[1, 0, 0], [tilt, 1e-9 * tilt, 0], [0, 0, 1]], 1e-3)
