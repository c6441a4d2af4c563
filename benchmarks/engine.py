"""The engine alone: beside OVITO and freud, in a tilted cell, and as the system grows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import peers, workloads
from benchmarks.measure import SCRATCH, Row, check, timed
from caspa_cli import find_clusters, find_domains

ours = partial(find_clusters, cutoff=1.0)


def beside_peers() -> Iterator[Row]:
    times = {}
    for name, make, rounds, freud_target in [
        ("triblock frame", workloads.a_beads, 20, 20),
        ("tiled 8 x 8 x 8", partial(workloads.a_beads, 8), 6, 20),
        ("critical gas", partial(workloads.gas, 1_000_000), 5, 20),
        ("dense liquid", partial(workloads.gas, 200_000, 13), 6, None),
    ]:
        points, cell = make()
        tilted = workloads.sheared(points, cell)
        data, centred = peers.ovito_data(points, cell), (points - cell.sum(axis=0) / 2).astype(np.float32)
        _check_agreement(name, points, cell, data, centred)
        jobs = [partial(ours, points, cell), partial(peers.ovito_clusters, data), partial(ours, *tilted)]
        seconds = timed(
            *jobs,
            partial(peers.freud_clusters, centred, cell),
            rounds=rounds,
            repeats=20 if len(points) < 10_000 else 1,
        )
        caspa, ovito, triclinic, freud = (1e9 * each / len(points) for each in seconds)
        times[f"{name}\n{len(points):,}"] = caspa, ovito, freud
        yield Row(f"{name}: OVITO / caspa", f"{ovito:.0f} / {caspa:.0f} ns per particle", ovito / caspa, at_least=8)
        yield Row(f"{name}: freud / caspa", f"{freud:.0f} / {caspa:.0f} ns", freud / caspa, at_least=freud_target)
        yield Row(f"{name}: triclinic / cubic", f"{triclinic:.0f} / {caspa:.0f} ns", triclinic / caspa, at_most=1.2)
    _plot(times)


def _check_agreement(name: str, points: np.ndarray, cell: np.ndarray, data: object, centred: np.ndarray) -> None:
    tilted = workloads.sheared(points, cell)
    for (where, box), theirs in (((points, cell), data), (tilted, peers.ovito_data(*tilted))):
        labels = ours(where, box, min_size=1).labels
        their_labels = peers.ovito_labels(peers.ovito_clusters(theirs))
        n_pairs = len(np.unique(their_labels << 32 | labels))
        check(n_pairs == labels.max() + 1 == their_labels.max() + 1, f"OVITO's clusters of the {name}")
    # freud measures in float32, so contacts within its rounding of the cutoff may go either way.
    fewest, most = (len(find_clusters(points, cell, cutoff, min_size=1)) for cutoff in (1 + 2e-5, 1 - 2e-5))
    check(fewest <= peers.freud_clusters(centred, cell)[0].num_clusters <= most, f"freud's clusters of the {name}")


def _plot(times: dict[str, tuple[np.ndarray, ...]]) -> None:
    from matplotlib.figure import Figure

    medians = np.array([np.median(row, axis=1) for row in times.values()])
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    for k, (program, color) in enumerate((("caspa", "#000000"), ("OVITO", "#56B4E9"), ("freud", "#E69F00"))):
        bars = axes.bar(np.arange(len(times)) + 0.27 * (k - 1), medians[:, k], 0.26, color=color)
        bars.set_label(program)
        axes.bar_label(bars, fmt="{:,.0f}", fontsize=8)
    axes.set_xticks(range(len(times)), list(times))
    axes.set(yscale="log", ylabel="ns per particle, one thread", ylim=(30, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, ncols=3, loc="upper left")
    figure.savefig(SCRATCH / "peers.png", dpi=130)


def scaling() -> Iterator[Row]:
    sizes = (100_000, 1_000_000, 10_000_000)
    seconds = timed(*(partial(ours, *workloads.gas(n)) for n in sizes))
    each = [1e9 * taken / n for taken, n in zip(seconds, sizes, strict=True)]
    detail = ", ".join(f"{time:.0f}" for time in each) + " ns per particle"
    yield Row(
        "critical gas of 0.1, 1 and 10 million: slowest / fastest",
        detail,
        np.max(each, 0) / np.min(each, 0),
        at_most=1.5,
    )

    droplet, cell = workloads.gas(1_000_000)
    vast, snug = timed(partial(ours, droplet, 1000 * cell), partial(ours, droplet, cell))
    yield Row("the million in a box 1,000 times as wide / in its own", f"{vast:.2f} / {snug:.2f} s", vast / snug)


def threads() -> Iterator[Row]:
    for name, frame in (("tiled triblock", workloads.a_beads(14)), ("critical gas", workloads.gas(6_000_000))):
        one, two = timed(*(partial(ours, *frame, threads=count) for count in (1, 2)))
        yield Row(f"{name} of 6 million: one thread / two", f"{one:.2f} / {two:.2f} s", one / two, at_least=1.6)


def domains() -> Iterator[Row]:
    points, cell = workloads.double_gyroid()
    check(find_domains(points, cell, 0.7).euler.tolist() == [-8, -4, -4], "the double gyroid's topology")
    theirs, own = timed(
        partial(peers.ovito_regions, peers.ovito_data(points, cell)), partial(find_domains, points, cell, 0.7), rounds=5
    )
    yield Row("double gyroid: OVITO's regions / domains", f"{theirs:.2f} / {own:.2f} s", theirs / own, at_least=5)
    (large,) = timed(partial(find_domains, *workloads.double_gyroid(7), 0.7), rounds=1)
    detail = f"{large:.1f} s for 343 cells / {own:.2f} s for one"
    yield Row("domains, time per volume: 10 million / 30,000 particles", detail, large / 343 / own, at_most=1.5)
    balls = np.random.default_rng(0).normal(0, 1.3, (6, 200, 3)) + 5 + 9 * np.arange(6)[:, None, None]
    vast, snug = timed(*(partial(find_domains, balls.reshape(-1, 3), [side] * 3, 0.7) for side in (200, 60)))
    yield Row("domains of 1,200 particles: a side of 200 / of 60", f"{vast:.3f} / {snug:.3f} s", vast / snug, at_most=2)
