"""Each kind of connectivity against the brute-force reference."""

import numpy as np
import pytest
from support import reference
from support.shapes import line, spread

from caspa_cli import find_clusters, find_links
from caspa_cli.engine.clusters.measure import measure
from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.engine.links.listing import list_links
from caspa_cli.engine.links.rules import Rules, sites_of

SEEDS = range(30)


def connect(frame, rules, min_size):
    return measure(sites_of(frame, rules), min_size)[0]


def as_edges(links):
    return [(i, j, image) for (i, j), image in zip(links.pairs, links.images, strict=True)]


def assert_links(links, edges, positions, cell):
    both_ways = [((i, j, *image.tolist()), (j, i, *(-image).tolist())) for i, j, image in edges]
    once = {min(ways) if ways[0][0] != ways[0][1] else max(ways) for ways in both_ways if ways[0] != ways[1]}
    assert np.hstack([links.pairs, links.images]).tolist() == sorted(map(list, once))
    first, second = links.pairs.T
    np.testing.assert_allclose(links.vectors, positions[second] + links.images @ cell - positions[first], atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_bonds_alone_and_with_contacts(seed):
    positions, cell, periodic = reference.random_system(seed, most=60)
    bonds = np.random.default_rng(seed).integers(len(positions), size=(int(0.7 * len(positions)), 2))
    edges = reference.nearest_images(positions, cell, periodic, bonds)
    for cutoff in (None, 0.6):
        edges += reference.contacts(positions, cell, periodic, cutoff) if cutoff else []
        found = find_clusters(positions, cell, cutoff, periodic=periodic, min_size=1, bonds=bonds)
        reference.assert_same(found, reference.clusters(positions, cell, edges))
        assert_links(find_links(positions, cell, cutoff, periodic=periodic, bonds=bonds), edges, positions, cell)


@pytest.mark.parametrize("seed", SEEDS)
def test_pair_cutoffs(seed):
    positions, cell, periodic = reference.random_system(seed)
    kinds = np.resize([0, 1, 2], len(positions))
    default = 0.7 * (seed % 2)
    table = np.array([[default, 1.5, default], [1.5, 0.4, default], [default] * 3])
    edges = reference.contacts(positions, cell, periodic, table[kinds][:, kinds])
    rules = {"cutoff": default or None, "periodic": periodic, "types": kinds, "pairs": {(1, 0): 1.5, (1, 1): 0.4}}
    assert_links(find_links(positions, cell, **rules), edges, positions, cell)
    found = find_clusters(positions, cell, min_size=1, **rules)
    reference.assert_same(found, reference.clusters(positions, cell, edges))


def chains(seed):
    """Stiff chains that are longer than half the cell, wrapped, with some of their beads selected."""
    random = np.random.default_rng(seed)
    cell = np.array([[7.0, 0, 0], [2, 6, 0], [-1, 2, 8]])
    steps = 0.25 * random.normal(size=(20, 9, 3)) + 0.5 * random.uniform(-1.4, 1.4, size=(20, 1, 3))
    whole = ((random.random((20, 3)) @ cell)[:, None] + steps.cumsum(axis=1)).reshape(-1, 3)
    images = np.floor(whole @ np.linalg.inv(cell)).astype(int)
    bonds = np.array([(i, i + 1) for i in range(180) if (i + 1) % 9])
    selected = np.flatnonzero(np.isin(np.arange(180) % 9, (0, 1, 8)))
    molecules = np.arange(180, dtype=np.int32) // 9
    particles = Particles(180, bonds=bonds, molecules=molecules, masses=random.uniform(1, 5, 180))
    frame = Frame(whole - images @ cell, particles, cell, selected=selected)
    within = [(i, i + 1, np.zeros(3, int)) for i in range(60) if (i + 1) % 3]
    return frame, whole[selected], cell, within


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_molecules_follow_bonds_through_unselected_beads(seed):
    frame, whole, cell, within = chains(seed)
    edges = within + reference.contacts(whole, cell, [True] * 3, 1.0)
    found = connect(frame, Rules(1.0, whole_molecules=True), min_size=1)
    reference.assert_same(found, reference.clusters(whole, cell, edges))


@pytest.mark.parametrize("seed", SEEDS)
def test_centers(seed):
    frame, whole, cell, within = chains(seed)
    masses = frame.particles.masses[frame.selected].reshape(20, 3, 1)
    centers = (whole.reshape(20, 3, 3) * masses).sum(axis=1) / masses.sum(axis=1)
    edges = within + [(3 * i, 3 * j, shift) for i, j, shift in reference.contacts(centers, cell, [True] * 3, 2.3)]
    found = connect(frame, Rules(2.3, centers=True), min_size=1)
    reference.assert_same(found, reference.clusters(whole, cell, edges))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("rules", [Rules(1.0, whole_molecules=True), Rules(2.3, centers=True, bonds=True)])
def test_the_links_of_molecules_give_the_same_clusters(seed, rules):
    frame, _, cell, _ = chains(seed)
    edges = as_edges(list_links(sites_of(frame, rules, every_link=True)))
    reference.assert_same(connect(frame, rules, 1), reference.clusters(frame.selected_positions, cell, edges))


@pytest.mark.parametrize("seed", SEEDS)
def test_contacts_are_listed_once_for_the_positions_as_given(seed):
    positions, cell, periodic = reference.random_system(seed)
    links = find_links(positions, cell, 1.0, periodic=periodic, origin=[3, -2, 1])
    assert_links(links, reference.contacts(positions, cell, periodic, 1.0), positions, cell)


def test_no_links_and_too_many():
    links = find_links(np.empty((0, 3)), [5] * 3, 1.0)
    assert (links.pairs.shape, links.images.shape, links.vectors.shape) == ((0, 2), (0, 3), (0, 3))
    with pytest.raises(ValueError, match="more links than the limit"):
        find_links(np.random.default_rng(0).random((100_000, 3)), [1] * 3, 0.5)


def test_a_molecule_without_bonds_is_followed_particle_by_particle():
    found = find_clusters(line((0, 0, 0), (24, 0, 0), 12) % 10, [10] * 3, molecules=np.zeros(12, int))
    np.testing.assert_allclose(found.lambdas, [[0, 0, spread(12, 2)]])


def test_a_molecule_bonded_to_its_image_is_infinite_and_has_no_centre():
    ring = np.array([(i, (i + 1) % 5) for i in range(5)])
    particles = Particles(5, bonds=ring, molecules=np.zeros(5, np.int32))
    frame = Frame(line((0, 0, 0), (10, 0, 0), 5), particles, 10 * np.eye(3), selected=np.array([2]))
    assert connect(frame, Rules(whole_molecules=True), min_size=3).dimension.tolist() == [1]
    with pytest.raises(ValueError, match="no centre"):
        connect(frame, Rules(1.0, centers=True), min_size=3)
