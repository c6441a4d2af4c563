"""H5MD, DCD, Amber, XYZ, PDB and GSD as various programs write them."""

import os
import struct
from pathlib import Path

import ase.io
import numpy as np
import pytest
from support import files, shapes
from support.cli import PROJECT, caspa, refused
from support.files import read_frames, write_h5md

from caspa_cli import analyze, info
from caspa_cli.engine.frame import FACTS
from caspa_cli.formats.registry import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore")
ROD = shapes.line((0.25, 5, 5), (10.25, 5, 5), 20)


def test_h5md_as_espresso_lays_it_out():
    order, species = np.random.default_rng(0).permutation(21), np.arange(21) // 10
    ids, points = np.append(np.arange(20), -1), np.vstack([ROD, [0, 0, 0]])
    bonds = [[(k, k + 1) if k < n else (-1, -1) for k in range(19)] for n in (4, 19)]
    changing = {"id": [ids, ids[order]], "species": [species, species[order]], "position": [points, points[order]]}
    write_h5md("run.h5", box__edges=[[10, 10, 10], [11, 10, 10]], bonds=bonds, **changing)
    frames = analyze("run.h5", cutoff=0.6).frames
    assert frames[["time", "largest_size", "max_dimension"]].tolist() == [(0, 20, 1), (0.5, 20, 0)]
    assert analyze("run.h5", types=0, bonds=True).frames["largest_size"].tolist() == [5, 10]
    assert info("run.h5")["units"]["length"] is None


def test_h5md_walls_fixed_cells_and_shear():
    write_h5md("a", ["none", "periodic", "periodic"], {"box/edges": 10 * np.eye(3)}, position=[ROD])
    assert analyze("a", cutoff=0.6).clusters["dimension"].tolist() == [0]
    shear = {
        "lees_edwards__offset": [[0.0], [3.0]],
        "lees_edwards__direction": [[0]] * 2,
        "lees_edwards__normal": [[1]] * 2,
    }
    write_h5md("b", fixed={"box/edges": [10] * 3}, position=[shapes.line((2, 0, 5), (5, 10, 5), 20)] * 2, **shear)
    assert analyze("b", cutoff=0.6).clusters["dimension"].tolist() == [0, 1]
    caspa("analyze b -c 1 -o result.h5")
    assert "no H5MD trajectory" in refused("analyze result.h5 -c 1")


def test_h5md_by_mdanalysis():
    files.write_with_mdanalysis(
        "a.h5md",
        [ROD, ROD + 1],
        (10, 11, 12, 80, 90, 90),
        velocities=False,
        forces=False,
        lengthunit="nm",
        timeunit="ps",
    )
    frames = read_frames("a.h5md")
    np.testing.assert_allclose([frame.positions for frame in frames], [ROD, ROD + 1], rtol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(frames[1].vectors, axis=1), (10, 11, 12), rtol=1e-6)
    assert frames[1].time == 2.5


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("marker", "iq")
def test_dcd_as_charmm_lays_it_out(marker, order):
    def record(layout, *values):
        content = struct.pack(order + layout, *values)
        return (mark := struct.pack(order + marker, len(content))) + content + mark

    matrix = np.array([[40, 0.3, -0.7], [0.3, 41, 0], [-0.7, 0, 42]])
    cell = record("6d", *matrix[np.tril_indices(3)])
    data = record("4s9if10i", b"CORD", 2, 0, 1, 2, 0, 0, 0, 0, 18, 0.02, 1, *[0] * 8, 46)
    data += record("i80s", 1, b"* rod") + record("i", 20) + record("2i", 3, 5)
    data += cell + b"".join(record("20f", *along) for along in ROD.T)
    data += cell + b"".join(record("2f", 1, 2) for _ in range(3))
    Path("a.dcd").write_bytes(data)
    first, second = read_frames("a.dcd")
    np.testing.assert_array_equal(first.vectors, matrix)
    np.testing.assert_array_equal(first.positions, ROD)
    np.testing.assert_array_equal(second.positions[2:5], [[1] * 3, ROD[3], [2] * 3])


@pytest.mark.parametrize("velocities", [False, True])
def test_amber_restarts(velocities):
    def lines(numbers):
        return ["".join(f"{x:12.7f}" for x in numbers[at : at + 6]) for at in range(0, len(numbers), 6)]

    rows = lines(ROD[:19].ravel()) * (1 + velocities) + lines([10, 11, 12, 90, 90, 90])
    Path("a.rst7").write_text("\n".join(["title", "   19  0.2500000E+01", *rows, ""]))
    (frame,) = read_frames("a.rst7")
    assert (frame.time, np.diag(frame.vectors).tolist(), frame.positions.tolist()) == (
        2.5,
        [10, 11, 12],
        ROD[:19].tolist(),
    )


def test_an_amber_netcdf_restart_by_ase():
    from ase.io.amber import write_amber_coordinates

    write_amber_coordinates(ase.Atoms("C20", ROD, cell=[10, 11, 12], pbc=True), "a.rst7")
    (frame,) = read_frames("a.rst7")
    assert (np.diag(frame.vectors).tolist(), frame.positions.tolist()) == ([10, 11, 12], ROD.tolist())


def test_extended_xyz_by_ase():
    atoms = ase.Atoms("C20", ROD, cell=[10, 10, 10], pbc=True)
    atoms.info = {"note": 'he said "time=7" and pbc="F F F"', "wall-time": 917.0, "time": 2.0, "timestep": 0.5}
    atoms.arrays["mol-id"] = np.arange(20) // 5
    ase.io.write("a.xyz", atoms)
    (frame,) = read_frames("a.xyz")
    assert (frame.time, frame.step, frame.periodic[0]) == (2, None, True)
    assert frame.particles.molecules.tolist() == [-1] * 5 + [1] * 5 + [2] * 5 + [3] * 5


def atom_line(serial, residue, x, name="LIP", chain="A"):
    return f"ATOM  {serial:>5} C1   {name} {chain}{residue:>4}    {x:8.3f}{1:8.3f}{1:8.3f}  1.00  0.00           C\n"


CRYST1 = "CRYST1{:9.3f}   60.000   60.000  90.00  90.00  90.00 P 1\n"


@pytest.mark.parametrize("residues", ["9999 A000 A001", "9999 2710 2711", "9999 0 1", "9999 a00f a010"])
def test_pdb_numbers_past_their_fields(residues):
    serials = ["99998", "99999", "A0000", "A0001", "186a2", "186a3"]
    atoms = [atom_line(serial, residues.split()[k // 2], 9 * k) for k, serial in enumerate(serials)]
    Path("a.pdb").write_text(CRYST1.format(60) + "".join(atoms) + "CONECTA0000A0001\n")
    particles = read_frames("a.pdb")[0].particles
    assert (len(set(particles.molecules)), particles.bonds.tolist()) == (3, [[2, 3]])


def test_pdb_chains_and_bonds_of_a_ligand_alone():
    def chain(first):
        return "".join(atom_line(first + k, k // 2 + 1, first + k, "GLY") for k in range(6)) + "TER\n"

    ligand = atom_line(41, 9, 41) + atom_line(42, 9, 42) + "CONECT   41   42\n"
    Path("a.pdb").write_text(CRYST1.format(60) + chain(1) + chain(21) + ligand)
    assert analyze("a.pdb", cutoff=1.5).clusters["n_molecules"].tolist() == [1, 1]
    assert "only some residues" in caspa("analyze a.pdb --bonds").stderr


def test_pdb_cells_after_their_models():
    Path("a.pdb").write_text(
        "".join(f"MODEL\n{atom_line(1, 1, 1)}ENDMDL\n{CRYST1.format(side)}" for side in (30, 40, 50))
    )
    assert [frame.vectors[0, 0] for frame in read_frames("a.pdb")] == [30, 40, 50]


def test_models_that_would_be_folded_are_refused():
    atom = "ATOM      1  C   LIG A   1       1.000   1.000   1.000  1.00  0.00     0.000 C \n"
    Path("a.pdbqt").write_text(f"MODEL 1\n{atom}ENDMDL\nMODEL 2\n{atom}ENDMDL\n")
    assert "several models" in refused("info a.pdbqt")


def test_gsd_constraints_and_images():
    import gsd.hoomd

    frame = gsd.hoomd.Frame()
    frame.configuration.box = (10, 10, 10, 0, 0, 0)
    frame.particles.N, frame.particles.position = 20, ROD - 5
    frame.bonds.N, frame.bonds.group, frame.bonds.types = 10, np.arange(20).reshape(-1, 2), ["b"]
    frame.constraints.N, frame.constraints.group, frame.constraints.value = (
        9,
        np.arange(1, 19).reshape(-1, 2),
        [0.5] * 9,
    )
    with gsd.hoomd.open("a.gsd", "w") as file:
        file.append(frame)
    assert analyze("a.gsd", whole_molecules=True).clusters[["size", "dimension"]].tolist() == [(20, 0)]


@pytest.mark.parametrize("n_lost", [1, 10, 239])
def test_a_gsd_cut_anywhere_in_its_last_positions(n_lost, caplog):
    path = files.write_gsd("a.gsd", [ROD, ROD + 1, ROD + 2])
    os.truncate(path, os.path.getsize(path) - n_lost)
    assert len(read_frames(path)) == 2
    assert "incomplete" in caplog.text


def test_a_file_that_ends_inside_a_last_whole_number(caplog):
    path = Path(files.write_dump("a.dump", [ROD] * 2, columns="id x y z mol", mol=[123] * 20))
    path.write_text(path.read_text()[:-2])
    assert len(read_frames(str(path))) == 1
    assert "incomplete" in caplog.text


@pytest.mark.parametrize("ending", ["gro", "pdb", "xyz", "dcd", "ncdf"])
def test_repeats_and_order_in_every_format_with_a_clock(ending, caplog):
    dump = files.write_dump("a.dump", [ROD + k for k in range(6)])
    names = [f"{start}.{ending}" for start in range(5)]
    for start, name in enumerate(names):
        if ending == "ncdf":
            files.write_with_mdanalysis(name, [ROD] * 2, first=start)
        else:
            caspa(f"stitch {dump} -c 1 --start {start} --stop {start + 2} -o {name}")
    assert len(read_frames(*names[:3], names[2])) == (3 if ending == "gro" else 4)
    assert "repeated" in caplog.text
    read_frames(names[0], names[4], names[2])
    assert "out of order" in caplog.text


def test_guessed_types_and_masses_are_said():
    path = files.write_with_mdanalysis("a.gro", [shapes.lattice(4, 2, 1, spacing=3.0)])
    assert caspa(f"analyze {path} -t C1 -c 4 -q").stderr == ""
    for selection in ("-t C", "-s 'type C'"):
        assert "guessed from the names" in caspa(f"analyze {path} {selection} -c 4 -o a.csv").stderr
        assert "guessed from the names" in caspa("summary a.csv").stderr
    assert "[guessed]" in caspa(f"info {path}").stdout
    Path(path).write_text(Path(path).read_text().replace("   C1", "  GL1"))
    assert "taken as equal" in caspa(f"analyze {path} -t GL1 -c 4 --centers").stderr


def test_frames_keep_to_their_formats_record():
    paths = [
        files.write_with_mdanalysis(f"a.{ending}", [ROD + np.eye(20, 3)])
        for ending in ("gro", "pdb", "xtc", "trr", "dcd")
    ]
    paths += [
        files.write_dump("a.dump", [ROD]),
        files.write_data("a.data", ROD, images=True),
        files.write_gsd("a.gsd", [ROD]),
    ]
    for facts in map(info, paths):
        record = next(each for each in FORMATS if each.name == facts["format"])
        own = {fact: facts["facts"][fact] for fact in FACTS if fact not in ("periodicity", "time")}
        assert {fact for fact in own if own[fact] == "stated"} <= set(record.states)
        assert {fact for fact in own if own[fact] == "guessed"} <= set(record.guesses)


def test_the_manuals_table_is_that_of_the_records():
    rows = [
        f"| {' | '.join([each.title, ', '.join(each.states), ', '.join(each.guesses), each.lengths, each.note])} |"
        for each in sorted(FORMATS, key=lambda each: each.title)
    ]
    assert "\n".join(rows) in (PROJECT / "docs" / "formats.md").read_text()


def test_guesses_from_names_are_those_of_mdanalysis():
    import MDAnalysis

    path = Path(files.write_with_mdanalysis("a.gro", [ROD]))
    text = path.read_text()
    for name in ("   OW", "  HW1", "   NA", "  GL1", "  CAL"):
        text = text.replace("   C1", name, 1)
    path.write_text(text)
    ours, theirs = read_frames("a.gro")[0].particles, MDAnalysis.Universe("a.gro").atoms
    assert ours.labels["type"].words().tolist() == theirs.types.tolist()
    np.testing.assert_array_equal(ours.masses, theirs.masses)
    assert len(set(theirs.masses)) > 4
