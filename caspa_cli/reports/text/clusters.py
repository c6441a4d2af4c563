"""The summary of `analyze` in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from caspa_cli.reports.summary import KEYS_OF_DIMENSIONS
from caspa_cli.reports.text.sections import (
    DIRECTIONS,
    Rows,
    Section,
    Summary,
    answer,
    concentration,
    share,
    span,
    title_of_means,
    unit,
    with_error,
)
from caspa_cli.results.tables import DIMENSIONS

_MEANINGS = {
    "f0": "fraction in finite clusters with a row",
    **{f"f{d}": f"fraction that percolates in {d}-d" for d in (1, 2, 3)},
    "f_small": "fraction in clusters too small for a row",
    "largest_fraction": "fraction in the largest",
    "sol_mean_size": "all finite clusters, number average",
    "sol_weight_mean_size": "all finite clusters, weight average",
}
_MOST_FORMULAS = 40


def sections(summary: Summary) -> Iterator[Section]:
    gel = summary["gel"]
    state = gel["end"] if gel else summary
    by_dimension = {int(d): each for d, each in state["frames_by_max_dimension"].items()}
    rows = [span(summary)]
    if gel:
        rows += _gel(gel, summary)
    elif summary["first_percolation"] is not None:
        varying = {d: each for d, each in by_dimension.items() if d and 0 < each["mean"] < 1}
        rows += [(f"frames that percolate in {DIRECTIONS[d]}", share(each)) for d, each in varying.items()]
        if "gel_fraction" in summary["means"]:
            rows.append(("fraction of the particles that percolates", share(summary["means"]["gel_fraction"])))
    n_main = len(rows) - bool(gel and gel["correlation_length"])
    if summary["first_percolation"] is not None and summary["n_frames"] > 1:
        rows.append(("first percolation in the range", f"{summary['first_percolation']:g}{unit(summary, 'time')}"))
    yield Section(answer(summary), rows, n_main)
    yield _clusters(state, "Morphology" + " at the end" * bool(gel))
    if state["micelles"]:
        yield from _aggregates(state)
    if state["formulas"]:
        rows = [(name, f"{count:.4g}") for name, count in state["formulas"].items()]
        yield Section("Small clusters by formula" + ", per frame" * (not gel), rows[:_MOST_FORMULAS], 6)
    if summary["n_frames"] > 1 and summary["tracks"]:
        yield _tracks(summary["tracks"], unit(summary, "time"))
    yield from _details(state)


def _gel(gel: dict[str, Any], summary: Summary) -> Rows:
    rows = [("gel time", "not within the range")]
    if gel["time"] is not None:
        rows = [("gel time", f"{gel['time']:g}{unit(summary, 'time')} (not yet at {gel['time_before']:g})")]
    if gel["n_bonds"] is not None:
        rows.append(("bonds at the gel time", f"{gel['n_bonds']} (a frame earlier, {gel['n_bonds_before']})"))
    if gel["conversion"] is not None:
        rows.append(("conversion then, of the bonds that form", f"{gel['conversion']:.3f}"))
    if gel["final_n_bonds"] is not None:
        rows.append(("bonds at the end", str(gel["final_n_bonds"])))
    rows.append(
        ("gel fraction at the end", "none" if gel["final_fraction"] is None else f"{gel['final_fraction']:.3f}")
    )
    if gel["correlation_length"]:
        rows.append(("correlation length before the gel time", f"{gel['correlation_length']:.3g}{unit(summary)}"))
    return rows


def _clusters(state: Summary, title: str) -> Section:
    means, shares = state["means"], state["frames_by_max_dimension"]
    rows = [(f"clusters of {state['min_size']} or more", with_error(means["n_clusters"]))]
    if means["n_clusters"]["mean"]:
        rows.append(("particles in the largest", with_error(means["largest_size"])))
    if means["n_clusters"]["mean"] > 1:
        rows.append(("size, number average", with_error(means["mean_size"])))
        rows.append(("size, weight average", with_error(means["weight_mean_size"])))
    lengths = {
        d: [
            (f"{name} of the largest" + f", in {d}-d" * bool(d), with_error(mean) + unit(state))
            for name, mean in list(state["largest_cluster"].get(key, {}).items())[3 - state["n_dimensions"] :]
        ]
        for d, key in enumerate(KEYS_OF_DIMENSIONS)
    }
    usual = max(range(4), key=lambda d: shares[str(d)]["mean"])
    n_main = len(rows := rows + lengths.pop(usual, []))
    rows += [row for own in lengths.values() for row in own]
    rows += [
        (name, f"{own:.1%} of the particles") for name, own in state["morphology"]["shares"].items() if own >= 5e-4
    ]
    return Section(f"{title}: {state['morphology']['description']}", rows, n_main)


def _aggregates(state: Summary) -> Iterator[Section]:
    found = state["micelles"]
    averages = {kind: found[f"{kind}_average"] for kind in ("number", "weight")}
    rows = [(f"aggregation number, {kind} average", with_error(x)) for kind, x in averages.items() if x["mean"]]
    if "free_fraction" in found:
        rows.append(("share of molecules that are free", share(found["free_fraction"])))
        rows.append(("their concentration", concentration(state, found["free_concentration"])))
    yield Section("Micelles" if state["morphology"]["are_micelles"] else "Molecules in finite clusters", rows, 4)
    against = {name: np.array(values) for name, values in found["by_aggregation_number"].items()}
    names = ("lambda1", "lambda2", "lambda3", "anisotropy")[3 - state["n_dimensions"] :]
    rows = [
        (label, "  ".join(f"{np.average(against[name][own], weights=against['count'][own]):.3f}" for name in names))
        for label, own in (_binned(against["value"].tolist()) if len(against["value"]) else ())
    ]
    yield Section(f"Mean {', '.join(names)}, by aggregation number", rows)


def _tracks(tracks: dict[str, Any], time: str) -> Section:
    rows = []
    if lifetime := tracks["lifetime"]:
        median = "not reached" if lifetime["median"] is None else f"{lifetime['median']:.4g}{time}"
        rows.append(("mean lifetime", "at least " * lifetime["is_lower_bound"] + with_error(lifetime) + time))
        rows += [("median lifetime", median), ("longest whole life", f"{lifetime['max']:.4g}{time}")]
    rows += [("tracks", str(tracks["count"])), *((f"{kind} events", str(n)) for kind, n in tracks["events"].items())]
    rows.append(("tracks that begin and end in the range", str(tracks["n_whole_lives"])))
    rows.append(("tracks that begin in it and outlast it", str(tracks["n_outlasting"])))
    return Section("Tracks", rows, 1)


def _details(state: Summary) -> Iterator[Section]:
    rows = [
        (f"{meaning} ({name})", share(mean) if "fraction" in meaning else with_error(mean))
        for name, meaning in _MEANINGS.items()
        if (mean := state["means"].get(name))
    ]
    if state["correlation_length"]["mean"] is not None:
        rows.append(
            ("correlation length of the finite clusters", with_error(state["correlation_length"]) + unit(state))
        )
    yield Section(title_of_means(state), rows)
    if state["n_frames"] > 1:
        rows = [(DIMENSIONS[int(d)], share(each)) for d, each in state["frames_by_max_dimension"].items()]
        empty = state["frames_without_clusters"]
        yield Section("Share of frames by highest dimension", rows + [("no cluster", f"{empty:.3g}")] * (empty > 0))
    for key in ("size", "aggregation_number"):
        if distribution := state[f"{key}_distribution"]:
            yield Section(f"Clusters per frame, by {key.replace('_', ' ')}", _distribution(distribution))
    of_species = {"share_of_clusters": "Share of the clusters' particles"}
    if state["means"]["f_small"]["mean"]:  # or it is 1 for all
        of_species["share_clustered"] = f"Share of each species in clusters of {state['min_size']} or more"
    for key, title in of_species.items():
        yield Section(title, [(name, share(own[key])) for name, own in (state["composition"] or {}).items()])


def _binned(values: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    """At most 16 ranges, each with a mask of its values: even ones, or doubling ones if the values span widely."""
    numbers = np.array(values)
    is_wide = numbers[-1] > 64 * numbers[0] and len(numbers) > 16
    width = -(-(numbers[-1] - numbers[0] + 1) // 16)
    bins = (
        np.log2(numbers).astype(int) if is_wide else numbers if len(numbers) <= 16 else (numbers - numbers[0]) // width
    )
    for number in np.unique(bins):
        inside = numbers[bins == number]
        yield f"{inside[0]} to {inside[-1]}" if len(inside) > 1 else str(inside[0]), bins == number


def _distribution(distribution: dict[str, Any]) -> Rows:
    counts, errors = np.array(distribution["clusters_per_frame"]), np.array(distribution["error"], float)
    return [
        (label, with_error({"mean": counts[own].sum(), "error": np.nan_to_num(np.linalg.norm(errors[own])), "low": 0}))
        for label, own in _binned(distribution["value"])
    ]
