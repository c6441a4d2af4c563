"""Writing the figures of a result as an image or a report."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from caspa_cli.errors import InputError, listing, log
from caspa_cli.figures.report import picture_html, report_html
from caspa_cli.figures.style import Panel, caption, compose, save
from caspa_cli.kinds import kind_of, sections_of
from caspa_cli.reports.window import Window
from caspa_cli.results.safe_files import check_output
from caspa_cli.results.stored import Tables, shard_warning


def plot_result(
    stored: Tables,
    path: Path | None,
    only: Sequence[str] = (),
    begin: float | None = None,
    end: float | None = None,
    title: str | None = None,
    more: Sequence[Panel] = (),
    pictures: Sequence[str] = (),
) -> Figure | None:
    """None for a report."""
    if path:
        check_output(path, [*stored.files, *pictures])
    shown = list(map(picture_html, pictures))
    if warning := shard_warning(stored):
        log.warning("%s", warning)
    provenance, kind = stored.provenance, kind_of(stored)
    if kind.is_averaged and (begin, end) != (None, None):
        raise InputError(f"{stored.name}: it is averaged already; choose the frames in caspa {stored.kind}")
    window = None if kind.is_averaged else Window(stored, begin, end)
    offered = kind.panels(window or stored)
    named = {name: panel for name, panel in offered.items() if isinstance(panel, Panel)}
    for name in only:
        if name not in named:
            way_out = offered.get(name, f"it has {listing(named)}")
            raise InputError(f"{stored.name}: this result of caspa {stored.kind} has no figure {name}; {way_out}")
    panels = [named[name] for name in only] or [panel for panel in named.values() if panel.by_default]
    panels += more
    title = caption(provenance) if title is None else title
    if path and path.suffix.lower() == ".html":
        summary = kind.summarise(window) if window and kind.summary else {}
        page = report_html(
            panels, provenance, title, sections_of(summary) if summary else (), summary.get("warnings", ()), shown
        )
        save(page.encode(errors="replace"), path)
        return None
    figure = compose(panels, title)
    if path:
        save(figure, path)
    return figure
