"""Shapes cut out of a gas of density 8: inside is type 1, outside type 2."""

import numpy as np
import pytest
from support import files, shapes
from support.cli import DATA, caspa, refused

from caspa_cli import profile

CELL = np.array([[12.0, 0, 0], [3, 11, 0], [-2, 2, 13]])


def write_shape(distance, radius, n_frames=5, cell=CELL, flat=False):
    """`distance` takes fractional coordinates."""
    random, volume = np.random.default_rng(0), np.linalg.det(cell) / (cell[2, 2] if flat else 1)
    with open("a.dump", "w") as file:
        for step in range(n_frames):
            fractions = random.random((int(8 * volume), 3)) * (1, 1, not flat)
            types = 1 + (distance((fractions + random.random(3) * (1, 1, not flat)) % 1) > radius)
            file.write(files.dump_frame(fractions @ cell, cell, step=step, type=types))


def ball(fractions):
    return np.linalg.norm((fractions - 0.5) @ CELL, axis=1)


def oblique_cylinder(fractions):
    axis = (CELL[0] + CELL[2]) / np.linalg.norm(CELL[0] + CELL[2])
    images = (fractions - 0.5)[:, None] + np.arange(-1, 2)[:, None] * [1, 0, 0]
    return np.linalg.norm(np.cross(images @ CELL, axis), axis=2).min(axis=1)


def oblique_slab(fractions):
    return np.abs(fractions @ [1, 0, -1] % 1 - 0.5) / np.linalg.norm(np.linalg.inv(CELL) @ [1, 0, -1])


@pytest.mark.parametrize(("dimension", "distance"), list(enumerate([ball, oblique_cylinder, oblique_slab])))
def test_uniform_shapes(dimension, distance):
    write_shape(distance, 2.5)
    rows = profile("a.dump", types=1, cutoff=1.0, max_distance=14, bins=14).profile
    assert set(rows["dimension"]) == {dimension}
    inside, outside = (rows[rows["species"] == name] for name in "12")
    total = inside["density"] + outside["density"]
    np.testing.assert_allclose(total[2:], 8, rtol=0.03)  # out to beyond the cell, through every image
    np.testing.assert_allclose([inside["density"][1], outside["density"][1]], [8, 0], atol=0.5)
    np.testing.assert_allclose([inside["density"][3], outside["density"][3]], [0, 8], atol=0.25)
    assert 0 < inside["error"][1] < 0.4


def test_a_disc_in_two_dimensions():
    cell = np.diag([30.0, 30, 1])
    write_shape(lambda fractions: np.linalg.norm((fractions - 0.5)[:, :2] * 30, axis=1), 6, cell=cell, flat=True)
    rows = profile("a.dump", types=1, cutoff=1.0, max_distance=10, bins=2).profile
    assert rows["density"][rows["species"] == "1"][0] == pytest.approx(8, rel=0.05)


def test_a_double_helix_counts_both_strands():
    turn = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    files.write_dump(
        "a.dump", [np.column_stack([turn / np.pi * 10 % 10, 5 + 2.2 * np.cos(turn), 5 + 2.2 * np.sin(turn)])]
    )
    rows = profile("a.dump", cutoff=1.0, max_distance=3, bins=3).profile
    assert rows["density"].tolist() == pytest.approx([0, 0, 80 / (10 * np.pi * 5)])


def test_shards_and_jobs_give_the_same_bytes():
    line = f"profile {files.write_gas('gas.dump', 40)} -c 0.9 --bins 5"
    for index in range(3):
        caspa(f"{line} --shard {index}/3 -j 2 -o {index}.csv")
    caspa("merge 0.csv 1.csv 2.csv -o a.csv")
    with open("a.csv") as file:
        assert file.read() == caspa(f"{line} -j 1").stdout


def test_a_network_has_no_profile():
    assert "no frame has a cluster with a finite axis" in refused(
        "profile -c 1", files.write_dump("a.dump", shapes.every_dimension()[3:])
    )


def test_the_range_suits_each_dimension_and_species_combine():
    slab = profile(DATA / "condensate.dump.xz", cutoff=1.5, min_size=5, combine="chain=1,2", jobs=1).profile
    assert set(slab["species"]) == {"chain"}
    assert slab["r"][slab["dimension"] == 2].max() == pytest.approx(35, abs=0.2)
    assert slab["r"][slab["dimension"] == 0].max() < 5.25
    assert "the species are 1, 2" in refused("profile -c 1 --combine a=9", DATA / "condensate.dump.xz")


@pytest.mark.parametrize("spanned", [[], [0], [0, 1]])
def test_shells_that_a_wall_cuts_keep_the_density(spanned):
    cell, random = np.diag([14.0, 14, 9]), np.random.default_rng(0)
    points = random.random((30_000, 3)) @ cell
    across = np.delete(points - [7, 7, 2], spanned, axis=1)
    files.write_dump("a.dump", [points], cell, type=1 + (np.linalg.norm(across, axis=1) > 1.5))
    rows = profile("a.dump", types=1, cutoff=0.8, periodic="xy", max_distance=6, bins=4, combine="all=1,2").profile
    assert rows["dimension"].tolist() == [len(spanned)] * 4
    np.testing.assert_allclose(rows["density"][1:], 30_000 / (14 * 14 * 9), rtol=0.05)
