import json
from typing import Any

import click

import caspa_cli
from caspa_cli.commands import options
from caspa_cli.commands.printing import print_text


@click.command("summary", short_help="Averages with error bars, distributions and morphology of a result.")
@options.result
@options.time_range
@options.as_json
@options.common()
def command(result: str, as_json: bool, **given: Any) -> None:
    """Summarise a result of caspa analyze or domains over a range of time.

    Error bars allow for the correlation between frames.

    \b
    Example:
      caspa summary run.csv --begin 2000
    """
    from caspa_cli.reports.summary_text import as_text, sections

    summary = caspa_cli.summary(result, **given)
    print_text(json.dumps(summary, indent=1) if as_json else as_text(sections(summary)))
