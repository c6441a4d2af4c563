from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("sweep", short_help="The frame table at many cutoffs.")
@options.value(
    "--cutoffs",
    form="FIRST:LAST:STEP",
    required=True,
    help="A range that includes LAST, or a list with commas. Takes a unit.",
)
@options.linking
@options.min_size
@options.figure
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """Write the frame table at each of many cutoffs, to see whether a conclusion depends on the cutoff.

    \b
    Example:
      caspa sweep run.lammpstrj --type 1 --cutoffs 0.8:1.2:0.05 -o sweep.csv --figure sweep.png
    """
    caspa_cli.sweep(*files, **given, load=False)
