"""The commands that ask a result. Each takes a `Results`, or the path of a stored one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Unpack

from caspa_cli.api.keywords import command
from caspa_cli.errors import UsageError, counted, log
from caspa_cli.kinds import kind_of
from caspa_cli.options import commands
from caspa_cli.reports.compare import compare as compare_results
from caspa_cli.reports.export import export as write_exports
from caspa_cli.reports.transitions import transition_lines
from caspa_cli.reports.window import Window
from caspa_cli.results.public import ResultOrPath, Results, open_result
from caspa_cli.results.safe_files import check_output
from caspa_cli.results.stored import Tables
from caspa_cli.results.work_folder import FileWriter
from caspa_cli.results.writers import StreamWriter, Writer
from caspa_cli.running.merge import merge as merge_parts
from caspa_cli.running.settings import STANDARD_OUTPUT, Tagging
from caspa_cli.settings import (
    FIGURE_ENDINGS,
    RESULT_ENDINGS,
    Settings,
    each,
    flag,
    output_path,
    real,
    setting,
    several,
    text,
    words,
)


@dataclass(frozen=True, kw_only=True)
class TimeRange(Settings):
    begin: float | None = setting(real)
    end: float | None = setting(real)


@command
def summary(result: ResultOrPath, **options: Unpack[commands.Summary]) -> dict[str, Any]:
    """Means with error bars, distributions and morphology, as the mapping that ``caspa summary --json`` prints.

    What cannot be told is None. Error bars allow for the correlation between frames.
    """
    times, tables = TimeRange.among(options), open_result(result)
    found = kind_of(tables, lambda kind: kind.summary).summarise(Window(tables, times.begin, times.end))
    for warning in found["warnings"]:
        log.warning("%s", warning)
    return found


@dataclass(frozen=True, kw_only=True)
class Plotting(TimeRange):
    output: Path | None = setting(output_path(*FIGURE_ENDINGS, ".html"))
    only: tuple[str, ...] = setting(words, ())
    title: str | None = setting(text)
    picture: tuple[str, ...] = setting(each(text), ())

    def check(self) -> None:
        if self.picture and not (self.output and self.output.suffix.lower() == ".html"):
            raise UsageError("--picture goes into a report; give -o NAME.html")


@command
def plot(result: ResultOrPath, **options: Unpack[commands.Plot]) -> Any:
    """A matplotlib Figure of all that a result has, or of what `only` names. `output` saves it.

    An `output` that ends in .html is a report, and gives None.

    >>> plot(run, only="lengths").savefig("lengths.pdf")
    """
    from caspa_cli.api.plotting import plot_result

    settings = Plotting.among(options)
    chosen = settings.output, settings.only, settings.begin, settings.end, settings.title
    figure = plot_result(open_result(result), *chosen, pictures=settings.picture)
    if settings.output:
        log.info("wrote %s", settings.output)
    return figure


@dataclass(frozen=True, kw_only=True)
class Storing(Tagging):
    output: Path | None = setting(output_path(*RESULT_ENDINGS))
    load: bool = setting(flag, True)


def _opened(results: Sequence[Any]) -> list[Tables]:
    """They may also come as one list."""
    if not (found := [open_result(result) for given in results for result in several(given)]):
        raise UsageError("give at least one result")
    return found


@command
def merge(*results: ResultOrPath | Iterable[ResultOrPath], **options: Unpack[commands.Merge]) -> Results:
    """Join the shards of a run, given in any order. With one result and an `output`, store, convert or tag it."""
    storing, parts = Storing.among(options), _opened(results)
    inputs = [file for part in parts for file in part.files]
    with FileWriter(storing.output, inputs) if storing.output else Writer() as writer:
        merge_parts(parts, kind_of(parts[0]).study, writer, dict(storing.tag))
    merged = writer.result()
    if storing.output:
        frames = merged.provenance.get("frames")
        log.info("%s written to %s", counted(frames["count"], "frame") if frames else "table", storing.output)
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
        return {own.name: path for own in fields(self) if (path := getattr(self, own.name))}

    def check(self) -> None:
        if not self.wanted:
            raise UsageError("give at least one of --number, --largest, --mean, --histogram and --largest-group")
        if len(set(self.wanted.values())) < len(self.wanted):
            raise UsageError("give each output its own file")


@command
def export(result: ResultOrPath, **options: Unpack[commands.Export]) -> None:
    """Write the series, the histogram and the index group that ``gmx clustsize`` gives."""
    exports, times, tables = Exports.among(options), TimeRange.among(options), open_result(result)
    kind_of(tables, lambda kind: "clusters" in kind.tables)
    write_exports(tables, exports.wanted, bool(options.get("molecules")), times.begin, times.end)
    log.info("wrote %s", ", ".join(map(str, exports.wanted.values())))


@dataclass(frozen=True, kw_only=True)
class Comparing(TimeRange, Tagging):
    by: str = setting(text, required=True)
    group: str | None = setting(text)
    output: Path | None = setting(output_path(*RESULT_ENDINGS, "-"))
    figure: Path | None = setting(output_path(*FIGURE_ENDINGS))
    title: str | None = setting(text)

    def check(self) -> None:
        if self.by == self.group:
            raise UsageError("--by and --group need different keys")


@command
def compare(*results: ResultOrPath | Iterable[ResultOrPath], **options: Unpack[commands.Compare]) -> Results:
    """A row for each value of the key `by`, and of `group`. Results with the same values are replicas.

    A key is a tag, or cutoff, volume, n_particles or density.

    >>> scan = compare("a.h5", "b.h5", "c.h5", by="concentration")
    >>> scan.compare["p3"], scan.provenance["half_points"], scan.provenance["crossings"]
    """
    settings, parts = Comparing.among(options), _opened(results)
    inputs = [file for part in parts for file in part.files]
    if settings.figure:
        check_output(settings.figure, inputs)
    writer = StreamWriter(None, keep=True) if settings.output == STANDARD_OUTPUT else Writer()
    with FileWriter(settings.output, inputs) if settings.output and settings.output.suffix else writer as writer:
        keys = [key for key in (settings.by, settings.group) if key]
        matching = [(part, kind_of(part, lambda kind: kind.compared_as).matching(part)) for part in parts]
        table, provenance = compare_results(matching, keys, settings.begin, settings.end)
        writer.begin({"compare": table.dtype})
        writer.append("compare", table)
        writer.publish(provenance | {"tags": dict(settings.tag)})
    for line in transition_lines(provenance):
        log.info("%s", line)
    if settings.figure:
        from caspa_cli.api.plotting import plot_result

        plot_result(writer.result(), settings.figure, title=settings.title)
    return Results(writer.result())
