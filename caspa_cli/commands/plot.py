from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("plot", short_help="Draw a result, or make a self-contained HTML report.")
@options.result
@options.path("-o", "--output", required=True, help="A figure (.png, .pdf, .svg) or a report (.html).")
@options.value(
    "--only",
    form="NAME",
    multiple=True,
    help="Draw just this figure; repeatable. Of clusters: lengths, fractions, sizes, shapes, composition, "
    "gel, lineage. Of domains: phases, volumes.",
)
@options.title
@options.time_range
@options.common()
def command(result: str, **given: Any) -> None:
    """Draw a result of any kind.

    \b
    Examples:
      caspa plot run.csv -o report.html
      caspa plot run.h5 --only lengths -o lengths.pdf
    """
    caspa_cli.plot(result, **given)
