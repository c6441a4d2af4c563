from typing import Any

import click

from caspa_cli.commands import options
from caspa_cli.commands.printing import print_json, print_text


@click.command("info", short_help="What a trajectory holds: frames, cell, units and types.")
@options.reading
@options.selecting
@options.as_json
@options.common
def command(**given: Any) -> None:
    """Say what a trajectory holds, and so what to put in --type and --cutoff.

    The cell and the counts are those of the first frame chosen. With a selection, it also counts that.

    \b
    Example:
      caspa info conf.gro traj.xtc
    """
    from caspa_cli.commands import wiring
    from caspa_cli.reading.frames import FrameReader
    from caspa_cli.reading.overview import overview, overview_text
    from caspa_cli.reading.selection import Selection

    selection = wiring.selection_of(given)
    trajectory = wiring.open_trajectory(given)
    frames = wiring.frame_range(given, trajectory)
    facts = overview(trajectory, frames)
    if selection != Selection():
        facts["n_selected"] = FrameReader(trajectory, selection, frames[0]).read(frames[0]).n_selected
    if given["as_json"]:
        print_json(facts)
    else:
        print_text(overview_text(facts))
