"""The figures that a result of `network` has."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from caspa_cli.engine.networks.measure import ROLES
from caspa_cli.figures import style
from caspa_cli.figures.style import PALETTE, ROLE_COLORS, Panel, label_of, legend_beside
from caspa_cli.reports.gel import is_gelling
from caspa_cli.reports.network import degree_shares
from caspa_cli.reports.window import Window


def network_figures(window: Window) -> dict[str, Panel]:
    return {
        "roles": Panel(
            "Backbone and conductivity", 4.4 if len(window) > 1 else 1.8, partial(draw_roles, window=window)
        ),
        "degrees": Panel("Links per node", 2.2, partial(draw_degrees, window=window)),
    }


def draw_roles(figure: Any, window: Window) -> None:
    frames, n = window.frames, window.n_dimensions
    unit = window.provenance["units"]["length"]
    label = "conductivity" + f" (1/{style.unit_symbol(unit)})" * bool(unit and n == 3)
    along = {axis: frames[f"conductivity_{axis * 2}"] for axis in "xyz"[:n]}
    if len(window) == 1:
        shares, tensor = figure.subplots(1, 2)
        shares.barh(ROLES, [np.nan_to_num(frames[f"f_{role}"][0]) for role in ROLES], 0.6, color=ROLE_COLORS)
        shares.set(xlim=(0, 1), xlabel="share of the nodes")
        tensor.barh([f"along {axis}" for axis in along], [each[0] for each in along.values()], 0.6, color="#555555")
        tensor.set(xlim=(0, None), xlabel=label)
        return
    shares, tensor = figure.subplots(2, sharex=True)
    times, *layers = style.in_blocks(frames["time"], *(frames[f"f_{role}"] for role in ROLES[::-1]))
    shares.stackplot(times, np.nan_to_num(layers), labels=ROLES[::-1], colors=ROLE_COLORS[::-1], linewidth=0)
    shares.set(ylim=(0, 1), ylabel="share of the nodes")
    legend_beside(shares, shares.get_legend_handles_labels()[0][::-1])
    for (axis, values), color in zip(along.items(), PALETTE[2:], strict=False):
        tensor.plot(*style.in_blocks(frames["time"], values), color=color, linewidth=0.8, label=f"along {axis}")
    tensor.plot(*style.in_blocks(frames["time"], frames["conductivity"]), color="black", label="mean")
    tensor.set(ylim=(0, None), ylabel=label)
    legend_beside(tensor)
    style.time_axis(tensor, window)


def draw_degrees(figure: Any, window: Window) -> None:
    at_the_end = len(window) > 1 and is_gelling(window)
    axes, shares = figure.subplots(), degree_shares(window.part(slice(-1, None)) if at_the_end else window)
    width = 0.8 / max(min(len(shares), len(PALETTE)), 1)
    for k, (color, (species, own)) in enumerate(zip(PALETTE, shares.items(), strict=False)):
        axes.bar(
            np.add(own["degree"], (k + 0.5) * width - 0.4), own["share"], width, color=color, label=label_of(species)
        )
    axes.set(xlabel="links of a node" + ", at the end" * at_the_end, ylabel="share of the species")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_beside(axes)
