"""Results that are averaged already: density profiles, and comparisons of runs."""

import itertools
from typing import Any

import numpy as np

from caspa_cli.figures.style import (
    COLORS,
    GREY,
    MARKERS,
    PALETTE,
    label_of,
    legend_beside,
    say,
    sole_figure,
    unit_symbol,
    with_unit,
)
from caspa_cli.reports.transitions import as_quantities
from caspa_cli.results.stored import Tables
from caspa_cli.results.tables import DIMENSIONS

_DISTANCES = ("from the centre", "from the axis", "from the midplane")
_LITTLE = 0.05  # of the clusters' particles; a dimension that holds less gets no panel
_BESIDE_THE_PROBABILITIES = {
    "f_backbone": "share of the nodes on the backbone",
    "conductivity": "conductivity",
    "mean_degree": "links per node",
    "gel_fraction": "gel fraction",
    "largest_fraction": "fraction in the largest cluster",
    "sol_weight_mean_size": "weight average of the sol",
    "mean_size": "mean cluster size",
    "thickness": "thickness",
    "euler": "Euler characteristic",
    "area": "area",
}


@sole_figure("profile", "Density profiles", 3.3)
def profile_figures(figure: Any, stored: Tables) -> None:
    table, provenance = stored.table("profile"), stored.provenance
    held = provenance.get("n_particles", {})
    dimensions = [
        d for d in np.unique(table["dimension"]).tolist() if held.get(str(d), 0) >= _LITTLE * sum(held.values())
    ]
    row = figure.subplots(1, len(dimensions) or 1, sharey=True, squeeze=False)[0]
    if not dimensions:
        say(row[0], "no clusters")
    names = list(dict.fromkeys(table["species"].tolist()))
    looks = dict(zip(names, itertools.cycle(itertools.product(("solid", "dashed", "dotted"), PALETTE))))
    for axes, dimension in zip(row, dimensions, strict=False):
        axes.set_title(DIMENSIONS[dimension], color=COLORS[dimension])
        for name, (dashes, color) in looks.items():
            rows = table[(table["dimension"] == dimension) & (table["species"] == name)]
            r, density, error = rows["r"], rows["density"], np.nan_to_num(rows["error"])
            axes.plot(r, density, color=color, linestyle=dashes, linewidth=1.2, label=label_of(name))
            axes.fill_between(r, density - error, density + error, color=color, alpha=0.2, linewidth=0)
        axes.set_xlim(0, r[-1] + r[0])
        axes.set_xlabel(with_unit(_DISTANCES[dimension], provenance, "length"))
    unit, power = provenance["units"]["length"], "²" if provenance.get("n_dimensions") == 2 else "³"
    row[0].set_ylabel("number density" + (f" (1/{unit_symbol(unit)}{power})" if unit else ""))
    row[0].set_ylim(0, 1.1 * np.nanmax(table["density"][np.isin(table["dimension"], dimensions)], initial=0) or None)
    if len(names) <= 30:
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(names) // 16)


@sole_figure("compare", "Comparison", 4.8)
def compare_figures(figure: Any, stored: Tables) -> None:
    table, provenance = stored.table("compare"), stored.provenance
    by, group = provenance["settings"]["by"], provenance["settings"]["group"]
    quantities = {f"p{d}": f"probability of percolating\nin {d}-d" + " or more" * (d < 3) for d in (1, 2, 3)}
    others = [
        (name, label)
        for name, label in _BESIDE_THE_PROBABILITIES.items()
        if f"{name}_error" in (table.dtype.names or ())
    ]
    quantities |= others[:3]
    along, unit = as_quantities(table[by]) or (table[by], "")
    grid = figure.subplots(2, 3, sharex=True).ravel()
    groups = list(dict.fromkeys(table[group].tolist())) if group else [None]
    for axes, (name, label) in zip(grid, quantities.items(), strict=False):
        is_share = name in ("p1", "p2", "p3") or name.endswith("fraction")
        for value, color, marker in zip(groups, itertools.cycle(PALETTE), itertools.cycle(MARKERS)):
            own = slice(None) if group is None else table[group] == value
            rows = table[own]
            y, error = rows[name], np.nan_to_num(rows[f"{name}_error"])
            bars = (np.minimum(error, y), np.minimum(error, 1 - y)) if is_share else error
            look = {"color": color, "marker": marker, "markersize": 3.5, "linewidth": 1}
            axes.errorbar(along[own], y, bars, **look, label=None if group is None else label_of(f"{group} = {value}"))
        axes.set_title(label, fontsize=9)
        if is_share:
            axes.set_ylim(-0.03, 1.03)
        if name in ("p1", "p2", "p3"):
            axes.axhline(0.5, color=GREY, linewidth=0.6)
        for each in provenance["crossings"] if len(groups) > 1 else provenance["half_points"]:
            if each["chance"] == name:
                axes.axvspan(each["value"] - each["error"], each["value"] + each["error"], color=GREY, alpha=0.35)
    for axes in grid[3:]:
        axes.set_xlabel(with_unit(by, provenance, "length") if by == "cutoff" else by + f" ({unit})" * bool(unit))
    for axes in grid[len(quantities) :]:
        axes.set_axis_off()
    legend_beside(grid[2])
