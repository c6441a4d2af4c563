"""The paper's figures of a result: lengths and fractions against time, and the size distribution."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from caspa_cli.figures.style import COLORS, GREY, dimension_handles, legend_beside, name_of, points, say, with_unit
from caspa_cli.reports.summary import Window


def time_axis(axes: Axes, window: Window) -> None:
    low, high = window.frames["time"].min(), window.frames["time"].max()
    margin = 0.02 * (high - low) or 1
    axes.set_xlim(low - margin, high + margin)
    axes.set_xlabel(with_unit("time", window.provenance, "time"))


def by_dimension(window: Window) -> dict[int, np.ndarray]:
    clusters = window.clusters
    return {d: rows for d in range(4) if len(rows := clusters[clusters["dimension"] == d])}


def draw_lengths(figure: Any, window: Window) -> None:
    """A column for each dimension that occurs, a row for each length, a point a cluster."""
    groups = by_dimension(window) or {0: window.clusters}
    grid = figure.subplots(3, len(groups), sharex=True, squeeze=False)
    for column, (dimension, rows) in zip(grid.T, groups.items(), strict=True):
        column[0].set_title(name_of(dimension), color=COLORS[dimension])
        time_axis(column[-1], window)
        for k, axes in enumerate(column):
            if k >= 3 - dimension or not len(rows):
                say(axes, "infinite" if len(rows) else "no clusters")
                continue
            lengths = rows[f"lambda{k + 1}"]
            points(axes, rows["time"], lengths, dimension)
            axes.set_ylim(0, 1.08 * lengths.max() or 1)
    for subscript, axes in zip("₁₂₃", grid[:, 0], strict=True):
        axes.set_ylabel(with_unit(f"λ{subscript}", window.provenance, "length"))


def draw_fractions(figure: Any, window: Window) -> None:
    each, total = figure.subplots(2, sharex=True)
    groups = by_dimension(window)
    for dimension, rows in groups.items():
        points(each, rows["time"], rows["fraction"], dimension)
    each.set(ylim=(-0.03, 1.03), ylabel="fraction in each cluster")
    legend_beside(each, dimension_handles(list(groups)))
    if not groups:
        say(each, "no clusters")

    # More frames than pixels are averaged in stretches.
    frames = np.sort(window.frames, order="time", kind="stable")
    starts = np.linspace(0, len(frames), min(len(frames), 400), endpoint=False).astype(int)
    counts = np.diff(starts, append=len(frames))
    times = np.add.reduceat(frames["time"], starts) / counts
    halves = np.diff(times) / 2 if np.ptp(times) else np.full(max(len(times) - 1, 1), 0.25)
    edges = np.concatenate([times[:1] - halves[0], times[:-1] + halves[: len(times) - 1], times[-1:] + halves[-1]])
    bottom = np.zeros(len(times))
    for name, label, color in [*((f"f{d}", name_of(d), COLORS[d]) for d in groups), ("f_small", "too small", GREY)]:
        top = bottom + np.add.reduceat(np.nan_to_num(frames[name]).astype(float), starts) / counts
        total.stairs(top, edges, baseline=bottom, fill=True, color=color, label=label)
        bottom = top
    total.set(ylim=(0, 1), ylabel="fraction by dimension")
    legend_beside(total)
    time_axis(total, window)


def draw_sizes(figure: Any, window: Window) -> None:
    """Weighted by particles, or the one cluster that holds nearly everything would be invisible."""
    columns = {"size": "cluster size (particles)"}
    if window.clusters["n_molecules"].any():
        columns["n_molecules"] = "aggregation number (molecules)"
    groups = by_dimension(window)
    row = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    row[0].set_ylabel("fraction of particles a decade")
    for axes, (column, label) in zip(row, columns.items(), strict=True):
        axes.set_xlabel(label)
        if not groups:
            say(axes, "no clusters")
            axes.set_xticks([])
            continue
        values = window.clusters[column].clip(1)
        edges = np.unique(np.round(np.geomspace(max(1, values.min() / 1.5), 1.5 * values.max() + 1, 36))) - 0.5
        bottom = np.zeros(len(edges) - 1)
        for dimension, rows in groups.items():
            summed, _ = np.histogram(rows[column], edges, weights=rows["fraction"].astype(float))
            top = bottom + summed / len(window.frames) / np.diff(np.log10(edges))  # whole sizes make the bins uneven
            axes.stairs(top, edges, baseline=bottom, fill=True, color=COLORS[dimension], label=name_of(dimension))
            bottom = top
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if edges[-1] < 200 * edges[0] else (1,)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    legend_beside(row[-1])
