from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("thresholds", short_help="The exact cutoffs at which percolation begins.")
@options.value("--max-cutoff", form="R", required=True, help="How far to look. Takes a unit.")
@options.linking
@options.figure
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """For each frame, find the contact distances r1, r2 and r3 at which the selection first percolates in one, two
    and three dimensions. Any larger cutoff percolates so, and no other does.

    \b
    Example:
      caspa thresholds run.lammpstrj --type 1 --max-cutoff 4 -o thresholds.csv --figure thresholds.png
    """
    caspa_cli.thresholds(*files, **given, load=False)
