from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("plot", short_help="Draw a result, or make a self-contained HTML report.")
@options.result
@options.path("-o", "--output", required=True, help="A figure (.png, .pdf, .svg) or a report (.html).")
@options.choice(
    "--only",
    of="lengths fractions sizes lineage",
    multiple=True,
    help="Draw just this figure; repeatable. Default: all that the result has.",
)
@options.time_range
@options.common()
def command(result: str, **given: Any) -> None:
    """Draw a result of analyze, sweep, thresholds or rdf.

    \b
    Examples:
      caspa plot run.csv -o report.html
      caspa plot run.h5 --only lengths -o lengths.pdf
    """
    caspa_cli.plot(result, **given)
