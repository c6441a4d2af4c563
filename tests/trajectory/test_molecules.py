"""What counts as a molecule, and that passing over solvent changes nothing."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import files, shapes
from support.cli import DATA, assert_tables_equal, caspa

import caspa_cli
from caspa_cli import analyze
from caspa_cli.trajectory.reader import FrameReader

ROW = shapes.line((0, 1, 1), (6, 1, 2), 12)


@pytest.mark.parametrize(("stated", "counted"), [([1] * 12, 6), ([1] * 6 + [2] * 6, 6), (np.arange(12) // 4 + 1, 3)])
def test_a_molecule_that_bonds_show_to_be_many(stated, counted):
    files.write_data("a.data", ROW, bonds=np.arange(12).reshape(-1, 2))
    files.write_dump("a.dump", [ROW], columns="id mol x y z", mol=stated)
    assert analyze("a.data", "a.dump", cutoff=1).clusters["n_molecules"].tolist() == [counted]
    assert ("its bonds make" in caspa("analyze a.data a.dump -c 1").stderr) == (counted == 6)


@pytest.mark.skipif(not shutil.which("gmx"), reason="no GROMACS")
@pytest.mark.parametrize(("name", "group", "count"), [("methanol", "non-Water", 250), ("brine", "Ion", 140)])
def test_a_tpr_stripped_of_water(name, group, count):
    command = ["gmx", "convert-tpr", "-s", DATA / f"{name}.tpr", "-o", "a.tpr"]
    subprocess.run(command, input=group, text=True, capture_output=True, check=True)
    assert analyze("a.tpr", cutoff=4).frames["n_molecules"].tolist() == [count]


@pytest.mark.parametrize(
    ("column", "numbers", "count"),
    [("molecule", [0, 0, 1, 1], 1), ("mol", [0, 0, 1, 1], 2), ("mol", [0] * 5 + [1, 1], 1), ("mol-id", [0, 1], 1)],
)
def test_molecule_zero_of_an_xyz(column, numbers, count):
    head = f'{len(numbers)}\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:{column}:I:1:pos:R:3\n'
    Path("a.xyz").write_text(head + "".join(f"C {number} {k} 0 {k}\n" for k, number in enumerate(numbers)))
    assert analyze("a.xyz", cutoff=1).frames["n_molecules"].tolist() == [count]


def test_a_selection_by_bonds_takes_those_of_the_frame():
    types = [1] + [2] * 11
    files.write_data("a.data", ROW, types=types, bonds=[(0, 1)])
    files.write_dump("a.dump", [ROW] * 3, type=types)
    head = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ENTRIES\n{}\nITEM: ENTRIES a b\n"
    frames = (
        head.format(100 * k, n) + "".join(f"{i + 1} {i + 2}\n" for i in range(n)) for k, n in enumerate((0, 3, 2))
    )
    Path("a.bonds").write_text("".join(frames))
    run = analyze("a.data", "a.dump", bond_file="a.bonds", select="same fragment as type 1")
    assert run.frames["n_particles"].tolist() == [1, 4, 3]


STUDIES = [
    ("analyze", {"cutoff": 1.2, "min_molecules": 2, "track": True, "species": "type", "weights": "mass"}),
    ("analyze", {"cutoff": 1.2, "labels": True, "links": True}),
    ("sweep", {"cutoffs": [1, 1.4]}),
    ("thresholds", {"max_cutoff": 3}),
    ("rdf", {"max_distance": 2}),
    ("profile", {"cutoff": 1}),
    ("domains", {"width": 1.5}),
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ending", ["dump", "xtc"])
def test_passing_over_solvent_changes_no_result(seed, ending, monkeypatch):
    random, n = np.random.default_rng(seed), 1100
    frames, types = random.random((3, n, 3)) * 10, np.where(np.arange(n) < 300, 1, 2)
    frames[seed % 3, :300, 2] = 5  # only the solvent shows that there are three dimensions
    names, chosen = [f"a.{ending}"], {"types": 1}
    if ending == "xtc":
        files.write_with_mdanalysis("a.xtc", frames, (10, 10, 10, 90, 90, 90))
        names.insert(0, files.write_data("a.data", frames[0], types=types))
    for step, points in enumerate(frames if ending == "dump" else ()):
        molecules = (np.arange(n) // 2 + 1) * (types > (step + seed) % 3 if step else types > seed % 2)
        columns = {"columns": "id mol type mass x y z", "mol": molecules, "type": types, "mass": types}
        with open("a.dump", "a") as file:
            file.write(files.dump_frame(points, step=step, order=random.permutation(n), **columns))
    studies = STUDIES[ending == "xtc" :]
    passing = [getattr(caspa_cli, name)(*names, jobs=1, **chosen, **options) for name, options in studies]
    monkeypatch.setattr(FrameReader, "_narrowed", lambda reader: reader._needs)
    for (name, options), one in zip(studies, passing, strict=True):
        other = getattr(caspa_cli, name)(*names, jobs=1, **chosen, **options)
        for each in one.provenance["tables"]:
            assert_tables_equal(getattr(one, each), getattr(other, each))
