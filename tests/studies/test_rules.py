"""The rules for links on real simulations, beside what other programs say of the same frames."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import DATA, caspa, csv_tables, refused, table

from caspa_cli import CaSPA, analyze, load_universe, summary, sweep, thresholds

METHANOL = DATA / "methanol.tpr", DATA / "methanol.xtc"
SILICA, CONDENSATE = DATA / "silica.dump.xz", (DATA / "condensate.data.xz", DATA / "condensate.dump.xz")


@pytest.fixture
def spheres():
    random = np.random.default_rng(0)
    columns = {
        "columns": "id type x y z diameter q",
        "diameter": random.lognormal(-0.8, 0.5, 300),
        "q": [1, -2, 0.5] * 100,
    }
    return files.write_dump("spheres.dump", random.random((3, 300, 3)) * 7, 7 * np.eye(3), **columns)


def test_hydrogen_bonds_are_those_of_mdanalysis_with_bonds_or_without():
    from MDAnalysis.analysis.hydrogenbonds import HydrogenBondAnalysis

    universe = load_universe(*METHANOL)
    theirs = HydrogenBondAnalysis(universe, None, "name HW* HO", "name O*").run(stop=3).results.hbonds
    expected = {(frame, *sorted((donor + 1, acceptor + 1))) for frame, donor, _, acceptor in theirs[:, :4].tolist()}
    ours = analyze(*METHANOL, hbonds="mdanalysis", links=True, stop=3).links
    assert set(ours[["frame", "id1", "id2"]].tolist()) == expected
    universe.atoms.write("a.gro")
    said = caspa("analyze a.gro --hbonds mdanalysis --stop 3 --table links", METHANOL[1])
    assert (len(said.stdout.splitlines()) - 1, "guesses elements from the names" in said.stderr) == (
        len(expected),
        True,
    )
    found = CaSPA(universe.select_atoms("name O*"), hbonds="mdanalysis").run(stop=3).results.frames
    assert (
        found["largest_size"].tolist()
        == analyze(*METHANOL, hbonds="mdanalysis", stop=3).frames["largest_size"].tolist()
    )


def test_reaxff_has_the_molecules_of_fix_reaxff_species_and_its_changing_charges():
    *_, names, counts = (DATA / "reax.species").read_text().splitlines()
    run = analyze(DATA / "reax.dump.xz", bond_file=DATA / "reax.bonds.xz", species="type", min_size=1, start=-1)
    assert run.frames["n_clusters"].tolist() == [int(counts.split()[1])]
    theirs = Counter(dict(zip(names.split()[4:], map(int, counts.split()[3:]), strict=True)))
    ours = Counter()
    for cluster in run.clusters["cluster"]:
        rows = run.composition[run.composition["cluster"] == cluster]
        ours["".join("CHO"[int(kind) - 1] + str(n) * (n > 1) for kind, n in rows[["species", "size"]].tolist())] += 1
    assert ours == theirs
    assert run.clusters["charge"].sum() == pytest.approx(0, abs=0.02)
    assert np.ptp(run.clusters["charge"]) > 0.1
    assert "order 0.3 or more" in refused(
        "analyze --bonds --bond-order 0.1", DATA / "reax.dump.xz", DATA / "reax.bonds.xz"
    )


def test_coordination_is_that_of_lammps():
    from support.lammps import lammps

    lammps(
        """
        region box prism 0 7 0 7 0 7 2 1 -2
        create_box 1 box
        create_atoms 1 random 300 1 NULL
        mass 1 1
        pair_style zero 1.2
        pair_coeff * *
        compute n all coord/atom cutoff 1.1
        dump all all custom 1 a.dump id x y z c_n
        dump_modify all format float %.15g
        run 0
        """
    )
    ours, theirs = (table(f"analyze a.dump -c 1.1 --table links {x}") for x in ("--coordination 4:", "-s 'c_n > 3'"))
    assert ours.tolist() == theirs.tolist() != []


def test_charges_of_ion_clusters():
    run = analyze(DATA / "brine.tpr", DATA / "brine.xtc", types="NA,CL", pair="NA:CL=3.5", species="name", stop=1)
    rows = run.composition[run.composition["cluster"] >= 0]
    charges = np.bincount(rows["cluster"], np.where(rows["species"] == "NA", 1, -1) * rows["size"])
    assert run.clusters["charge"].tolist() == charges.tolist()
    assert "CL2 NA" in summary(run)["formulas"]


def test_charges_and_radii_in_every_format():
    import ase.io
    import gsd.hoomd

    points, radii, charges = np.array([[1.0, 1, 1], [2, 1, 1], [3.5, 1, 1.1]]), [0.6, 0.5, 0.4], [1, 0.5, 4]
    files.write_dump("a.dump", [points], columns="id x y z radius q", radius=radii, q=charges)
    rows = "".join(f"{k + 1} 1 {x} {y} {z} {2 * radii[k]} 1 {charges[k]}\n" for k, (x, y, z) in enumerate(points))
    box = "".join(f"0 10 {axis}lo {axis}hi\n" for axis in "xyz")
    Path("a.data").write_text(f"\n3 atoms\n1 atom types\n{box}\nAtoms # hybrid sphere charge\n\n{rows}")
    atoms = ase.Atoms("C3", points, cell=[10] * 3, pbc=True, charges=charges)
    atoms.new_array("radius", np.array(radii))
    ase.io.write("a.xyz", atoms)
    files.write_h5md("a.h5", fixed={"charge": charges, "radius": radii}, position=[points], box__edges=[[10] * 3])
    with gsd.hoomd.open("a.gsd", "w") as file:
        frame = gsd.hoomd.Frame()
        frame.configuration.box, frame.particles.N, frame.particles.position = [10, 10, 10, 0, 0, 0], 3, points
        frame.particles.charge, frame.particles.diameter = charges, np.multiply(radii, 2)
        file.append(frame)
    files.write_dump("bare.dump", [points])
    for names in ("a.dump", "a.data", "a.xyz", "a.h5", "a.gsd", "a.data bare.dump"):
        assert table(f"analyze {names} --surfaces --min-size 1")[["size", "charge"]].tolist() == [(2, 1.5), (1, 4)]
    assert np.isnan(table("analyze bare.dump -c 2")["charge"])


def lines(spheres):
    return {
        "surfaces": ([spheres], {"surfaces": True}, 0.6),
        "through": ([SILICA], {"types": "Si", "through": "name O", "min_contacts": 2, "start": -1}, 3.6),
        "contacts": (CONDENSATE, {"types": 1, "min_contacts": 2, "start": -1}, 3),
    }


@pytest.mark.parametrize("rule", ["surfaces", "through", "contacts"])
def test_sweeps_and_thresholds_agree_with_analyze(rule, spheres):
    paths, options, most = lines(spheres)[rule]
    row = thresholds(*paths, max_cutoff=most, **options).thresholds[-1]
    for dimension in (1, 2):
        cutoffs = row[f"r{dimension}"] * np.array([1 - 1e-9, 1 + 1e-9])
        alone = [analyze(*paths, cutoff=cutoff, **options).frames[-1] for cutoff in cutoffs]
        assert alone[0]["max_dimension"] < dimension <= alone[1]["max_dimension"]
        swept = sweep(*paths, cutoffs=cutoffs, **options).frames[-2:]
        assert swept[["n_clusters", "largest_size"]].tolist() == [(x["n_clusters"], x["largest_size"]) for x in alone]


def test_a_rule_through_jobs_resuming_tracks_profiles_and_pictures(spheres):
    line = f"{spheres} --surfaces -c 0.1 --coordination 2:"
    caspa(f"analyze {line} --track -j 2 -o a.csv")
    caspa(f"analyze {line} --track --stop 1 -o b.csv")
    caspa(f"analyze {line} --track --resume -o b.csv")
    assert csv_tables("a") == csv_tables("b")
    assert "coordination differs" in refused(f"analyze {line}3 --track --resume -o b.csv")
    assert table(f"profile {line}")["density"].any()
    caspa(f"stitch {line} -o a.png")


@pytest.mark.parametrize(
    ("line", "status", "says"),
    [
        ("analyze a.dump --hbonds", 2, "gromacs.*mdanalysis"),
        ("analyze a.dump --hbond-angle 20 -c 1", 2, "gromacs.*mdanalysis"),
        ("analyze a.dump --hbonds gromacs", 1, "no unit"),
        ("analyze a.dump --hbonds gromacs --length-unit A", 1, "no hydrogens"),
        ("analyze a.dump --surfaces", 1, "no radii"),
        ("analyze a.dump -c 0", 2, "only a gap"),
        ("analyze a.dump -c 1 --through 'type 7'", 1, "is empty"),
        ("analyze a.dump -c 1 --min-contacts 2", 1, "no molecules"),
        ("analyze a.dump -c 1 --coordination 3:2", 2, "N no more than M"),
        ("analyze a.dump -c 1 --bond-order 0.5", 1, "reaxff"),
        ("sweep a.dump --cutoffs 1,2 --hbonds gromacs", 2, "no cutoff to vary"),
        ("thresholds a.dump --max-cutoff 2 --coordination 4", 2, "also changes"),
    ],
)
def test_refusals(line, status, says):
    files.write_gas("a.dump", 1)
    assert re.search(says, refused(line, status=status))
