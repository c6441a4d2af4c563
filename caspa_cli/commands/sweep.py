from typing import Any

import click

from caspa_cli.commands import options, values
from caspa_cli.commands.printing import report_end


@click.command("sweep", short_help="The frame table at many cutoffs.")
@click.option(
    "--cutoffs",
    type=values.Parsed("FIRST:LAST:STEP", values.cutoffs),
    required=True,
    help="A range that includes LAST, or a list with commas. Takes a unit.",
)
@options.min_size
@options.selecting
@options.reading
@options.figure
@options.batch
@options.common
def command(**given: Any) -> None:
    """Write the frame table at each of many cutoffs, to see whether a conclusion depends on the cutoff.

    \b
    Example:
      caspa sweep run.lammpstrj --type 1 --cutoffs 0.8:1.2:0.05 -o sweep.csv --figure sweep.png
    """
    from caspa_cli.commands import wiring
    from caspa_cli.running.analysis import warn_of_angstrom
    from caspa_cli.studies.cutoffs import Sweep

    with wiring.batch_run(given) as (_, run):
        reader, frames = wiring.open_frames(given)
        cutoffs = [length.to(reader.trajectory.length_unit) for length in given["cutoffs"]]
        if given["cutoffs"][0].unit is None:
            warn_of_angstrom(reader, max(cutoffs), frames[0])
        totals = run(Sweep(reader, cutoffs, given["min_size"]), frames)
    report_end(totals, given["output"])
    wiring.draw_figure(given)
