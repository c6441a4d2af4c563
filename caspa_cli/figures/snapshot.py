"""A picture of one stitched frame: particles, contacts and the box."""

import itertools
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from caspa_cli.engine.cell import OPEN, make_cell
from caspa_cli.engine.connectivity import Connectivity
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.ladder import contact_batches
from caspa_cli.errors import log
from caspa_cli.figures.style import COLORS, GREY, Panel, compose, dimension_handles

MOST_LINES = 300_000
_TILT = 0.35  # radians by which the view is off the axes, so that the box has depth


def snapshot(frame: Frame, rules: Connectivity, title: str | None) -> Figure:
    lines = np.vstack([_contacts(frame, rules), _bonds(frame, rules)])
    projected = frame.positions @ _view(frame).T
    width, height = np.ptp(np.vstack([projected, _edges(frame).reshape(-1, 3) @ _view(frame).T])[:, :2], axis=0) + 1e-9
    panel = Panel("Snapshot", float(np.clip(7 * height / width, 3, 7)), lambda figure: _draw(figure, frame, lines))
    return compose([panel], title)


def _contacts(frame: Frame, rules: Connectivity) -> np.ndarray:
    """Pairs of points that touch as they are drawn."""
    reach = max([rules.cutoff or 0, *rules.pairs.values()])
    members = np.flatnonzero(frame.columns["cluster"] >= 0)
    found = [np.empty((0, 2), int)]
    if reach and not rules.centers:
        masks = {name: frame.particles.of_type(name) for pair in rules.pairs for name in pair}
        for point_of, contacts, lengths in contact_batches(frame.positions[members], make_cell(None, OPEN), reach):
            i, j = members[point_of[contacts[:, :2]]].T
            limits = np.full(len(i), rules.cutoff or 0.0)
            for (a, b), cutoff in rules.pairs.items():
                limits[masks[a][i] & masks[b][j] | masks[a][j] & masks[b][i]] = cutoff
            found.append(np.column_stack([i, j])[lengths < limits])
            if sum(map(len, found)) > MOST_LINES:
                log.info("contacts are not drawn, since there are over %s", f"{MOST_LINES:,}")
                return found[0]
    return np.vstack(found)


def _bonds(frame: Frame, rules: Connectivity) -> np.ndarray:
    """Bonds among the first copies of the points, less those that the stitching cuts."""
    bonds = frame.particles.bonds
    if bonds is None or not (rules.bonds or rules.needs_molecules or (frame.columns["cluster"] < 0).any()):
        return np.empty((0, 2), int)
    ends = bonds
    if not (rules.bonds or rules.needs_molecules):  # then they only show the molecules that were brought along
        ends = ends[(frame.columns["cluster"][ends] < 0).any(axis=1)]
    gaps = (frame.positions[ends[:, 0]] - frame.positions[ends[:, 1]]) @ np.linalg.pinv(frame.cell.vectors)
    return ends[(np.abs(gaps) < 0.5).all(axis=1)]


def _view(frame: Frame) -> np.ndarray:
    """Rows right, up and towards the eye: the points' widest axis lies across the page."""
    spans = np.ptp(frame.positions, axis=0) if len(frame.positions) else np.ones(3)
    right, up, _ = np.eye(3)[np.argsort(-spans, kind="stable")]
    cosine, sine = (np.cos(_TILT), np.sin(_TILT)) if spans.all() else (1, 0)
    about_up = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    about_right = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
    return about_right @ about_up @ np.array([right, up, np.cross(right, up)])


def _edges(frame: Frame) -> np.ndarray:
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    pairs = [(a, b) for a, b in itertools.combinations(corners, 2) if np.abs(a - b).sum() == 1]
    return frame.cell.origin + np.array(pairs) @ frame.cell.vectors


def _draw(figure: Any, frame: Frame, lines: np.ndarray) -> None:
    axes = figure.subplots()
    axes.set_aspect("equal")
    axes.set_axis_off()
    view = _view(frame)
    edges = (_edges(frame) @ view.T)[..., :2]
    axes.add_collection(LineCollection(list(edges), colors="#333333", linewidths=0.8, zorder=3))
    handles = dimension_handles([d for d in range(4) if (frame.columns["dimension"] == d).any()])
    if len(frame.positions):
        seen = frame.positions @ view.T
        nearness = (
            (seen[:, 2] - seen[:, 2].min()) / (np.ptp(seen[:, 2]) or 1) if np.ptp(seen[:, 2]) else np.ones(len(seen))
        )
        colors = np.array([to_rgb(color) for color in (*COLORS, GREY)])[frame.columns["dimension"]]
        colors = 1 - (1 - colors) * (0.4 + 0.6 * nearness[:, None])  # farther is paler
        contacts = LineCollection(list(seen[lines][..., :2]), colors=colors[lines[:, 0]], linewidths=0.3, alpha=0.5)
        contacts.set_rasterized(len(lines) > 2000)
        axes.add_collection(contacts)
        order = np.argsort(seen[:, 2])
        area = np.clip(25_000 / len(seen), 0.3, 20) * np.where(frame.columns["dimension"] < 0, 0.5, 1)[order]
        axes.scatter(*seen[order, :2].T, area, colors[order], linewidths=0, zorder=2, rasterized=len(seen) > 2000)
        if (frame.columns["dimension"] < 0).any():
            handles.append(Line2D([], [], color=GREY, marker=".", linestyle="", label="in no cluster"))
    else:
        axes.set_title("no such cluster")
    axes.autoscale_view()
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
