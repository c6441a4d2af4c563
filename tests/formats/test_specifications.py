"""What each format allows beyond its usual spelling."""

import gzip
import shutil
import struct
import subprocess
from pathlib import Path

import ase.constraints
import ase.io
import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import files, shapes
from support.cli import DATA, caspa, refused, table

from caspa_cli import analyze, info, load_universe

FILES = Path(__file__).with_name("files")
RING = shapes.line((0, 1, 1), (10, 1, 1), 10) + [[0, 0, 0], [0, 0, 0.1]] * 5
CHAIN = [(k, (k + 1) % 10) for k in range(10)]


def test_h5md_has_all_the_bond_lists_of_its_group_without_their_fill_values():
    files.write_h5md("a.h5", position=[RING], box__edges=[[10, 10, 10]])
    with h5py.File("a.h5", "a") as file:
        other = file.create_group("particles/other")
        lists = {"backbone": CHAIN[:6], "links": [*CHAIN[5:], (0, 99)], "theirs": [(0, 5)]}
        for name, pairs in lists.items():
            dataset = file.create_dataset(f"connectivity/{name}", data=pairs, dtype="u4", fillvalue=99)
            dataset.attrs["particles_group"] = (other if name == "theirs" else file["particles/atoms"]).ref
    assert analyze("a.h5", bonds=True).frames[["n_bonds", "max_dimension"]].tolist() == [(10, 1)]


@pytest.mark.parametrize(("kind", "fill"), [("u4", 2**32 - 1), ("i8", 0), ("i4", 9999)])
def test_an_h5md_slot_whose_id_is_the_fill_value_is_empty(kind, fill):
    files.write_h5md("a.h5", position=[RING[:3]], box__edges=[[10, 10, 10]])
    with h5py.File("a.h5", "a") as file:
        file.create_dataset("particles/atoms/id", data=[7, fill, 3], dtype=kind, fillvalue=fill)
    assert analyze("a.h5", cutoff=3, labels=True).labels["id"].tolist() == [3, 7]


def test_znh5md_has_elements_and_the_boundaries_of_each_frame():
    assert analyze(FILES / "znh5md.h5", types="H", cutoff=2).frames["n_particles"].tolist() == [2, 4, 2]
    assert [info(FILES / "znh5md.h5", start=k)["periodic"] for k in (0, 1)] == ["xyz", "xy"]


@pytest.mark.parametrize("ending", ["dcd", "xtc"])
def test_stages_of_openmm_are_no_restart(ending):
    said = caspa("analyze -c 3 --table frames", *(FILES / f"openmm{stage}.{ending}" for stage in (1, 2)))
    assert (len(said.stdout.splitlines()), "begin anew" in said.stderr) == (9, True)


def test_a_dcd_restart_that_diverges_counts_once():
    first = bytearray((FILES / "openmm1.dcd").read_bytes())
    second = bytearray((FILES / "openmm2.dcd").read_bytes())
    second[12:20] = struct.pack("<2i", 30, 10)
    Path("a.dcd").write_bytes(first), Path("b.dcd").write_bytes(second)
    said = caspa("analyze a.dcd b.dcd -c 3 --table frames")
    assert (len(said.stdout.splitlines()), "2 repeated frame" in said.stderr) == (7, True)


def test_a_dcd_title_whose_record_has_the_wrong_length():
    data = (FILES / "openmm1.dcd").read_bytes()
    Path("a.dcd").write_bytes(data[:96] + struct.pack("<i", 3) + bytes(240) + data[260:])
    assert info("a.dcd")["n_frames"] == 4


@pytest.mark.parametrize("title", ["CS-Info", "my_fix", "2nd", "extra per atom # d_x"])
@pytest.mark.parametrize("before", ["Atoms", "Bonds", None])
def test_the_section_of_a_fix_has_any_name_and_place(title, before):
    text = Path(files.write_data("a.data", RING, bonds=CHAIN)).read_text()
    section = f"\n{title}\n\n" + "".join(f"{k + 1} 0.5\n" for k in range(10))
    Path("a.data").write_text(text.replace(f"\n{before}", f"{section}\n{before}") if before else text + section)
    assert analyze("a.data", bonds=True).frames["max_dimension"].tolist() == [1]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_replicas_with_a_processor_that_is_empty_at_first(order):
    names = [f"rep{replica}.{rank}.dump" for replica in (0, 1) for rank in (0, 1)]
    for name in names:
        shares = [RING[:0], RING[:4]] if name.endswith("0.dump") else [RING, RING[4:]]
        ids = [np.arange(len(x)) + 1 + 4 * (len(x) == 6) for x in shares]
        Path(name).write_text("".join(files.dump_frame(x, step=k, id=ids[k]) for k, x in enumerate(shares)))
    assert analyze(*(names[k] for k in order), cutoff=1.1).frames["n_particles"].tolist() == [10] * 4


def test_a_dump_local_for_each_processor_names_the_way_out():
    files.write_dump("a.dump", [RING])
    Path("b.0.dump").write_text("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ENTRIES\n1\nITEM: ENTRIES a b\n1 2\n")
    Path("b.1.dump").write_text("2 3\n3 4\n")
    assert "without %" in refused("analyze a.dump --bond-file b.0.dump")


def test_amber_scale_factor():
    with netcdf_file("a.ncrst", "w") as file:
        file.Conventions = "AMBERRESTART"
        file.createDimension("atom", 10), file.createDimension("spatial", 3)
        for name, values in {"coordinates": RING / 2, "cell_lengths": [5] * 3, "cell_angles": [45] * 3}.items():
            variable = file.createVariable(name, "d", ("atom", "spatial")[-np.ndim(values) :])
            variable[:], variable.scale_factor = values, 2.0
    assert analyze("a.ncrst", cutoff=1.1).frames[["volume", "largest_size"]].tolist() == [(1000, 10)]


@pytest.mark.parametrize(
    ("name", "options", "n_frames"),
    [("POSCAR", {}, 1), ("a.vasp", {"direct": True}, 1), ("CONTCAR_2", {"vasp5": False}, 1), ("XDATCAR", {}, 3)],
)
def test_vasp_as_ase_writes_it(name, options, n_frames):
    frames = [ase.Atoms("Si4O6", RING + k, cell=[[10, 0, 0], [2, 9, 0], [1, 1, 8]], pbc=True) for k in range(n_frames)]
    frames[0].set_constraint(ase.constraints.FixAtoms([0]))
    ase.io.write(name, frames, format="vasp" if n_frames == 1 else "vasp-xdatcar", **options)
    universe = load_universe(name)
    assert len(universe.trajectory) == n_frames
    assert analyze(name, cutoff=1.1).frames[["volume", "max_dimension"]].tolist() == [(720, 1)] * n_frames
    turns = (universe.trajectory[-1].positions - frames[-1].positions) @ np.linalg.inv(frames[-1].cell)
    np.testing.assert_allclose(turns, turns.round(), atol=1e-5)


def test_an_xdatcar_whose_cell_changes_and_a_scale_that_is_a_volume():
    frame = "t\n{}\n1.0 0.0 0.0\n0.0 1.0 0.0\n0.0 0.0 1.0\nFe_pv O\n1 1\nDirect configuration= 1\n0 0 0\n.5 .5 .5\n"
    Path("run").write_text(frame.format(4.0) + frame.format(-27.0))
    assert analyze("run", types="Fe", cutoff=3.5).frames[["volume", "max_dimension"]].tolist() == [(64, 0), (27, 3)]


@pytest.mark.parametrize("name", ["a.txyz", "a.xyz"])
def test_tinker_is_taken_for_no_other_format(name):
    rows = (
        f"{k + 1} C {x:.3f} {y:.3f} {z:.3f} 1 {(k + 1) % 10 + 1} {(k - 1) % 10 + 1}\n"
        for k, (x, y, z) in enumerate(RING)
    )
    Path(name).write_text("10 a ring of carbon\n10.0 10.0 10.0 90.0 90.0 90.0\n" + "".join(rows))
    assert analyze(name, bonds=True).frames["max_dimension"].tolist() == [1]


@pytest.mark.parametrize("how", ["pigz", "pbzip2", "lbzip2", "pixz", "pzstd", "bgzip", "lzma", "utf-16", "utf-16-be"])
def test_every_text_format_however_it_is_packed(how):
    if not how.startswith("utf") and not shutil.which(how):
        pytest.skip(f"no {how}")
    files.write_data("a.data", RING, bonds=CHAIN), files.write_dump("a.dump", [RING] * 2)
    for name in ("a.gro", "a.pdb", "a.crd"):
        files.write_with_mdanalysis(name, RING[None], (10, 10, 10, 90, 90, 90))
    Path("a.ndx").write_text("[ all ]\n1 2 3 4 5 6 7 8 9 10\n")
    for path in list(Path().glob("a.*")):
        data = path.read_bytes()
        packed = data.decode().encode(how) if how.startswith("utf") else subprocess.check_output([how], input=data)
        path.write_bytes(gzip.compress(packed) if how == "utf-16" else packed)
    for names in (["a.data", "a.dump"], ["a.gro"], ["a.pdb"], ["a.crd"]):
        run = analyze(*names, cutoff=1.1, box=[10] * 3, index="a.ndx", group="all")
        assert set(run.frames[["largest_size", "max_dimension"]].tolist()) == {(10, 1)}


@pytest.mark.parametrize("how", ["file", "gzip", "pipe"])
def test_begin_and_end_choose_frames_by_time(how):
    text = Path(files.write_gas("gas.dump", 9, n=30)).read_text()
    Path("gas.gz").write_bytes(gzip.compress(text.encode()))
    name, options = {"file": ("gas.dump", {}), "gzip": ("gas.gz", {}), "pipe": ("-", {"input": text})}[how]
    rows = caspa(f"analyze {name} -c 1 -b 150 -e 600 --step 2 --table frames", **options).stdout.splitlines()
    assert [row.split(",")[:2] for row in rows[1:]] == [["2", "200.0"], ["4", "400.0"], ["6", "600.0"]]
    assert "leave no frame" in refused(f"analyze {name} -c 1 -b 900", **options)


def test_times_of_an_xtc_backwards_and_of_two_runs():
    rows = table("analyze -t NA -c 4 -b 14 -e 20 --step -1 --table frames", DATA / "brine.tpr", DATA / "brine.xtc")
    assert rows["time"].tolist() == [20, 18, 16, 14]
    files.write_gas("gas.dump", 3, n=30)
    assert "times go back" in refused("analyze gas.dump gas.dump -c 1 -b 100")
