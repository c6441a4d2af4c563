"""Tracks as lanes, with the merges and splits between them."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from caspa_cli.figures.series import by_dimension, time_axis
from caspa_cli.figures.style import COLORS, GREY, MARKERS, dimension_handles, legend_beside, say, thinned
from caspa_cli.reports.summary import Window

MOST_LANES = 25
_CONNECTORS: dict[str, Any] = {"merge": "solid", "split": "dotted"}


def draw_lineage(figure: Any, window: Window) -> None:
    axes = figure.subplots()
    time_axis(axes, window)
    clusters, events = window.clusters, window.events
    assert events is not None
    if not len(clusters):
        say(axes, "no clusters")
        return
    tracks, of_row = np.unique(clusters["track"], return_inverse=True)
    shown = np.sort(tracks[np.argsort(-np.bincount(of_row, clusters["size"]), kind="stable")[:MOST_LANES]])
    axes.set_ylabel("track" if len(shown) == len(tracks) else f"track (the {len(shown)} heaviest of {len(tracks):,})")
    axes.set_yticks(range(len(shown)), map(str, shown))
    axes.set_ylim(len(shown) - 0.3, -0.7)

    for lane, track in enumerate(shown):
        times = clusters["time"][clusters["track"] == track]
        axes.plot([times.min(), times.max()], [lane, lane], color=GREY, linewidth=1, zorder=1)
    groups = by_dimension(window)
    for dimension, rows in groups.items():
        rows = rows[np.isin(rows["track"], shown)]
        lanes = np.searchsorted(shown, rows["track"])
        kept = thinned(rows["time"], lanes)
        areas = 3 + 50 * rows["size"][kept] / clusters["size"].max()
        look = {"color": COLORS[dimension], "marker": MARKERS[dimension], "rasterized": len(kept) > 2000}
        axes.scatter(rows["time"][kept], lanes[kept], areas, linewidths=0, zorder=3, **look)

    handles = dimension_handles(list(groups))
    frames = window.frames
    time_before = dict(zip(frames["frame"][1:].tolist(), frames["time"][:-1].tolist(), strict=True))
    for kind, dashes in _CONNECTORS.items():
        rows = events[(events["event"] == kind) & np.isin(events["track"], shown) & np.isin(events["other"], shown)]
        source, target = (np.searchsorted(shown, rows[name]) for name in ("track", "other"))
        if kind == "split":
            source, target = target, source
        before = [time_before.get(frame, time) for frame, time in zip(rows["frame"], rows["time"], strict=True)]
        segments = np.column_stack([before, source, rows["time"], target]).reshape(-1, 2, 2)
        axes.add_collection(
            LineCollection(list(segments), colors="#333333", linewidths=0.7, linestyles=dashes, zorder=2)
        )
        handles.append(Line2D([], [], color="#333333", linewidth=0.7, linestyle=dashes, label=kind))
    legend_beside(axes, handles)
