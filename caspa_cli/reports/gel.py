"""Whether a range of time is a gelation, and when it gels."""

from typing import Any

import numpy as np

from caspa_cli.reports.clusters import ClusterSums
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.window import Window


def is_gelling(window: Window) -> bool:
    """Whether bonds keep forming, or the range begins with nothing that percolates and ends in a lasting network."""
    frames = window.frames[:: np.sign(window.step)]
    if (np.diff(frames["time"]) < 0).any():  # several runs
        return False
    if (bonds := bond_counts(window))[-1] > bonds[0] and drifts(bonds):
        return True
    percolates = frames["max_dimension"] > 0
    is_network = frames["max_dimension"][-1] == len(window.tables.periodic) or window.provenance["settings"]["bonds"]
    n_changes = np.count_nonzero(np.diff(percolates))
    return bool(is_network and percolates[-1] and not percolates[0] and (n_changes == 1 or drifts(percolates)))


def gel_point(window: Window) -> int | None:
    """The place of the first frame from which something percolates to the end of the range."""
    forwards = np.arange(len(window))[:: np.sign(window.step)]
    without = np.flatnonzero(window.frames["max_dimension"][forwards] == 0)
    return int(forwards[without[-1] + 1]) if len(without) and without[-1] + 1 < len(window) else None


def gel_fractions(frames: np.ndarray) -> np.ndarray:
    return 1 - frames["f_sol"] if "f_sol" in (frames.dtype.names or ()) else frames["f1"] + frames["f2"] + frames["f3"]


def bond_counts(window: Window) -> np.ndarray:
    """In order of time; zero if bonds are not what connects."""
    name = next(filter(window.has, ("n_bonds", "n_links")), None) if window.provenance["settings"]["bonds"] else None
    return window.frames[name][:: np.sign(window.step)] if name else np.zeros(len(window), int)


def gel_summary(window: Window, sums: ClusterSums) -> dict[str, Any]:
    frames, onward = window.frames, np.sign(window.step)
    names = ("time", "time_before", "n_bonds", "n_bonds_before", "conversion", "correlation_length")
    found: dict[str, Any] = dict.fromkeys(names) | {"final_fraction": gel_fractions(frames)[::onward][-1]}
    has_bonds = window.has("n_bonds") and window.provenance["settings"]["bonds"]
    found["final_n_bonds"] = frames["n_bonds"][::onward][-1] if has_bonds else None
    if (at := gel_point(window)) is not None:
        found["correlation_length"] = sums.correlation_lengths()[at - onward]
        for name in ["time", "n_bonds"][: 1 + bool(has_bonds)]:
            found |= {name: frames[name][at], f"{name}_before": frames[name][at - onward]}
        if has_bonds and found["final_n_bonds"] > (first := frames["n_bonds"][::onward][0]):
            found["conversion"] = (found["n_bonds"] - first) / (found["final_n_bonds"] - first)
    return found
