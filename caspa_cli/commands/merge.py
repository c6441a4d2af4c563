from pathlib import Path

import click

from caspa_cli.commands import options
from caspa_cli.commands.printing import counted
from caspa_cli.commands.values import Output
from caspa_cli.errors import log


@click.command("merge", short_help="Join shards, or convert between CSV and HDF5.")
@click.argument("results", metavar="RESULT...", nargs=-1, required=True, type=options.FILE)
@click.option("-o", "--output", type=Output(*options.RESULT_ENDINGS), required=True, help="The result, .csv or .h5.")
@options.common
def command(results: tuple[str, ...], output: Path, quiet: bool) -> None:
    """Join the parts of a run, given in any order. With one result, convert it.

    \b
    Examples:
      caspa merge part*.h5 -o run.h5
      caspa merge run.h5 -o run.csv
    """
    from caspa_cli.running.merge import merge

    log.info("%s written to %s", counted(len(merge(results, output)), "frame"), output)
