import bz2
import gzip
import lzma
import random
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import caspa
from support.files import CUBE, TILTED, dump_frame, read_frames, write_data, write_dump
from support.fuzz import mutated

from caspa_cli.errors import InputError
from caspa_cli.formats.lammps import dump_frames
from caspa_cli.formats.text import files as text

POINTS = np.random.default_rng(0).uniform(-5, 12, (3, 40, 3))
TYPES = np.resize([1, 2], 40)
GENERAL = TILTED @ np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]


def saved(content, name="run.dump"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def at_steps(*steps):
    return "".join(dump_frame(POINTS[0] + k, step=step) for k, step in enumerate(steps))


def assert_positions(frames, expected):
    np.testing.assert_allclose([frame.selected_positions for frame in frames], expected, atol=1e-7)


@pytest.mark.parametrize("cell", [CUBE, TILTED, GENERAL], ids=["orthogonal", "restricted", "general"])
@pytest.mark.parametrize(
    "columns", ["id type x y z", "id type xs ys zs", "zu type xu id yu", "ysu id zsu xsu type", "id x yu z type"]
)
def test_columns_and_cells(columns, cell):
    order = np.random.default_rng(2).permutation(40)
    path = write_dump("run.any", POINTS, cell, columns=columns, origin=(-3, 2, 1), type=TYPES, order=order)
    frames = read_frames(path, types=("2",))
    assert_positions(frames, POINTS[:, 1::2])
    np.testing.assert_allclose(frames[0].cell.vectors, cell, atol=1e-12)
    np.testing.assert_allclose(frames[0].cell.origin, (-3, 2, 1), atol=1e-12)
    assert [frame.time for frame in frames] == [0, 100, 200]


@pytest.mark.parametrize("column", ["type", "typelabel", "element"])
def test_named_types_and_no_ids(column):
    path = write_dump("run.dump", POINTS, columns=f"{column} x y z", **{column: ["tail", "water"] * 20})
    assert_positions(read_frames(path, types=("tail",)), POINTS[:, ::2])
    with pytest.raises(InputError, match=r"no particle has type head.*tail, water"):
        read_frames(path, types=("tail", "head"))


def test_sparse_ids_molecules_and_masses():
    ids, order = 10**12 + 7 * np.arange(40), range(39, -1, -1)
    path = write_dump("a", POINTS, columns="id mol mass x y z", id=ids, mol=TYPES - 1, mass=TYPES / 2, order=order)
    frame = read_frames(path)[0]
    assert frame.selected_ids.tolist() == ids.tolist()
    assert frame.particles.molecules.tolist() == [-1, 1] * 20
    assert frame.particles.masses.tolist() == [0.5, 1] * 20


def test_units_and_time():
    path = saved(dump_frame(POINTS[0], step=10, before="ITEM: UNITS\nreal\nITEM: TIME\n2.5\n"))
    assert read_frames(path)[0].time == 2.5
    assert read_frames(path, dt=0.1)[0].time == 1
    assert_positions(read_frames(path, length_unit="nm"), POINTS[:1] / 10)
    assert_positions(read_frames(write_dump("bare", POINTS), length_unit="nm"), POINTS)


@pytest.mark.parametrize(
    ("options", "flat", "periodic"),
    [
        ({"flags": "pp ff sm"}, False, (True, False, False)),
        ({"flags": ""}, False, (True, True, True)),
        ({}, True, (True, True, False)),
        ({"columns": "id x y"}, False, (True, True, False)),
    ],
)
def test_boundaries(options, flat, periodic):
    path = write_dump("run.dump", POINTS * (1, 1, not flat), **options)
    assert read_frames(path)[0].cell.periodic == periodic
    assert read_frames(path, periodic=(False, True, True))[0].cell.periodic == (False, True, True)


def test_types_and_counts_that_change():
    frames = [(POINTS[0], [1] * 40), (POINTS[1], TYPES), (POINTS[2, :7], [2] * 7), (POINTS[2, :0], [])]
    path = saved("".join(dump_frame(x, step=k, type=types) for k, (x, types) in enumerate(frames)))
    assert [frame.n_selected for frame in read_frames(path, types=("2",))] == [0, 20, 7, 0]
    assert [frame.n_selected for frame in read_frames(path, select="type 1")] == [40, 20, 0, 0]


def test_selection_by_column_and_by_position():
    order = np.linspace(-1, 1, 40)
    path = write_dump("run.dump", POINTS, columns="id type x y z c_q[2]", type=TYPES, **{"c_q[2]": order})
    for expression, mask in {
        "c_q[2] > 0.5": order > 0.5,
        "type 1 and not (prop abs c_q[2]>=.25)": (TYPES == 1) & (np.abs(order) < 0.25),
        "prop x < 3": POINTS[..., 0] < 3,
    }.items():
        for frame, expected in zip(read_frames(path, select=expression), np.broadcast_to(mask, (3, 40)), strict=True):
            assert frame.selected.tolist() == np.flatnonzero(expected).tolist()
    with pytest.raises(InputError, match=r"c_q\[2\].*cannot be used"):
        read_frames(path, select="c_other > 1")


@pytest.mark.parametrize(("flags", "near"), [("pp pp pp", [1, 2]), ("ff pp pp", [2])])
@pytest.mark.parametrize("cell", [TILTED, GENERAL])
def test_selection_by_distance_follows_the_true_cell(cell, flags, near):
    points = np.array([[0.02, 0.5, 0.5], [0.98, 0.5, 0.5], [0.1, 0.5, 0.5], [0.5, 0.5, 0.4]]) @ cell
    path = write_dump("run.dump", [points], cell, flags=flags)
    assert read_frames(path, select="around 1 index 0")[0].selected.tolist() == near


@pytest.mark.parametrize(
    "respell",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\r\n",
        lambda data: b"\n" + data.replace(b"\n", b"\n \n"),
        lambda data: data.replace(b" ", b" \t").replace(b"\n", b" \n "),
        lambda data: data.replace(b"\n", b" \n")[:-1],
    ],
)
def test_respelled_files(respell, caplog):
    data = Path(write_dump("run.dump", POINTS)).read_bytes()
    assert_positions(read_frames(saved(respell(data), "other")), POINTS)
    assert not caplog.text


def test_large_frames_are_found_by_leaps_whatever_their_lengths():
    generator = np.random.default_rng(3)
    counts = [2000, 2000, 2000, 2000, 1990, 20, 2000, 1000, 1000, 2000, 2000]
    frames = [generator.random((n, 3)).round(2 if k in (7, 8) else 9) for k, n in enumerate(counts)]
    for read, written in zip(read_frames(write_dump("run.dump", frames)), frames, strict=True):
        np.testing.assert_allclose(read.positions, written)


def test_one_file_a_frame_out_of_order(caplog):
    paths = [saved(at_steps(step), f"snap.{step}") for step in (0, 100, 1000, 200)]
    assert [frame.time for frame in read_frames(*paths)] == [0, 100, 1000, 200]
    assert "snap.200: steps are out of order" in caplog.text


@pytest.mark.parametrize(
    ("segments", "times", "warning"),
    [
        ([(0, 1, 2), (2, 3)], [0, 1, 2, 3], "repeated"),
        ([(0, 1, 2, 3, 2, 3, 4)], [0, 1, 2, 3, 4], "2 repeated"),
        ([(0,), (0, 1)], [0, 1], "repeated"),
        ([(0, 1), (0, 1)], [0, 1, 0, 1], "out of order"),
        ([(0, 0, 0)], [0, 1, 2], ""),
    ],
)
def test_restarts(segments, times, warning, caplog):
    paths = [saved(at_steps(*steps), f"part{k}") for k, steps in enumerate(segments)]
    assert [frame.time for frame in read_frames(*paths)] == times
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def test_a_file_cut_at_any_byte_gives_its_whole_frames(caplog):
    first = dump_frame(POINTS[0, :3])
    data = first + dump_frame(POINTS[1, :3], step=1, before="ITEM: TIME\n1\n")
    for end in range(len(first) + 1, len(data) - 3):
        caplog.clear()
        assert_positions(read_frames(saved(data[:end])), POINTS[:1, :3])
        assert "incomplete" in caplog.text


def test_a_last_line_without_its_end_counts_if_it_has_all_its_digits():
    data = dump_frame(POINTS[0], z=["1.250"] * 40) + dump_frame(POINTS[1], step=1, z=["1.250"] * 40)
    assert [len(read_frames(saved(data[:end]))) for end in (-1, -2)] == [2, 1]


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_a_compressed_file_cut_short(compress, caplog):
    data = compress(Path(write_dump("run.dump", POINTS)).read_bytes())
    assert_positions(read_frames(saved(data[:-300])), POINTS[:2])
    assert "incomplete" in caplog.text


@pytest.mark.parametrize(
    ("number", "line", "says"),
    [
        (60, "2 1 0.5 0.x 1", r"frame 1: line 60: '0.x' in column y is not a number"),
        (60, "2 1 0.5 1", "frame 1: line 60: the line has 4 of the 5 columns"),
        (60, "2 1 0.5 1 1 1", "frame 1: line 60: the line has more"),
        (60, "", "frame 1: line 99: only 39 of the 40"),
        (60, "2 1 1 1 1\n41 1 1 1 1", "frame 1: line 99: more lines"),
        (60, "1 1 1 1 1", "frame 1: two particles have the id 1"),
        (60, "1.23457e+06 1 1 1 1", "line 60.*whole number"),
        (60, "2 1 1 -nan 1", "frame 1: particle 2 .* not finite"),
        (60, "2 1 1 1 1" + " " * text.MAX_LINE, "line 60: the line is longer"),
        (53, "90000000000", "frame 1, line 53: .*90,000,000,000"),
        (53, "900000000", "frame 1: line 99: only 40 of the 900000000"),
        (53, "forty", "frame 1, line 53: 'forty'"),
        (55, "0", "frame 1: line 55: BOX BOUNDS"),
        (55, "0 0", "frame 1: the cell is flat"),
        (58, "ITEM: ATOMS id type vx vy vz", "frame 1: line 58: .*no full set of coordinates"),
    ],
)
def test_damage_is_an_error_with_frame_and_line(number, line, says):
    lines = Path(write_dump("run.dump", POINTS)).read_text().split("\n")
    lines[number - 1] = line
    with pytest.raises(InputError, match=rf"^run\.dump.*{says}"):
        read_frames(saved("\n".join(lines)))


def test_data_file_as_topology():
    data = write_data("a.data", POINTS[0], types=TYPES, bonds=[(0, 1), (0, 2)])
    whole = write_dump("whole", POINTS, columns="id x y z", order=range(39, -1, -1))
    assert_positions(read_frames(data, whole, types=("2",)), POINTS[:, 1::2])

    solute = write_dump("solute", POINTS[:, ::2], id=range(1, 41, 2))
    particles = read_frames(data, solute)[0].particles
    assert (particles.bonds.tolist(), particles.molecules.tolist()) == ([[0, 1]], list(range(1, 21)))

    reacted = write_dump("reacted", POINTS, type=[2] * 40)
    assert set(read_frames(data, reacted)[0].particles.masses) == {4.0}
    with pytest.raises(InputError, match="40 particles and this frame has 30"):
        read_frames(data, write_dump("other", POINTS[:, :30]))


def test_the_quick_way_through_a_header_is_as_the_general_one():
    def outcome(parse, data):
        try:
            return parse(data)
        except InputError as error:
            return str(error)

    generator = random.Random(0)
    for before in ("", "ITEM: TIME\n2.5\n"):
        valid = dump_frame(POINTS[0, :1], TILTED, before=before).encode()
        assert dump_frames._PLAIN_HEADER.match(valid)
        for data in (valid, *(mutated(valid, generator) for _ in range(2000))):
            assert outcome(dump_frames.parse_header, data) == outcome(dump_frames.parse_any_header, data)


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("types", ["1", "1,3", "12", "4"])
def test_skipping_lines_changes_no_answer(types):
    random = np.random.default_rng(0)
    kinds = np.append(random.choice([1, 2, 3, 12, 21], 2999), 4)
    frames = random.random((3, 3000, 3)) * 10
    files.write_dump("a.dump", frames.round(4), type=kinds, order=random.permutation(3000))
    line = "analyze a.dump -c 1 --min-size 1 --track"
    assert caspa(f"{line} -t {types}").stdout == caspa(f"{line} -s 'type {types.replace(',', ' ')}'").stdout


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("damage", ["1500 2 1 1", "1500 2 1 1 1 1", "1500 2\n1 1", "1500 1 1 x 1"])
def test_damage_is_noticed_in_lines_that_are_skipped(damage):
    frames = np.random.default_rng(0).random((3, 2000, 3)).round(4) * 10
    lines = Path(files.write_dump("a.dump", frames, type=np.resize([1, 2], 2000))).read_text().splitlines()
    lines[2009 + 9 + 1499] = damage
    Path("a.dump").write_text("\n".join(lines) + "\n")
    assert "frame 1: line 3518" in caspa("analyze a.dump -t 1 -c 1", status=1).stderr
