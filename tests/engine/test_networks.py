import numpy as np
import pytest
from support import graphs
from support.graphs import diluted_lattice

from caspa_cli import find_links, find_network
from caspa_cli.engine.conduction import solve


@pytest.mark.parametrize("seed", range(60))
def test_small_graphs_against_brute_force(seed):
    random = np.random.default_rng(seed)
    n, cell = random.integers(1, 13), np.diag(random.uniform(0.7, 3, 3)) + np.tril(random.uniform(-1, 1, (3, 3)), -1)
    points, cutoff = random.random((n, 3)) @ cell, 0.85 * (np.linalg.det(cell) / n) ** (1 / 3)
    links = sorted(graphs.as_set(find_links(points, cell, cutoff)))
    found, (cluster, dimension) = find_network(points, cell, cutoff), graphs.dimensions(n, links)
    backbone = [k for k in range(len(links)) if graphs.is_on_a_winding_cycle(links, k)]
    degrees = np.bincount(np.array([end for k in backbone for end in links[k][:2]], int), minlength=n)
    critical = [k for k in backbone if (graphs.dimensions(n, links[:k] + links[k + 1 :])[1] < dimension).any()]
    strand = {k: k for k in backbone}
    for node in np.flatnonzero(degrees == 2):
        joined = [strand[k] for k in backbone if node in links[k][:2]]
        strand = {k: joined[0] if own in joined else own for k, own in strand.items()}
    assert found.role.tolist() == np.select([degrees > 0, dimension > 0], ["backbone", "dangling"], "sol").tolist()
    assert (found.n_backbone_links, found.n_critical_links) == (len(backbone), len(critical))
    assert (found.n_junctions, found.n_strands) == (np.sum(degrees > 2), len(set(strand.values())))
    assert (found.n_loops, found.max_dimension) == (len(links) - n + len(set(cluster)), dimension.max())
    expected = graphs.conductivity(n, links, cell)
    np.testing.assert_allclose(found.conductivity, expected, atol=1e-7 * expected.trace() + 1e-20)


@pytest.mark.parametrize("share", [0.27, 0.35, 0.8])
def test_a_lattice_against_a_dense_solve_in_any_basis_and_tiling(share):
    points, cell, bonds = diluted_lattice(9, share, seed=1)
    found = find_network(points, cell, bonds=bonds)
    links = find_links(points, cell, bonds=bonds)
    expected = graphs.conductivity(len(points), sorted(graphs.as_set(links)), cell)
    sheared = find_network(points, np.array([[1, 2, 0], [0, 1, -1], [1, 2, 1]]) @ cell, bonds=bonds)
    copies = [
        links.pairs + len(points) * (np.column_stack([0 * links.images[:, 0], links.images[:, 0]]) + k) for k in (0, 1)
    ]
    tiled = find_network(
        np.vstack([points, points + cell[0]]), cell * [[2], [1], [1]], bonds=np.vstack(copies) % (2 * len(points))
    )
    for each in (found, sheared, tiled):
        np.testing.assert_allclose(each.conductivity, expected, atol=1e-7 * expected.trace())
        assert (each.f_sol, each.mean_degree) == pytest.approx((found.f_sol, found.mean_degree))
    assert expected.trace() > 0.001
    assert (sheared.n_strands, sheared.n_critical_links) == (found.n_strands, found.n_critical_links)


@pytest.mark.parametrize(("side", "n_dimensions"), [(30, 3), (160, 2)])
def test_the_dilute_limit_of_cut_bonds(side, n_dimensions):
    points, cell, bonds = diluted_lattice(side, 0.99, n_dimensions)
    cut, z = 1 - len(bonds) / len(points) / n_dimensions, 2 * n_dimensions
    tensor = find_network(points, cell, bonds=bonds, periodic="xyz"[:n_dimensions]).conductivity
    assert 1 - tensor.trace() / n_dimensions == pytest.approx(cut * z / (z - 2), rel=0.01)


def test_the_exponents_at_the_threshold_of_the_square_lattice():
    def means(side, n_samples):
        samples = (diluted_lattice(side, 0.5, 2, seed) for seed in range(n_samples))
        found = [find_network(points, cell, bonds=bonds, periodic="xy") for points, cell, bonds in samples]
        return np.mean([(x.conductivity.trace(), x.n_backbone_links) for x in found], axis=0)

    conductivity, backbone = np.log(means(64, 250) / means(8, 500)) / np.log(8)
    assert (conductivity, backbone) == pytest.approx((-0.98, 1.643), abs=0.08)


def test_a_random_walk_spreads_as_the_conductivity_says():
    points, cell, bonds = diluted_lattice(8, 0.5)
    links, random = find_links(points, cell, bonds=bonds), np.random.default_rng(0)
    # Each step tries one of the six directions, so every node is visited alike.
    onward, moves = np.arange(len(points))[:, None].repeat(6, axis=1), np.zeros((len(points), 6, 3))
    for (i, j), vector in zip(links.pairs, links.vectors, strict=True):
        for one, other, way in ((i, j, vector), (j, i, -vector)):
            direction = 2 * np.abs(way).argmax() + (way.sum() > 0)
            onward[one, direction], moves[one, direction] = other, way
    nodes, travelled = random.integers(len(points), size=4000), np.zeros((4000, 3))
    for directions in random.integers(6, size=(1500, 4000)):
        travelled, nodes = travelled + moves[nodes, directions], onward[nodes, directions]
    expected = find_network(points, cell, bonds=bonds).conductivity.trace()
    assert np.sum(travelled**2, axis=1).mean() * 3 / 1500 == pytest.approx(expected, rel=0.06)


def test_nothing_flows_across_a_sheet_and_molecules_are_nodes():
    points = np.random.default_rng(0).random((600, 3)) * [10, 2, 10]
    tensor = find_network(points, [10, 10, 10], 1.1).conductivity
    assert not tensor[1].any()
    assert tensor[0, 0] > 0.05
    chain = find_network(np.arange(8)[:, None] * [1, 0, 0], [8, 3, 3], 1.1, molecules=np.arange(8) // 2)
    assert (chain.n_nodes, chain.n_links, chain.link_length, len(chain.role)) == (4, 4, 2, 8)
    assert chain.conductivity[0, 0] == pytest.approx(4 * 2**2 / 72)
    assert find_network(np.empty((0, 3)), [1, 1, 1], 0.3).n_nodes == 0


def test_a_solver_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(solve, "MOST_STEPS", 2)
    points, cell, bonds = diluted_lattice(8, 0.6)
    with pytest.raises(ValueError, match="not converged"):
        find_network(points, cell, bonds=bonds)
