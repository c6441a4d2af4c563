"""What pictures of space share: the view, the box, the scale bar and the legend."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.figures.style import label_of, unit_symbol

_TILT = 0.35  # radians by which a view is off the axes, so that the box has depth


def tilted(view: np.ndarray) -> np.ndarray:
    cosine, sine = np.cos(_TILT), np.sin(_TILT)
    about_up = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    about_right = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
    return about_right @ about_up @ view


def cell_edges(cell: Cell) -> np.ndarray:
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    pairs = [(a, b) for a, b in itertools.combinations(corners, 2) if np.abs(a - b).sum() == 1]
    return cell.origin + np.array(pairs) @ cell.vectors


def scene(figure: Any, cell: Cell, view: np.ndarray) -> Axes:
    """Axes with the box in them. The rows of `view` point right, up and towards the eye."""
    axes = figure.subplots()
    axes.set_aspect("equal")
    axes.set_axis_off()
    if cell.vectors.any():
        axes.add_collection(
            LineCollection(list(cell_edges(cell) @ view[:2].T), colors="#333333", linewidths=0.8, zorder=3)
        )
    return axes


def add_scale_bar(axes: Axes, unit: str | None) -> None:
    """Below all that is drawn, of a round length near a fifth of its width."""
    axes.autoscale_view()
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    decade = 10 ** np.floor(np.log10((right - left) / 4))
    length = max(round_one * decade for round_one in (1, 2, 5) if round_one * decade <= (right - left) / 3.999)
    start, height = left + 0.045 * (right - left), bottom - 0.01 * max(right - left, top - bottom)
    axes.plot([start, start + length], [height] * 2, color="black", linewidth=2.5, solid_capstyle="butt")
    label = f"{length:g} {unit_symbol(unit)}"
    axes.annotate(label, (start + length, height), (5, 0), textcoords="offset points", va="center")


def dot(color: Any, label: str) -> Line2D:
    return Line2D([], [], color=color, marker="o", linestyle="", label=label_of(label))


def legend_below(figure: Any, handles: list[Line2D]) -> None:
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 5))
