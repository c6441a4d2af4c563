import html.parser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support import files, shapes
from support.cli import caspa, refused

from caspa_cli.figures import series, style
from caspa_cli.reports.window import Window
from caspa_cli.results import tables
from caspa_cli.results.stored import HeldTables


def dimensions_drawn(path):
    pixels = imread(path)[..., :3]
    return [d for d, color in enumerate(style.COLORS) if (np.abs(pixels - to_rgb(color)).max(axis=2) < 0.02).sum() > 5]


@pytest.mark.parametrize(
    ("frames", "dimensions"),
    [(shapes.every_dimension(), [0, 1, 2, 3]), (shapes.every_dimension()[1:2], [1]), ([np.eye(3) * 4] * 2, [])],
    ids=["all", "one frame", "no clusters"],
)
def test_each_dimension_has_its_colour(frames, dimensions):
    caspa("analyze -c 1 --track -o a.csv", files.write_dump("a.dump", frames))
    assert caspa("plot a.csv -q --only fractions --only sizes --only lineage -o a.png").stderr == ""
    assert dimensions_drawn("a.png") == dimensions
    assert caspa("plot a.csv -q -o a.html").stderr == ""
    assert Path("a.html").read_text().count("data:image/png;base64") == {4: 5, 1: 3, 2: 4}[len(frames)]
    caspa("stitch a.dump -c 1 --repeat 2 -o snapshot.png")
    assert dimensions_drawn("snapshot.png") == dimensions[-1:]


def test_what_users_type_stays_text():
    name, selection = "<b>&amp;$x^$.dump", "prop x < 99 and not type $\\bad$"
    caspa("analyze -c 1 -o a.csv", files.write_gas(name, 2), "-s", selection)
    for ending, start in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("html", b"<!DOCTYPE")):
        caspa(f"plot a.csv -o a.{ending}")
        assert Path(f"a.{ending}").read_bytes().startswith(start)
    texts, tags, parser = [], [], html.parser.HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, lambda tag, attributes: tags.append((tag, attributes))
    parser.feed(Path("a.html").read_text())
    assert {name, selection} <= set(texts)
    assert not {"b", "script", "link"} & {tag for tag, _ in tags}
    assert all(dict(attributes)["src"].startswith("data:") for tag, attributes in tags if tag == "img")


@pytest.mark.parametrize("command", ["sweep --cutoffs 0.8:1.3:0.1", "thresholds --max-cutoff 2"])
def test_figures_of_cutoffs(command):
    caspa(f"{command} -o a.csv --figure a.png", files.write_gas("gas.dump", 4))
    assert 3 in dimensions_drawn("a.png")
    assert "result of caspa" in refused("summary a.csv")


def test_a_million_rows_make_a_small_file():
    random = np.random.default_rng(0)
    clusters = np.zeros(1_000_000, tables.dtype_of(tables.cluster_columns(False)))
    frames = np.zeros(50_000, tables.dtype_of(tables.FRAME_COLUMNS))
    frames["time"], clusters["time"] = np.arange(50_000), np.arange(1_000_000) // 20
    frames["f0"] = random.random(50_000)
    for column in ("lambda1", "lambda2", "lambda3", "fraction"):
        clusters[column] = random.random(1_000_000) ** 3
    frames["frame"], clusters["frame"], frames["n0"] = frames["time"], clusters["time"], 20
    provenance = {"kind": "analyze", "units": {"length": "nm", "time": "ps"}, "frames": {"step": 1}}
    window = Window(HeldTables(provenance, {"clusters": clusters, "frames": frames}))
    draws = (series.draw_lengths, series.draw_fractions)
    panels = [style.Panel("", 4, lambda figure, draw=draw: draw(figure, window)) for draw in draws]
    assert len(style.render(style.compose(panels, None), "svg")) < 2_000_000


def test_a_report_opens_with_the_answer_and_the_picture():
    caspa("analyze -c 0.5 -o a.h5", files.write_gas("gas.dump", 3))
    caspa("stitch gas.dump -c 0.5 -o a.svg")
    caspa("plot a.h5 --picture a.svg -o a.html")
    page = Path("a.html").read_text()
    places = [
        page.index(each) for each in ("<h1>Does not percolate", "data:image/svg+xml", "data:image/png", "<table>")
    ]
    assert places == sorted(places)
    assert "a PNG or an SVG" in refused("plot a.h5 --picture gas.dump -o a.html")
