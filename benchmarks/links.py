"""The rules for links, networks and transport."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import peers, workloads
from benchmarks.measure import SCRATCH, Row, caspa, check, gmx, run, timed
from benchmarks.memory import PEAK
from caspa_cli import find_clusters, find_domains, find_network

THRESHOLD = 0.2488118


def hydrogen_bonds() -> Iterator[Row]:
    name = workloads.water()
    ours = partial(caspa, f"analyze {name}.tpr {name}.xtc -t OW --hbonds gromacs -j 1 -o water.csv")
    theirs, own = timed(partial(gmx, f"hbond -s {name}.tpr -f {name}.xtc -nthreads 1", "0 0"), ours, rounds=3)
    yield Row(
        "hydrogen bonds of 10,000 waters: gmx hbond / caspa", f"{theirs:.1f} / {own:.2f} s", theirs / own, at_least=6
    )


def rules() -> Iterator[Row]:
    points, cell = workloads.gas(200_000)
    equal = np.full(len(points), 0.5)
    mixed = np.where(np.arange(len(points)) < 5, 10, equal)
    few_large, alike = timed(*(partial(find_clusters, points, cell, 0, radii=radii) for radii in (mixed, equal)))
    yield Row("surfaces: five of 200,000 twenty times as large / none", "", few_large / alike, at_most=3)

    def jobs(n: int) -> dict[str, partial]:
        points, cell = workloads.gas(n)
        random, find = np.random.default_rng(1), partial(find_clusters, points, cell)
        beside = points + random.normal(0, 0.2, points.shape)
        dimers = np.vstack([points, beside]), cell, 0.8
        return {
            "hbonds": partial(find, hbonds="gromacs", hydrogens=beside, hbond_length=1.5),
            "through": partial(find, 1, through=random.random((n, 3)) @ cell),
            "min_contacts": partial(find_clusters, *dimers, molecules=np.arange(2 * n) % n, min_contacts=2),
            "coordination": partial(find, 1, coordination="3:"),
            "surfaces": partial(find, 0, radii=random.lognormal(-1, 0.4, n)),
        }

    few = jobs(20_000)
    for rule, job in jobs(200_000).items():
        large, small = timed(job, few[rule])
        yield Row(f"{rule}: 200,000 / 20,000 particles", f"{large:.2f} / {small:.3f} s", large / small, at_most=15)


def _network(side: int, share: float) -> partial:
    points, cell, bonds = workloads.diluted_lattice(side, share)
    return partial(find_network, points, cell, bonds=bonds)


def networks() -> Iterator[Row]:
    peer, ours = partial(peers.pylimer_conductivity, *workloads.diluted_lattice(40, 0.4)), _network(40, 0.4)
    check(np.allclose(peer(), ours().conductivity, atol=1e-6), "pylimer-tools' tensor")
    theirs, own = timed(peer, ours)
    yield Row(
        "64,000 sites with 40% of their bonds: pylimer-tools / caspa",
        f"{theirs:.2f} / {own:.3f} s",
        theirs / own,
        at_least=8,
    )
    for share in (THRESHOLD, 0.6):
        large, small = timed(_network(86, share), _network(40, share))
        work = f"636,000 / 64,000 sites, with {share:.0%} of their bonds"
        yield Row(work, f"{large:.2f} / {small:.3f} s", large / small, at_most=15)
    code = f"import sys; sys.path[0] = {str(SCRATCH.parents[1])!r}\nfrom benchmarks.links import _network\n{PEAK}"
    yield Row(
        "a million sites with 60% of their bonds: GB",
        "",
        float(run(sys.executable, "-c", f"{code}\n_network(100, 0.6)(); print(peak())")) / 1e9,
        at_most=1,
    )


def transport() -> Iterator[Row]:
    plain = partial(find_domains, *workloads.double_gyroid(), 0.7)
    moving, still = timed(partial(plain, transport=True), plain)
    yield Row(
        "double gyroid: domains with transport / without", f"{moving:.2f} / {still:.2f} s", moving / still, at_most=5
    )
