import json

import numpy as np
import pytest
from scipy.signal import lfilter
from support import files, shapes
from support.cli import caspa, refused

from caspa_cli.engine.statistics import drifts, estimate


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
    summary = json.loads(caspa("summary a.h5 --begin 900 --end 2000 --json").stdout)
    assert (summary["n_frames"], summary["means"]["f1"]["mean"]) == (12, 0.75)
    assert [share["mean"] for share in summary["frames_by_max_dimension"].values()] == [0.25, 0.75, 0, 0]
    assert summary["size_distribution"] == {"value": [400], "clusters_per_frame": [1]}
    assert summary["aggregation_number_distribution"]["value"] == [50]
    assert summary["largest_cluster"]["cylinder"]["lambda1"]["mean"] == pytest.approx(shapes.spread(4))
    assert caspa("summary a.h5 --begin 1200").stderr == ""
    assert "0 to 2300" in refused("summary a.h5 --begin 9999")
