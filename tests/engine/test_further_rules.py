"""Hydrogen bonds, shared neighbours, contacts, coordination and surfaces against brute force, in small tilted cells."""

import itertools
from collections import Counter

import numpy as np
import pytest
from support.graphs import as_set, canonical, dimensions, within

from caspa_cli import find_clusters, find_links


@pytest.fixture(params=range(12))
def system(request):
    """Some cells are thinner than the cutoffs, some have walls, and some systems are flat."""
    random = np.random.default_rng(request.param)
    periodic, is_flat = ["xyz", "xy", "xyz", "xy", "y", "xyz"][request.param % 6], request.param % 6 == 3
    cell = np.diag(random.uniform(1.6, 4.5, 3)) + np.tril(random.uniform(-0.7, 0.7, (3, 3)), -1)

    def points(n):
        return random.random((n, 3)) * [1, 1, not is_flat] @ cell

    return random, cell, periodic, points


def assert_links(expected, points, cell, cutoff, **keywords):
    assert as_set(find_links(points, cell, cutoff, **keywords)) == expected
    found = find_clusters(points, cell, cutoff, min_size=1, **keywords)
    cluster, dimension = dimensions(len(points), list(expected))
    assert found.dimension[found.labels].tolist() == dimension.tolist()
    assert found.size[found.labels].tolist() == np.bincount(cluster)[cluster].tolist()


@pytest.mark.parametrize("gap", [0, 0.2])
def test_surfaces(system, gap):
    random, cell, periodic, points = system
    own, radii = points(30), random.uniform(0, 0.2, 30) * random.choice([1, 1, 1, 3, 6], 30)
    near = within(own, own, cell, periodic, radii[:, None] + radii + gap)
    assert_links({canonical(*each[:3]) for each in near}, own, cell, gap, periodic=periodic, radii=radii)


@pytest.mark.parametrize(("least", "coordination"), [(1, None), (2, None), (1, (2, 3))])
def test_shared_neighbours(system, least, coordination):
    _, cell, periodic, points = system
    own, bridges = points(12), points(12)
    arms = list(within(bridges, own, cell, periodic, 1.05))
    shared = Counter(canonical(a[1], b[1], b[2] - a[2]) for a, b in itertools.combinations(arms, 2) if a[0] == b[0])
    counts, (low, high) = Counter(arm[1] for arm in arms), coordination or (0, 99)
    expected = {link for link, n in shared.items() if n >= least and all(low <= counts[k] <= high for k in link[:2])}
    rules = {"through": bridges, "min_contacts": least, "coordination": coordination}
    assert_links(expected, own, cell, 1.05, periodic=periodic, **rules)


@pytest.mark.parametrize(("written", "low", "high"), [("3:", 3, 99), (":2", 0, 2), (2, 2, 2), ("2:4", 2, 4)])
def test_coordination(system, written, low, high):
    _, cell, periodic, points = system
    near = list(within(own := points(20), own, cell, periodic, 1.0))
    counts = Counter(each[0] for each in near)
    expected = {canonical(*each[:3]) for each in near if all(low <= counts[k] <= high for k in each[:2])}
    assert_links(expected, own, cell, 1.0, periodic=periodic, coordination=written)


def test_contacts_count_for_each_two_images_of_molecules(system):
    _, cell, periodic, points = system
    molecules = np.arange(24) // 3
    own = points(8)[molecules] + 0.12 * points(24)
    contacts = {canonical(*each[:3]) for each in within(own, own, cell, periodic, 1.0)}
    counts = Counter(canonical(i // 3, j // 3, image) for i, j, *image in contacts)
    counts.pop((0, 0, 0, 0, 0))
    expected = {
        (i, j, *x)
        for i, j, *x in contacts
        if counts[canonical(i // 3, j // 3, x)] >= 4 and (i // 3 != j // 3 or any(x))
    }
    expected |= {(k - k % 3, k, 0, 0, 0) for k in range(24) if k % 3}
    assert_links(expected, own, cell, 1.0, periodic=periodic, molecules=molecules, min_contacts=4)


@pytest.mark.parametrize(("convention", "length"), [("gromacs", 3.5), ("mdanalysis", 3.0)])
def test_hydrogen_bonds(system, convention, length):
    _, cell, periodic, points = system
    cell, own, hydrogens = 2 * cell, 2 * points(14), 2 * points(60)
    nearest = sorted(within(hydrogens, own, cell, periodic, 1.2), key=lambda each: -np.linalg.norm(each[3]))
    arms = {hydrogen: (owner, -vector) for hydrogen, owner, _, vector in nearest}.values()

    def angle(one, other):
        return np.degrees(np.arccos(one @ other / np.linalg.norm(one) / np.linalg.norm(other)))

    expected = {
        canonical(i, j, image)
        for i, j, image, way in within(own, own, cell, periodic, length)
        for owner, arm in arms
        if owner == i and (angle(arm, way) < 30 if convention == "gromacs" else angle(-arm, way - arm) > 150)
    }
    assert_links(expected, own, cell, None, periodic=periodic, hbonds=convention, hydrogens=hydrogens)


def test_too_many_links_are_refused_before_they_are_listed():
    points = np.random.default_rng(0).random((200_000, 3))
    with pytest.raises(ValueError, match="more links than the limit"):
        find_clusters(points, [1, 1, 1], 0.4, coordination="3:")
    with pytest.raises(ValueError, match="more links than the limit"):
        find_clusters(points, [1, 1, 1], 0.4, through=points[:5])
