import numpy as np
import pytest
from support import files
from support.cli import PROJECT, caspa, refused

from caspa_cli import analyze, compare, sweep
from caspa_cli.reports.transitions import crossing
from caspa_cli.results.estimates import estimate


def test_replicas_give_the_errors_where_there_are_several():
    runs = [
        analyze(files.write_gas("gas.dump", 9, n=n, seed=seed), cutoff=1, tag={"n": label})
        for seed, (n, label) in enumerate([(1000, "1e3"), (400, "400"), (400, "400.0"), (400, "400")])
    ]
    rows = compare(*runs, by="n").compare
    assert rows.dtype.names[:5] == ("n", "n_runs", "n_frames", "p1", "p1_error")
    assert rows[["n", "n_runs", "n_frames"]].tolist() == [(400, 3, 27), (1000, 1, 9)]
    means = [run.frames["mean_size"].mean() for run in runs[1:]]
    assert rows[["mean_size", "mean_size_error"]][0].tolist() == pytest.approx(
        (np.mean(means), np.std(means, ddof=1) / np.sqrt(3))
    )
    assert rows["mean_size_error"][1] == estimate(runs[0].frames["mean_size"]).error
    assert rows["p2"][0] == np.mean([run.frames["max_dimension"] >= 2 for run in runs[1:]])
    assert compare(runs, by="density").compare["density"] == pytest.approx(np.array([400, 1000]) / 8.6**3, rel=1e-5)


def test_curves_of_two_boxes_cross_at_the_threshold_of_discs():
    for side in (10, 24):
        frames = np.random.default_rng(side).random((250, side**2, 3)) * (side, side, 0)
        files.write_dump("a.dump", frames, np.diag([side, side, 9]))
        sweep("a.dump", cutoffs="1.05:1.35:0.05", tag={"side": side}, output=f"{side}.h5")
    found = compare("24.h5", "10.h5", by="cutoff", group="side", figure="a.png").provenance
    threshold = np.sqrt(4 * 1.128087 / np.pi)
    assert [each["chance"] for each in found["crossings"]] == ["p1", "p2"]
    assert all(abs(each["value"] - threshold) < 3 * each["error"] < 0.1 for each in found["crossings"])
    one, two = (each["value"] for each in found["half_points"] if each["group"] == 24)
    assert one < threshold < two
    assert "p1 of side = 10 and 24 cross at cutoff = 1." in caspa("compare 10.h5 24.h5 --by cutoff --group side").stderr


def test_the_error_of_a_crossing_is_that_of_two_lines_and_of_their_spacing():
    x, half = np.array([0.0, 1.0]), (np.array([0.0, 1.0]), np.full(2, 0.5), np.zeros(2))
    place, error = crossing((x, np.array([0.2, 0.8]), np.full(2, 0.1)), half)
    assert (place, error) == pytest.approx((0.5, np.hypot(0.1 / np.sqrt(2) / 0.6, 0.6 / np.sqrt(12))), rel=0.1)
    assert crossing((x, np.array([0.03, 1]), np.array([0.01, 0])), half)[1] == pytest.approx(0.28, abs=0.01)


def test_curves_do_not_cross_where_both_are_flat():
    x, errors = np.arange(5.0), np.zeros(5)
    assert crossing((x, np.array([0, 0.3, 1, 1, 1]), errors), (x, np.array([0, 0.6, 1, 1, 0.98]), errors)) is None
    assert crossing((x, np.array([0.01, 0, 0.3, 1, 1]), errors), (x, np.array([0, 0.02, 0.6, 1, 1]), errors)) is None


def test_tags_with_a_unit_are_numbers_and_replicas_weigh_by_their_frames():
    for name, n_frames, n in (("1000K", 3, 50), ("900K", 9, 900), ("900.0K", 1, 60)):
        analyze(files.write_gas("gas.dump", n_frames, n=n), cutoff=1, tag={"T": name}, output=f"{name}.h5")
    found = compare("1000K.h5", "900K.h5", "900.0K.h5", by="T", figure="a.png")
    assert found.compare[["T", "n_runs", "p1"]].tolist() == [("900K", 2, pytest.approx(0.9)), ("1000K", 1, 0)]
    assert found.provenance["half_points"][0]["value"] == pytest.approx(900 + 100 * 0.4 / 0.9)


def test_results_of_format_1_compare_by_what_they_have():
    old = PROJECT / "tests" / "results" / "format1" / "analyze.h5"
    new = analyze(files.write_gas("gas.dump", 2), cutoff=1)
    rows = compare(old, new, by="n_particles").compare
    assert rows["n_particles"].tolist() == [6, 400]
    assert "f1" in rows.dtype.names
    assert "gel_fraction" not in rows.dtype.names
    assert "has no volume" in refused("compare --by volume", old)
    assert "has no tag c" in refused("compare --by c", old)
    caspa("merge --tag c=0.5 -o tagged.csv", old)
    assert compare("tagged.csv", by="c").compare[["c", "p1"]].tolist() == [(0.5, 0.5)]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("-c 1.1", "differ in their cutoff (1.0 and 1.1)"),
        ("-c 1 --min-size 5", "min_size"),
        ("-c 1 --length-unit nm", "length unit"),
        ("-c 1 -t 1", "different selections"),
        ("-c 1 --shard 0/2", "no replica"),
    ],
)
def test_runs_that_are_not_alike(options, says):
    caspa("analyze -c 1 --tag c=1 -o a.csv", files.write_gas("gas.dump", 2))
    caspa(f"analyze gas.dump {options} --tag c=1 -o b.csv")
    assert says in refused("compare a.csv b.csv --by c -o c.csv")


def test_runs_with_other_boundaries_are_no_replicas_and_may_stand_side_by_side():
    gas = files.write_gas("gas.dump", 2)
    from_file, given, walled = (
        analyze(gas, cutoff=1, periodic=periodic, tag={"c": 1, "walls": periodic == "xy"})
        for periodic in (None, "xyz", "xy")
    )
    assert compare(from_file, given, by="c").compare["n_runs"].tolist() == [2]
    with pytest.raises(ValueError, match="xyz for one and xy for the other"):
        compare(from_file, walled, by="c")
    assert compare(from_file, walled, by="walls").compare["n_runs"].tolist() == [1, 1]
