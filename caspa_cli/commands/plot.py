from pathlib import Path

import click

from caspa_cli.commands import options
from caspa_cli.commands.values import Output
from caspa_cli.errors import log


@click.command("plot", short_help="Draw a result, or make a self-contained HTML report.")
@options.result
@click.option(
    "-o",
    "--output",
    type=Output(*options.FIGURE_ENDINGS, ".html"),
    required=True,
    help="A figure (.png, .pdf, .svg) or a report (.html).",
)
@click.option(
    "--only",
    type=click.Choice(["lengths", "fractions", "sizes", "lineage"]),
    multiple=True,
    help="Draw just this figure; repeatable. Default: all that the result has.",
)
@options.time_range
@options.common
def command(
    result: str, output: Path, only: tuple[str, ...], begin: float | None, end: float | None, quiet: bool
) -> None:
    """Draw a result of analyze, sweep, thresholds or rdf.

    \b
    Examples:
      caspa plot run.csv -o report.html
      caspa plot run.h5 --only lengths -o lengths.pdf
    """
    from caspa_cli.figures.plot import plot_result
    from caspa_cli.results.stored import StoredResult

    plot_result(StoredResult(result), output, only, begin, end)
    log.info("wrote %s", output)
