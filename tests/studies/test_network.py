from pathlib import Path

import numpy as np
import pytest
from support import files, graphs
from support.cli import DATA, caspa, csv_tables, table

from caspa_cli import analyze, domains, network, read_results, summary

GEL = DATA / "gel.dump.xz", DATA / "gel.bonds.xz"


def test_a_gel_has_the_same_bytes_however_it_is_run_and_agrees_with_analyze():
    line = "network --bonds --labels --links --step 4 --tag T=1"
    caspa(f"{line} -j 1 -o a.csv --figure a.png", *GEL)
    for shard in range(2):
        caspa(f"{line} -j 2 --shard {shard}/2 -o {shard}.h5", *GEL)
    caspa("merge 1.h5 0.h5 -o b.csv")
    caspa(f"{line} --stop 9 -o c.csv", *GEL)
    caspa(f"{line} --resume -o c.csv", *GEL)
    assert csv_tables("a") == csv_tables("b") == csv_tables("c")
    run, clusters = read_results("a.csv"), analyze(*GEL, bonds=True, step=4).frames
    assert run.frames["f_sol"] == pytest.approx(1 - clusters["gel_fraction"], abs=1e-6)
    assert run.frames["n_links"].tolist() == clusters["n_bonds"].tolist()
    assert run.links["backbone"].sum() == run.frames["n_backbone_links"].sum()
    assert np.mean(run.labels["role"] == "dangling") == pytest.approx(run.frames["f_dangling"].mean())
    assert [run.degrees["degree"][run.degrees["species"] == kind].max() for kind in "12"] == [4, 2]
    said = caspa("summary a.csv")
    assert (said.stdout.startswith("Gels."), "phantom" in said.stdout, said.stderr) == (True, True, "")
    assert table("compare a.csv --by T --figure b.png")["f_backbone"] == pytest.approx(run.frames["f_backbone"].mean())
    caspa("plot a.csv -o a.html")
    assert "<h1>Gels." in Path("a.html").read_text()


def test_the_phantom_modulus_of_a_perfect_network():
    """A cubic lattice of Gaussian springs, in a thermal state, has 1 - 2 / f per strand."""
    points, _, bonds = graphs.diluted_lattice(10, 1)
    incidence = np.eye(1000)[bonds[:, 0]] - np.eye(1000)[bonds[:, 1]]
    kicks = np.random.default_rng(0).normal(0, np.sqrt(1.5 / 3), (3000, 3))
    places = points + np.linalg.solve(incidence.T @ incidence + 1e-3, incidence.T @ kicks)
    files.write_gsd("a.gsd", [places % 10 - 5], bonds=[bonds])
    found = summary(network("a.gsd", bonds=True))
    assert found["phantom_modulus"]["mean"] == pytest.approx((1 - 2 / 6) * len(bonds) / 1000, rel=0.03)
    assert found["anisotropy"] == pytest.approx(0, abs=1e-6)
    assert summary(network("a.gsd", cutoff=1))["phantom_modulus"] is None


def test_roles_in_coordinates_and_a_picture():
    caspa("stitch --bonds --color role --start 12 --stop 13 -o a.dump", *GEL)
    caspa("stitch --bonds --color role --start 12 --stop 13 -o a.png", *GEL)
    roles, row = (
        np.loadtxt("a.dump", skiprows=9)[:, -1].astype(int),
        network(*GEL, bonds=True, start=12, stop=13).frames[0],
    )
    assert np.bincount(roles) / 1500 == pytest.approx([row["f_sol"], row["f_dangling"], row["f_backbone"]])


def test_transport_along_real_lamellae_and_cylinders():
    for name, shape, least in (("lamellae", "sheet", 1.5), ("cylinders", "cylinder", 3)):
        run = domains(DATA / f"{name}.dump.xz", types=1, transport=True, jobs=1)
        rows = run.domains[run.domains["shape"] == shape]
        assert least < rows["tortuosity"].min() <= rows["tortuosity"].max() < 1.15 * least
        assert 0.6 < np.mean(rows["neck"] / rows["thickness"]) < 1.1
        assert not rows["diffusivity_xz"].any()
        assert summary(run)["shapes"][0]["tortuosity"]["mean"] == pytest.approx(rows["tortuosity"].mean())
