"""Clusters against their size: how many there are, their shapes, and what they are made of."""

from typing import Any

import numpy as np

from caspa_cli.figures import style
from caspa_cli.figures.style import COLORS, PALETTE, count_axis, label_of, legend_beside, say, with_unit
from caspa_cli.reports.clusters import ClusterSums
from caspa_cli.reports.composition import CompositionSums
from caspa_cli.reports.window import Window
from caspa_cli.results.tables import DIMENSIONS

_LABELS = {"size": "cluster size, N (particles)", "n_molecules": "aggregation number, N (molecules)"}
_MOST_BARS = 100


def _edges(values: np.ndarray, most: int = _MOST_BARS) -> np.ndarray:
    """Half-way between whole numbers: a bin for each, or wider ones where there are too many."""
    low, high = int(values[0]), int(values[-1])
    if style.is_wide(low, high):
        return np.unique(np.ceil(np.geomspace(low, high + 1, 36).round(6))) - 0.5
    width = -(-(high + 1 - low) // most)
    return np.arange(low, high + width + 1, width) - 0.5


def _binned(values: np.ndarray, edges: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(edges) - 1, *quantities.shape[1:]))
    np.add.at(sums, np.searchsorted(edges, values) - 1, quantities)
    return sums


def draw_sizes(figure: Any, sums: ClusterSums) -> None:
    """Each bar is the share of the material in its clusters, so that what holds most stands highest."""
    columns = list(_LABELS)[: 1 + sums.has_molecules]
    for axes, column in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        axes.set(
            xlabel=_LABELS[column], ylabel=f"share of the clusters' {'particles' if column == 'size' else 'molecules'}"
        )
        values, counts = sums.counts(column)
        if not len(values):
            say(axes, "no clusters")
            axes.set_xticks([])
            continue
        edges = _edges(values, min(_MOST_BARS, max(30, int(counts.sum()) // 8)))
        counts, widths = _binned(values, edges, counts * values[:, None, None]), np.diff(edges)
        scale = 1 / counts.sum()
        heights, bottom = counts.sum(axis=2) * scale, np.zeros(len(widths))
        for dimension in np.flatnonzero(heights.any(axis=0)).tolist():
            top = bottom + heights[:, dimension]
            axes.stairs(top, edges, baseline=bottom, fill=True, color=COLORS[dimension], label=DIMENSIONS[dimension])
            bottom = top
        errors, seen = sums.errors_per_frame(counts.sum(axis=1)) * len(sums.window) * scale, bottom > 0
        if np.isfinite(errors).all():
            bars = np.minimum(errors, 0.9 * bottom)[seen], errors[seen]
            axes.errorbar(
                (edges[:-1] + widths / 2)[seen], bottom[seen], bars, fmt="none", ecolor="#333333", elinewidth=0.6
            )
        count_axis(axes, _LABELS[column], values[0], values[-1])
        if not style.is_wide(values[0], values[-1]):
            axes.set_xlim(max(edges[0] - 2 * widths[0], 0), edges[-1] + 2 * widths[0])
        axes.set_ylim(0, None)
    legend_beside(axes)


def draw_shapes(figure: Any, sums: ClusterSums) -> None:
    """Means over the finite clusters, in a band of their spread."""
    column = "n_molecules" if sums.has_molecules else "size"
    against = {name: np.array(values) for name, values in sums.measures_against(column).items()}
    lengths, shape = figure.subplots(1, 2)
    if not len(values := against["value"]):
        say(lengths, "no finite clusters")
        say(shape, "no finite clusters")
        return
    edges = _edges(values, 40)
    counts = _binned(values, edges, against["count"])

    def averaged(quantity: np.ndarray) -> np.ndarray:
        return _binned(values, edges, quantity * against["count"])[counts > 0] / counts[counts > 0]

    curves = [(lengths, f"lambda{k + 1}", f"λ{'₁₂₃'[k]}", PALETTE[4 + k]) for k in range(3)]
    for axes, name, label, color in [*curves, (shape, "anisotropy", "", "black")]:
        mean = averaged(against[name])
        spread = np.sqrt((averaged(against[name] ** 2 + against[f"{name}_spread"] ** 2) - mean**2).clip(0))
        axes.plot(averaged(values), mean, color=color, marker=".", linewidth=1, label=label)
        axes.fill_between(averaged(values), mean - spread, mean + spread, color=color, alpha=0.15, linewidth=0)
        count_axis(axes, _LABELS[column], values[0], values[-1])
    lengths.set(ylabel=with_unit("mean length", sums.window.provenance, "length"), ylim=(0, None))
    lengths.legend()
    shape.set(ylabel="anisotropy (0 sphere, 1 line)", ylim=(0, 1))


def draw_composition(figure: Any, window: Window) -> None:
    sums = CompositionSums(window)
    names = sorted(sums.series, key=lambda name: -sums.series[name][:2].sum())[: len(PALETTE)]
    sizes = np.unique(np.concatenate([np.empty(0, int), *(each.keys for each in sums.by_size.values())]))
    by_size, clustered = figure.subplots(1, 2)
    for color, name in zip(PALETTE, (name for name in sums.series if name in names), strict=False):
        inside, outside, _ = sums.series[name]
        with np.errstate(all="ignore"):
            if len(window) == 1:
                clustered.bar(label_of(name), inside / (inside + outside), 0.6, color=color, label=label_of(name))
            else:
                curve = style.in_blocks(window.frames["time"], inside / (inside + outside))
                clustered.plot(*curve, color=color, linewidth=1, label=label_of(name))
        if len(sizes):
            edges = _edges(sizes, 40)
            binned = {other: _binned(each.keys, edges, each.sums[0]) for other, each in sums.by_size.items()}
            total = np.sum(list(binned.values()), axis=0)
            middles = (edges[1:] + edges[:-1])[total > 0] / 2
            by_size.plot(middles, binned[name][total > 0] / total[total > 0], color=color, marker=".", linewidth=1)
            count_axis(by_size, _LABELS["size"], sizes[0], sizes[-1])
    by_size.set(ylabel="share of a cluster's particles", ylim=(-0.03, 1.03))
    clustered.set(ylabel="share of the species in clusters", ylim=(-0.03, 1.03))
    if len(window) > 1:
        style.time_axis(clustered, window)
    legend_beside(clustered)
