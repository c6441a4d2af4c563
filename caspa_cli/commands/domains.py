from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("domains", short_help="The phase, and each domain's topology, volume, area and thickness.")
@options.value("--width", form="W", help="Of the Gaussian that smooths the density. Default: the particles' spacing.")
@options.value("--level", form="RHO", help="Number density that parts inside from outside. Default: half the cores'.")
@options.figure
@options.path("--mesh", help="Also write one frame's surface for a viewer: .ply or .vtk.")
@options.value("--surface-frame", form="N", help="The frame for --figure and --mesh. Default: the last analysed.")
@options.choice("--table", of="domains frames", help="The table for standard output. Default: domains.")
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """Find the connected pieces of space inside and outside a level of the selection's smoothed density.

    Each gets its dimension, volume, area, Euler characteristic, thickness and shape, and each frame its phase. Select
    all that fills the aggregate, such as the lipids' tails, and not head groups alone.

    \b
    Example:
      caspa domains topol.tpr traj.xtc -s "name C?A C?B" -o domains.csv --figure domains.png
    """
    caspa_cli.domains(*files, **given, load=False)
