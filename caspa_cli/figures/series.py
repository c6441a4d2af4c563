"""Clusters against time: lengths, fractions, and the growth of a gel. One frame is drawn against size instead."""

from collections import defaultdict
from typing import Any

import numpy as np

from caspa_cli.figures import style
from caspa_cli.figures.style import COLORS, GREY, Scatter, legend_beside, points, say, time_axis, with_unit
from caspa_cli.reports.gel import gel_fractions, gel_point
from caspa_cli.reports.window import Window
from caspa_cli.results.tables import DIMENSIONS


def _scatters(window: Window, columns: list[str]) -> dict[int, dict[str, Scatter]]:
    """For each dimension that occurs, the finite values of each column."""
    along = "time" if len(window) > 1 else "size"
    found: dict[int, dict[str, Scatter]] = defaultdict(lambda: defaultdict(Scatter))
    for rows, _ in window.chunks("clusters", [along, "dimension", *columns]):
        for dimension in np.unique(rows["dimension"]).tolist():
            own = rows[rows["dimension"] == dimension]
            for name in columns:
                shown = own[np.isfinite(own[name])]
                found[dimension][name].add(shown[along], shown[name])
    return dict(sorted(found.items()))


def draw_lengths(figure: Any, window: Window) -> None:
    """A column for each dimension that occurs, a row for each length, a point per cluster."""
    names = [f"lambda{k}" for k in (1, 2, 3)]
    groups = _scatters(window, names) or {0: {}}
    grid = figure.subplots(3, len(groups), sharex="all" if len(window) > 1 else "col", squeeze=False)
    for column, (dimension, scatters) in zip(grid.T, groups.items(), strict=True):
        column[0].set_title(DIMENSIONS[dimension], color=COLORS[dimension])
        for k, axes in enumerate(column):
            if k >= 3 - dimension or not scatters:
                say(axes, "infinite" if scatters else "no clusters")
                continue
            points(axes, scatters[names[k]], dimension)
            axes.set_ylim(0, 1.08 * scatters[names[k]].points()[1].max() or 1)
        if len(window) > 1:
            time_axis(column[-1], window)
        elif scatters and len(sizes := scatters["lambda1"].points()[0]):
            style.count_axis(column[-1], "size (particles)", sizes.min(), sizes.max())
        else:
            column[-1].set_xticks([])
    for subscript, axes in zip("₁₂₃", grid[:, 0], strict=True):
        axes.set_ylabel(with_unit(f"λ{subscript}", window.provenance, "length"))


def draw_fractions(figure: Any, window: Window) -> None:
    frames = window.frames
    layers = [(f"f{d}", DIMENSIONS[d], COLORS[d]) for d in range(4) if frames[f"n{d}"].any()]
    layers.append(("f_small", "too small", GREY))
    if len(window) == 1:
        axes = figure.subplots()
        names, labels, colors = zip(*layers[::-1], strict=True)
        axes.bar_label(
            axes.barh(labels, [np.nan_to_num(frames[name][0]) for name in names], 0.6, color=list(colors)),
            fmt=" {:.3g}",
        )
        axes.set(xlim=(0, 1.08), xlabel="fraction of the particles")
        return
    each, total = figure.subplots(2, sharex=True)
    groups = _scatters(window, ["fraction"])
    for dimension, scatters in groups.items():
        points(each, scatters["fraction"], dimension)
    highest = float(frames["largest_fraction"].max())
    top = 1 if highest > 0.3 or not highest else 1.1 * highest  # many small clusters would lie on the axis
    each.set(ylim=(-0.03 * top, 1.03 * top), ylabel="fraction in each cluster")
    legend_beside(each, style.dimension_handles(list(groups)))
    if not groups:
        say(each, "no clusters")

    times, *shares = style.in_blocks(frames["time"], *(frames[name] for name, _, _ in layers))
    bottom = np.zeros(len(times))
    for (_, label, color), share in zip(layers, np.nan_to_num(shares), strict=True):
        total.stairs(bottom + share, style.edges_around(times), baseline=bottom, fill=True, color=color, label=label)
        bottom = bottom + share
    total.set(ylim=(0, 1), ylabel="fraction by dimension")
    legend_beside(total)
    time_axis(total, window)


def draw_gel(figure: Any, window: Window) -> None:
    frames = window.frames
    curves = {"gel fraction": gel_fractions(frames)}
    if window.has("sol_weight_mean_size"):
        curves["weight average of\nthe sol (particles)"] = frames["sol_weight_mean_size"]
        curves |= {"bonds": frames["n_bonds"]} if np.ptp(frames["n_bonds"]) else {}
    column = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    times, *series = style.in_blocks(frames["time"], *curves.values())
    at = gel_point(window)
    for axes, label, values in zip(column, curves, series, strict=True):
        axes.plot(times, values, color="black", marker="." if len(times) < 60 else "", linewidth=1)
        axes.set_ylabel(label)
        if at is not None:
            time = frames["time"][at]
            axes.axvline(time, color=COLORS[3], linestyle="dashed", linewidth=1, label=f"gel time, {time:g}")
    column[0].set_ylim(-0.03, 1.03)
    if len(series) > 1 and np.nan_to_num(series[1]).max() > 20:
        style.logarithmic_y(column[1])
    legend_beside(column[0])
    time_axis(column[-1], window)
