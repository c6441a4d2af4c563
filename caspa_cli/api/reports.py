"""The commands that ask a result. Each takes a `Results`, or the path of a stored one."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from caspa_cli.api.keywords import keywords
from caspa_cli.api.studies import STUDIES
from caspa_cli.errors import UsageError, counted, log
from caspa_cli.results.stored import ResultOrPath, Results, open_result
from caspa_cli.results.writers import FileWriter, Writer
from caspa_cli.running.merge import merge as merge_parts
from caspa_cli.settings import (
    FIGURE_ENDINGS,
    RESULT_ENDINGS,
    Settings,
    flag,
    output_path,
    real,
    setting,
    words,
)


@dataclass(frozen=True, kw_only=True)
class TimeRange(Settings):
    begin: float | None = setting(real)
    end: float | None = setting(real)


@keywords
def summary(result: ResultOrPath, *, times: TimeRange) -> dict[str, Any]:
    """Means with error bars, distributions and morphology, as the mapping that ``caspa summary --json`` prints.

    What cannot be told is None. Error bars allow for the correlation between frames.
    """
    from caspa_cli.reports.summary import Window, as_json, summarise

    found = as_json(summarise(Window.of(open_result(result), times.begin, times.end)))
    for warning in found["warnings"]:
        log.warning("%s", warning)
    return found


@dataclass(frozen=True, kw_only=True)
class Plotting(TimeRange):
    output: Path | None = setting(output_path(*FIGURE_ENDINGS, ".html"))
    only: tuple[str, ...] = setting(words, ())


@keywords
def plot(result: ResultOrPath, *, settings: Plotting) -> Any:
    """A matplotlib Figure of all that a result has, or of what `only` names. `output` saves it, or an HTML report.

    >>> plot(run, only="lengths").savefig("lengths.pdf")
    """
    from caspa_cli.figures.plot import plot_result

    figure = plot_result(open_result(result), settings.output, settings.only, settings.begin, settings.end)
    if settings.output:
        log.info("wrote %s", settings.output)
    return figure


@dataclass(frozen=True, kw_only=True)
class Storing(Settings):
    output: Path | None = setting(output_path(*RESULT_ENDINGS))
    load: bool = setting(flag, True)


@keywords
def merge(*results: ResultOrPath, storing: Storing) -> Results:
    """Join the shards of a run, given in any order. With one result and an `output`, store or convert it."""
    if not results:
        raise UsageError("give the results to merge")
    parts = [open_result(result) for result in results]
    parts[0].require(*STUDIES)
    inputs = [file for part in parts for file in part.files]
    with FileWriter(storing.output, inputs) if storing.output else Writer() as writer:
        merge_parts(parts, STUDIES[parts[0].kind], writer)
    merged = writer.result()
    if storing.output:
        log.info("%s written to %s", counted(merged.provenance["frames"]["count"], "frame"), storing.output)
    return Results(merged, storing.load)


@dataclass(frozen=True, kw_only=True)
class Exports(Settings):
    number: Path | None = setting(output_path(".xvg"))
    largest: Path | None = setting(output_path(".xvg"))
    mean: Path | None = setting(output_path(".xvg"))
    histogram: Path | None = setting(output_path(".xvg"))
    largest_group: Path | None = setting(output_path(".ndx"))

    @property
    def wanted(self) -> dict[str, Path]:
        return {each.name: path for each in fields(self) if (path := getattr(self, each.name))}

    def check(self) -> None:
        if not self.wanted:
            raise UsageError("give at least one of --number, --largest, --mean, --histogram and --largest-group")
        if len(set(self.wanted.values())) < len(self.wanted):
            raise UsageError("give each output its own file")


@keywords
def export(result: ResultOrPath, *, molecules: bool = False, exports: Exports, times: TimeRange) -> None:
    """Write the series, the histogram and the index group that ``gmx clustsize`` gives."""
    from caspa_cli.reports.export import export as write

    write(open_result(result), exports.wanted, molecules, times.begin, times.end)
    log.info("wrote %s", ", ".join(map(str, exports.wanted.values())))
