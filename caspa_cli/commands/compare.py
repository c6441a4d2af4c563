from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("compare", short_help="Several results side by side: a scan, with replicas.")
@options.results
@options.value("--by", form="KEY", required=True, help="A tag, or cutoff, volume, n_particles or density.")
@options.value("--group", form="KEY", help="A second key, such as the box size, that tells curves apart.")
@options.path("-o", "--output", default="-", help="The table, .csv or .h5. Default: CSV on standard output.")
@options.path("--figure", help="Also draw a figure: .png, .pdf or .svg.")
@options.title
@options.tag
@options.time_range
@options.common()
def command(results: tuple[str, ...], **given: Any) -> None:
    """Write a row for each value of the keys: the probabilities of percolating, and the means of the frame table.

    Results with the same values are replicas. It also says where each passes one half, and where curves cross.

    \b
    Example:
      caspa compare runs/*.h5 --by concentration --group side -o scan.csv --figure scan.png
    """
    caspa_cli.compare(*results, **given)
