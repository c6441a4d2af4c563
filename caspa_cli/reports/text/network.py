"""The summary of `network` in words."""

from collections.abc import Iterator

from caspa_cli.reports.text.sections import Section, Summary, answer, share, span, unit, with_error

_SHARES = {"f_sol": "sol", "f_dangling": "dangling ends", "f_backbone": "backbone"}
_COUNTS = {
    "n_junctions": "junctions",
    "n_strands": "strands",
    "n_critical_links": "critical links",
    "mean_degree": "links per node",
    "n_nodes": "nodes",
    "n_links": "links",
    "n_backbone_links": "links of the backbone",
    "n_loops": "loops",
}


def sections(summary: Summary) -> Iterator[Section]:
    gel, n = summary["gel"], summary["n_dimensions"]
    state, when = (gel["end"], " at the end") if gel else (summary, "")
    means, rows = state["means"], [span(summary)]
    if gel and gel["time"] is not None:
        rows.append(("gel time", f"{gel['time']:g}{unit(summary, 'time')}"))
    yield Section(answer(summary), rows, 2)
    yield Section(f"Shares of the nodes{when}", [(word, share(means[name])) for name, word in _SHARES.items()], 3)

    per_length = unit(summary, power=2 - n) * (n != 2)
    rows = [("mean", with_error(means["conductivity"]) + per_length)]
    if state["anisotropy"] is not None:
        rows.append(("principal values", ", ".join(f"{x:.3g}" for x in state["principal_conductivities"]) + per_length))
        rows.append(("anisotropy, 1 - least / greatest", f"{state['anisotropy']:.2f}"))
    n_main = len(rows)
    rows += [(name[-2:], with_error(mean) + per_length) for name, mean in means.items() if "conductivity_" in name]
    yield Section(f"Conductivity{when}, if each link conducts 1", rows, n_main)
    if modulus := state["phantom_modulus"]:
        value = with_error(modulus) + " kT" + (unit(summary, power=-n) or f" per {'volume' if n == 3 else 'area'}")
        yield Section(f"Shear modulus{when}", [("phantom, with freely jointed bonds", value)], 1)
    rows = [(word, with_error(means[name])) for name, word in _COUNTS.items()]
    yield Section(f"Counts{when}", [*rows, ("link length", with_error(means["link_length"]) + unit(summary))], 4)
    for species, own in state["degrees"].items():
        rows = [(str(degree), f"{each:.4f}") for degree, each in zip(own["degree"], own["share"], strict=True)]
        yield Section(f"Share of the nodes of {species}, by their links", rows)
