import resource
from pathlib import Path

import ase.io
import MDAnalysis
import numpy as np
import pytest
from support import files, shapes
from support.cli import caspa, refused, table

from caspa_cli import analyze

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


@pytest.mark.parametrize("ending", ["xyz", "lammpstrj", "pdb", "gro", "xtc", "dcd"])
@pytest.mark.parametrize("flat", [False, True])
def test_cells_times_and_names_read_back_in_three_programs(ending, flat):
    sides, times = [10, 9.5, 9], [0.5, 0.75, 1]
    with open("a.xyz", "w") as file:
        for side, time in zip(sides, times, strict=True):
            file.write(f'20\nLattice="{side} 0 0 1 8 0 0 0 {0 if flat else 7}" pbc="T T {"TF"[flat]}" Time={time}\n')
            file.writelines(
                f"{['Si', 'tête'][k % 2]} {k * side / 20} 1 {k % 2 * 0.1 * (not flat)}\n" for k in range(20)
            )
    assert caspa(f"stitch a.xyz -c 0.6 -q -o b.{ending}").stderr == ""
    kept = slice(-1 if ending == "gro" else 0, None)
    frames = analyze(f"b.{ending}", cutoff=0.6).frames
    assert frames[["time", "largest_size", "max_dimension"]].tolist() == [(time, 20, 1) for time in times[kept]]
    np.testing.assert_allclose(frames["volume"], np.array(sides[kept]) * (8 if flat else 56), rtol=1e-3)
    if ending != "xyz":
        universe = MDAnalysis.Universe(f"b.{ending}", format="LAMMPSDUMP" if ending == "lammpstrj" else None)
        assert [ts.dimensions[0] for ts in universe.trajectory] == pytest.approx(sides[kept])
        assert ending not in ("xtc", "dcd") or [ts.time for ts in universe.trajectory] == pytest.approx(times)
    if ending not in ("xtc", "dcd", "lammpstrj"):  # ASE takes a dump's types only as numbers
        images = ase.io.read(f"b.{ending}", ":")
        assert [atoms.cell[0, 0] for atoms in images] == pytest.approx(sides[kept])
        assert ending == "gro" or images[0].get_chemical_symbols()[:2] == ["Si", "X"]


@pytest.mark.parametrize("ending", ["xyz", "pdb", "xtc", "dcd"])
def test_a_full_disk_leaves_the_earlier_file(ending):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    files.write_gas("gas.dump", 4)
    Path(f"a.{ending}").write_text("an earlier file")
    assert "cannot write" in refused(f"stitch gas.dump -c 1 -o a.{ending}", preexec_fn=limit_file_size)


def test_a_sheet_is_cut_between_its_molecules():
    trimers = (shapes.lattice(10, 10, 1, spacing=1)[:, None] + np.arange(3)[:, None] * [0.4, 0.2, 0.3] + 0.5).reshape(
        -1, 3
    )
    files.write_dump("a.dump", [trimers % 10], columns="id mol x y z", mol=np.arange(300) // 3 + 1)
    positions, _, _, dimensions = written("a.dump -c 1.1 --with-molecules")
    assert set(dimensions) == {2}
    np.testing.assert_allclose(np.diff(positions.reshape(-1, 3, 3), axis=1), np.tile([0.4, 0.2, 0.3], (100, 2, 1)))


def test_mass_weights_with_massless_particles_that_have_no_row():
    files.write_dump(
        "a.dump",
        np.array([[[1, 1, 1], [1.5, 1, 1], [2, 1, 1], [5, 5, 5]]]),
        columns="id mass x y z",
        mass=np.array([1, 1, 1, 0]),
    )
    assert len(table("analyze a.dump -c 1 --weights mass")) == 1
    assert written("a.dump -c 1 --weights mass")[2] == [0, 0, 0, -1]


def test_tracks_are_those_of_analyze():
    gas = files.write_gas("gas.dump", 6)
    rows = table(f"analyze {gas} -c 0.9 --track")
    caspa(f"stitch {gas} -c 0.9 --track -j 2 -o a.xyz")
    for index, atoms in enumerate(ase.io.read("a.xyz", ":")):
        tracks = np.append(rows["track"][rows["frame"] == index], -1)
        assert atoms.arrays["track"].tolist() == tracks[atoms.arrays["cluster"]].tolist()
    assert rows["track"].max() > rows["cluster"].max()
    caspa(f"stitch {gas} -c 0.9 --track -o a.png")
    assert "no column" in refused(f"stitch {gas} -c 0.9 --track -o a.xtc", status=2)
