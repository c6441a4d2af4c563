from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("analyze", short_help="Find each frame's clusters: dimension, lengths, axes and fractions.")
@options.connecting
@options.flag("--track", help="Follow clusters through time: adds a track column and an events table.")
@options.flag("--labels", help="Also store each particle's cluster in each frame.")
@options.flag("--links", help="Also store every link: its two particles, the periodic image and the length.")
@options.species("Count each species in each cluster: adds a composition table.")
@options.choice(
    "--table",
    of="clusters frames events labels composition links",
    help="The table for standard output. Default: clusters.",
)
@options.study
def command(files: tuple[str, ...], **given: Any) -> None:
    """Find the clusters of each frame, and write the cluster table and the frame table.

    FILE... is a self-contained trajectory, or a topology and then trajectories.

    \b
    Examples:
      caspa analyze run.lammpstrj --type 1 --cutoff 1.0 -o run.csv
      caspa analyze conf.gro traj.xtc --select "name C4A" --cutoff 0.6nm -o run.h5 --resume
      caspa analyze gel.gsd --bonds --table frames
    """
    caspa_cli.analyze(*files, **given, load=False)
