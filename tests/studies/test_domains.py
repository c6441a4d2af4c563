from pathlib import Path

import meshio
import numpy as np
import pytest
from support import files
from support.cli import TRIBLOCK, caspa, csv_tables, refused, table
from support.phases import SIDE, cut, liquid

from caspa_cli import analyze, domains, read_results, summary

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


def test_the_triblock_is_round_and_as_thick_in_cylinders_as_in_worms():
    rows = domains(*TRIBLOCK, types=1, start=9, stop=18, jobs=1).domains
    cylinders, worms = (rows[rows["shape"] == shape] for shape in ("cylinder", "worm"))
    assert min(len(cylinders), len(worms)) > 2
    assert cylinders["thickness"].mean() == pytest.approx(worms["thickness"].mean(), rel=0.06)
    assert cylinders["thickness"] == pytest.approx(4 * cylinders["volume"] / cylinders["area"], rel=0.07)
    clusters = analyze(*TRIBLOCK, types=1, cutoff=1, start=9, stop=10, min_size=50).clusters
    inside = rows[(rows["frame"] == 9) & (rows["side"] == "inside")]
    assert sorted(inside["dimension"]) == sorted(clusters["dimension"])
