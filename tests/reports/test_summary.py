import json
import re

import numpy as np
import pytest
from scipy.signal import lfilter
from support import files, shapes
from support.cli import DATA, caspa, refused

from caspa_cli import analyze, merge, summary
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.lifetimes import survival
from caspa_cli.results.estimates import estimate

COMB = np.vstack([shapes.lattice(20, 1, 1), shapes.lattice(1, 12, 1), shapes.lattice(1, 1, 12) + np.array([5, 0, 0])])


def correlated(n_series, n, memory):
    """Stationary series of mean 0 and variance 1."""
    noise = np.random.default_rng(n).normal(size=(n_series, n + 1000))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 1000:]


@pytest.mark.parametrize(("n", "memory"), [(50, 0), (200, 0.5), (300, 0.9), (2000, 0.9), (5000, 0.98)])
def test_error_bars_cover_the_true_mean_at_their_stated_rate(n, memory):
    estimates = [estimate(series) for series in correlated(600, n, memory)]
    assert 0.62 < np.mean([abs(each.mean) < each.error for each in estimates]) < 0.77
    assert 0.92 < np.mean([each.low < 0 < each.high for each in estimates]) < 0.99


def test_drift_is_found_and_noise_is_not_taken_for_it():
    series = correlated(200, 400, 0.8)
    assert np.mean([drifts(each) for each in series]) < 0.04
    assert np.mean([drifts(each + np.linspace(0, 4, 400)) for each in series]) > 0.95
    assert np.mean([drifts(each + 10 * np.exp(-np.arange(400) / 30)) for each in series]) > 0.95
    assert drifts(np.arange(20.0))
    assert drifts(np.repeat([0.0, 1.0], [20, 80]))
    assert not drifts(np.ones(20))


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        (shapes.lattice(4, 4, 5), "round clusters"),
        (shapes.lattice(15, 3, 3), "long clusters"),
        (shapes.lattice(10, 10, 2), "flat clusters"),
        (shapes.lattice(20, 3, 3), "cylinders"),
        (shapes.lattice(20, 20, 2), "lamellae"),
        (shapes.every_dimension()[3], "network"),
        (
            np.vstack([shapes.lattice(20, 2, 2), shapes.lattice(4, 4, 4) + 4]),
            "a mixture of cylinders and round clusters",
        ),
        (COMB, "clusters that percolate in one direction"),
        (np.eye(3) * 4, "no clusters"),
    ],
)
def test_morphology(positions, words):
    caspa("analyze -c 1 -o a.csv", files.write_dump("a.dump", [positions]))
    assert f"Morphology: {words}\n" in caspa("summary a.csv").stdout


def test_range_shares_and_distributions():
    brick, rod = shapes.every_dimension()[:2]
    files.write_dump("a.dump", [brick] * 12 + [rod] * 12, columns="id mol x y z", mol=np.arange(400) // 8 + 1)
    caspa("analyze a.dump -c 1 -o a.h5")
    assert "still drifts" in caspa("summary a.h5").stderr
    found = json.loads(caspa("summary a.h5 --begin 900 --end 2000 --json").stdout)
    assert (found["n_frames"], found["means"]["f1"]["mean"]) == (12, 0.75)
    assert [share["mean"] for share in found["frames_by_max_dimension"].values()] == [0.25, 0.75, 0, 0]
    assert found["size_distribution"] == {"value": [400], "clusters_per_frame": [1], "error": [0]}
    assert found["aggregation_number_distribution"]["value"] == [50]
    assert found["largest_cluster"]["cylinder"]["lambda1"]["mean"] == pytest.approx(shapes.spread(4))
    assert caspa("summary a.h5 --begin 1200").stderr == ""
    assert "0 to 2300" in refused("summary a.h5 --begin 9999")


def test_a_late_onset_drifts():
    assert drifts(np.append(np.zeros(26), np.linspace(0.76, 0.94, 25)))


def test_the_interval_of_a_fraction_stays_within_its_bounds():
    brick, rod = shapes.every_dimension()[:2]
    caspa("analyze -c 1 -o a.csv", files.write_dump("a.dump", [brick] * 11 + [rod]))
    means = summary("a.csv")["means"]
    assert (means["f1"]["low"], means["f0"]["high"]) == (0, 1)
    assert re.search(r"\(0\.0+ to", caspa("summary a.csv").stdout)


def test_single_particles_and_lone_molecules_are_no_micelles():
    trimers = (shapes.lattice(3, 3, 3, spacing=3)[:, None] + np.eye(3) * 0.4).reshape(-1, 3)
    files.write_dump("a.dump", [trimers], columns="id mol x y z", mol=np.arange(81) // 3 + 1)
    assert summary(analyze("a.dump", cutoff=1))["morphology"]["description"] == "free molecules"
    assert summary(analyze("a.dump", cutoff=0.1, min_size=1))["morphology"]["description"] == "free particles"
    merge(analyze("a.dump", cutoff=1), output="a.h5")
    assert "?" not in caspa("summary a.h5").stdout


def test_lifetimes_that_are_cut_off_give_the_true_mean_within_their_error():
    random, misses, medians = np.random.default_rng(0), [], []
    for _ in range(300):
        lives, watched = random.exponential(1, 400), random.uniform(0, 8, 400)
        ended = np.sort(lives[lives <= watched])
        found = survival(ended, np.ones(len(ended)), watched[lives > watched])
        misses.append((found.mean - 1) / found.error)
        medians.append(found.median)
    assert abs(np.mean(misses)) < 0.3
    assert 0.85 < np.std(misses) < 1.2
    assert np.mean(medians) == pytest.approx(np.log(2), rel=0.02)


def test_micelles_against_a_count_of_what_was_placed():
    random, placed = np.random.default_rng(0), []
    with open("a.dump", "w") as file:
        for step in range(12):
            numbers = np.append(random.integers(1, 9, 26), 0)
            numbers[-1] = 160 - numbers.sum()
            sites = np.repeat(shapes.lattice(3, 3, 3, spacing=3), 3 * numbers, axis=0)
            columns = {"columns": "id mol type x y z", "mol": np.arange(480) // 3 + 1, "type": [1, 1, 2] * 160}
            file.write(files.dump_frame(sites + random.uniform(0, 0.5, (480, 3)), step=step, **columns))
            placed.append(numbers)
    run, placed = analyze("a.dump", cutoff=1, min_molecules=2, species="type"), np.array(placed)
    micelles, n_free = placed[placed > 1], (placed == 1).sum(axis=1)
    assert run.frames["n_free_molecules"].tolist() == n_free.tolist()
    assert sorted(run.clusters["n_molecules"]) == sorted(micelles)
    left_out = run.composition[run.composition["cluster"] == -1]
    assert left_out[["species", "size", "n_molecules"]][:2].tolist() == [
        ("1", 2 * n_free[0], n_free[0]),
        ("2", n_free[0], n_free[0]),
    ]
    assert set(analyze("a.dump", cutoff=1, species="molecule").composition["species"]) == {"1(2)2(1)"}
    found = summary(run)
    assert found["micelles"]["number_average"]["mean"] == pytest.approx(micelles.mean())
    assert found["micelles"]["weight_average"]["mean"] == pytest.approx((micelles**2).sum() / micelles.sum())
    assert found["micelles"]["free_concentration"]["mean"] == pytest.approx(n_free.mean() / 1000)
    assert found["composition"]["2"]["share_of_clusters"]["mean"] == pytest.approx(1 / 3)
    assert found["aggregation_number_distribution"]["clusters_per_frame"][0] == pytest.approx((placed == 2).sum() / 12)
    against = found["micelles"]["by_aggregation_number"]
    assert against["rg"][0] == pytest.approx(run.clusters["rg"][run.clusters["n_molecules"] == 2].mean())


def test_the_sol_of_random_bonds_follows_flory_and_stockmayer():
    n, random = 60_000, np.random.default_rng(0)
    pairs = random.permutation(3 * n).reshape(-1, 2) // 3
    extents = np.array([0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8])
    files.write_gsd("a.gsd", [random.uniform(-5, 5, (n, 3))] * 7, bonds=[pairs[: int(1.5 * n * p)] for p in extents])
    frames = analyze("a.gsd", bonds=True).frames
    before, after = extents[:4], extents[4:]
    np.testing.assert_allclose(frames["sol_mean_size"][:4], 1 / (1 - 1.5 * before), rtol=0.002)
    np.testing.assert_allclose(frames["sol_weight_mean_size"][:4], (1 + before) / (1 - 2 * before), rtol=0.06)
    np.testing.assert_allclose(frames["gel_fraction"][4:], 1 - ((1 - after) / after) ** 3, atol=0.015)
    assert frames["n_bonds"].tolist() == [int(1.5 * n * p) for p in extents]


def test_gel_time_bonds_and_correlation_length():
    ring = shapes.line((0, 0, 0), (10, 0, 0), 20) - 5
    files.write_gsd("a.gsd", [ring] * 24, bonds=[[(i, (i + 1) % 20) for i in range(min(n, 20))] for n in range(1, 25)])
    caspa("analyze a.gsd --bonds -o a.csv")
    gel = summary("a.csv")["gel"]
    assert (gel["time"], gel["n_bonds"], gel["n_bonds_before"]) == (1900, 20, 19)
    assert gel["correlation_length"] == pytest.approx(np.sqrt(2) * shapes.spread(20))
    assert gel["conversion"] == 1
    assert caspa("summary a.csv").stderr == ""


def test_what_molecules_and_species_need_is_said():
    files.write_gas("gas.dump", 1)
    assert "no molecules" in refused("analyze gas.dump -c 1 --min-molecules 2")
    assert "no molecules" in refused("profile gas.dump -c 1 --species molecule")
    assert "use --species type" in refused("analyze gas.dump -c 1 --species resname")


@pytest.mark.parametrize(("n", "rate", "memory"), [(50, 0.05, 0), (100, 0.1, 0), (200, 0.02, 0), (300, 0.1, 0.8)])
def test_rare_events_are_seldom_taken_for_a_drift(n, rate, memory):
    noise = correlated(400, n, memory)
    events = noise > np.quantile(noise, 1 - rate)
    assert np.mean([drifts(each) for each in events]) < 0.03
    assert np.mean([drifts(each) for each in 20 * events + noise[::-1]]) < 0.04
    assert drifts(np.append(np.zeros(300), np.arange(100) % 4 == 0))


@pytest.mark.parametrize(
    ("line", "first", "has", "lacks"),
    [
        (
            "micelles-alone.dump.xz -t 1 -c 1 --track --species molecule",
            "Does not percolate",
            "spherical micelles",
            "gel",
        ),
        ("brine.tpr brine.xtc -t NA,CL --pair NA:CL=0.35nm --min-size 1 --species name", "Does not", "CL NA", "micel"),
        ("gel.dump.xz --bond-file gel.bonds.xz", "Gels. At the end it percolates in three", "conversion", "+/-"),
        ("gel.dump.xz --bond-file gel.bonds.xz --stop 9", "At the end it does not percolate", "bonds", "cylind"),
        ("cylinders.dump.xz -t 1 -c 0.9", "Percolates", "cylinders", "micel"),
        ("bilayer.dump.xz -t 1 -c 1", "Percolates in two directions", "lamellae", "micel"),
        ("fluid0.19-1.dump.xz -c 1.4", "Percolates in ", "% of the frames", "cylind"),
    ],
)
def test_real_runs_fit_a_screen_and_begin_with_the_answer(line, first, has, lacks):
    caspa("analyze -o a.h5", *(DATA / word if (DATA / word).exists() else word for word in line.split()))
    short, everything = (caspa(f"summary a.h5 {more}").stdout for more in ("", "--all"))
    assert short.startswith(first)
    assert (len(short.splitlines()) <= 28, has in short, lacks in short) == (True, True, False)
    assert set(short.split()) - set(everything.split()) <= {"--all", "gives", "rest."}


def test_a_gel_in_two_dimensions_has_areas_and_keeps_its_warning():
    sheet = shapes.lattice(20, 20, 1)
    files.write_dump("a.dump", [sheet * 0.4] * 5 + [sheet] * 2, columns="id mol x y z", mol=np.arange(400) + 1)
    caspa("analyze a.dump -c 0.6 --length-unit nm -o a.h5")
    said = caspa("summary a.h5")
    assert re.search(r"gel time +500 ", said.stdout)
    assert " /nm^2" in said.stdout
    assert "only the last 2 frames" in said.stderr


def test_formulas_are_in_hills_order():
    methanol, water = np.arange(6)[:, None] * [0.5, 0, 0], np.arange(3)[:, None] * [0.5, 0, 0]
    columns = {"columns": "id element x y z", "element": [*"OHHCHH", *"HOH", *"OHH"]}
    files.write_dump("a.dump", [np.vstack([methanol, water + 3, water + 6])] * 2, **columns)
    assert summary(analyze("a.dump", cutoff=0.6, species="type"))["formulas"] == {"H2O": 2, "CH4O": 1}


def test_tracks_end_with_their_run():
    brick = shapes.lattice(3, 3, 3)
    files.write_dump("a.dump", [brick * 6, brick, brick, brick * 6, brick])
    files.write_dump("b.dump", [brick] * 3 + [brick * 6])
    run = analyze("a.dump", "b.dump", cutoff=1, track=True, jobs=2)
    assert run.clusters["track"].tolist() == [0, 0, 1, 2, 2, 2]
    tracks = summary(run)["tracks"]
    assert (tracks["count"], tracks["n_whole_lives"], tracks["n_outlasting"], tracks["lifetime"]["max"]) == (
        3,
        1,
        1,
        200,
    )


def test_a_warning_of_frames_outside_the_range_is_left_out():
    chain = shapes.line((1, 1, 1), (5, 1, 1), 20) - 5
    stretched = chain + np.eye(20)[:, -1:] * [0, 3, 0]
    files.write_gsd("a.gsd", [stretched, stretched, chain, chain], bonds=[[(i, i + 1) for i in range(19)]] * 4)
    caspa("analyze a.gsd --bonds -j 2 -o a.h5")
    said = [caspa(f"summary a.h5 --begin {time}").stderr for time in (0, 100, 200)]
    assert ("in frame 0 the bond" in said[0], "in frame 1 the bond" in said[1], said[2]) == (True, True, "")
