"""What a result says over a range of time, as plain data. `summary_text` puts it into words."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.statistics import drifts, estimate
from caspa_cli.errors import InputError
from caspa_cli.results.stored import Tables
from caspa_cli.results.tables import DIMENSIONS

AVERAGED = ("n_clusters", "f0", "f1", "f2", "f3", "f_small", "largest_fraction", "mean_size", "weight_mean_size")
SHAPES = ("spherical micelles", "worm-like micelles", "disc-like micelles", "cylinders", "lamellae", "network")
ELONGATED = 2.0  # the ratio of principal lengths from which a finite cluster is no sphere
PREVAILING, NOTABLE = 0.7, 0.15  # shares of the particles
FEW_SAMPLES = 10
_COLUMNS = ("frame", "time", "size", "fraction", "n_molecules", "dimension", "lambda1", "lambda2", "lambda3", "track")


@dataclass(frozen=True)
class Window:
    """The rows of a result within a range of time."""

    provenance: dict[str, Any]
    clusters: np.ndarray
    frames: np.ndarray
    events: np.ndarray | None

    @classmethod
    def of(cls, stored: Tables, begin: float | None, end: float | None) -> "Window":
        stored.require("analyze")
        frames = rows_within(stored, "frames", begin, end, required=True)
        events = rows_within(stored, "events", begin, end) if "events" in stored.dtypes else None
        return cls(stored.provenance, rows_within(stored, "clusters", begin, end), frames, events)


def rows_within(
    stored: Tables, table: str, begin: float | None, end: float | None, required: bool = False
) -> np.ndarray:
    rows = stored.table(table, _COLUMNS if table == "clusters" else None)
    times = rows["time"]
    if not np.isfinite(times).all():
        raise InputError(f"{stored.name}: a time in its {table} table is not a number; use the file as caspa wrote it")
    inside = (times >= (-np.inf if begin is None else begin)) & (times <= (np.inf if end is None else end))
    if required and not inside.any():
        there = f"its times run from {times.min():g} to {times.max():g}" if len(times) else "it has none at all"
        raise InputError(f"{stored.name}: no frame is in that range of time; {there}")
    return rows if inside.all() else rows[inside]


def summarise(window: Window) -> dict[str, Any]:
    frames, clusters = window.frames, window.clusters
    series = {name: frames[name] for name in AVERAGED}
    largest = clusters[np.flatnonzero(np.diff(clusters["frame"], prepend=-1))]
    means = {name: estimate(values) for name, values in series.items()}
    drifting = [name for name, values in series.items() if drifts(values)]
    percolating = frames["time"][frames["max_dimension"] > 0]
    summary = {
        "n_frames": len(frames),
        "time": [float(frames["time"][0]), float(frames["time"][-1])],
        "units": window.provenance["units"],
        "morphology": _morphology(frames, clusters),
        "means": {name: asdict(mean) for name, mean in means.items()},
        "frames_by_max_dimension": {
            str(d): asdict(estimate((frames["max_dimension"] == d) & (frames["n_clusters"] > 0))) for d in range(4)
        },
        "frames_without_clusters": float((frames["n_clusters"] == 0).mean()),
        "largest_cluster": {
            DIMENSIONS[d]: {f"lambda{k + 1}": asdict(estimate(rows[f"lambda{k + 1}"])) for k in range(3 - d)}
            for d in range(3)
            if len(rows := largest[largest["dimension"] == d])
        },
        "size_distribution": _distribution(clusters["size"], len(frames)),
        "aggregation_number_distribution": _distribution(clusters["n_molecules"], len(frames)),
        "first_percolation": float(percolating[0]) if len(percolating) else None,
        "tracks": None if window.events is None else _tracks(window, window.events),
        "drifting": drifting,
        "warnings": [],
    }
    if drifting:
        summary["warnings"].append(
            f"the range still drifts ({', '.join(drifting)}), so its means are not of equilibrium; try a later --begin"
        )
    fewest = min((mean.n_independent for mean in means.values() if mean.error > 0), default=np.inf)
    if len(frames) < FEW_SAMPLES or fewest < FEW_SAMPLES:
        summary["warnings"].append(
            f"there are fewer than {FEW_SAMPLES} independent samples, so error bars are rough and a drift may go unseen"
        )
    return summary


def _distribution(values: np.ndarray, n_frames: int) -> dict[str, list[Any]] | None:
    """The mean number of clusters a frame at each value."""
    seen, counts = np.unique(values[values > 0], return_counts=True)
    return {"value": seen.tolist(), "clusters_per_frame": (counts / n_frames).tolist()} if len(seen) else None


def _morphology(frames: np.ndarray, clusters: np.ndarray) -> dict[str, Any]:
    shortest, middle, longest = (clusters[f"lambda{k}"] for k in (1, 2, 3))
    finite = np.select([longest > ELONGATED * middle, middle > ELONGATED * shortest], [1, 2], 0)
    shape = np.where(clusters["dimension"] == 0, finite, clusters["dimension"] + 2)
    n_frames = max(1, int(np.count_nonzero(frames["n_particles"])))
    shares = dict(zip(SHAPES, (np.bincount(shape, clusters["fraction"], len(SHAPES)) / n_frames).tolist(), strict=True))
    shares["free particles"] = float(np.nansum(frames["f_small"], dtype=float) / n_frames)
    ranked = sorted(shares, key=lambda name: -shares[name])
    notable = [name for name in ranked if shares[name] >= NOTABLE]
    if not len(clusters):
        words = "no clusters"
    elif shares[ranked[0]] >= PREVAILING or len(notable) < 2:
        words = ranked[0]
    else:
        words = "a mixture of " + ", ".join(notable[:-1]) + " and " + notable[-1]
    return {"description": words, "shares": shares}


def _tracks(window: Window, events: np.ndarray) -> dict[str, Any]:
    """Lifetimes run from the event that begins a track to the one that ends it, so only tracks with both count."""
    begun = events[np.isin(events["event"], ("birth", "split"))]
    ended = events[np.isin(events["event"], ("death", "merge"))]
    _, first, last = np.intersect1d(begun["track"], ended["track"], return_indices=True)
    lifetimes = np.abs(ended["time"][last] - begun["time"][first])
    n_tracks = len(np.unique(window.clusters["track"]))
    measures: dict[str, Any] = {"mean": np.mean, "median": np.median, "max": np.max}
    return {
        "count": n_tracks,
        "events": {
            kind: int((events["event"] == kind).sum()) for kind in ("birth", "death", "merge", "split", "dimension")
        },
        "n_whole_lives": len(lifetimes),
        "lifetime": {name: float(measure(lifetimes)) for name, measure in measures.items()} if len(lifetimes) else None,
    }


def as_json(value: Any) -> Any:
    """JSON has no nan, so it becomes None."""
    if isinstance(value, dict):
        return {key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
