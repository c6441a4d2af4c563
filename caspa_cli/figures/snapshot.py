"""A picture of one stitched frame: particles, contacts and the box."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import OPEN
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.rules import Rules, sites_of
from caspa_cli.engine.networks.measure import ROLES
from caspa_cli.engine.species import species_of
from caspa_cli.errors import log
from caspa_cli.figures.scene import add_scale_bar, cell_edges, dot, legend_below, scene, tilted
from caspa_cli.figures.style import COLORS, GREY, PALETTE, ROLE_COLORS, Panel, compose, dimension_handles
from caspa_cli.results.tables import DIMENSIONS

MOST_LINES = 300_000


def snapshot(
    frame: Frame,
    rules: Rules,
    links: np.ndarray | None,
    axes: np.ndarray,
    dimension: int,
    color: str | None,
    view: str | None,
    title: str,
) -> Figure:
    """`axes` and `dimension` are those of the largest cluster. `links` are given if distances do not tell them."""
    lines = np.vstack([_contacts(frame, rules), _bonds(frame, rules)]) if links is None else links[:MOST_LINES]
    turn = _view(frame, axes, dimension, view)
    width, height = (
        np.ptp(np.vstack([frame.positions, cell_edges(frame.cell).reshape(-1, 3)]) @ turn[:2].T, axis=0) + 1e-9
    )
    draw = partial(_draw, frame=frame, lines=lines, view=turn, color=color)
    return compose([Panel("Snapshot", float(np.clip(7 * height / width + 0.6, 2.5, 7)), draw)], title)


def _contacts(frame: Frame, rules: Rules) -> np.ndarray:
    """Pairs of points that touch as they are drawn."""
    members = np.flatnonzero(frame.columns["cluster"] >= 0)
    found = [np.empty((0, 2), int)]
    if (rules.cutoff or rules.pairs) and not rules.centers:
        drawn = Frame(frame.positions, frame.particles, periodic=OPEN, selected=members)
        for pairs, _ in contact_links(sites_of(drawn, Rules(rules.cutoff, rules.pairs))):
            found.append(members[pairs])
            if sum(map(len, found)) > MOST_LINES:
                log.info("contacts are not drawn, since there are over %s", f"{MOST_LINES:,}")
                return found[0]
    return np.vstack(found)


def _bonds(frame: Frame, rules: Rules) -> np.ndarray:
    """Bonds among the first copies of the points, less those that the stitching cuts."""
    bonds = frame.particles.bonds
    if bonds is None or not (rules.bonds or rules.needs_molecules or (frame.columns["cluster"] < 0).any()):
        return np.empty((0, 2), int)
    ends = bonds
    if not (rules.bonds or rules.needs_molecules):  # then they only show the molecules that were brought along
        ends = ends[(frame.columns["cluster"][ends] < 0).any(axis=1)]
    gaps = (frame.positions[ends[:, 0]] - frame.positions[ends[:, 1]]) @ np.linalg.pinv(frame.cell.vectors)
    return ends[(np.abs(gaps) < 0.5).all(axis=1)]


def _view(frame: Frame, axes: np.ndarray, dimension: int, view: str | None) -> np.ndarray:
    """Rows right, up and towards the eye. A cluster's own axis is a sheet's normal, and otherwise its longest."""
    if view in ("x", "y", "z"):
        return np.roll(np.eye(3), -1 - "xyz".index(view), axis=0)
    if frame.n_dimensions == 2 and view is None:
        return np.eye(3)
    if view or dimension == 2:
        if dimension == 2:
            along_cell = frame.cell.vectors - np.outer(frame.cell.vectors @ axes[0], axes[0])
            in_plane = along_cell[np.linalg.norm(along_cell, axis=1).argmax()]
            in_plane /= np.linalg.norm(in_plane)
            right, up = in_plane, np.cross(axes[0], in_plane) if view == "along" else axes[0]
        else:
            right, up = (axes[1], axes[0]) if view == "along" else (axes[2], axes[1])
        return np.array([right, up, np.cross(right, up)])
    spans = np.ptp(frame.positions, axis=0) if len(frame.positions) else np.ones(3)
    right, up, _ = np.eye(3)[np.argsort(-spans, kind="stable")]
    upright = np.array([right, up, np.cross(right, up)])
    return tilted(upright) if spans.all() else upright


def _colors(frame: Frame, color: str | None) -> tuple[np.ndarray, list[Line2D]]:
    """A colour for each point, and the legend. What was brought along has its cluster's, paler."""
    cluster, dimension, owner = (frame.columns[name] for name in ("cluster", "dimension", "with_cluster"))
    color = color or (
        "cluster" if "track" in frame.columns or len(np.unique(cluster[dimension > 0])) > 1 else "dimension"
    )
    if color == "role":
        colors = np.array([to_rgb(each) for each in ROLE_COLORS])[frame.columns["role"].clip(0)]
        return colors, [dot(*each) for each in zip(ROLE_COLORS[::-1], ROLES[::-1], strict=True)]
    if color == "type":
        species = species_of(frame.particles, "name" if "types" in frame.particles.guesses else "type")
        present, codes = np.unique(species.codes, return_inverse=True)
        names = [species.names[code] for code in present]
        return _from_palette(codes), [dot(PALETTE[k], name) for k, name in enumerate(names[: len(PALETTE)])]
    dimension_of = np.full(cluster.max(initial=-1) + 2, -1)
    dimension_of[cluster] = dimension
    if color == "dimension":
        colors = np.array([to_rgb(each) for each in (*COLORS, GREY)])[dimension_of[owner]]
        handles = dimension_handles([d for d in range(4) if (dimension == d).any()])
    else:
        ranks = np.unique(cluster[cluster >= 0])
        numbers, hues = np.zeros((2, len(dimension_of)), int)
        numbers[cluster] = frame.columns.get("track", cluster)
        hues[ranks] = numbers[ranks] if "track" in frame.columns else np.arange(len(ranks))
        colors = np.where(owner[:, None] < 0, to_rgb(GREY), _from_palette(hues[owner]))
        labelled = ranks if len(ranks) <= len(PALETTE) else ()
        handles = [
            dot(PALETTE[hues[k] % len(PALETTE)], f"{numbers[k]}: {DIMENSIONS[dimension_of[k]]}") for k in labelled
        ]
    is_brought = (cluster < 0) & (owner >= 0)
    colors[is_brought] = 1 - 0.45 * (1 - colors[is_brought])
    return colors, handles + [dot(GREY, "in no cluster")] * bool((owner < 0).any())


def _from_palette(numbers: np.ndarray) -> np.ndarray:
    return np.array([to_rgb(each) for each in PALETTE])[numbers % len(PALETTE)]


def _draw(figure: Any, frame: Frame, lines: np.ndarray, view: np.ndarray, color: str | None) -> None:
    axes = scene(figure, frame.cell, view)
    if len(frame.positions):
        seen = frame.positions @ view.T
        depth = np.ptp(seen[:, 2])
        nearness = (seen[:, 2] - seen[:, 2].min()) / depth if depth > 1e-9 * np.ptp(seen) else np.ones(len(seen))
        colors, handles = _colors(frame, color)
        colors = 1 - (1 - colors) * (0.45 + 0.55 * nearness[:, None])  # farther is paler
        role = frame.columns.get("role", np.zeros(len(seen), int))
        lines = lines[np.argsort(role[lines].min(axis=1), kind="stable")]
        fainter = lines[np.arange(len(lines)), role[lines].argmin(axis=1)]
        widths, alpha = (np.array([0.3, 0.6, 1.3])[role[fainter].clip(0)], 1) if color == "role" else (0.3, 0.5)
        contacts = LineCollection(list(seen[lines][..., :2]), colors=colors[fainter], linewidths=widths, alpha=alpha)
        contacts.set_rasterized(len(lines) > 2000)
        axes.add_collection(contacts)
        order = np.lexsort((seen[:, 2], role))
        scales = np.where(role == 2, 0.5, 0.2) if color == "role" else np.where(frame.columns["cluster"] < 0, 0.5, 1)
        area = np.clip(25_000 / len(seen), 0.3, 20) * scales[order]
        axes.scatter(
            seen[order, 0], seen[order, 1], area, colors[order], linewidths=0, zorder=2, rasterized=len(seen) > 2000
        )
        legend_below(figure, handles)
    else:
        axes.set_title("no such cluster")
    add_scale_bar(axes, frame.unit)
