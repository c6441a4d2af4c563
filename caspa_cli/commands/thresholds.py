from typing import Any

import click

from caspa_cli.commands import options
from caspa_cli.commands.printing import report_end


@click.command("thresholds", short_help="The exact cutoffs at which percolation begins.")
@click.option("--max-cutoff", type=options.LENGTH, required=True, help="How far to look. Takes a unit.")
@options.selecting
@options.reading
@options.figure
@options.batch
@options.common
def command(**given: Any) -> None:
    """For each frame, find the contact distances r1, r2 and r3 at which the selection first percolates in one, two
    and three dimensions. Any larger cutoff percolates so, and no other does.

    \b
    Example:
      caspa thresholds run.lammpstrj --type 1 --max-cutoff 4 -o thresholds.csv --figure thresholds.png
    """
    from caspa_cli.commands import wiring
    from caspa_cli.running.analysis import warn_of_angstrom
    from caspa_cli.studies.cutoffs import Thresholds

    with wiring.batch_run(given) as (_, run):
        reader, frames = wiring.open_frames(given)
        max_cutoff = given["max_cutoff"].to(reader.trajectory.length_unit)
        if given["max_cutoff"].unit is None:
            warn_of_angstrom(reader, max_cutoff, frames[0])
        totals = run(Thresholds(reader, max_cutoff), frames)
    report_end(totals, given["output"])
    wiring.draw_figure(given)
