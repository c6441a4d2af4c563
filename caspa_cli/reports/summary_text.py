"""The summary in words, as sections that both the terminal and the report show."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from caspa_cli.results.estimates import FEWEST_FRAMES
from caspa_cli.results.tables import DIMENSIONS

Section = tuple[str, list[tuple[str, str]]]
Summary = dict[str, Any]

_MEANINGS = {
    "n_clusters": "clusters",
    **{
        f"f{d}": f"fraction in {name} clusters" if d == 0 else f"fraction in {name}s"
        for d, name in enumerate(DIMENSIONS)
    },
    "f_small": "fraction left out as small",
    "largest_fraction": "fraction in the largest",
    "mean_size": "size, number average",
    "weight_mean_size": "size, weight average",
    "gel_fraction": "fraction that percolates",
    "sol_mean_size": "all finite clusters, number average",
    "sol_weight_mean_size": "all finite clusters, weight average",
}
_OF_THE_INSIDE = {
    "n_inside": "domains inside",
    "n_outside": "domains outside",
    "volume_fraction": "fraction of the volume inside",
    "area": "area",
    "euler": "Euler characteristic",
    "thickness": "thickness",
    "spacing": "spacing",
    "n_molecules": "molecules",
    "area_per_molecule": "area per molecule",
}
_OF_SPECIES = {
    "share_of_clusters": "Share of the clusters' particles",
    "share_clustered": "Share of each species that is in clusters",
}
_AVOGADRO = 6.02214076e23
_LITRES = {"A": 1e-27, "nm": 1e-24}  # in a cube of that side


def with_error(estimate: dict[str, Any], factor: float = 1, highest: float = math.inf) -> str:
    """An error bar that would pass the quantity's bounds is given as a range."""
    if estimate["mean"] is None:
        return "none"
    mean, error = factor * estimate["mean"], factor * (estimate["error"] or 0)
    if not error > 1e-7 * abs(mean):
        return f"{mean:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if (mean < error and estimate.get("low") == 0) or mean + error > highest:
        return f"{mean:.{decimals}f} ({max(mean - error, 0):.{decimals}f} to {min(mean + error, highest):.{decimals}f})"
    return f"{mean:.{decimals}f} +/- {error:.{decimals}f}"


def _share(estimate: dict[str, Any]) -> str:
    return with_error(estimate, highest=1)


def _unit(summary: Summary, kind: str) -> str:
    return f" {summary['units'][kind]}" if summary["units"][kind] else ""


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


def _distribution(distribution: dict[str, Any]) -> list[tuple[str, str]]:
    counts, errors = np.array(distribution["clusters_per_frame"]), np.array(distribution["error"], float)
    return [
        (span, with_error({"mean": counts[own].sum(), "error": np.nan_to_num(np.linalg.norm(errors[own])), "low": 0}))
        for span, own in _binned(distribution["value"])
    ]


def _range(summary: Summary) -> list[tuple[str, str]]:
    begin, end = summary["time"]
    span = f"{begin:g}" if summary["n_frames"] == 1 else f"{begin:g} to {end:g}"
    return [("frames", str(summary["n_frames"])), ("time", span + _unit(summary, "time"))]


def _title_of_means(summary: Summary) -> str:
    if summary["n_frames"] < FEWEST_FRAMES:
        return "Values" if summary["n_frames"] == 1 else "Means, of too few frames for error bars"
    return "Means, with 68% error bars"


def of_clusters(summary: Summary) -> Iterator[Section]:
    length, time, first = _unit(summary, "length"), _unit(summary, "time"), summary["first_percolation"]
    several = summary["n_frames"] > 1
    percolation = ("first percolation in the range", "none" if first is None else f"{first:g}{time}")
    yield "Range", _range(summary) + [percolation] * several
    shares = [
        (name, f"{share:.1%} of the particles")
        for name, share in summary["morphology"]["shares"].items()
        if share >= 0.0005
    ]
    note = ("names go by dimension and lengths alone", "for phases, see caspa domains")
    yield f"Morphology: {summary['morphology']['description']}", [*shares, note]
    if summary["gel"]:
        yield "Gel", _gel(summary["gel"], length, time)
    means = [
        (f"{meaning} ({name})", _share(mean) if "fraction" in meaning else with_error(mean))
        for name, meaning in _MEANINGS.items()
        if (mean := summary["means"].get(name))
    ]
    if summary["correlation_length"]["mean"] is not None:
        means.append(("correlation length of the finite clusters", with_error(summary["correlation_length"]) + length))
    yield _title_of_means(summary), means
    if several:
        rows = [
            (f"{d} ({DIMENSIONS[int(d)]})", _share(share)) for d, share in summary["frames_by_max_dimension"].items()
        ]
        empty = summary["frames_without_clusters"]
        yield "Share of frames by highest dimension", rows + [("no cluster", f"{empty:.3g}")] * (empty > 0)
    yield (
        "Lengths of the largest cluster",
        [
            (f"{name}, as a {kind}" if kind != "finite" else f"{name}, when finite", with_error(mean) + length)
            for kind, lengths in summary["largest_cluster"].items()
            for name, mean in lengths.items()
        ],
    )
    if summary["micelles"]:
        yield from _micelles(summary["micelles"], summary["units"]["length"])
    for key, title in (("size", "size"), ("aggregation_number", "aggregation number")):
        if distribution := summary[f"{key}_distribution"]:
            yield f"Clusters per frame, by {title}", _distribution(distribution)
    if composition := summary["composition"]:
        for key, title in _OF_SPECIES.items():
            yield title, [(name, _share(own[key])) for name, own in composition.items()]
    if several and summary["tracks"]:
        yield "Tracks", _tracks(summary["tracks"], time)


def _gel(gel: dict[str, Any], length: str, time: str) -> list[tuple[str, str]]:
    rows = [("gel time", "not within the range")]
    if gel["time"] is not None:
        rows = [("gel time", f"{gel['time']:g}{time} (not yet at {gel['time_before']:g})")]
    if gel["n_bonds"] is not None:
        rows.append(("bonds at the gel time", f"{gel['n_bonds']} (a frame earlier, {gel['n_bonds_before']})"))
    if gel["correlation_length"] is not None:
        rows.append(("correlation length a frame earlier", f"{gel['correlation_length']:.3g}{length}"))
    final = "none" if gel["final_fraction"] is None else f"{gel['final_fraction']:.3f}"
    return [*rows, ("gel fraction at the end", final), ("the means below", "span the gelation")]


def _micelles(micelles: dict[str, Any], unit: str | None) -> Iterator[Section]:
    rows = [
        (f"aggregation number, {kind} average", with_error(micelles[f"{kind}_average"]))
        for kind in ("number", "weight")
    ]
    if "free_fraction" in micelles:
        rows.append(("share of molecules that are free", _share(micelles["free_fraction"])))
        free = micelles["free_concentration"]
        rows.append(("free molecules per volume", with_error(free) + (f" /{unit}^3" if unit else "")))
        if unit and free["mean"] is not None:
            rows.append(("their concentration", with_error(free, 1e3 / (_AVOGADRO * _LITRES[unit])) + " mmol/L"))
    yield "Micelles: finite clusters of two molecules or more", rows
    against = {name: np.array(values) for name, values in micelles["by_aggregation_number"].items()}
    if len(against["value"]):
        names = ("lambda1", "lambda2", "lambda3", "anisotropy")
        yield (
            "Mean lambda1, lambda2, lambda3 and anisotropy, by aggregation number",
            [
                (
                    span,
                    "  ".join(f"{np.average(against[name][own], weights=against['count'][own]):.3f}" for name in names),
                )
                for span, own in _binned(against["value"].tolist())
            ],
        )


def _tracks(tracks: dict[str, Any], time: str) -> list[tuple[str, str]]:
    rows = [("tracks", str(tracks["count"])), *((f"{kind} events", str(n)) for kind, n in tracks["events"].items())]
    rows.append(("tracks that begin and end in the range", str(tracks["n_whole_lives"])))
    rows.append(("tracks that begin in it and outlast it", str(tracks["n_outlasting"])))
    if lifetime := tracks["lifetime"]:
        rows.append(("mean lifetime", "at least " * lifetime["is_lower_bound"] + with_error(lifetime) + time))
        rows.append(
            ("median lifetime", "not reached" if lifetime["median"] is None else f"{lifetime['median']:.4g}{time}")
        )
        rows.append(("longest whole life", f"{lifetime['max']:.4g}{time}"))
    return rows


def of_domains(summary: Summary) -> Iterator[Section]:
    length, several, intervals = _unit(summary, "length"), summary["n_frames"] > 1, summary["spells"]
    n = summary["n_dimensions"]
    powers = {"area": n - 1, "area_per_molecule": n - 1, "volume": n, "thickness": 1, "spacing": 1}
    units = {name: length and length + f"^{power}" * (power > 1) for name, power in powers.items()}

    def measure(name: str, mean: dict[str, Any]) -> str:
        return with_error(mean) + units.get(name, "") * (mean["mean"] is not None)

    yield "Range", [*_range(summary), ("width of the Gaussian", f"{summary['width']:g}{length}")]
    yield (
        f"Phase: {summary['phase']}",
        [(f"frames that are {name}", _share(p)) for name, p in summary["phases"].items()],
    )
    if several and 1 < len(intervals) <= 12:
        spans = [" to ".join(dict.fromkeys(f"{time:g}" for time in interval["time"])) for interval in intervals]
        yield "In turn", [(span + _unit(summary, "time"), s["phase"]) for span, s in zip(spans, intervals, strict=True)]
    means = summary["means"]
    yield _title_of_means(summary), [(_OF_THE_INSIDE[name], measure(name, mean)) for name, mean in means.items()]
    if summary["concentrations"]:
        yield "Concentration of the selection", list(_concentrations(summary))
    for each in summary["shapes"]:
        names = ["volume"] if each["shape"] == "speck" else ["volume", "area", "thickness", "euler"]
        names += ["n_molecules", "area_per_molecule"] * ("area_per_molecule" in each and each["shape"] != "speck")
        rows = [(_OF_THE_INSIDE.get(name, name), measure(name, each[name])) for name in names]
        yield f"Each {each['shape']} {each['side']}", [("count per frame", with_error(each["count"])), *rows]


def _concentrations(summary: Summary) -> Iterator[tuple[str, str]]:
    unit, n = summary["units"]["length"], summary["n_dimensions"]
    for side, own in summary["concentrations"].items():
        for what in ("particles", "molecules"):
            if own[what]["mean"] is not None:
                yield f"{what} {side}", with_error(own[what]) + (f" /{unit}^{n}" if unit else "")
        if unit and n == 3 and own["molecules"]["mean"] is not None:
            yield f"molar, {side}", with_error(own["molecules"], 1e3 / (_AVOGADRO * _LITRES[unit])) + " mmol/L"


def as_text(parts: list[Section]) -> str:
    width = max(len(label) for _, rows in parts for label, _ in rows)
    return "\n\n".join(
        "\n".join([title, *(f"  {label:{width}}  {value}" for label, value in rows)]) for title, rows in parts
    )
