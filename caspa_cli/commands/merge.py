from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("merge", short_help="Join shards, or convert between CSV and HDF5.")
@options.results
@options.path("-o", "--output", required=True, help="The result, .csv or .h5.")
@options.tag
@options.common()
def command(results: tuple[str, ...], **given: Any) -> None:
    """Join the parts of a run, given in any order. With one result, convert it or add tags.

    \b
    Examples:
      caspa merge part*.h5 -o run.h5
      caspa merge run.h5 -o run.csv
    """
    caspa_cli.merge(*results, **given, load=False)
