from typing import Any

import click

from caspa_cli.commands import options, values
from caspa_cli.commands.printing import counted
from caspa_cli.errors import log

COORDINATE_ENDINGS = (".xyz", ".extxyz", ".lammpstrj", ".dump", ".pdb", ".gro", ".xtc", ".dcd")


@click.command("stitch", short_help="Write coordinates, or draw a snapshot, with every cluster whole.")
@click.option(
    "-o",
    "--output",
    type=values.Output(*COORDINATE_ENDINGS, *options.FIGURE_ENDINGS),
    required=True,
    help="Coordinates (.xyz, .lammpstrj, .pdb, .gro, .xtc, .dcd) or a picture (.png, .pdf, .svg).",
)
@options.flag("--largest", help="Only the largest cluster.")
@click.option("--cluster", "clusters", type=values.Parsed("N,...", values.ranks), help="Only these ranks, from 0.")
@options.flag("--with-molecules", help="Bring along the rest of each molecule.")
@options.flag("--center", "recenter", help="Put the largest cluster written in the middle of the cell.")
@click.option(
    "--repeat",
    type=click.IntRange(1, 10_000),
    default=1,
    metavar="N",
    help="Tile each percolating cluster N times along each of its windings.",
)
@options.clustering
@options.selecting
@options.reading
@options.jobs
@options.common
def command(**given: Any) -> None:
    """Write the selected particles with every cluster in one piece, for VMD, OVITO or PyMOL.

    A picture or a .gro file holds one frame: the last of those chosen.

    \b
    Examples:
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 -o whole.xyz
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 --largest --repeat 3 -o snapshot.png
    """
    from caspa_cli.commands import wiring
    from caspa_cli.results.safe_files import check_output
    from caspa_cli.studies.stitching import Layout, Stitcher
    from caspa_cli.writing.coordinates import write_coordinates

    wiring.check_clustering(given)
    if given["largest"] and given["clusters"]:
        raise click.UsageError("give --largest or --cluster, not both")
    output, ending = given["output"], given["output"].suffix.lower()
    check_output(output, wiring.input_paths(given))
    reader, frames = wiring.open_frames(given)
    method = wiring.method_of(given, reader, frames)
    chosen = (0,) if given["largest"] else given["clusters"] or ()
    stitcher = Stitcher(reader, method, Layout(chosen, given["with_molecules"], given["recenter"], given["repeat"]))
    if ending in (".gro", *options.FIGURE_ENDINGS):
        frames = frames[-1:]
    if ending in options.FIGURE_ENDINGS:
        from caspa_cli.figures.snapshot import save_snapshot

        save_snapshot(stitcher(frames)[0], method.rules, reader, output)
    else:
        write_coordinates(wiring.each_frame(stitcher, frames, given), reader.trajectory.length_unit, output)
    log.info("%s written to %s", f"frame {frames[0]}" if len(frames) == 1 else counted(len(frames), "frame"), output)
