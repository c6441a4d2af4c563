"""On the files that GROMACS wrote into files/; the script there says what they hold."""

import struct
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import caspa, refused

from caspa_cli import analyze, info

HERE = Path(__file__).parent / "files"


def frames_of(*names, **options):
    return analyze(*(HERE / name for name in names), **options).frames


def test_bonds_between_molecules_and_the_coordinates_after_them():
    assert frames_of("joined.tpr", bonds=True)[["largest_size", "n_bonds", "n_molecules"]].tolist() == [(20, 19, 12)]
    np.testing.assert_allclose(
        *(files.read_frames(str(HERE / name))[0].positions for name in ("joined.tpr", "system.gro")), atol=1e-5
    )


def test_walls():
    assert frames_of("walls.tpr", "walls.xtc", cutoff="0.35nm", stop=1)["max_dimension"].tolist() == [0]
    assert frames_of("system.gro", "walls.xtc", cutoff="0.35nm", stop=1)["max_dimension"].tolist() == [1]
    assert info(HERE / "walls.tpr", HERE / "walls.xtc")["periodic"] == "xy"


def test_a_trajectory_of_a_group(caplog):
    Path("a.ndx").write_text("[ Rod ]\n" + " ".join(map(str, range(3, 23))) + "\n[ End ]\n21 22\n")
    expected = [(10, 10)] * 3
    options = {"cutoff": "0.65nm", "select": "name D1 and resid 3:12"}
    for written in ({"written": "resname DIM"}, {"written": "Rod", "index": "a.ndx"}):
        frames = frames_of("system.gro", "joined.xtc", **options, **written)
        assert frames[["largest_size", "n_molecules"]].tolist() == expected
    run = analyze(
        HERE / "system.gro", HERE / "joined.xtc", written="Rod", index="a.ndx", group="End", cutoff=4, labels=True
    )
    assert run.labels["id"].tolist() == [21, 22] * 3
    assert not caplog.text
    assert frames_of("joined.tpr", "joined.xtc", **options)[["largest_size", "n_molecules"]].tolist() == expected
    assert "compressed-x-grps" in caplog.text
    assert "the first, which are whole molecules" in caspa("info", HERE / "system.gro", HERE / "joined.xtc").stderr
    assert "names 2 particles" in refused("info --written 'name I'", HERE / "system.gro", HERE / "joined.xtc")


def test_leading_particles_must_end_with_a_molecule():
    path = files.write_with_mdanalysis("conf.gro", [np.ones((40, 3))])
    from MDAnalysis.lib.formats.libmdaxdr import XTCFile

    with XTCFile("a.xtc", "w") as file:
        file.write(np.ones((21, 3)), np.eye(3), 0, 0)
    assert "--written" in refused(f"info {path} a.xtc")


def test_steps_past_32_bits_or_restarted(caplog):
    assert frames_of("late.xtc", cutoff=4, dt=1)["time"].tolist() == [2147483640, 2147483650, 2147483660]
    times = frames_of("restarted.xtc", cutoff=4)["time"]
    assert len(times) >= 5
    assert frames_of("restarted.xtc", cutoff=4, dt=0.002)["time"] == pytest.approx(times)
    assert "order" not in caplog.text


def test_the_later_magic_number():
    data = (HERE / "walls.xtc").read_bytes()
    size = 92 + (struct.unpack_from(">i", data, 88)[0] + 3) // 4 * 4
    Path("a.xtc").write_bytes(struct.pack(">i", 2023) + data[4:88] + bytes(4) + data[88:size])
    np.testing.assert_array_equal(
        files.read_frames("a.xtc")[0].positions, files.read_frames(str(HERE / "walls.xtc"))[0].positions
    )
