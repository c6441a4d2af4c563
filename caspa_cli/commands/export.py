from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options


@click.command("export", short_help="The outputs of gmx clustsize from a result, as .xvg and .ndx.")
@options.result
@options.path("--number", help="Number of clusters against time.")
@options.path("--largest", help="Size of the largest cluster against time.")
@options.path("--mean", help="Mean size of the clusters above size 1 against time.")
@options.path("--histogram", help="Clusters per frame of each size.")
@options.path("--largest-group", help="The last frame's largest cluster; needs analyze --labels.")
@options.flag("--molecules", help="Sizes count molecules, not particles.")
@options.time_range
@options.common()
def command(result: str, **given: Any) -> None:
    """Write the series, the histogram and the index group that gmx clustsize gives.

    \b
    Example:
      caspa export run.h5 --number nclust.xvg --largest maxclust.xvg
    """
    caspa_cli.export(result, **given)
