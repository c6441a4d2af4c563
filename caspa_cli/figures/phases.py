"""Domains: the phase and the measures of the inside against time, and one frame's surface."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from caspa_cli.engine.domains.measure import Domains
from caspa_cli.engine.domains.mesh import Surface
from caspa_cli.engine.domains.names import PHASES
from caspa_cli.engine.geometry.cell import OPEN, make_cell
from caspa_cli.errors import counted
from caspa_cli.figures import scene, style
from caspa_cli.figures.style import GREY, PALETTE, Panel, with_unit
from caspa_cli.reports.phases import interval_starts
from caspa_cli.reports.window import Window

_PHASE_COLORS = dict(zip(PHASES, ("#E8E8E8", *PALETTE[:6], *PALETTE[7:], GREY, "#44AA99"), strict=True))
_MOST_TRIANGLES = 400_000
_MOST_BARS = 10
_LIGHT = np.array([-0.35, 0.5, 0.79])


def domain_figures(window: Window) -> dict[str, Panel]:
    first = next(window.chunks("domains", ["shape"]))
    height = 1.2 + 0.25 * min(_MOST_BARS, int(np.sum(first[0]["shape"][first[1] == 0] != "speck")))
    return {
        "phases": Panel("Phase", 5.0, partial(draw_phases, window=window), len(window) > 1),
        "volumes": Panel("Largest domains", height, partial(draw_volumes, window=window), len(window) == 1),
    }


def draw_phases(figure: Any, window: Window) -> None:
    frames = window.frames[np.argsort(window.frames["time"], kind="stable")]
    band, *column = figure.subplots(4, sharex=True, height_ratios=[0.4, 1, 1, 1])
    edges = style.edges_around(frames["time"])
    starts = interval_starts(frames["phase"])
    spans = np.column_stack([edges[starts], np.diff(edges[[*starts, -1]])])
    present = [name for name in PHASES if name in frames["phase"][starts]]
    for name in present:
        band.broken_barh(spans[frames["phase"][starts] == name], (0, 1), color=_PHASE_COLORS[name], linewidth=0)
    band.set(yticks=[], ylim=(0, 1), ylabel="phase")
    figure.legend(handles=[Patch(color=_PHASE_COLORS[name], label=name) for name in present], loc="outside right upper")
    unit = with_unit("", window.provenance, "length").replace("simulation", "sim.")
    labels = {"euler": "Euler\ncharacteristic", "area": f"area{unit[:-1]}²)", "thickness": f"thickness{unit}"}
    times, *series = style.in_blocks(
        frames["time"], *(np.where(np.isinf(frames[n]), np.nan, frames[n]) for n in labels)
    )
    for axes, label, values in zip(column, labels.values(), series, strict=True):
        axes.plot(times, values, color="black", marker="." if len(times) < 60 else "", linewidth=1)
        axes.set_ylabel(label)
    column[0].yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    for axes, values in zip(column[1:], series[1:], strict=True):
        axes.set_ylim(0, 1.15 * np.nan_to_num(values).max() or 1)
    style.time_axis(column[-1], window)


def draw_volumes(figure: Any, window: Window) -> None:
    """For one frame, which has no time axis: the largest domains."""
    rows, places = next(window.chunks("domains", ["domain", "side", "shape", "volume", "thickness", "euler"]))
    rows = rows[places == 0]
    specks, rows = rows[rows["shape"] == "speck"], rows[rows["shape"] != "speck"][:_MOST_BARS][::-1]
    axes, whole = figure.subplots(), window.frames["volume"][0]
    names = [f"{row['domain']}: {row['shape']}, {row['side']}" for row in rows]
    bars = axes.barh(names, rows["volume"] / whole, 0.6, color=np.where(rows["side"] == "inside", PALETTE[0], GREY))
    thicknesses = [f", thickness {each:.3g}" if np.isfinite(each) else "" for each in rows["thickness"]]
    axes.bar_label(bars, [f"  Euler {euler}{more}" for euler, more in zip(rows["euler"], thicknesses, strict=True)])
    also = f"\nand {counted(len(specks), 'speck')}, with {specks['volume'].sum() / whole:.2%} of it" * bool(len(specks))
    axes.set(xlim=(0, 1.4), xticks=np.linspace(0, 1, 6), xlabel="fraction of the volume" + also)
    axes.set_title(window.frames["phase"][0])


def draw_surface(figure: Any, surface: Surface, found: Domains, flat: bool, title: str, unit: str | None) -> None:
    inside = np.flatnonzero((found.side == "inside") & (found.shape != "speck"))
    colors = np.repeat(to_rgba_array(GREY), len(found), axis=0)
    colors[inside] = np.resize(to_rgba_array([color for color in PALETTE if color != "#000000"]), (len(inside), 4))
    view = np.eye(3) if flat else scene.tilted(np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]))
    axes = scene.scene(figure, make_cell(surface.edges * [[not flat], [1], [1]], OPEN, surface.corner), view)
    corners, own = (surface.points @ view.T)[surface.triangles], colors[surface.domain]
    if flat:
        axes.add_collection(LineCollection(list(corners[:, :, :2]), colors=own, linewidths=1.2, rasterized=True))
    elif len(corners):
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        front = np.flatnonzero(normals[:, 2] * np.linalg.det(view) > 0)  # every surface is closed, and hides its back
        shown = front[_back_to_front(corners[front].mean(axis=1))]
        corners, own, normals = corners[shown], own[shown], normals[shown]
        lit = np.abs(normals @ _LIGHT) / np.linalg.norm(normals, axis=1).clip(min=1e-300)
        own[:, :3] *= (0.45 + 0.55 * lit.clip(max=1))[:, None]
        width = 0.3 if len(shown) == len(front) else 1.2
        axes.add_collection(PolyCollection(corners[:, :, :2], color=own, linewidths=width, rasterized=True))
    axes.set_title(title)
    scene.add_scale_bar(axes, unit)
    scene.legend_below(
        figure,
        [scene.dot(colors[k], f"{k}: {found.shape[k]}") for k in inside[:9]]
        + _specks(found.shape[found.side == "inside"]),
    )


def _specks(shapes: np.ndarray) -> list[Any]:
    count = int(np.count_nonzero(shapes == "speck"))
    return [scene.dot(GREY, counted(count, "speck"))] * bool(count)


def _back_to_front(centres: np.ndarray) -> np.ndarray:
    """Of very many triangles, only the foremost at each pixel."""
    order = np.argsort(-centres[:, 2], kind="stable")
    if len(order) > _MOST_TRIANGLES:
        pixels = ((centres[order, :2] - centres[:, :2].min(axis=0)) * 500 / np.ptp(centres[:, :2])).astype(int)
        order = order[np.sort(np.unique(pixels @ [1000, 1], return_index=True)[1])]
    return order[::-1]
