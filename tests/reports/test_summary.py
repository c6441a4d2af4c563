import json
import re

import numpy as np
import pytest
from scipy.signal import lfilter
from support import files, shapes
from support.cli import caspa, refused

from caspa_cli import analyze, merge, summary
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.lifetimes import survival
from caspa_cli.results.estimates import estimate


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
        (shapes.lattice(4, 4, 5), "spherical micelles"),
        (shapes.lattice(15, 3, 3), "worm-like micelles"),
        (shapes.lattice(10, 10, 2), "disc-like micelles"),
        (shapes.lattice(20, 3, 3), "cylinders"),
        (shapes.lattice(20, 20, 2), "lamellae"),
        (shapes.every_dimension()[3], "network"),
        (
            np.vstack([shapes.lattice(20, 2, 2), shapes.lattice(4, 4, 4) + 4]),
            "a mixture of cylinders and spherical micelles",
        ),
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
    assert "--begin" not in caspa("summary a.csv").stderr


def test_what_molecules_and_species_need_is_said():
    files.write_gas("gas.dump", 1)
    assert "no molecules" in refused("analyze gas.dump -c 1 --min-molecules 2")
    assert "no molecules" in refused("profile gas.dump -c 1 --species molecule")
    assert "use --species type" in refused("analyze gas.dump -c 1 --species resname")
