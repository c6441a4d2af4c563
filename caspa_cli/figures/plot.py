"""Which figures a result has, and writing them as an image or a report."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from matplotlib.figure import Figure

from caspa_cli.errors import InputError, listing, log
from caspa_cli.figures import averages, cutoffs, phases, series, sizes
from caspa_cli.figures.lineage import draw_lineage
from caspa_cli.figures.report import report_html
from caspa_cli.figures.style import Panel, caption, compose, save
from caspa_cli.reports.clusters import ClusterSums
from caspa_cli.reports.gel import is_gelling
from caspa_cli.reports.summary import SUMMARISED, summarise
from caspa_cli.reports.window import Window
from caspa_cli.results.safe_files import check_output
from caspa_cli.results.stored import Tables, shard_warning

_OF_AVERAGES = {
    "rdf": ("Radial distribution function", 3.5, cutoffs.draw_rdf),
    "profile": ("Density profiles", 3.3, averages.draw_profile),
    "compare": ("Comparison", 4.8, averages.draw_comparison),
}
_OF_FRAMES = {
    "sweep": ("Fractions against the cutoff", 3.5, cutoffs.draw_sweep),
    "thresholds": ("Percolation probability", 3.5, cutoffs.draw_thresholds),
}
_NEEDS = {"lineage": "--track", "composition": "--species"}


def _of_clusters(window: Window) -> Iterator[tuple[str, bool, Panel]]:
    """Each figure's name, and whether it is drawn unasked."""
    sums, several, tables = cache(partial(ClusterSums, window)), len(window) > 1, window.tables.dtypes
    gels = several and is_gelling(window)
    yield "gel", gels, Panel("Gelation", 4.5, partial(series.draw_gel, window=window))
    yield "lengths", True, Panel("Principal lengths", 5.0, partial(series.draw_lengths, window=window))
    height = 3.8 if several else 1.6
    yield (
        "fractions",
        True,
        Panel("Fractions of the selected particles", height, partial(series.draw_fractions, window=window)),
    )
    yield "sizes", True, Panel("Size distribution", 2.7, lambda figure: sizes.draw_sizes(figure, sums()))
    has_micelles = (
        window.has("n_molecules") and window.frames["n_molecules"].max() > 1 and window.frames["n0"].sum() > 1
    )
    yield "shapes", has_micelles, Panel("Shape against size", 2.7, lambda figure: sizes.draw_shapes(figure, sums()))
    if "composition" in tables:
        yield "composition", True, Panel("Composition", 2.7, partial(sizes.draw_composition, window=window))
    if "events" in tables:
        yield "lineage", several, Panel("Lineage", 4.2, partial(draw_lineage, window=window))


def _of_domains(window: Window) -> Iterator[tuple[str, bool, Panel]]:
    yield "phases", len(window) > 1, Panel("Phase and surface", 5.0, partial(phases.draw_phases, window=window))
    height = 1 + 0.25 * min(10, window.frames["n_inside"][0] + window.frames["n_outside"][0])
    yield "volumes", len(window) == 1, Panel("Largest domains", height, partial(phases.draw_volumes, window=window))


def plot_result(
    stored: Tables,
    path: Path | None,
    only: Sequence[str] = (),
    begin: float | None = None,
    end: float | None = None,
    title: str | None = None,
    more: Sequence[Panel] = (),
) -> Figure | None:
    """None for a report."""
    if path:
        check_output(path, stored.files)
    if warning := shard_warning(stored):
        log.warning("%s", warning)
    provenance, kind = stored.provenance, stored.kind
    window = None if kind in _OF_AVERAGES else Window(stored, begin, end)
    if window is None:
        if (begin, end) != (None, None):
            raise InputError(f"{stored.name}: it is averaged already; choose the frames in caspa {kind}")
        heading, height, draw_table = _OF_AVERAGES[kind]
        offered = [
            (kind, True, Panel(heading, height, partial(draw_table, table=stored.table(kind), provenance=provenance)))
        ]
    elif kind in _OF_FRAMES:
        heading, height, draw = _OF_FRAMES[kind]
        offered = [(kind, True, Panel(heading, height, partial(draw, window=window)))]
    else:
        offered = list(_of_domains(window) if kind == "domains" else _of_clusters(window))

    named = {name: panel for name, _, panel in offered}
    for name in only:
        if name not in named:
            way_out = (
                f"analyse with {_NEEDS[name]}" if name in _NEEDS and kind == "analyze" else f"it has {listing(named)}"
            )
            raise InputError(f"{stored.name}: this result of caspa {kind} has no figure {name}; {way_out}")
    panels = [named[name] for name in only] or [panel for _, unasked, panel in offered if unasked]
    panels += more
    title = caption(provenance) if title is None else title
    if path and path.suffix.lower() == ".html":
        summary = summarise(window) if window and kind in SUMMARISED else None
        save(report_html(panels, provenance, summary, title).encode(errors="replace"), path)
        return None
    figure = compose(panels, title)
    if path:
        save(figure, path)
    return figure
