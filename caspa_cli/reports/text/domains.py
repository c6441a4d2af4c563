"""The summary of `domains` in words."""

from collections.abc import Iterator
from typing import Any

from caspa_cli.reports.text.sections import (
    Section,
    Summary,
    concentration,
    share,
    span,
    title_of_means,
    unit,
    with_error,
)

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
_MOST_INTERVALS = 12


def sections(summary: Summary) -> Iterator[Section]:
    n, intervals = summary["n_dimensions"], summary["spells"]
    powers = {"area": n - 1, "area_per_molecule": n - 1, "volume": n, "thickness": 1, "spacing": 1, "neck": 1}

    def row(name: str, mean: dict[str, Any]) -> tuple[str, str]:
        own = unit(summary, power=powers[name]) if name in powers and mean["mean"] is not None else ""
        label = {"volume": "area", "area": "perimeter", "area_per_molecule": "perimeter per molecule"}.get(name)
        return label if n == 2 and label else _OF_THE_INSIDE.get(name, name), with_error(mean) + own

    phases = [(f"frames that are {name}", share(each)) for name, each in summary["phases"].items()]
    rows = [span(summary), *phases * (len(phases) > 1)]
    rows += [row(name, mean) for name in ("volume_fraction", "spacing") if (mean := summary["means"][name])["mean"]]
    width = "width of the Gaussian", f"{summary['width']:g}{unit(summary)}"
    yield Section(f"Phase: {summary['phase']}", [*rows, width], len(rows))
    shapes = []
    for each in summary["shapes"]:
        moving = [x for x in ("tortuosity", "neck") if x in each and each[x]["mean"] is not None]
        names = ["thickness", *moving, "area_per_molecule", "n_molecules", "volume", "area", "euler"]
        names = ["volume"] if each["shape"] == "speck" else names
        rows = [("count per frame", with_error(each["count"]))]
        rows += [row(x, each[x]) for x in names if x in each and (x != "n_molecules" or "area_per_molecule" in each)]
        n_main = (4 if each["side"] == "inside" else 2) + len(moving)
        n_main *= bool(moving) or each["shape"] not in ("speck", "matrix")
        shapes.append(Section(f"Each {each['shape']} {each['side']}", rows, n_main))
    yield from shapes[:1]
    if sides := summary["concentrations"]:
        rows = [
            (f"{what} {side}", concentration(summary, own[what], what == "molecules"))
            for what in ("molecules", "particles")
            for side, own in sides.items()
            if own[what]["mean"] is not None
        ]
        yield Section("Concentration of the selection", rows, 2)
    yield from shapes[1:]
    if 1 < len(intervals) <= _MOST_INTERVALS:
        spans = [" to ".join(dict.fromkeys(f"{time:g}" for time in each["time"])) for each in intervals]
        rows = [(own + unit(summary, "time"), each["phase"]) for own, each in zip(spans, intervals, strict=True)]
        yield Section("In turn", rows, len(rows) * (len(rows) < 5))
    yield Section(title_of_means(summary), [row(name, mean) for name, mean in summary["means"].items()])
