"""What a result of `domains` says over a range of time: its phases in turn, and its domains by shape."""

from collections import defaultdict
from typing import Any

import numpy as np

from caspa_cli.reports.window import Window, add_by_frame
from caspa_cli.results.estimates import estimate, ratio_estimate

_MEASURES = ("volume", "area", "thickness", "euler")
_OF_TRANSPORT = ("tortuosity", "neck")
_FOR_MOLECULES = ("n_molecules", "smooth_area")


def phase_shares(window: Window) -> dict[str, Any]:
    phases = window.frames["phase"]
    names, counts = np.unique(phases, return_counts=True)
    return {name: estimate(phases == name, 0, 1) for name in names[np.argsort(-counts, kind="stable")].tolist()}


def interval_starts(phases: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.append(True, phases[1:] != phases[:-1]))


def phase_intervals(window: Window) -> list[dict[str, Any]]:
    """Each interval of frames with one phase, in order of time."""
    frames = window.frames[:: np.sign(window.step)]
    times = frames["time"]
    starts = interval_starts(frames["phase"])
    return [
        {"phase": frames["phase"][start], "time": [times[start], times[end - 1]], "n_frames": end - start}
        for start, end in zip(starts, [*starts[1:], len(frames)], strict=True)
    ]


def shapes(window: Window) -> list[dict[str, Any]]:
    """For each side and shape, the count per frame and the means over such domains. The inside comes first."""
    columns = [*_MEASURES, *_OF_TRANSPORT * bool(window.provenance["settings"].get("transport"))]
    columns += _FOR_MOLECULES * window.has("n_molecules")
    sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros((1 + len(columns), len(window))))
    for rows, places in window.chunks("domains", ["side", "shape", *columns]):
        for side, shape in set(rows[["side", "shape"]].tolist()):
            own = (rows["side"] == side) & (rows["shape"] == shape)
            for totals, values in zip(sums[side, shape], (None, *(rows[name][own] for name in columns)), strict=True):
                add_by_frame(totals, places[own], values)
    found = []
    for side, shape in sorted(sums, key=lambda key: (key[0], -sums[key][1].sum(), key[1])):
        counts, *totals = sums[side, shape]
        means = {
            name: ratio_estimate(total, counts) if np.isfinite(total).all() else estimate(np.empty(0))
            for name, total in zip(columns, totals, strict=True)
        }
        if means.pop("smooth_area", None) and side == "inside" and totals[-2].any():
            means["area_per_molecule"] = ratio_estimate(totals[-1], totals[-2])
        found.append({"side": side, "shape": shape, "count": estimate(counts, 0), **means})
    return found


def concentrations(window: Window) -> dict[str, Any] | None:
    """Of the selected particles in the cores of each side, and of their molecules."""
    if not window.has("density_inside"):
        return None
    frames = window.frames
    with np.errstate(all="ignore"):
        per_particle = np.where(frames["n_molecules"] > 1, frames["n_molecules"] / frames["n_particles"], np.nan)
    return {
        side: {"particles": estimate(density, 0), "molecules": estimate(density * per_particle, 0)}
        for side in ("inside", "outside")
        for density in [frames[f"density_{side}"]]
    }
