import dataclasses

import numpy as np
import pytest

from caspa_cli import find_clusters
from caspa_cli.engine.compute import _threads as threads

TILTED = [[30, 0, 0], [9, 30, 0], [-7, 5, 30]]


@pytest.mark.parametrize("n", [6000, 17_600, 100_000])
@pytest.mark.parametrize(
    ("cell", "periodic"), [([30] * 3, "xyz"), (TILTED, "xyz"), (TILTED, "xy"), ([3000] * 3, "xyz")]
)
def test_any_number_of_threads_gives_the_same_bits(n, cell, periodic, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SLAB", 100)
    random = np.random.default_rng(n)
    points, options = random.random((n, 3)) * 30, {"weights": random.random(n), "periodic": periodic}
    for contact in ({"cutoff": 1}, {"cutoff": 0.9, "pairs": {(0, 1): 1.1}, "types": np.arange(n) % 2}):
        one, *others = (find_clusters(points, cell, **contact, **options, threads=count) for count in (1, 2, 5, 40))
        for other in others:
            for field in dataclasses.fields(one):
                assert getattr(one, field.name).tobytes() == getattr(other, field.name).tobytes()


def test_slabs_cover_everything_once():
    with threads.using_threads(3):
        assert threads.slabs(200_000) == [(0, 66_666), (66_666, 133_333), (133_333, 200_000)]
        assert threads.slabs(1000) == [(0, 1000)]
    assert threads.slabs(200_000) == [(0, 200_000)]
    with pytest.raises(ValueError, match="threads must be"):
        find_clusters(np.zeros((1, 3)), [1, 1, 1], 0.1, threads=0)
