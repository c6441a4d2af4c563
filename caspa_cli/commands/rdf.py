from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("rdf", short_help="g(r), and the cutoffs that it suggests.")
@options.value("--other-type", form="T", multiple=True, help="Measure from the selection to these types.")
@options.value("--other-select", form="EXPR", help="Measure from the selection to this one.")
@options.value(
    "--max-distance",
    form="R",
    help="End of the last bin. Default: five nearest-neighbour distances, and at most half the cell.",
)
@options.value("--bins", form="N", help="Number of bins. Default: 200.")
@options.figure
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """Compute the radial distribution function of the selection, or between two, and find its first peak.

    \b
    Examples:
      caspa rdf run.lammpstrj --type 1 -o gr.csv --figure gr.png
      caspa rdf glass.xyz --type Si --other-type O --max-distance 6
    """
    caspa_cli.rdf(*files, **given, load=False)
