import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
from support.cli import PROJECT, assert_tables_equal, caspa, csv_tables, refused
from support.files import write_dump, write_gas

from caspa_cli import read_results
from caspa_cli.results import csv_files, hdf5_files

FORMAT_1 = PROJECT / "tests" / "results" / "format1"
TABLES = ("clusters", "frames", "events", "labels", "thresholds", "rdf", "composition", "profile", "compare", "domains")
TABLES += ("links", "degrees")


def assert_results_equal(one, other):
    for name in TABLES:
        assert (getattr(one, name) is None) == (getattr(other, name) is None)
        if getattr(one, name) is not None:
            assert_tables_equal(getattr(one, name), getattr(other, name))


def test_numbers_round_trip_through_csv():
    random = np.random.default_rng(0)
    decades = np.float32(10.0) ** np.arange(-20, 12, dtype=np.float32)
    singles = [
        random.integers(2**32, size=100_000, dtype=np.uint32).view(np.float32),
        (random.normal(size=200_000) * 10 ** random.uniform(-14, 8, 200_000)).astype(np.float32),
        np.float32(2.0) ** np.arange(-60, 40, dtype=np.float32),
        *(decades, np.nextafter(decades, 0), np.nextafter(decades, np.inf)),
    ]
    table = np.zeros(sum(map(len, singles)), [("a", "f4"), ("b", "i8"), ("c", "f8"), ("d", "i4")])
    table["a"] = np.concatenate(singles)
    table["b"] = random.integers(-(2**63), 2**63, len(table)) >> random.integers(64, size=len(table))
    table["c"], table["d"] = random.normal(size=len(table)), table["b"].astype(np.int32)
    lines = b"".join(csv_files.encode(table)).decode().splitlines()
    assert_tables_equal(np.loadtxt(lines, table.dtype, delimiter=","), table)


def test_spelling_of_numbers():
    values = [0.1, -2.5, 100, 0, np.inf, -np.inf, np.nan, 1e-7, 0.00125, 1234567, 1 / 3]
    text = b"".join(csv_files.encode(np.array([(value,) for value in values], [("a", "f4")]))).decode()
    assert " ".join(text.split()) == "0.1 -2.5 100.0 0.0 inf -inf nan 1.0e-7 0.00125 1234567.0 0.33333334"


@pytest.mark.parametrize("n_rows", [0, 1, 2 * hdf5_files.CHUNK_ROWS + 5])
def test_hdf5_reads_back_with_the_standard_filters(n_rows):
    table = np.zeros(n_rows, [("noise", "f8"), ("count", "i8"), ("same", "i4")])
    table["noise"], table["count"] = np.random.default_rng(0).normal(size=n_rows), np.arange(n_rows)
    table.tofile("rows")
    hdf5_files.write(Path("a.h5"), {"table": (Path("rows"), table.dtype)}, {})
    with h5py.File("a.h5") as file:
        for name in table.dtype.names:
            assert file["table"][name].compression == "gzip"
            np.testing.assert_array_equal(file["table"][name][:], table[name])


def test_csv_and_hdf5_hold_the_same_and_convert_both_ways():
    write_gas("gas.dump", 6)
    for output in ("a.csv", "a.h5"):
        caspa("analyze gas.dump -c 1 --track --labels -o", output)
    from_csv, from_hdf5 = read_results("a.csv"), read_results("a.h5")
    assert_results_equal(from_csv, from_hdf5)
    assert from_csv.provenance == from_hdf5.provenance
    caspa("merge a.csv -o b.h5")
    caspa("merge b.h5 -o c.csv")
    assert csv_tables("c") == csv_tables("a")
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == read_results("a.h5").provenance["format_version"] == 2
        assert json.loads(file.attrs["settings"])["cutoff"] == 1
        assert file["clusters/lambda1"].shape == from_csv.clusters.shape

    caspa("analyze gas.dump -c 1 -o a.csv")
    assert set(csv_tables("a")) == {".csv", ".frames.csv"}


@pytest.mark.parametrize("output", ["a.csv", "a.h5"])
def test_a_result_without_clusters(output):
    caspa("analyze -c 1", write_dump("two.dump", [np.eye(3) * 4]), "-o", output)
    result = read_results(output)
    assert len(result.clusters) == 0
    assert result.frames[["n_clusters", "f_small", "largest_size", "max_dimension"]].tolist() == [(0, 1, 0, 0)]


@pytest.mark.parametrize("kind", ["analyze", "sweep", "thresholds", "rdf"])
def test_format_1_still_opens(kind):
    from_csv, from_hdf5 = (read_results(FORMAT_1 / f"{kind}.{ending}") for ending in ("csv", "h5"))
    assert_results_equal(from_csv, from_hdf5)
    assert (from_csv.provenance["format_version"], from_csv.provenance["kind"]) == (1, kind)
    if kind == "analyze":
        assert from_csv.clusters["dimension"].tolist() == [0, 1]
        assert from_csv.events["event"].tolist() == ["dimension"]
        assert from_csv.labels["cluster"].tolist() == [0] * 12
    else:
        table = {"sweep": from_csv.frames, "thresholds": from_csv.thresholds, "rdf": from_csv.rdf}[kind]
        assert len(table) == {"sweep": 4, "thresholds": 2, "rdf": 4}[kind]
    caspa("plot -o figure.png", FORMAT_1 / f"{kind}.h5")
    caspa("merge -o again.csv", FORMAT_1 / f"{kind}.h5")
    assert Path("again.csv").read_bytes() == (FORMAT_1 / f"{kind}.csv").read_bytes()


def opened_from_both(folder, name, table):
    from_csv, from_hdf5 = (read_results(folder / f"{name}.{ending}") for ending in ("csv", "h5"))
    assert_results_equal(from_csv, from_hdf5)
    return getattr(from_csv, table)


@pytest.mark.parametrize(
    ("name", "table", "column", "values"),
    [
        ("analyze", "composition", "species", ["1", "2"] * 2),
        ("domains", "domains", "shape", ["matrix", "cylinder"] * 2),
        ("profile", "profile", "r", [0.5, 1.5] * 2),
        ("compare", "compare", "salt", [0.1]),
        ("shard", "rdf", "r", [0.5, 1.5]),
        ("rdf", "rdf", "r", [0.5, 1.5]),
        ("sweep", "frames", "max_dimension", [0, 1] * 2),
        ("thresholds", "thresholds", "r2", [np.inf] * 2),
        ("tracked", "clusters", "track", [0, 0]),
    ],
)
def test_format_2_still_opens(name, table, column, values):
    folder = FORMAT_1.with_name("format2")
    assert opened_from_both(folder, name, table)[column].tolist() == values
    caspa("plot -o figure.png", folder / f"{name}.h5")


@pytest.mark.parametrize(
    ("name", "table", "column", "values"),
    [
        ("analyze", "links", "image_a", [0, -1, 0, 0]),
        ("analyze", "clusters", "charge", [2]),
        ("network", "frames", "n_critical_links", [4]),
        ("network", "labels", "role", ["backbone"] * 4),
        ("transport", "domains", "shape", ["matrix", "cylinder"]),
    ],
)
def test_the_kinds_of_1_2_still_open(name, table, column, values):
    folder = FORMAT_1.with_name("format2-1.2")
    assert opened_from_both(folder, name, table)[column].tolist() == values
    caspa("plot -o report.html", folder / f"{name}.h5")


@pytest.mark.parametrize(
    ("name", "spoil", "says"),
    [
        ("analyze.csv", lambda text: text[:-4], "line 3"),
        ("analyze.csv", lambda text: text[: text.rindex("\n", 0, -1) + 1], "1 rows where 2"),
        ("analyze.frames.csv", lambda text: text.replace("n0", "zero"), "line 1"),
        ("analyze.meta.json", lambda text: text.replace('"format_version": 1', '"format_version": 3'), "upgrade"),
        ("analyze.meta.json", lambda text: "{}", "no whole caspa result"),
        ("analyze.meta.json", lambda text: text[:9], "damaged"),
    ],
)
def test_damaged_results_are_refused(name, spoil, says):
    for path in FORMAT_1.glob("analyze.*"):
        shutil.copy(path, ".")
    Path(name).write_text(spoil(Path(name).read_text()))
    assert says in refused("summary analyze.csv")


def as_a_spreadsheet_saves(text, separator=";", digits=10):
    def field(word):
        return f"{float(word):.{digits}G}".replace(".", "," if separator != "," else ".") if "." in word else word

    return "\r\n".join(separator.join(map(field, line.split(","))) for line in text.splitlines())


@pytest.mark.parametrize(("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8-sig")])
def test_a_result_that_a_spreadsheet_saved_again(separator, encoding):
    caspa("analyze -c 1 --track -o a.csv", write_gas("gas.dump", 5))
    before = read_results("a.csv")
    for path in Path().glob("a*.csv"):
        path.write_bytes(as_a_spreadsheet_saves(path.read_text(), separator).encode(encoding))
    assert_results_equal(read_results("a.csv"), before)


@pytest.mark.parametrize(
    "command", ["analyze -c 1", "sweep --cutoffs 0.9,1", "thresholds --max-cutoff 2", "rdf --max-distance 2"]
)
def test_sorted_or_swapped_tables_are_refused(command):
    for seed in range(2):
        caspa(f"{command} -o {seed}.csv", write_gas("gas.dump", 5, seed=seed))
    names = ["0.csv", *["0.frames.csv"] * command.startswith("analyze")]
    for name in names:
        header, *rows = (text := Path(name).read_text()).splitlines(keepends=True)
        for spoilt in ("".join([header, *rows[:2], rows[3], rows[2], *rows[4:]]), Path("1" + name[1:]).read_text()):
            Path(name).write_text(spoilt)
            with pytest.raises(ValueError, match=r"order written|another run|different runs"):
                read_results("0.csv")
        Path(name).write_text(text)


def test_no_output_overwrites_a_table_of_a_result():
    caspa("analyze -c 1 -o run.csv", write_gas("gas.dump", 2))
    assert "also an input" in refused("merge run.csv -o run.frames.csv")
    assert "table of the result run.csv" in refused("analyze gas.dump -c 1 -o run.frames.csv")


def test_shards_say_that_they_are():
    for shard in ("1/4", "0/2"):
        caspa(f"analyze -c 1 --shard {shard} -o {shard[0]}.h5", write_gas("gas.dump", 8))
    for line in (
        "merge 1.h5 -o a.csv",
        "summary a.csv",
        "plot 1.h5 --only sizes -o a.png",
        "export 1.h5 --largest a.xvg",
    ):
        assert "only shard 1 of 4" in caspa(line).stderr
    assert "different counts" in refused("merge 0.h5 1.h5 -o b.h5")


@pytest.mark.parametrize("ending", ["csv", "h5"])
def test_species_and_tags_stay_text(ending):
    names = ["=1+1", 'a,"b"', "ß-é", "-x", "'q", "<b>"]
    write_dump("a.dump", [np.eye(6, 3)], type=names)
    caspa(f"analyze a.dump -c 9 --species type --tag 'note==A1, \"é\"' -o a.{ending}")
    assert sorted(read_results(f"a.{ending}").composition["species"]) == sorted(names)
    caspa(f"merge a.{ending} -o b.csv")
    assert sorted(pandas.read_csv("b.composition.csv")["species"]) == sorted(
        ["'=1+1", 'a,"b"', "ß-é", "'-x", "''q", "<b>"]
    )
    assert next(csv.DictReader(caspa("compare b.csv --by note").stdout.splitlines()))["note"] == '\'=A1, "é"'
    caspa("plot b.csv --only composition -o a.html")
    assert "<b>" not in Path("a.html").read_text()
