"""Which figures a result has, and writing them as an image or a report."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from caspa_cli.errors import InputError, UsageError, listing
from caspa_cli.figures import cutoffs, series
from caspa_cli.figures.lineage import draw_lineage
from caspa_cli.figures.report import report_html
from caspa_cli.figures.style import Panel, caption, compose, save
from caspa_cli.reports.summary import Window, as_json, rows_within, summarise
from caspa_cli.results.safe_files import check_output
from caspa_cli.results.stored import Tables

_OF_ANALYZE = {
    "lengths": ("Principal lengths", 5.0, series.draw_lengths),
    "fractions": ("Fractions of the selected particles", 3.8, series.draw_fractions),
    "sizes": ("Size distribution", 2.5, series.draw_sizes),
    "lineage": ("Lineage", 4.2, draw_lineage),
}
_OF_CUTOFFS = {
    "sweep": ("Fractions against the cutoff", "frames", cutoffs.draw_sweep),
    "thresholds": ("Percolation probability", "thresholds", cutoffs.draw_thresholds),
}


def plot_result(
    stored: Tables, path: Path | None, only: Sequence[str] = (), begin: float | None = None, end: float | None = None
) -> Figure:
    if path:
        check_output(path, stored.files)
    provenance, window = stored.provenance, None
    if stored.kind == "analyze" or only:
        window = Window.of(stored, begin, end)
        if unknown := set(only) - set(_OF_ANALYZE):
            raise UsageError(f"--only: there is no {listing(unknown)}; the figures are {listing(_OF_ANALYZE)}")
        if "lineage" in only and window.events is None:
            raise InputError(f"{stored.name}: it has no tracks to draw a lineage from; analyse with --track")
        names = dict.fromkeys(only) or [name for name in _OF_ANALYZE if name != "lineage" or window.events is not None]
        panels = [
            Panel(title, height, partial(draw, window=window))
            for title, height, draw in map(_OF_ANALYZE.__getitem__, names)
        ]
    elif stored.kind == "rdf":
        if (begin, end) != (None, None):
            raise InputError(f"{stored.name}: g(r) is averaged already; choose frames in caspa rdf")
        panels = [
            Panel(
                "Radial distribution function",
                3.5,
                partial(cutoffs.draw_rdf, table=stored.table("rdf"), provenance=provenance),
            )
        ]
    else:
        title, name, draw_table = _OF_CUTOFFS[stored.kind]
        table = rows_within(stored, name, begin, end, required=True)
        panels = [Panel(title, 3.5, partial(draw_table, table=table, provenance=provenance))]
    figure = compose(panels, caption(provenance))
    if path and path.suffix.lower() == ".html":
        save(
            report_html(panels, provenance, as_json(summarise(window)) if window else None).encode(errors="replace"),
            path,
        )
    elif path:
        save(figure, path)
    return figure
