"""The figures that a result of `analyze` has."""

from functools import cache, partial

from caspa_cli.figures import series, sizes
from caspa_cli.figures.lineage import draw_lineage
from caspa_cli.figures.style import Panel
from caspa_cli.reports.clusters import ClusterSums
from caspa_cli.reports.gel import is_gelling
from caspa_cli.reports.window import Window


def cluster_figures(window: Window) -> dict[str, Panel | str]:
    """In place of one that it lacks, the way to get it."""
    sums, several, frames = cache(partial(ClusterSums, window)), len(window) > 1, window.frames
    has_micelles = window.has("n_molecules") and frames["n_molecules"].max() > 1 and frames["n0"].sum() > 1
    draw_fractions = partial(series.draw_fractions, window=window)
    composition = Panel("Composition", 2.7, partial(sizes.draw_composition, window=window))
    lineage = Panel("Lineage", 4.2, partial(draw_lineage, window=window), several)
    return {
        "gel": Panel("Gelation", 4.5, partial(series.draw_gel, window=window), several and is_gelling(window)),
        "fractions": Panel("Fractions of the selected particles", 3.8 if several else 1.6, draw_fractions),
        "lengths": Panel("Principal lengths", 5.0, partial(series.draw_lengths, window=window)),
        "sizes": Panel("Size distribution", 2.7, lambda figure: sizes.draw_sizes(figure, sums())),
        "shapes": Panel("Shape against size", 2.7, lambda figure: sizes.draw_shapes(figure, sums()), has_micelles),
        "composition": composition if "composition" in window.tables.dtypes else "analyse with --species",
        "lineage": lineage if "events" in window.tables.dtypes else "analyse with --track",
    }
