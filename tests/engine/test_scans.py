import numpy as np
import pytest

from caspa_cli.engine.compute._scans import all_below, are_equal


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("limit", [0.1, 0.7, 1.0, 1e15, 1e300, np.inf])
def test_all_below_is_exact_at_its_limit(kind, limit):
    near = kind(min(limit, float(np.finfo(kind).max) / 2))
    for size in (0, near, np.nextafter(near, kind(0)), np.nextafter(near, kind(np.inf)), np.inf, np.nan):
        for place, sign in ((0, 1), (17, -1), (36, 1)):
            numbers = np.zeros(37, kind)
            numbers[place] = sign * size
            assert all_below(numbers, limit) == (float(size) < limit)
            assert all_below(numbers[::-1], np.inf) == np.isfinite(size)


def test_equal_arrays_may_differ_in_type_and_layout_and_not_in_shape():
    numbers = np.arange(6)
    assert all(
        are_equal(numbers, other) for other in (numbers.copy(), numbers.astype(np.int32), np.arange(12)[::2] // 2)
    )
    assert are_equal(numbers[::2], np.array([0, 2, 4]))
    assert not any(
        are_equal(numbers, other) for other in (None, numbers[:5], numbers.reshape(2, 3), numbers.clip(0, 4))
    )
