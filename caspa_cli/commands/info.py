import json
from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options
from caspa_cli.commands.printing import print_text


@click.command("info", short_help="What a trajectory holds: frames, cell, units and types.")
@options.reading
@options.selecting
@options.bond_files
@options.as_json
@options.common()
def command(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Say what a trajectory holds, and so what to put in --type and --cutoff.

    The cell and the counts are those of the first frame chosen. With a selection, it also counts that.

    \b
    Example:
      caspa info conf.gro traj.xtc
    """
    from caspa_cli.trajectory.overview import overview_text

    facts = caspa_cli.info(*files, **given)
    print_text(json.dumps(facts, indent=1) if as_json else overview_text(facts))
