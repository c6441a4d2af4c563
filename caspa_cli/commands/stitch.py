from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("stitch", short_help="Write coordinates, or draw a snapshot, with every cluster whole.")
@options.path(
    "-o",
    "--output",
    required=True,
    help="Coordinates (.xyz, .lammpstrj, .pdb, .gro, .xtc, .dcd) or a picture (.png, .pdf, .svg).",
)
@options.flag("--largest", help="Only the largest cluster.")
@options.value("--cluster", form="N,...", help="Only these ranks, from 0.")
@options.flag("--with-molecules", help="Bring along the rest of each molecule.")
@options.flag("--center", help="Put the largest cluster written in the middle of the cell.")
@options.value("--repeat", form="N", help="Tile each percolating cluster N times along each of its windings.")
@options.choice(
    "--color", of="cluster type dimension", help="Of a picture. Default: dimension, or cluster if several percolate."
)
@options.choice(
    "--view",
    of="along across x y z",
    help="Along or across the largest cluster's own axis, or along one of space. Default: a sheet edge-on.",
)
@options.title
@options.connecting
@options.selecting
@options.reading
@options.jobs
@options.common(shows_progress=True)
def command(files: tuple[str, ...], **given: Any) -> None:
    """Write the selected particles with every cluster in one piece, for VMD, OVITO or PyMOL.

    A picture or a .gro file holds one frame: the last of those chosen.

    \b
    Examples:
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 -o whole.xyz
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 --largest --repeat 3 -o snapshot.png
    """
    caspa_cli.stitch(*files, **given)
