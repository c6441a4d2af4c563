"""What a result says over a range of time, as plain data. The modules of `text` put it into words."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from caspa_cli.reports import phases, warnings
from caspa_cli.reports.clusters import ClusterSums
from caspa_cli.reports.composition import CompositionSums
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.gel import gel_summary, is_gelling
from caspa_cli.reports.lifetimes import track_summary
from caspa_cli.reports.morphology import are_micelles, morphology
from caspa_cli.reports.window import Window
from caspa_cli.results.estimates import Estimate, estimate, ratio_estimate
from caspa_cli.results.tables import FRACTIONS

AVERAGED = ("n_clusters", "f0", "f1", "f2", "f3", "f_small", "largest_fraction", "mean_size", "weight_mean_size")
_OF_THE_SOL = ("gel_fraction", "sol_mean_size", "sol_weight_mean_size")
AVERAGED_IF_THERE = ("volume", "n_free_molecules", "n_bonds", *_OF_THE_SOL, "largest_size")
AVERAGED_OF_DOMAINS = ("n_inside", "n_outside", "volume_fraction", "area", "euler", "thickness", "spacing")
KEYS_OF_DIMENSIONS = ("finite", "cylinder", "sheet")  # as 1.0 named them
_SHOWN = ("n_clusters", "f0", "f1", "f2", "f3", "largest_fraction", "weight_mean_size")
_SHOWN_OF_DOMAINS = ("volume_fraction", "thickness", "spacing")


def mean_of(frames: np.ndarray, column: str) -> Estimate:
    return estimate(frames[column], *((0, 1) if column in FRACTIONS else (-np.inf if column == "euler" else 0,)))


def heading(window: Window) -> dict[str, Any]:
    times = window.frames["time"]
    return {
        "kind": window.tables.kind,
        "n_frames": len(window),
        "time": [float(times[0]), float(times[-1])],
        "units": window.provenance["units"],
        "n_dimensions": window.n_dimensions,
    }


def by_max_dimension(dimensions: np.ndarray) -> dict[str, Estimate]:
    return {str(d): estimate(dimensions == d, 0, 1) for d in range(4)}


def of_clusters(window: Window) -> dict[str, Any]:
    frames, sums = window.frames, ClusterSums(window)
    found = _state(window, sums)
    drifting = [name for name in AVERAGED if drifts(frames[name])]
    percolating = frames["time"][frames["max_dimension"] > 0]
    gel = gel_summary(window, sums) if is_gelling(window) else None
    if gel:
        gel["end"] = _state(last := window.part(slice(-1, None)), ClusterSums(last))
        own = warnings.of_a_gel(window)
    else:
        own = warnings.of_means([found["means"][name] for name in _SHOWN], [x for x in drifting if x in _SHOWN])
    uses_molecules = found["micelles"] or any(map(window.provenance["settings"].get, ("whole_molecules", "centers")))
    unused = () if uses_molecules else ("molecules",)
    return {
        **found,
        "first_percolation": float(percolating[0]) if len(percolating) else None,
        "tracks": track_summary(window) if "events" in window.tables.dtypes else None,
        "drifting": drifting,
        "gel": gel,
        "warnings": [*warnings.of_the_run(window, unused), *own],
    }


def _state(window: Window, sums: ClusterSums) -> dict[str, Any]:
    frames, by_number = window.frames, sums.measures_against("n_molecules")
    as_micelles = are_micelles(window, np.array(by_number["value"]), np.array(by_number["count"]))
    composition = CompositionSums(window) if "composition" in window.tables.dtypes else None
    return {
        **heading(window),
        "morphology": morphology(window, sums.shape_shares, as_micelles),
        "means": {name: mean_of(frames, name) for name in (*AVERAGED, *filter(window.has, AVERAGED_IF_THERE))},
        "frames_by_max_dimension": by_max_dimension(np.where(frames["n_clusters"] > 0, frames["max_dimension"], -1)),
        "frames_without_clusters": float((frames["n_clusters"] == 0).mean()),
        "largest_cluster": {
            KEYS_OF_DIMENSIONS[d]: {f"lambda{k + 1}": estimate(lengths[:, k], 0) for k in range(3 - d)}
            for d in range(3)
            if len(lengths := sums.largest_lengths[sums.largest_dimension == d])
        },
        "size_distribution": sums.distribution("size"),
        "aggregation_number_distribution": sums.distribution("n_molecules"),
        "micelles": _aggregates(window, sums, by_number),
        "composition": composition and composition.summary(),
        "formulas": composition and composition.formulas(),
        "correlation_length": estimate(sums.correlation_lengths(), 0),
        "min_size": window.provenance["settings"]["min_size"],
    }


def of_domains(window: Window) -> dict[str, Any]:
    means = {name: mean_of(window.frames, name) for name in AVERAGED_OF_DOMAINS}
    drifting = [name for name in means if drifts(window.frames[name])]
    shares = phases.phase_shares(window)
    of_means = warnings.of_means([means[x] for x in _SHOWN_OF_DOMAINS], [x for x in drifting if x in _SHOWN_OF_DOMAINS])
    return {
        **heading(window),
        "width": window.provenance["settings"]["width"],
        "phase": next(iter(shares)),
        "phases": shares,
        "spells": phases.phase_intervals(window),
        "means": means,
        "shapes": phases.shapes(window),
        "concentrations": phases.concentrations(window),
        "drifting": drifting,
        "warnings": [*warnings.of_the_run(window), *of_means],
    }


def _aggregates(window: Window, sums: ClusterSums, by_number: dict[str, Any]) -> dict[str, Any] | None:
    """Of the finite clusters that have a row and at least two molecules, whether or not they are micelles."""
    frames = window.frames
    if not (sums.has_molecules or (window.has("n_molecules") and frames["n_molecules"].max() > 1)):
        return None
    found = sums.aggregation_averages() | {"by_aggregation_number": by_number}
    if window.has("n_free_molecules"):
        found["free_concentration"] = estimate(frames["n_free_molecules"] / frames["volume"], 0)
        found["free_fraction"] = ratio_estimate(frames["n_free_molecules"], frames["n_molecules"], 0, 1)
    return found


def as_json(value: Any) -> Any:
    """JSON has no nan, so it becomes None."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
