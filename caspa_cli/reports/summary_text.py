"""The summary in words, as sections that both the terminal and the report show."""

import math
from typing import Any

import numpy as np

from caspa_cli.results.tables import DIMENSIONS

Section = tuple[str, list[tuple[str, str]]]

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
}


def with_error(estimate: dict[str, float]) -> str:
    mean, error = estimate["mean"], estimate["error"]
    if mean is None:
        return "none"
    if error is None:
        return f"{mean:.4g} +/- ?"
    if not error > 1e-7 * abs(mean):
        return f"{mean:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:.{decimals}f} +/- {error:.{decimals}f}"


def _binned(distribution: dict[str, list[Any]]) -> list[tuple[str, str]]:
    """Bins that double in width, which keeps the list short for any system."""
    values = np.array(distribution["value"])
    octave = np.log2(values).astype(int)
    rows = []
    for number in np.unique(octave):
        inside = values[octave == number]
        span = f"{inside[0]} to {inside[-1]}" if len(inside) > 1 else str(inside[0])
        rows.append((span, f"{np.array(distribution['clusters_per_frame'])[octave == number].sum():.3g}"))
    return rows


def sections(summary: dict[str, Any]) -> list[Section]:
    length, time = (f" {summary['units'][name]}" if summary["units"][name] else "" for name in ("length", "time"))
    begin, end = summary["time"]
    first = summary["first_percolation"]
    shares = summary["morphology"]["shares"]
    found: list[Section] = [
        (
            "Range",
            [
                ("frames", str(summary["n_frames"])),
                ("time", f"{begin:g} to {end:g}{time}"),
                ("first percolation in the range", "none" if first is None else f"{first:g}{time}"),
            ],
        ),
        (
            f"Morphology: {summary['morphology']['description']}",
            [(name, f"{share:.1%} of the particles") for name, share in shares.items() if share >= 0.0005],
        ),
        (
            "Means, with 68% error bars",
            [(f"{_MEANINGS[name]} ({name})", with_error(mean)) for name, mean in summary["means"].items()],
        ),
        (
            "Share of frames by highest dimension",
            [
                (f"{d} ({DIMENSIONS[int(d)]})", with_error(share))
                for d, share in summary["frames_by_max_dimension"].items()
            ]
            + [("no cluster", f"{summary['frames_without_clusters']:.3g}")] * (summary["frames_without_clusters"] > 0),
        ),
        (
            "Lengths of the largest cluster",
            [
                (f"{name}, as a {kind}" if kind != "finite" else f"{name}, when finite", with_error(mean) + length)
                for kind, lengths in summary["largest_cluster"].items()
                for name, mean in lengths.items()
            ],
        ),
    ]
    for key, title in (("size", "size"), ("aggregation_number", "aggregation number")):
        if distribution := summary[f"{key}_distribution"]:
            found.append((f"Clusters a frame, by {title}", _binned(distribution)))
    if tracks := summary["tracks"]:
        rows = [("tracks", str(tracks["count"])), *((f"{kind} events", str(n)) for kind, n in tracks["events"].items())]
        rows.append(("tracks that begin and end in the range", str(tracks["n_whole_lives"])))
        rows += [(f"their {name} lifetime", f"{value:.4g}{time}") for name, value in (tracks["lifetime"] or {}).items()]
        found.append(("Tracks", rows))
    return [(title, rows) for title, rows in found if rows]


def as_text(parts: list[Section]) -> str:
    width = max(len(label) for _, rows in parts for label, _ in rows)
    return "\n\n".join(
        "\n".join([title, *(f"  {label:{width}}  {value}" for label, value in rows)]) for title, rows in parts
    )
