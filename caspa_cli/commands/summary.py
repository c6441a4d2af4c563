import click

from caspa_cli.commands import options
from caspa_cli.commands.printing import print_json, print_text
from caspa_cli.errors import log


@click.command("summary", short_help="Averages with error bars, distributions and morphology of a result.")
@options.result
@options.time_range
@options.as_json
@options.common
def command(result: str, begin: float | None, end: float | None, as_json: bool, quiet: bool) -> None:
    """Summarise a result of caspa analyze over a range of time.

    Error bars allow for the correlation between frames.

    \b
    Example:
      caspa summary run.csv --begin 2000
    """
    from caspa_cli.results.stored import StoredResult
    from caspa_cli.studies.summary import Window, summarise
    from caspa_cli.studies.summary_text import as_text, sections

    summary = summarise(Window.of(StoredResult(result), begin, end))
    if as_json:
        print_json(summary)
    else:
        print_text(as_text(sections(summary)))
    for warning in summary["warnings"]:
        log.warning("%s", warning)
