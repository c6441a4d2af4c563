from pathlib import Path

import meshio
import numpy as np
import pytest
from support import files
from support.cli import DATA, TRIBLOCK, caspa, csv_tables, refused, table
from support.phases import SIDE, cut, liquid

from caspa_cli import analyze, domains, read_results, summary
from caspa_cli.engine.compute import limits

CUBE = SIDE * np.eye(3)


def write(*names):
    return files.write_dump("a.dump", [cut(name) for name in names], CUBE)


def test_a_transition_through_every_report():
    write("cylinders", "cylinders", "perforated", "lamellae", "lamellae")
    said = caspa("domains a.dump -j 1 -o a.csv --tag f=0.3 --figure a.png").stderr
    assert "chose --width 0.69" in said
    assert "warning" not in said
    found = summary("a.csv")
    assert [spell["phase"] for spell in found["spells"]] == ["cylinders", "perforated lamellae", "lamellae"]
    assert next(each for each in found["shapes"] if each["shape"] == "sheet")["count"]["mean"] == pytest.approx(0.8)
    assert "Phase: lamellae" in caspa("summary a.csv --begin 200").stdout
    caspa("plot a.csv -o a.html")
    assert "perforated lamellae" in Path("a.html").read_text()
    row = table("compare a.csv --by f --begin 300")[0]
    assert (row["phase"], row["p2"], row["p3"]) == ("lamellae", 1, 0)
    for shard in range(2):
        caspa(f"domains a.dump -j 2 --shard {shard}/2 -o part{shard}.h5")
    caspa("merge part1.h5 part0.h5 -o b.csv")
    assert csv_tables("a") == csv_tables("b")


@pytest.mark.parametrize("ending", ["ply", "vtk"])
def test_the_mesh_is_closed_faces_outwards_and_holds_the_volume(ending):
    write("ring", "lamellae")
    caspa(f"domains a.dump --width 0.6 --mesh a.{ending} --surface-frame 0 -o a.h5")
    mesh, row = meshio.read(f"a.{ending}"), read_results("a.h5").domains[1]
    triangles = mesh.cells_dict["triangle"]
    a, b, c = mesh.points[triangles].astype(float).transpose(1, 0, 2)
    assert np.sum(a * np.cross(b, c)) / 6 == pytest.approx(row["volume"], rel=1e-4)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(row["area"], rel=1e-4)
    assert len(mesh.points) - len(triangles) / 2 == 2 * row["euler"] == 0
    assert set((mesh.point_data if ending == "ply" else mesh.cell_data)["domain"][0].ravel().tolist()) == {1}
    assert "last frame is 1" in refused("domains a.dump --mesh b.ply --surface-frame 2")


def test_head_groups_alone_are_warned_of():
    heads = np.random.default_rng(0).random((900, 3)) * [24, 24, 0.6] + np.resize([[0, 0, 9], [0, 0, 14]], (900, 3))
    assert "head groups" in caspa("domains", files.write_dump("a.dump", [heads], CUBE)).stderr


def test_empty_selections_and_vast_grids():
    files.write_dump("a.dump", [liquid(count=8)], CUBE)
    (row,) = table("domains a.dump -s 'prop x < -5' --table frames")
    assert (row["n_particles"], row["n_inside"], row["n_outside"], row["phase"]) == (0, 0, 1, "uniform")
    assert "a width of 0.06" in refused("domains a.dump --width 0.001 -o a.csv")


def test_the_triblock_is_round_and_about_as_thick_in_cylinders_as_in_worms():
    rows = domains(*TRIBLOCK, types=1, start=9, stop=18, jobs=1).domains
    cylinders, worms = (rows[rows["shape"] == shape] for shape in ("cylinder", "worm"))
    assert min(len(cylinders), len(worms)) > 2
    assert cylinders["thickness"].mean() == pytest.approx(worms["thickness"].mean(), rel=0.1)
    assert cylinders["thickness"] == pytest.approx(4 * cylinders["volume"] / cylinders["smooth_area"], rel=0.07)
    clusters = analyze(*TRIBLOCK, types=1, cutoff=1, start=9, stop=10, min_size=50).clusters
    inside = rows[(rows["frame"] == 9) & (rows["side"] == "inside")]
    assert sorted(inside["dimension"]) == sorted(clusters["dimension"])


def mesh_of(points, cell, more=""):
    """The volume that the mesh holds, and its points. Every edge must be walked as often one way as the other."""
    caspa(f"domains {more} --width 0.6 --mesh a.ply --figure a.png -o a.h5", files.write_dump("a.dump", [points], cell))
    mesh = meshio.read("a.ply")
    triangles = mesh.cells_dict["triangle"]
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    assert sorted(edges.tolist()) == sorted(edges[:, ::-1].tolist())
    a, b, c = (mesh.points[triangles].astype(float) - mesh.points.mean(axis=0)).transpose(1, 0, 2)
    rows = read_results("a.h5").domains
    assert np.sum(a * np.cross(b, c)) / 6 == pytest.approx(rows["volume"][rows["side"] == "inside"].sum(), rel=1e-3)
    return mesh.points


@pytest.mark.parametrize("scale", [27, 900])
def test_a_vesicle_on_the_corner_of_a_dodecahedron_is_whole(scale):
    cell = scale * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])
    points = mesh_of((cut("vesicle") - 12) @ np.linalg.inv(cell) % 1 @ cell, cell)
    assert np.linalg.norm(points - points.mean(axis=0), axis=1).max() == pytest.approx(9.5, abs=0.4)


@pytest.mark.parametrize(("name", "more"), [("lamellae", ""), ("cylinders", ""), ("G", ""), ("G", "--periodic xy")])
def test_what_percolates_is_capped(name, more):
    assert np.ptp(mesh_of(cut(name), CUBE, more), axis=0).max() == pytest.approx(SIDE)


@pytest.mark.parametrize(("name", "shape"), [("sheet", "filled sheet"), ("vesicle", "filled vesicle")])
def test_a_hole_that_another_molecule_fills(name, shape):
    x, y, z = (liquid() - 12).T
    is_membrane = abs(z) < 2 if name == "sheet" else abs(np.linalg.norm([x, y, z], axis=0) - 7.5) < 2
    types = np.where(is_membrane, 1 + ((np.hypot(x, y) < 3) & (z > -2)), 3)
    files.write_dump("a.dump", [liquid()], CUBE, type=types)
    assert "is filled by unselected particles (2)" in caspa("domains a.dump -t 1 -o a.h5").stderr
    assert shape in read_results("a.h5").domains["shape"]
    files.write_dump("a.dump", [liquid()], CUBE, type=np.where(types == 1, 1, 3))
    assert {"perforated sheet", "open vesicle"} & set(domains("a.dump", types=1).domains["shape"])


def test_a_grid_beyond_the_memory_is_refused(monkeypatch):
    write("G")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    assert "memory" in refused("domains a.dump --width 0.1 -o a.csv")


@pytest.mark.parametrize(
    ("groups", "path"),
    [("0::/job/step\n", "job/memory.max"), ("4:memory:/job/step\n", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_control_group_above_the_own(groups, path):
    for name, text in {"proc/self/cgroup": groups, f"sys/fs/cgroup/{path}": "12345\n"}.items():
        Path(name).parent.mkdir(parents=True)
        Path(name).write_text(text)
    assert 12345 in limits._linux_limits(Path.cwd())


def test_a_result_of_the_old_method_is_warned_of():
    assert "run it again" in caspa("summary", DATA.parent / "tests/results/format2/domains.csv").stderr
