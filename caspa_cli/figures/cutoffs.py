"""The figures that help to choose a cutoff: g(r), the sweep, and percolation probability."""

from typing import Any

import numpy as np

from caspa_cli.figures.style import COLORS, GREY, MARKERS, legend_beside, sole_figure, with_unit
from caspa_cli.reports.window import Window
from caspa_cli.results.stored import Tables
from caspa_cli.results.tables import DIMENSIONS


@sole_figure("rdf", "Radial distribution function", 3.5)
def rdf_figures(figure: Any, stored: Tables) -> None:
    table, provenance = stored.table("rdf"), stored.provenance
    axes = figure.subplots()
    axes.axhline(1, color=GREY, linewidth=0.7)
    axes.plot(table["r"], table["g"], color="black")
    if peak := provenance["first_peak"]:
        axes.axvline(peak["cutoff"], color="#555555", linestyle="dashed", label=f"suggested cutoff, {peak['cutoff']:g}")
        axes.legend()
    else:
        axes.set_title("no clear first peak")
    other = provenance["settings"]["other"]
    axes.set(xlabel=with_unit("r", provenance, "length"), ylabel=f"g(r) to {other}" if other else "g(r)")
    axes.set_xlim(0, provenance["settings"]["max_distance"])
    axes.set_ylim(bottom=0)


@sole_figure("sweep", "Fractions against the cutoff", 3.5)
def sweep_figures(figure: Any, window: Window) -> None:
    table, provenance = window.frames, window.provenance
    axes = figure.subplots()
    cutoffs = np.array(provenance["settings"]["cutoffs"])
    lines = [(f"f{d}", DIMENSIONS[d], COLORS[d], MARKERS[d], "solid") for d in range(4)]
    lines += [
        ("f_small", "too small", GREY, "x", "solid"),
        ("largest_fraction", "largest cluster", "black", "", "dashed"),
    ]
    counted = table[table["n_particles"] > 0]
    which = np.searchsorted((cutoffs[1:] + cutoffs[:-1]) / 2, counted["cutoff"])
    for column, label, color, marker, dashes in lines:
        means = np.bincount(which, counted[column], len(cutoffs)) / np.bincount(which, minlength=len(cutoffs)).clip(1)
        if means.any():
            marker = marker if len(cutoffs) < 50 else ""
            axes.plot(cutoffs, means, color=color, marker=marker, markersize=4, linestyle=dashes, label=label)
    axes.set(
        xlabel=with_unit("cutoff", provenance, "length"), ylabel="mean fraction of the particles", ylim=(-0.03, 1.03)
    )
    legend_beside(axes)


@sole_figure("thresholds", "Percolation probability", 3.5)
def thresholds_figures(figure: Any, window: Window) -> None:
    table, provenance = window.frames, window.provenance
    axes = figure.subplots()
    limit = provenance["settings"]["max_cutoff"]
    start = 0.8 * min(table["r1"].min(), limit)
    cutoffs = np.linspace(start, limit, 1500)
    for dimension, dashes in ((1, "solid"), (2, "dashed"), (3, "dashdot")):
        probability = np.searchsorted(np.sort(table[f"r{dimension}"]), cutoffs) / len(table)
        label = f"{dimension}-d" + " or more" * (dimension < 3)
        axes.plot(cutoffs, probability, color=COLORS[dimension], linestyle=dashes, label=label)
    axes.set(xlabel=with_unit("cutoff", provenance, "length"), ylabel="share of frames that percolate")
    axes.set(xlim=(start, limit), ylim=(-0.03, 1.03))
    legend_beside(axes)
