import numpy as np
import pytest
from support import files, shapes
from support.cli import caspa

from caspa_cli import analyze, find_clusters


def lengths_of(points):
    return np.sqrt(np.linalg.eigvalsh(np.cov(points.T, bias=True)).clip(0))


@pytest.mark.parametrize("seed", range(10))
def test_a_branched_molecule_in_any_order_is_rebuilt_from_nearest_neighbours(seed, caplog):
    random = np.random.default_rng(seed)
    comb = np.vstack(
        [shapes.lattice(14, 1, 1), *(shapes.lattice(1, 3, 1) + np.array([2 * k, 0.5, 0]) for k in range(4))]
    )
    points = random.permutation(comb) + random.normal(size=comb.shape) * 0.01 + random.uniform(0, 10, 3)
    found = find_clusters(points % 10, [10] * 3, molecules=np.zeros(len(points), int))
    assert found.dimension.tolist() == [0]
    np.testing.assert_allclose(found.lambdas[0], lengths_of(points))
    assert "by a guess" in caplog.text


def test_a_chain_without_bonds_that_passes_its_own_image_follows_its_order():
    chain = shapes.line((0, 0, 0), (25, 0.4, 0), 25)
    found = find_clusters(chain % 10, [10] * 3, molecules=np.zeros(25, int))
    np.testing.assert_allclose(found.lambdas[0], lengths_of(chain), atol=1e-6)


def test_small_molecules_and_virtual_sites_need_no_warning(caplog):
    rod = np.vstack([shapes.lattice(16, 1, 1), [0.25, 0.1, 0]]) + 7
    bonds = [(k, k + 1) for k in range(15)]
    found = find_clusters(rod % 10, [10] * 3, 0.6, bonds=bonds, molecules=np.zeros(17, int))
    assert found.dimension.tolist() == [0]
    np.testing.assert_allclose(found.lambdas[0], lengths_of(rod), atol=1e-6)
    trimers = np.random.default_rng(0).uniform(0, 10, (200, 1, 3)) + shapes.lattice(3, 1, 1, spacing=1.5)
    found = find_clusters(trimers.reshape(-1, 3) % 10, [10] * 3, molecules=np.arange(600) // 3)
    np.testing.assert_allclose(found.lambdas[:, 2], shapes.spread(3, 1.5))
    assert not caplog.text


def test_unwrapped_positions_win_over_nearest_images(caplog):
    dimer = np.array([[1, 1, 1], [8, 1, 2]])
    files.write_dump("a.dump", [dimer], columns="id mol xu yu zu", mol=[1, 1])
    assert analyze("a.dump", whole_molecules=True, min_size=1).clusters["lambda3"] == pytest.approx([np.sqrt(50) / 2])
    assert not caplog.text


@pytest.mark.parametrize("jobs", [1, 2])
def test_bonds_of_a_later_time_are_warned_of_once(jobs):
    chain = shapes.lattice(30, 1, 1, spacing=0.3) + np.eye(30, 3) * 0.01
    files.write_data("end.data", chain, bonds=[(k, k + 1) for k in range(29)])
    files.write_dump("run.dump", [chain, *np.random.default_rng(0).uniform(0, 10, (8, 30, 3)), chain])
    assert caspa(f"analyze end.data run.dump --bonds -j {jobs} -o a.csv").stderr.count("in frame 1 the bond") == 1
    assert caspa("analyze end.data run.dump --bonds --start -1 -q").stderr == ""
