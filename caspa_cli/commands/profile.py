from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("profile", short_help="Density of each species across micelles, cylinders and sheets.")
@options.connecting
@options.species("What particles are told apart by. Default: type.")
@options.value("--max-distance", form="D", help="End of the last bin. Default: half the cell.")
@options.value("--bins", form="N", help="Number of bins. Default: 100.")
@options.figure
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """Average the number density of every species, selected or not, against the distance from the clusters' centres.

    The distance is across a cluster's finite axes: radial for a micelle, from the axis of a cylinder, and along the
    normal of a sheet.

    \b
    Example:
      caspa profile topol.tpr traj.xtc -s "name C3A C4A" -c 0.7nm --species name -o profile.csv --figure profile.png
    """
    caspa_cli.profile(*files, **given, load=False)
