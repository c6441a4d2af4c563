"""What a result says over a range of time, as plain data. `summary_text` puts it into words."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from caspa_cli.reports import phases
from caspa_cli.reports.clusters import SHAPES, ClusterSums
from caspa_cli.reports.composition import CompositionSums
from caspa_cli.reports.drift import drifts
from caspa_cli.reports.gel import gel_summary, is_gelling
from caspa_cli.reports.lifetimes import track_summary
from caspa_cli.reports.window import Window
from caspa_cli.results.estimates import Estimate, estimate, ratio_estimate
from caspa_cli.results.stored import shard_warning
from caspa_cli.results.tables import DIMENSIONS, FRACTIONS

AVERAGED = ("n_clusters", "f0", "f1", "f2", "f3", "f_small", "largest_fraction", "mean_size", "weight_mean_size")
AVERAGED_IF_THERE = ("volume", "n_free_molecules", "n_bonds", "gel_fraction", "sol_mean_size", "sol_weight_mean_size")
AVERAGED_OF_DOMAINS = ("n_inside", "n_outside", "volume_fraction", "area", "euler", "thickness", "spacing")
PREVAILING, NOTABLE = 0.7, 0.15  # shares of the particles
FEW_SAMPLES = 10


def mean_of(frames: np.ndarray, column: str) -> Estimate:
    return estimate(frames[column], *((0, 1) if column in FRACTIONS else (-np.inf if column == "euler" else 0,)))


def _heading(window: Window) -> dict[str, Any]:
    times = window.frames["time"]
    return {
        "kind": window.tables.kind,
        "n_frames": len(window),
        "time": [float(times[0]), float(times[-1])],
        "units": window.provenance["units"],
        "n_dimensions": window.provenance.get("n_dimensions", 3),
    }


def of_clusters(window: Window) -> dict[str, Any]:
    frames, sums = window.frames, ClusterSums(window)
    means = {name: mean_of(frames, name) for name in (*AVERAGED, *filter(window.has, AVERAGED_IF_THERE))}
    drifting = [name for name in AVERAGED if drifts(frames[name])]
    percolating = frames["time"][frames["max_dimension"] > 0]
    gel = gel_summary(window, sums) if is_gelling(window) else None
    return {
        **_heading(window),
        "morphology": _morphology(frames, sums),
        "means": means,
        "frames_by_max_dimension": {
            str(d): estimate((frames["max_dimension"] == d) & (frames["n_clusters"] > 0), 0, 1) for d in range(4)
        },
        "frames_without_clusters": float((frames["n_clusters"] == 0).mean()),
        "largest_cluster": {
            DIMENSIONS[d]: {f"lambda{k + 1}": estimate(lengths[:, k], 0) for k in range(3 - d)}
            for d in range(3)
            if len(lengths := sums.largest_lengths[sums.largest_dimension == d])
        },
        "size_distribution": sums.distribution("size"),
        "aggregation_number_distribution": sums.distribution("n_molecules"),
        "first_percolation": float(percolating[0]) if len(percolating) else None,
        "tracks": track_summary(window) if "events" in window.tables.dtypes else None,
        "drifting": drifting,
        "micelles": _micelles(window, sums),
        "composition": CompositionSums(window).summary() if "composition" in window.tables.dtypes else None,
        "gel": gel,
        "correlation_length": estimate(sums.correlation_lengths(), 0),
        "warnings": _warnings(window, [means[name] for name in AVERAGED], () if gel else drifting, bool(gel)),
    }


def of_domains(window: Window) -> dict[str, Any]:
    means = {name: mean_of(window.frames, name) for name in AVERAGED_OF_DOMAINS}
    drifting = [name for name in means if drifts(window.frames[name])]
    shares = phases.phase_shares(window)
    return {
        **_heading(window),
        "width": window.provenance["settings"]["width"],
        "phase": next(iter(shares)),
        "phases": shares,
        "spells": phases.phase_intervals(window),
        "means": means,
        "shapes": phases.shapes(window),
        "concentrations": phases.concentrations(window),
        "drifting": drifting,
        "warnings": _warnings(window, means.values(), drifting),
    }


def _warnings(window: Window, means: Iterable[Estimate], drifting: Iterable[str], gels: bool = False) -> list[str]:
    warnings = [*filter(None, [shard_warning(window.tables)]), *window.provenance.get("guesses", {}).values()]
    if drifting:
        warnings.append(
            f"the range still drifts ({', '.join(drifting)}), so its means are not of equilibrium; try a later --begin"
        )
    fewest = min((mean.n_independent for mean in means if mean.error > 0), default=np.inf)
    if len(window) > 1 and (len(window) < FEW_SAMPLES or fewest < FEW_SAMPLES) and not gels:
        warnings.append(
            f"there are fewer than {FEW_SAMPLES} independent samples, so error bars are rough and a drift may go unseen"
        )
    return warnings


def _morphology(frames: np.ndarray, sums: ClusterSums) -> dict[str, Any]:
    n_frames = max(1, int(np.count_nonzero(frames["n_particles"])))
    shares = dict(zip(SHAPES, (sums.shape_shares / n_frames).tolist(), strict=True))
    shares["free particles"] += float(np.nansum(frames["f_small"], dtype=float) / n_frames)
    ranked = sorted(shares, key=lambda name: -shares[name])
    notable = [name for name in ranked if shares[name] >= NOTABLE]
    if not frames["n_clusters"].any():
        words = "no clusters"
    elif shares[ranked[0]] >= PREVAILING or len(notable) < 2:
        words = ranked[0]
    else:
        words = "a mixture of " + ", ".join(notable[:-1]) + " and " + notable[-1]
    return {"description": words, "shares": shares}


def _micelles(window: Window, sums: ClusterSums) -> dict[str, Any] | None:
    """A micelle is a finite cluster with a row and at least two molecules."""
    frames = window.frames
    if not (sums.has_molecules or (window.has("n_molecules") and frames["n_molecules"].max() > 1)):
        return None
    found = sums.aggregation_averages() | {"by_aggregation_number": sums.measures_against("n_molecules")}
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
