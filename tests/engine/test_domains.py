import re

import numpy as np
import pytest
from support.phases import SIDE, cut, liquid

from caspa_cli import find_domains

CUBE, PI = SIDE * np.eye(3), np.pi


def topology(found):
    columns = found.side, found.dimension, found.euler, found.copies
    return sorted(zip(*(column.tolist() for column in columns), strict=True))


@pytest.mark.parametrize(
    ("name", "phase", "shape", "count", "dimension", "euler", "volume", "area", "thickness"),
    [
        ("micelles", "micelles", "micelle", 8, 0, 1, 4 / 3 * PI * 3.5**3, 4 * PI * 3.5**2, 7),
        ("worm", "worms", "worm", 1, 0, 1, PI * 2.5**2 * (14 + 10 / 3), 5 * PI * 19, 5),
        ("disc", "discs", "disc", 1, 0, 1, 256 * PI, None, 4),
        ("ring", "worms", "ring", 1, 0, 0, 14 * PI**2 * 2.5**2, 70 * PI**2, 5),
        ("vesicle", "vesicles", "vesicle", 1, 0, 2, 4 / 3 * PI * (9.5**3 - 5.5**3), 4 * PI * (9.5**2 + 5.5**2), 4),
        ("cylinders", "cylinders", "cylinder", 4, 1, 0, 9 * PI * 24, 6 * PI * 24, 6),
        ("tube", "cylinders", "tube", 1, 1, 0, 48 * PI * 24, 24 * PI * 24, 4),
        ("lamellae", "lamellae", "sheet", 2, 2, 0, 4 * 576, 2 * 576, 4),
        ("perforated", "perforated lamellae", "perforated sheet", 1, 2, -4, 4 * (576 - 36 * PI), None, 4),
        ("channels", "inverse cylinders", "matrix", 1, 3, 0, 24 * (576 - 36 * PI), 24 * PI * 24, None),
        ("cavities", "inverse micelles", "matrix", 1, 3, 8, None, None, None),
        ("P", "bicontinuous", "network", 1, 3, -2, 24**3 / 2, 2.345 * 576, None),
        ("D", "bicontinuous", "network", 1, 3, -8, 24**3 / 2, 7.676 / 2 * 576, None),
        ("G", "bicontinuous", "network", 1, 3, -4, 24**3 / 2, 3.091 * 576, None),
        ("double gyroid", "bicontinuous", "network", 2, 3, -4, None, None, None),
    ],
)
def test_known_shapes(name, phase, shape, count, dimension, euler, volume, area, thickness):
    found = find_domains(points := cut(name), CUBE, 0.6)
    inside = found.side == "inside"
    assert found.phase == phase
    assert list(zip(found.shape[inside], found.dimension[inside], found.euler[inside], strict=True)) == count * [
        (shape, dimension, euler)
    ]
    for values, expected in ((found.volume, volume), (found.area, area), (found.thickness, thickness)):
        assert expected is None or values[inside].mean() == pytest.approx(expected, rel=0.1)
    assert found.volume.sum() == pytest.approx(SIDE**3)
    assert found.size[inside].sum() > 0.9 * len(points)
    assert found.area[inside].sum() == pytest.approx(found.area[~inside].sum())


def test_nesting_spacing_and_windings():
    found = find_domains(cut("vesicle") + 9, CUBE, 0.6)
    assert (found.shape.tolist(), found.parent.tolist()) == (["matrix", "vesicle", "cavity"], [-1, 0, 1])
    assert np.isnan(found.spacing)
    assert find_domains(cut("lamellae"), CUBE, 0.6).spacing == pytest.approx(12, rel=0.01)
    x, y, z = (points := liquid()).T
    oblique = find_domains(points[np.cos((x - 2 * y) * PI / 12) > 0], CUBE, 0.6)
    assert oblique.winding.tolist() == [[[2, 1, 0], [0, 0, 1], [0, 0, 0]]] * 2
    assert oblique.spacing == pytest.approx(24 / 5**0.5, rel=0.01)
    np.testing.assert_allclose(oblique.thickness, 12 / 5**0.5, rtol=0.08)
    helix = find_domains(points[np.minimum(*(_from_helix(x, y, z + turn) for turn in (0, 24))) < 2.5], CUBE, 0.6)
    assert helix.copies[helix.side == "inside"].tolist() == [2]


def _from_helix(x, y, z):
    return np.hypot(x - 12 - 6 * np.cos(z * PI / 24), y - 12 - 6 * np.sin(z * PI / 24))


@pytest.mark.parametrize("name", ["vesicle", "perforated", "double gyroid"])
def test_topology_ignores_place_basis_order_and_unit(name):
    random, points = np.random.default_rng(0), cut(name)
    found = find_domains(points, CUBE, 0.6)
    rotation = np.linalg.qr(random.normal(size=(3, 3)))[0]
    for others, cell, scale in [
        (points + random.normal(0, 50, 3), CUBE, 1),
        (random.permutation(points), np.array([[1, 2, 0], [0, 1, -1], [1, 2, 1]]) @ CUBE, 1),
        (points @ rotation, CUBE @ rotation, 1e-9),
    ]:
        other = find_domains(others * scale, cell * scale, 0.6 * scale)
        assert topology(other) == topology(found)
        np.testing.assert_allclose(np.sort(other.thickness), np.sort(found.thickness) * scale, rtol=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_euler_totals_of_noise(seed):
    random = np.random.default_rng(seed)
    cell = np.diag([8.0, 10, 12]) + np.tril(random.uniform(-2, 2, (3, 3)), -1)
    points = random.random((600, 3)) @ cell
    found = find_domains(points, cell, 0.5, level=0.6)
    inside = found.side == "inside"
    # A speck is left out of the domain around it, and so counts on its own side alone.
    euler = found.euler * ((found.shape != "speck") | (found.parent < 0))
    assert euler[inside].sum() == euler[~inside].sum() != 0
    assert found.volume.sum() == pytest.approx(np.linalg.det(cell))
    upright = points @ np.linalg.inv(cell) * [8, 10, 12]
    single = find_domains(upright, [8, 10, 12], 0.5, level=0.6)
    double = find_domains(np.vstack([upright, upright + np.array([0, 0, 12])]), [8, 10, 24], 0.5, level=0.6)
    assert double.euler.sum() == 2 * single.euler.sum()


def test_a_tilted_cell_measures_what_a_cube_does():
    ball = (points := liquid())[np.linalg.norm(points - 12, axis=1) < 5]
    cube, tilted = (find_domains(ball, cell, 0.6) for cell in (CUBE, [24, 22, 25, 65, 115, 70]))
    for name in ("volume", "area", "thickness"):
        assert getattr(tilted, name)[1] == pytest.approx(getattr(cube, name)[1], rel=0.03)


@pytest.mark.parametrize("width", [None, 0.25, 0.5, 1, 2])
@pytest.mark.parametrize("periodic", ["xyz", "xy", "none"])
def test_liquids_and_gases_are_uniform(width, periodic):
    gas = np.random.default_rng(1).random((4000, 3)) * 16
    for points in (gas, liquid(count=24) * 16 / SIDE):
        found = find_domains(points, [16] * 3, width, periodic=periodic)
        assert found.phase == "uniform"
        assert np.isnan(found.spacing)


def test_walls_part_the_sides_and_have_no_area():
    points = liquid()
    found = find_domains(points[abs(points[:, 2] - 8) < 2], CUBE, 0.6, periodic="xy")
    assert (found.phase, found.shape.tolist()) == ("lamellae", ["layer", "layer", "sheet"])
    np.testing.assert_allclose(found.thickness, [14, 6, 4], rtol=0.08)
    np.testing.assert_allclose(found.area, [576, 576, 1152], rtol=0.02)
    pillars = find_domains(cut("cylinders"), CUBE, 0.6, periodic="xy")
    assert topology(pillars) == [("inside", 0, 1, 1)] * 4 + [("outside", 2, -4, 1)]
    alone = find_domains(cut("vesicle"), None, 0.6, periodic="none")
    assert (alone.phase, alone.parent.tolist(), alone.euler.tolist()) == ("vesicles", [-1, 0, 1], [2, 2, 1])


@pytest.mark.parametrize(
    ("name", "phase", "euler", "area", "perimeter", "thickness"),
    [
        ("cylinders", "micelles", 1, 9 * PI, 6 * PI, 6),
        ("tube", "vesicles", 0, 48 * PI, 24 * PI, 4),
        ("worm", "worms", 1, 70 + 6.25 * PI, 28 + 5 * PI, 5),
        ("channels", "inverse micelles", -4, 576 - 36 * PI, 24 * PI, None),
    ],
)
def test_two_dimensions(name, phase, euler, area, perimeter, thickness):
    found = find_domains(cut(name, 2), [24, 24, 0], 0.7, periodic="xy")
    own = np.argmax(found.side == "inside")
    assert (found.phase, found.euler[own], found.euler.sum()) == (phase, euler, 0)
    assert (found.volume[own], found.area[own]) == pytest.approx((area, perimeter), rel=0.12)
    assert thickness is None or found.thickness[own] == pytest.approx(thickness, rel=0.12)
    assert found.volume.sum() == pytest.approx(576)


def test_the_width_is_the_spacing_and_a_vast_grid_is_refused_with_one_that_fits():
    assert find_domains(cut("lamellae"), CUBE).width == pytest.approx(24 / 36, rel=0.15)
    for width in (0.5, 1e-200):
        with pytest.raises(ValueError, match="would fit") as refusal:
            find_domains(np.random.default_rng(0).random((1000, 3)) * 5000, [5000] * 3, width)
        assert 11.9 < float(re.findall(r"width of (\S+) would", str(refusal.value))[0]) < 14
    assert topology(find_domains(np.empty((0, 3)), CUBE, 1)) == [("outside", 3, 0, 1)]


@pytest.mark.parametrize(("half_axes", "sway", "ratio"), [((3, 3), 0, 1), ((3, 3), 3.5, 1), ((4.75, 2.5), 0, 1.27)])
def test_volume_over_area_tells_a_flattened_rod_from_a_bent_one(half_axes, sway, ratio):
    """An ellipse of 1.9 to 1 has a perimeter of 9.33 short half-axes, so 4 V / A is near 1.3 times its short axis."""
    points = liquid()
    across = points[:, :2] - SIDE / 2 - np.outer(np.sin(2 * PI * points[:, 2] / SIDE), [sway, 0])
    found = find_domains(points[((across / half_axes) ** 2).sum(axis=1) < 1], CUBE, 0.6)
    (rod,) = np.flatnonzero(found.side == "inside")
    assert 4 * found.volume[rod] / found.area[rod] / found.thickness[rod] == pytest.approx(ratio, abs=0.1)


def test_aggregates_in_a_vast_box_measure_as_in_a_small_one():
    vesicle, worm, points = cut("vesicle"), cut("worm"), liquid()
    within = points[np.linalg.norm(points - 12, axis=1) < 2]
    found = find_domains(np.vstack([vesicle - 12, within - 12, worm + 3000, [[900, 900, 900]]]), [5000] * 3, 0.6)
    assert found.shape.tolist() == ["matrix", "vesicle", "cavity", "worm", "micelle"]
    assert found.parent.tolist() == [-1, 0, 1, 0, 2]
    assert (found.labels[-1], found.volume.sum()) == (0, pytest.approx(5000**3))
    for name, own in (("vesicle", 1), ("worm", 3)):
        assert found.thickness[own] == pytest.approx(find_domains(cut(name), CUBE, 0.6).thickness[1], rel=0.04)


@pytest.mark.parametrize(
    ("half", "shape"), [(lambda x, y, z: abs(z) < 6, "sheet"), (lambda *p: norm(p) < 8, "micelle")]
)
def test_a_speck_changes_nothing_around_it(half, shape):
    points = liquid() - 12
    whole = points[half(*points.T)]
    plain, holed = (find_domains(each + 12, CUBE, 0.6) for each in (whole, whole[norm(whole.T) > 1.25]))
    assert holed.shape.tolist() == [*plain.shape, "speck"]
    own = np.argmax(plain.side == "inside")
    assert (holed.shape[own], holed.euler[own], holed.phase) == (shape, plain.euler[own], plain.phase)
    assert holed.thickness[own] == pytest.approx(plain.thickness[own], rel=0.005)


def norm(parts):
    return np.linalg.norm(parts, axis=0)


@pytest.mark.parametrize(
    ("is_inside", "shape", "phase"),
    [
        (lambda x, y, z: norm([x, y, z]) < 6 + 1.2 * np.sin(x) * np.sin(y) * np.sin(z + 1), "micelle", "micelles"),
        (lambda x, y, z: norm([(norm([x, y]) - 6).clip(0), z]) < 2.5, "disc", "discs"),
        (lambda x, y, z: (abs(norm([x, y, z]) - 8) < 2) & (z < 6), "open vesicle", "vesicles"),
        (lambda x, y, z: (abs(z) < 2) | ((norm([norm([x, z]) - 7, y]) < 2) & (z > 0)), "sheet", "lamellae"),
        (lambda x, y, z: (abs(z) < 2) & (norm([x, y]) > 3), "perforated sheet", "perforated lamellae"),
        (lambda x, y, z: norm([x % 12 - 6, y % 12 - 6]) > 1.3, "matrix", "inverse cylinders"),
    ],
    ids=["rough ball", "bicelle", "vesicle with a pore", "sheet with a handle", "one pore", "narrow channels"],
)
def test_names(is_inside, shape, phase):
    points = liquid()
    found = find_domains(points[is_inside(*(points - 12).T)], CUBE, 0.6)
    assert (found.shape[found.side == "inside"].tolist(), found.phase) == ([shape], phase)
