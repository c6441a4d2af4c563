"""Tracks as lanes, with the merges and splits between them."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from caspa_cli.figures.style import COLORS, GREY, MARKERS, Scatter, dimension_handles, legend_beside, say, time_axis
from caspa_cli.reports.window import Histogram, Window

MOST_LANES = 25
_CONNECTORS: dict[str, Any] = {"merge": "solid", "split": "dotted"}
_ENDS = {"merge": ("track", "other"), "split": ("other", "track")}


def _heaviest(window: Window) -> tuple[np.ndarray, int]:
    """The tracks with the most particles over all frames, and the largest size. Those that have ended are let go."""
    weights, largest = Histogram(1), 0
    for rows, places in window.chunks("clusters", ("track", "size")):
        weights.add(rows["track"], rows["size"])
        kept = np.isin(weights.keys, rows["track"][places == places[-1]])
        kept[np.argsort(-weights.sums[0], kind="stable")[:MOST_LANES]] = True
        weights.keys, weights.sums = weights.keys[kept], weights.sums[:, kept]
        largest = max(largest, rows["size"].max())
    return np.sort(weights.keys[np.argsort(-weights.sums[0], kind="stable")[:MOST_LANES]]), largest


def draw_lineage(figure: Any, window: Window) -> None:
    axes = figure.subplots()
    time_axis(axes, window)
    shown, largest = _heaviest(window)
    if not len(shown):
        say(axes, "no clusters")
        return
    axes.set_ylabel("track" if len(shown) < MOST_LANES else f"track (the {MOST_LANES} heaviest)")
    axes.set_yticks(range(len(shown)), map(str, shown))
    axes.set_ylim(len(shown) - 0.3, -0.7)

    scatters: dict[int, Scatter] = defaultdict(Scatter)
    begins, ends = np.full(len(shown), np.inf), np.full(len(shown), -np.inf)
    for rows, _ in window.chunks("clusters", ("time", "track", "size", "dimension")):
        rows = rows[np.isin(rows["track"], shown)]
        lanes = np.searchsorted(shown, rows["track"])
        np.minimum.at(begins, lanes, rows["time"])
        np.maximum.at(ends, lanes, rows["time"])
        for dimension in np.unique(rows["dimension"]).tolist():
            own = rows["dimension"] == dimension
            scatters[dimension].add(rows["time"][own], lanes[own], rows["size"][own])
    axes.hlines(range(len(shown)), begins, ends, color=GREY, linewidth=1, zorder=1)
    for dimension, scatter in scatters.items():
        times, lanes, sizes = scatter.points()
        look = {"color": COLORS[dimension], "marker": MARKERS[dimension], "rasterized": len(times) > 2000}
        axes.scatter(times, lanes, 3 + 50 * sizes / largest, linewidths=0, zorder=3, **look)

    segments: dict[str, list[np.ndarray]] = {kind: [] for kind in _CONNECTORS}
    for rows, places in window.chunks("events", ("time", "event", "track", "other")):
        for kind, found in segments.items():
            own = (rows["event"] == kind) & np.isin(rows["track"], shown) & np.isin(rows["other"], shown)
            source, target = (np.searchsorted(shown, rows[name][own]) for name in _ENDS[kind])
            before = window.frames["time"][(places[own] - 1).clip(0)]
            found.extend(np.column_stack([before, source, rows["time"][own], target]).reshape(-1, 2, 2))
    handles = dimension_handles(sorted(scatters))
    for kind, dashes in _CONNECTORS.items():
        axes.add_collection(
            LineCollection(segments[kind], colors="#333333", linewidths=0.7, linestyles=dashes, zorder=2)
        )
        handles.append(Line2D([], [], color="#333333", linewidth=0.7, linestyle=dashes, label=kind))
    legend_beside(axes, handles)
