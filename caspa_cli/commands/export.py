from pathlib import Path

import click

from caspa_cli.commands import options
from caspa_cli.commands.values import Output
from caspa_cli.errors import log

XVG = Output(".xvg")


@click.command("export", short_help="The outputs of gmx clustsize from a result, as .xvg and .ndx.")
@options.result
@click.option("--number", type=XVG, help="Number of clusters against time.")
@click.option("--largest", type=XVG, help="Size of the largest cluster against time.")
@click.option("--mean", type=XVG, help="Mean size of the clusters above size 1 against time.")
@click.option("--histogram", type=XVG, help="Clusters a frame of each size.")
@click.option("--largest-group", type=Output(".ndx"), help="The last frame's largest cluster; needs analyze --labels.")
@options.flag("--molecules", help="Sizes count molecules, not particles.")
@options.time_range
@options.common
def command(
    result: str, molecules: bool, begin: float | None, end: float | None, quiet: bool, **outputs: Path | None
) -> None:
    """Write the series, the histogram and the index group that gmx clustsize gives.

    \b
    Example:
      caspa export run.h5 --number nclust.xvg --largest maxclust.xvg
    """
    from caspa_cli.results.stored import StoredResult
    from caspa_cli.writing.gromacs import export

    wanted = {name: path for name, path in outputs.items() if path}
    if not wanted:
        raise click.UsageError("give at least one of --number, --largest, --mean, --histogram and --largest-group")
    if len(set(wanted.values())) < len(wanted):
        raise click.UsageError("give each output its own file")
    export(StoredResult(result), wanted, molecules, begin, end)
    log.info("wrote %s", ", ".join(map(str, wanted.values())))
