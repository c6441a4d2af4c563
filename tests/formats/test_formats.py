import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.files import TILTED, read_frames, write_data, write_gsd, write_with_mdanalysis

from caspa_cli.errors import InputError
from caspa_cli.formats.gromacs.ndx import read_group

POINTS = np.random.default_rng(0).uniform(0, 9, (3, 40, 3))
TYPES = np.resize([1, 2], 40)


def assert_positions(frames, expected, atol=0.006):
    np.testing.assert_allclose([frame.selected_positions for frame in frames], expected, atol=atol)


def xyz(frames, comment="", name="run.xyz"):
    rows = ("".join(f"{'CO'[i % 2]} {x:.6f} {y:.6f} {z:.6f}\n" for i, (x, y, z) in enumerate(each)) for each in frames)
    Path(name).write_text("".join(f"{len(each)}\n{comment}\n{text}" for each, text in zip(frames, rows, strict=True)))
    return name


def write(ending, frames=POINTS):
    if ending == "gsd":
        return write_gsd("run.gsd", frames)
    if ending == "xyz":
        return xyz(frames, 'Lattice="10 0 0 0 10 0 0 0 10"')
    if ending == "gro":
        Path("run.gro").write_text("".join(Path(write_with_mdanalysis("one.gro", [x])).read_text() for x in frames))
        return "run.gro"
    return write_with_mdanalysis(f"run.{ending}", frames, **({"multiframe": True} if ending == "pdb" else {}))


@pytest.mark.parametrize("ending", ["xtc", "trr", "dcd", "gsd", "xyz", "gro", "pdb", "ncdf"])
def test_every_frame_is_read(ending, caplog):
    frames = read_frames(write(ending))
    assert_positions(frames, POINTS)
    np.testing.assert_allclose(frames[-1].cell.vectors, 10 * np.eye(3), atol=1e-5)
    assert not [record for record in caplog.records if record.name == "caspa"]


@pytest.mark.parametrize("ending", ["xtc", "trr", "dcd", "gsd", "xyz", "gro", "pdb", "ncdf"])
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("n_lost", [120, 200])
def test_an_incomplete_last_frame_is_skipped(ending, n_lost, caplog):
    path = write(ending)
    os.truncate(path, os.path.getsize(path) - n_lost)
    assert_positions(read_frames(path), POINTS[:2])
    assert "incomplete" in caplog.text


@pytest.mark.parametrize("ending", ["xtc", "trr", "dcd", "pdb", "gro"])
def test_triclinic_cells(ending):
    from MDAnalysis.lib.mdamath import triclinic_box

    path = write_with_mdanalysis(f"run.{ending}", POINTS[:1], triclinic_box(*TILTED))
    np.testing.assert_allclose(read_frames(path)[0].cell.vectors, TILTED, atol=2e-3)


@pytest.mark.parametrize("ending", ["xyz", "gro", "pdb"])
def test_text_formats_saved_on_windows(ending):
    path = Path(write(ending))
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n" * 3)
    assert_positions(read_frames(str(path)), POINTS)


def test_gromacs_units_times_and_parts():
    gro = write_with_mdanalysis("conf.gro", POINTS[:1])
    parts = [write_with_mdanalysis("a.xtc", POINTS[:2]), write_with_mdanalysis("b.xtc", POINTS[1:], first=1)]
    Path(".a.xtc_offsets.npz").write_text("stale")
    before = sorted(os.listdir())
    frames = read_frames(gro, *parts, types=("W",), length_unit="nm")
    assert_positions(frames, POINTS[:, 1::2] / 10)
    assert [frame.time for frame in frames] == [0, 2.5, 5]
    assert [frame.time for frame in read_frames(gro, *parts, dt=0.002)] == [0, 0.02, 0.04]
    assert sorted(os.listdir()) == before


def test_damaged_xtc():
    data = Path(write("xtc")).read_bytes()
    second = data.index(data[:8], 8)
    Path("run.xtc").write_bytes(data[:second] + b"junk" + data[second + 4 :])
    with pytest.raises(InputError, match=f"frame 1, byte {second}"):
        read_frames("run.xtc")


def clumps(seed):
    """Like water, so that XTC packs runs of close particles. Sizes span both of its ways to pack the others."""
    random = np.random.default_rng(seed)
    width = 10 ** random.uniform(0, 4.7)
    centers = (random.random((random.integers(2, 80), 1, 3)) - 0.3) * width
    spread = min(width * 10 ** random.uniform(-4, -1), 300) * (seed % 7 > 0)
    return (centers + random.normal(size=(len(centers), 2 + 2 * (seed % 5), 3)) * spread).reshape(-1, 3)


def test_xtc_frames_have_the_very_bits_that_mdanalysis_reads():
    from MDAnalysis.lib.formats.libmdaxdr import XTCFile

    for seed in range(600):
        with XTCFile("a.xtc", "w") as file:
            file.write(clumps(seed), 9 * np.eye(3), 0, 0, (1000, 100, 437.5)[seed % 3])
        with XTCFile("a.xtc") as file:
            np.testing.assert_array_equal(read_frames("a.xtc", length_unit="nm")[0].positions, file.read().x)


def test_damaged_xtc_coordinates_are_an_error_and_never_a_crash():
    data = Path(write_with_mdanalysis("a.xtc", [clumps(1)] * 2)).read_bytes()
    n_refused = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        at = random.integers(92, len(data) // 2 - 30)
        Path("a.xtc").write_bytes(data[:at] + random.bytes(24) + data[at + 24 :])
        try:
            read_frames("a.xtc")
        except InputError as error:
            n_refused += "frame 0: the frame is damaged" in str(error)
    assert n_refused > 280


def test_a_topology_that_does_not_fit_or_comes_last():
    gro = write_with_mdanalysis("conf.gro", POINTS[:1, :30])
    with pytest.raises(InputError, match="30 particles and this frame has 40"):
        read_frames(gro, write("xtc"))
    with pytest.raises(InputError, match="before"):
        read_frames("run.xtc", gro)


def test_dcd_times_are_rescaled_only_if_they_have_units():
    from MDAnalysis.lib.formats.libdcd import DCDFile

    for remarks, expected in (("Written by LAMMPS", [4, 6]), ("CREATED BY NAMD", [4 * 0.04888821, 6 * 0.04888821])):
        with DCDFile("run.dcd", "w") as file:
            file.write_header(remarks=remarks, natoms=40, istart=100, nsavc=50, delta=0.04, is_periodic=1)
            for positions in POINTS[:2]:
                file.write(positions, [10, 0, 10, 0, 0, 10])
        assert [frame.time for frame in read_frames("run.dcd")] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("name", "side"), [("a.pdb", 1), ("a.gro", 0), ("a.dcd", 0), ("a.xtc", 0)])
def test_a_placeholder_cell_is_no_box(name, side):
    write_with_mdanalysis(name, POINTS[:1], [side] * 3 + [90] * 3 if side else None)
    with pytest.raises(InputError, match="--box"):
        read_frames(name)
    assert read_frames(name, box=(7, 8, 9))[0].cell.heights.tolist() == [7, 8, 9]


def test_gsd_tilt_types_and_counts():
    frames = [POINTS[0], POINTS[1], POINTS[2, :9]]
    path = write_gsd("run.gsd", frames, (7, 6, 8, 0.5, -0.25, 0.125), [TYPES - 1, [1] * 40, [1] * 9])
    read = read_frames(path, types=("B",))
    assert [frame.n_selected for frame in read] == [20, 40, 9]
    assert read[0].cell.vectors.tolist() == [[7, 0, 0], [3, 6, 0], [-2, 1, 8]]
    flat = write_gsd("flat.gsd", POINTS * (1, 1, 0), (7, 6, 0, 0, 0, 0))
    assert read_frames(flat)[0].cell.periodic == (True, True, False)


def test_gsd_bonds_change_and_make_molecules():
    frames = read_frames(write_gsd("run.gsd", POINTS[:, :4], bonds=[[(0, 1)], [(0, 1)], [(0, 1), (1, 2)]]))
    assert [len(frame.particles.bonds) for frame in frames] == [1, 1, 2]
    assert [len(set(frame.particles.molecules)) for frame in frames] == [3, 3, 2]


def test_extended_xyz():
    comment = 'Properties=species:S:1:pos:R:3 pbc="T F T" Lattice="0 7 1 6 0 2 1 1 8" Time=2.5'
    frames = read_frames(xyz([POINTS[0], POINTS[1, :6]], comment, "no-ending"), types=("O",))
    assert [frame.n_selected for frame in frames] == [20, 3]
    cell = frames[0].cell
    assert (cell.vectors.tolist(), cell.periodic) == ([[0, 7, 1], [6, 0, 2], [1, 1, 8]], (True, False, True))
    assert frames[0].time == 2.5

    comment = 'Lattice="9 0 0 0 9 0 0 0 9" Properties=q:R:2:pos:R:3:species:S:1'
    Path("a.xyz").write_text(f"2\n{comment}\n0 5 1 2 3 C\n0 -5 4 5 6 C\n")
    assert_positions(read_frames("a.xyz", select="q[2] < 0"), [[[4, 5, 6]]])
    with pytest.raises(InputError, match="line 2: Lattice"):
        read_frames(xyz(POINTS, 'Lattice="1 2 3"'))


@pytest.mark.parametrize("images", [False, True])
@pytest.mark.parametrize("hint", [False, True])
@pytest.mark.parametrize("style", ["atomic", "charge", "molecular", "full", "sphere"])
def test_data_files(style, hint, images):
    data = write_data("system", POINTS[0], style=style, hint=hint, types=TYPES, images=images)
    assert_positions(read_frames(data, types=("2",)), POINTS[:1, 1::2], atol=1e-12)
    frames = read_frames(data, write("dcd"), types=("2",))
    assert_positions(frames, POINTS[:, 1::2])
    assert (frames[0].particles.molecules is not None) == (style in ("molecular", "full"))


def test_a_data_file_of_ambiguous_style_is_refused():
    data = write_data("a.data", POINTS[0], style="molecular", hint=False, types=TYPES, molecules=[1] * 40)
    with pytest.raises(InputError, match="Atoms # STYLE"):
        read_frames(data)


def test_type_labels_in_a_data_file():
    path = Path(write_data("a.data", POINTS[0], types=TYPES))
    path.write_text(path.read_text().replace("Masses", "Atom Type Labels\n\n1 head\n2 tail\n\nMasses"))
    assert_positions(read_frames("a.data", types=("tail",)), POINTS[:1, 1::2])


def test_a_topology_that_only_mdanalysis_reads():
    atoms = [f"{i + 1:8d} A    {i // 2 + 1:<4d} RES  {'CO'[i % 2]}    {'CO'[i % 2]}T   0.0 12.0 0" for i in range(40)]
    lines = ["PSF", "", "       1 !NTITLE", " REMARKS", "", "      40 !NATOM", *atoms, "", "       1 !NBOND", "2 3", ""]
    Path("a.psf").write_text("\n".join(lines) + "\n")
    frames = read_frames("a.psf", write("dcd"), types=("OT",))
    assert_positions(frames, POINTS[:, 1::2])
    assert len(set(frames[0].particles.molecules)) == 19
    with pytest.raises(InputError, match="no coordinates"):
        read_frames("a.psf")


@pytest.mark.parametrize(
    ("content", "says"), [(b"", "empty"), (b"what\n", "--format"), (b"\x04\x22\x4d\x18", "use gzip")]
)
def test_files_that_are_not_recognised(content, says):
    Path("a.b").write_bytes(content)
    with pytest.raises(InputError, match=says):
        read_frames("a.b")


def test_format_can_be_named():
    assert_positions(read_frames(xyz(POINTS, name="a.txt"), format="xyz", box=(9, 9, 9)), POINTS)


def test_index_groups():
    Path("a.ndx").write_bytes(b"\xef\xbb\xbf[ System ]\r\n1 2\r\n 3\r\n[ C tails ] ; note\r\n3 1\r\n")
    assert read_group("a.ndx", "C tails").tolist() == read_group("a.ndx", "1").tolist() == [1, 3]
    with pytest.raises(InputError, match="System, C tails"):
        read_group("a.ndx", "Water")


def test_the_readers_of_mdanalysis_are_left_alone():
    script = """
import MDAnalysis
before = dict(MDAnalysis._READERS), dict(MDAnalysis._PARSERS)
from caspa_cli import *
assert before == (MDAnalysis._READERS, MDAnalysis._PARSERS)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
