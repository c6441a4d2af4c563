import numpy as np
import pytest
from support.shapes import lattice, line, spread

from caspa_cli import find_clusters

BOX = [10.0, 10.0, 10.0]
INF = np.inf


def only(positions, cell=BOX, **options):
    found = find_clusters(positions, cell, 1.0, **options)
    assert len(found) == 1
    return found


def test_brick_across_the_corner():
    found = only((lattice(7, 3, 5) - 1) % 10)
    np.testing.assert_allclose(found.lambdas[0], [spread(3), spread(5), spread(7)])
    np.testing.assert_allclose(found.axes[0], [[0, 1, 0], [0, 0, 1], [1, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(found.center[0] + 1, [1.5, 10.5, 1], atol=1e-9)
    assert (found.dimension[0], found.copies[0]) == (0, 1)
    assert np.isnan(found.period[0])


def test_worm_longer_than_the_box_is_finite():
    found = only(line((0, 0, 0), (35, 8, 0), 100) % 10)
    np.testing.assert_allclose(found.lambdas[0], [0, 0, spread(100, np.hypot(35, 8) / 100)], atol=1e-6)


@pytest.mark.parametrize(
    ("counts", "lambdas", "period"),
    [
        ((20, 3, 4), [spread(3), spread(4), INF], 10),
        ((20, 3, 20), [spread(3), INF, INF], 100),
        ((20, 20, 20), [INF, INF, INF], 1000),
    ],
)
def test_cylinder_sheet_network(counts, lambdas, period):
    found = only(lattice(*counts))
    np.testing.assert_allclose(found.lambdas[0], lambdas)
    assert found.period[0] == pytest.approx(period)


def test_oblique_cylinder():
    found = only(line((0, 0, 0), (-30, -10, 10), 200))
    assert found.winding[0].tolist() == [[3, 1, -1], [0, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(found.axes[0, 2], np.array([3, 1, -1]) / np.sqrt(11))


def test_double_helix_is_two_copies():
    turn = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    found = only(np.column_stack([turn * 10 / np.pi, 2 * np.cos(turn), 2 * np.sin(turn)]))
    assert (found.winding[0, 0].tolist(), found.copies[0]) == ([2, 0, 0], 2)
    np.testing.assert_allclose(found.lambdas[0], [np.sqrt(2), np.sqrt(2), INF])


def test_double_network_is_two_copies():
    found = only(np.vstack([line((0, 0, 0), end, 40) for end in ((10, 10, 0), (10, 0, 10), (0, 10, 10))]))
    assert (found.winding[0].tolist(), found.copies[0]) == ([[1, 0, 1], [0, 1, 1], [0, 0, 2]], 2)


def test_one_particle_in_a_thin_box_percolates_whatever_the_minimum_size():
    assert only([[0.1, 0.2, 0.3]], [0.9, 5, 0.3]).winding[0].tolist() == [[1, 0, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_contact_is_strict(dtype):
    points = lattice(10, 10, 10, spacing=1).astype(dtype)
    assert len(find_clusters(points, BOX, 1.0)) == 0
    assert find_clusters(points, BOX, np.nextafter(1, 2)).dimension.tolist() == [3]


def test_coincident_particles():
    found = only(np.full((5000, 3), 2.5))
    assert (found.size[0], found.lambdas[0].tolist()) == (5000, [0, 0, 0])


def test_no_particles():
    found = find_clusters(np.empty((0, 3)), BOX, 1.0)
    assert (found.axes.shape, found.labels.shape, found.stitched.shape) == ((0, 3, 3), (0,), (0, 3))


def test_walls_and_flat_cells():
    assert only(lattice(20, 20, 20), periodic="xz").winding[0].tolist() == [[1, 0, 0], [0, 0, 1], [0, 0, 0]]
    assert only(lattice(20, 20, 1), [10, 10, 0], periodic="xy").dimension[0] == 2


def test_six_numbers_are_lengths_and_angles():
    b = 10 * np.array([0.5, np.sqrt(0.75), 0])
    assert only(line((0, 0, 0), b, 20), [10, 10, 10, 90, 90, 60]).winding[0, 0].tolist() == [0, 1, 0]


def test_read_only_and_strided_arrays():
    points = np.asfortranarray(lattice(4, 4, 4))
    fixed = lattice(4, 4, 4).copy()
    fixed.flags.writeable = False
    assert only(points).size[0] == only(fixed, weights=np.broadcast_to(2.0, 64)).size[0] == 64


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"positions": [[0, 0, np.nan]]}, "finite"),
        ({"positions": [[0, 0, 1e300]]}, "finite and below"),
        ({"positions": [[0, 0]]}, "shape"),
        ({"cell": [1, 2]}, "3 lengths"),
        ({"cell": [9, 9, 0]}, "flat"),
        ({"cell": [9, 9, np.inf]}, "finite"),
        ({"cell": [9, 9, 9, 10, 10, 90]}, "angles"),
        ({"cell": None}, "need a cell"),
        ({"cell": [1e14] * 3}, "cutoffs"),
        ({"cutoff": 0}, "positive"),
        ({"cutoff": np.nan}, "positive"),
        ({"cutoff": None}, "cutoff"),
        ({"cutoff": 1e4}, "times the cell's height"),
        ({"weights": [1, 2]}, "shape"),
        ({"weights": [-1]}, "negative"),
        ({"weights": [0], "min_size": 1}, "zero weight"),
        ({"periodic": "abc"}, "xyz"),
        ({"min_size": 0}, "min_size"),
        ({"bonds": [[0, 1]]}, "bonds"),
        ({"molecules": [0, 1]}, "shape"),
        ({"centers": True}, "molecules"),
        ({"pairs": {("A", "B"): 1}, "types": ["A"]}, "no particle has type B"),
    ],
)
def test_refusals(changes, says):
    with pytest.raises(ValueError, match=says):
        find_clusters(**{"positions": [[0, 0, 0]], "cell": BOX, "cutoff": 1.0, **changes})
