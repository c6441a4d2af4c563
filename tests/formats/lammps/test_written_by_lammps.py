"""Every file here is written by LAMMPS itself."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.cli import caspa, refused, table
from support.files import read_frames
from support.lammps import ROD, lammps

from caspa_cli import analyze, info


def rods(*paths, **options):
    frames = analyze(*paths, types=1, cutoff=1.1, **options).frames
    return frames[["time", "largest_size", "max_dimension"]].tolist()


WHOLE = [(0, 20, 1), (10, 20, 1), (20, 20, 1)]


@pytest.mark.parametrize("tilt", ["", "change_box all triclinic xy final 2 xz final -1 yz final 1.5"])
def test_binary_dumps_equal_text_ones(tilt, caplog):
    styles = {"a": "atom", "c": "custom"}
    columns = {"a": "", "c": "mol id type xu y z ix iy iz"}
    dumps = [
        f"dump {k}{e} all {styles[k]} 10 {k}.{e} {columns[k]}\ndump_modify {k}{e} units yes time yes\n"
        for k in styles
        for e in ("bin", "txt")
    ]
    lammps(f"units real\n{ROD}\n{tilt}\ntimestep 0.005\n{''.join(dumps)}run 20", n_ranks=2)
    for kind in styles:
        for binary, text in zip(read_frames(f"{kind}.bin"), read_frames(f"{kind}.txt"), strict=True):
            np.testing.assert_allclose(binary.positions, text.positions, atol=1e-4)
            np.testing.assert_allclose(binary.cell.vectors, text.cell.vectors)
            assert (binary.time, binary.unit, binary.particles.same_as(text.particles)) == (text.time, "A", True)
    Path("cut.bin").write_bytes(Path("c.bin").read_bytes()[:-9])
    assert len(read_frames("cut.bin")) == 2
    assert "incomplete" in caplog.text


def test_a_general_cell_in_a_binary_dump():
    lammps("""
        lattice custom 1 a1 1 0.2 0.1 a2 -0.3 1 0.2 a3 0.1 0.1 1 basis 0.2 0.2 0.2 triclinic/general
        create_box 1 NULL 0 3 0 4 0 5
        create_atoms 1 box
        mass * 1
        dump 1 all custom 1 a.bin id x y z
        dump 2 all custom 1 a.txt id x y z
        dump_modify 1 triclinic/general yes
        dump_modify 2 triclinic/general yes
        run 0
    """)
    (binary,), (text,) = read_frames("a.bin"), read_frames("a.txt")
    np.testing.assert_allclose(binary.cell.vectors, text.cell.vectors)
    np.testing.assert_allclose(binary.positions, text.positions, atol=1e-4)


def test_a_file_for_each_processor(caplog):
    names = {"a": "a.%.dump", "b": "b.*.%.dump", "c": "c.%.bin", "d": "d.%.dump"}
    dumps = "".join(f"dump {k} all custom 10 {name} {'id ' * (k != 'd')}type x y z\n" for k, name in names.items())
    lammps(f"{ROD}\n{dumps}run 20", n_ranks=2)
    for kind in "abc":
        assert rods(*sorted(Path().glob(f"{kind}.*")), jobs=2) == WHOLE
    assert not caplog.text
    assert rods("d.0.dump", "d.1.dump") == WHOLE
    assert "two processors" in caplog.text
    assert "1 of 2 processors" in caspa("analyze b.0.0.dump b.0.1.dump b.10.0.dump -c 1").stderr
    assert len(rods("a.0.dump", "a.1.dump", "a.0.dump", "a.1.dump")) == 6


def test_groups_renamed_columns_and_rows_in_no_order(caplog):
    lammps(f"""{ROD}
        write_data rod.data
        group half molecule 1
        dump a half custom 10 half.dump id x y z
        dump b all custom 10 renamed.dump id type x y z
        dump_modify b colname id Atom-ID colname x X
        dump c all custom 10 bare.dump x y z
        dump d all xyz 10 rod.xyz
        run 20
    """)
    assert rods("rod.data", "renamed.dump") == WHOLE
    assert rods("rod.data", "half.dump") == [(0, 10, 0), (10, 10, 0), (20, 10, 0)]
    assert not caplog.text
    assert "no ids" in caspa("analyze rod.data bare.dump -c 1").stderr
    assert rods("rod.data", "rod.xyz") == WHOLE
    assert "has no cell, so that of rod.data" in caplog.text


def test_zstd():
    lammps(f"{ROD}\ndump a all atom 10 rod.dump\nrun 20")
    zstd = pytest.importorskip("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    Path("rod.zst").write_bytes(zstd.compress(Path("rod.dump").read_bytes()))
    assert rods("rod.zst") == WHOLE


def test_dumps_that_are_not_read_are_named():
    lammps(f"""{ROD}
        dump a all yaml 10 rod.yaml id type x y z
        dump b all cfg 10 rod.*.cfg mass type xs ys zs
        dump c all custom 10 rod.dump id type x y z
        dump_modify c header no
        run 0
    """)
    for name, word in (("rod.yaml", "yaml"), ("rod.0.cfg", "cfg"), ("rod.dump", "header no")):
        message = refused(f"analyze {name} -c 1")
        assert word in message
        assert "dump custom" in message


STYLES = (
    "amoeba angle atomic bond bpm/sphere charge dielectric dipole dpd edpd electron ellipsoid full line mdpd molecular"
)
STYLES += " peri rheo rheo/thermal smd sph sphere spin tri"
HYBRIDS = ["sphere bond", "bond sphere", "full dipole", "bond ellipsoid oxdna", "charge sphere", "sphere full"]


@pytest.mark.parametrize(
    "style", [*STYLES.split(), "tdpd 2", "body nparticle 1 1", *(f"hybrid {each}" for each in HYBRIDS)]
)
def test_every_atom_style(style):
    is_bonded = bool({"bond", "full"} & set(style.split()))
    lammps(f"""
        dimension {2 if style == "line" else 3}
        units {"metal" if style in ("spin", "electron") else "lj"}
        atom_style {style}
        atom_modify map array
        region box block 0 20 0 10 -0.5 0.5
        create_box 3 box {"bond/types 1" * is_bonded}
        create_atoms 3 single 1.25 2.25 0
        create_atoms 2 single 3.25 4.25 0
        if "$(extract_setting(molecule_flag))" then "set atom 1 mol 7" "set atom 2 mol 9"
        if "$(extract_setting(q_flag))" then "set atom * charge 0.375"
        {"set atom 1 shape 1 2 3" * ("ellipsoid" in style)}
        if "$(extract_setting(rmass_flag))" then "set atom * mass 4.5" else "mass * 4.5"
        {"mass * 1" * (style.startswith("hybrid") and "dipole" not in style)}
        write_data a.data nocoeff
        print $(extract_setting(molecule_flag)) file has_molecules
    """)
    (frame,) = read_frames("a.data")
    assert frame.positions.tolist() == [[1.25, 2.25, 0], [3.25, 4.25, 0]]
    assert frame.particles.labels["type"].words().tolist() == ["3", "2"]
    np.testing.assert_allclose(frame.particles.masses, 4.5)
    molecules = frame.particles.molecules
    assert (molecules is not None and molecules.tolist() == [7, 9]) == (
        Path("has_molecules").read_text().strip() == "1"
    )


@pytest.mark.parametrize("name", ["extras", "7"])
def test_the_section_of_a_fix(name):
    lammps(f"""
        region box block 0 20 0 10 0 10
        create_box 1 box
        fix {name} all property/atom i_flag mol
        create_atoms 1 random 6 1 box
        mass * 1
        set atom 3* mol 5
        write_data a.data
    """)
    assert read_frames("a.data")[0].particles.molecules.tolist() == [-1, -1, 5, 5, 5, 5]


def test_image_flags_make_a_molecule_whole_without_bonds(caplog):
    lammps(f"""{ROD}
        set group rod mol 1
        dump a rod custom 50 images.dump id mol x y z ix iy iz
        dump b rod custom 50 unwrapped.dump id mol xu yu zu
        dump c rod custom 50 scaled.dump id mol xsu ysu zsu
        run 50
    """)
    for name in ("images", "unwrapped", "scaled"):
        rows = analyze(f"{name}.dump", whole_molecules=True).clusters
        np.testing.assert_allclose(rows["lambda3"], np.sqrt(399 / 12), rtol=1e-5)
    assert not caplog.text


def test_bond_files_of_processors_and_of_runs():
    script = f"""{ROD}
        group low id 1:21
        group high id 21:39 1
        compute low low property/local batom1 batom2
        compute high high property/local batom1 batom2
        dump a all atom 10 NAME.dump
        dump b all local 10 NAME.0.bonds c_low[*]
        dump c all local 10 NAME.1.bonds c_high[*]
    """
    lammps(script.replace("NAME", "ring") + "run 10", n_ranks=2)
    lammps(script.replace("NAME", "open") + "group one id 1\ndelete_bonds one multi any remove\nrun 10")
    ring = "--bond-file ring.0.bonds --bond-file ring.1.bonds"
    assert table(f"analyze ring.dump {ring} --table frames")[["n_bonds", "max_dimension"]].tolist() == [(20, 1)] * 2
    assert info("ring.dump", bond_file=["ring.0.bonds", "ring.1.bonds"])["n_bonds"] == 20
    both = table("analyze open.dump ring.dump --bond-file open.0.bonds --bond-file ring.0.bonds --table frames")
    assert both["n_bonds"].tolist() == [9, 9, 10, 10]
    assert "its own bond file" in refused("analyze open.dump ring.dump --bond-file open.0.bonds")


def test_restarted_dcd_files(caplog):
    lammps(f"{ROD}\ndump a all dcd 10 a.dcd\nrun 10\nundump a\ndump b all dcd 10 b.dcd\nrun 10\nwrite_data rod.data")
    assert rods("rod.data", "a.dcd", "b.dcd", dt=1) == WHOLE
    assert "repeated" in caplog.text
