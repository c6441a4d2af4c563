import MDAnalysis
import numpy as np
import pytest
from support import files, shapes
from support.cli import caspa, refused, table

pytestmark = pytest.mark.filterwarnings("ignore")
GENERAL = files.TILTED @ np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0] * [[1], [1], [-1]]


def worms(cell):
    """Two frames of a worm three cells long and a brick on the corner, wrapped."""
    points = np.vstack([shapes.line((0.5, 0.4, 0.3), (3.5, 0.4, 0.9), 60) @ cell, shapes.lattice(2, 3, 4) - 0.6])
    return [(points + shift) @ np.linalg.inv(cell) % 1 @ cell for shift in (0, 0.2)]


@pytest.mark.parametrize("ending", ["xyz", "lammpstrj", "pdb", "gro", "xtc", "dcd"])
@pytest.mark.parametrize(("cell", "options"), [(files.TILTED, ""), (GENERAL, "--center")], ids=["tilted", "general"])
def test_finite_clusters_are_whole_without_periodicity(ending, cell, options):
    files.write_dump("a.dump", worms(cell), cell, origin=(-2, 1, 0))
    before = table("analyze a.dump -c 1" + " --start -1" * (ending == "gro"))
    assert before["size"].tolist()[:2] == [60, 24]
    caspa(f"stitch a.dump -c 1 {options} -o b.{ending}")
    for periodic in ("none", "xyz"):
        after = table(f"analyze b.{ending} -c 1 --periodic {periodic}")
        assert after["size"].tolist() == before["size"].tolist()
        for column in ("lambda1", "lambda2", "lambda3"):
            np.testing.assert_allclose(after[column], before[column], atol=5e-3)
    universe = MDAnalysis.Universe(f"b.{ending}", format="LAMMPSDUMP" if ending == "lammpstrj" else None)
    assert (len(universe.atoms), len(universe.trajectory)) == (84, 1 if ending == "gro" else 2)


def written(line):
    caspa(f"stitch {line} -o b.xyz")
    rows = np.loadtxt("b.xyz", skiprows=2, usecols=range(1, 7), ndmin=2)
    return rows[:, :3], *rows[:, 3:].T.astype(int).tolist()


def test_choosing_centring_and_repeating():
    rod, brick = shapes.line((0, 0, 5), (10, 10, 5), 40), shapes.lattice(2, 2, 2) - 0.2
    files.write_dump("a.dump", [np.vstack([[[5, 0, 8]], brick, rod]) % 10])
    _, ids, clusters, dimensions = written("a.dump -c 1")
    assert (ids, clusters, dimensions) == (list(range(1, 50)), [-1] + [1] * 8 + [0] * 40, [-1] + [0] * 8 + [1] * 40)
    positions, ids, _, _ = written("a.dump -c 1 --cluster 1 --center --repeat 3")
    assert ids == list(range(2, 10))
    np.testing.assert_allclose(positions.mean(axis=0), 5)
    assert len(written("a.dump -c 1 --largest --repeat 3")[1]) == 120
    assert table("analyze b.xyz -c 1")["lambda3"] == pytest.approx([shapes.spread(120, np.sqrt(200) / 40)])
    assert "limit" in refused("stitch -c 1 --repeat 999 -o c.xyz", files.write_dump("n.dump", shapes.every_dimension()))


def test_molecules_come_along_whole():
    chains = np.vstack([shapes.line((9.8, y, 1), (17.8, y, 1), 4) for y in (1, 1.5, 2)] + [[[5, 5, 5]]])
    bonds = [(i, i + 1) for i in range(12) if (i + 1) % 4]
    types, molecules = [1, 2, 2, 2] * 3 + [2], np.arange(13) // 4 + 1
    files.write_data("a.data", chains % 10, types=types, molecules=molecules, bonds=bonds)
    positions, _, clusters, _ = written("a.data -t 1 -c 1 --with-molecules")
    np.testing.assert_allclose(positions, chains[:12])
    assert clusters == [0, -1, -1, -1] * 3


def test_formats_with_fixed_particles_refuse_a_changing_cluster():
    files.write_gas("gas.dump", 9)
    assert "write .xyz" in refused("stitch gas.dump -c 1 --largest -o a.xtc")
