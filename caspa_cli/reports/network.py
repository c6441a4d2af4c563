"""What a result of `network` says over a range of time."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from caspa_cli.engine.conduction.solve import COMPONENTS
from caspa_cli.reports import warnings
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.gel import gel_point, is_gelling
from caspa_cli.reports.summary import by_max_dimension, heading
from caspa_cli.reports.window import Window
from caspa_cli.results.estimates import estimate

_SHOWN = ("f_sol", "f_dangling", "f_backbone", "conductivity")


def of_network(window: Window) -> dict[str, Any]:
    found = _state(window)
    drifting = [name for name in _SHOWN if drifts(window.frames[name])]
    gel, own = None, warnings.of_means([found["means"][name] for name in _SHOWN], drifting)
    if is_gelling(window):
        at, own = gel_point(window), warnings.of_a_gel(window)
        gel = {"time": None if at is None else window.frames["time"][at], "end": _state(window.part(slice(-1, None)))}
    return {**found, "drifting": drifting, "gel": gel, "warnings": [*warnings.of_the_run(window), *own]}


def _state(window: Window) -> dict[str, Any]:
    frames, n, settings = window.frames, window.n_dimensions, window.provenance["settings"]
    bounds: dict[str, tuple[float, ...]] = {
        name: (0, 1) if name.startswith("f_") else (0,) for name in (frames.dtype.names or ())[2:]
    }
    bounds |= {f"conductivity_{name}": (-np.inf,) for name, (i, j) in COMPONENTS.items() if i != j}
    tensor = np.zeros((3, 3))
    for name, (i, j) in COMPONENTS.items():
        tensor[i, j] = tensor[j, i] = frames[f"conductivity_{name}"].mean(dtype=float)
    values = np.linalg.eigvalsh(tensor[:n, :n])
    values[values < 1e-6 * values.sum()] = 0
    others = ("cutoff", "pairs", "hbonds", "surfaces", "whole_molecules", "centers")
    is_of_bonds = settings["bonds"] and not any(map(settings.get, others))
    with np.errstate(all="ignore"):
        moduli = np.where(frames["n_links"] > 0, n * frames["conductivity"] / frames["link_length"] ** 2, 0)
    return {
        **heading(window),
        "frames_by_max_dimension": by_max_dimension(frames["max_dimension"]),
        "means": {name: estimate(frames[name], *own) for name, own in bounds.items()},
        "principal_conductivities": values.tolist(),
        "anisotropy": 1 - values[0] / values[-1] if values[-1] else None,
        "phantom_modulus": estimate(moduli, 0) if is_of_bonds else None,
        "degrees": degree_shares(window),
    }


def degree_shares(window: Window) -> dict[str, dict[str, list[Any]]]:
    """For each species, the degrees that occur, and the share of its nodes that has each."""
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for rows, _ in window.chunks("degrees"):
        for _, species, degree, count in rows.tolist():
            counts[species][degree] += count
    return {
        species: {"degree": sorted(own), "share": [own[degree] / own.total() for degree in sorted(own)]}
        for species, own in counts.items()
    }
