"""The commands that turn a trajectory into a result.

Each takes a self-contained trajectory, a topology and then trajectories, or one MDAnalysis atom group. Keywords are
the command's long options. Under MPI, ranks other than the first get None.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from caspa_cli.api.inputs import Input, leaving_as_found, paths_in, reading_and_selection, trajectory_of
from caspa_cli.api.keywords import command
from caspa_cli.api.surfaces import check_frame, surface_panels
from caspa_cli.errors import UsageError
from caspa_cli.formats.mesh import MESH_ENDINGS
from caspa_cli.options import commands
from caspa_cli.results.public import Results
from caspa_cli.results.safe_files import check_output
from caspa_cli.running.provenance import frames_covered
from caspa_cli.running.run import run
from caspa_cli.running.settings import STANDARD_OUTPUT, Running
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import FIGURE_ENDINGS, RESULT_ENDINGS, Settings, output_path, setting, whole
from caspa_cli.studies.analyze import Analyze, AnalyzeSettings
from caspa_cli.studies.domains import DomainSettings, DomainStudy
from caspa_cli.studies.network import NetworkSettings, NetworkStudy
from caspa_cli.studies.profile import Profile, ProfileSettings
from caspa_cli.studies.rdf import Rdf, RdfSettings
from caspa_cli.studies.sweep import Sweep, SweepSettings
from caspa_cli.studies.thresholds import Thresholds, ThresholdSettings


@dataclass(frozen=True, kw_only=True)
class Drawn(Running):
    """For a study with a figure, which may be its only output."""

    output: Path | None = setting(output_path(*RESULT_ENDINGS, *FIGURE_ENDINGS, "-"))
    figure: Path | None = setting(output_path(*FIGURE_ENDINGS))

    @property
    def figures(self) -> list[Path]:
        return [path for path in (self.output, self.figure) if path and path.suffix.lower() in FIGURE_ENDINGS]


@dataclass(frozen=True, kw_only=True)
class Surfaced(Drawn):
    mesh: Path | None = setting(output_path(*MESH_ENDINGS))
    surface_frame: int | None = setting(whole())


def _run(
    study: Callable[..., Study],
    settings: Settings,
    running: Running,
    files: Sequence[Input],
    options: Mapping[str, Any],
) -> Results:
    reading, selection = reading_and_selection(options)
    inputs = [*paths_in(files), *getattr(settings, "bond_file", ()), *filter(None, [selection.index])]
    figures = running.figures if isinstance(running, Drawn) else []
    mesh = running.mesh if isinstance(running, Surfaced) else None
    for path in filter(None, [*figures, mesh]):
        check_output(path, inputs)
    if figures and not running.stored_at:
        running = replace(running, load=True)
    if not paths_in(files) and not running.mpi:
        running = replace(running, jobs=running.jobs or 1)  # not every Universe can be sent to a worker
    studies: list[Any] = []

    def prepare(earlier: dict[str, Any]) -> Study:
        trajectory = trajectory_of(files, reading)
        if running.shard or running.resume:
            trajectory = trajectory.indexed(
                f"{'--shard' if running.shard else '--resume'} needs to know all its frames"
            )
        if isinstance(running, Surfaced) and (figures or mesh):
            trajectory = trajectory.indexed("the surface needs a frame again")
        studies.append(study(Start(trajectory, selection, earlier), settings))
        if isinstance(running, Surfaced) and (figures or mesh):
            check_frame(studies[0], running.surface_frame)
        return studies[0]

    with leaving_as_found(files):
        tables, panels = run(prepare, running, inputs), []
        if tables is None:
            return None  # type: ignore[return-value]
        if isinstance(running, Surfaced) and (figures or mesh):
            last = (frames_covered(tables.provenance) or studies[0].reader.frames)[-1]
            index = last if running.surface_frame is None else running.surface_frame
            with closing(studies[0].reader.trajectory):
                panels = surface_panels(studies[0], index, mesh, bool(figures))
    for path in figures:
        from caspa_cli.api.plotting import plot_result

        plot_result(tables, path, more=panels)
    return Results(tables, running.load)


def _with_table_asked_for(options: Mapping[str, Any], running: Running) -> Mapping[str, Any]:
    for table in ("labels", "links"):
        if options.get(table) and running.output == STANDARD_OUTPUT and running.table != table:
            raise UsageError(f"--{table} needs a result file; give -o, or print it with --table {table}")
    implied = {"labels": "labels", "links": "links", "events": "track"}.get(running.table or "")
    return {**options, implied: True} if implied else options


@command
def analyze(*files: Input, **options: Unpack[commands.Analyze]) -> Results:
    """The clusters of each frame, with their dimensions, lengths and axes, as ``caspa analyze`` finds them.

    Particles closer than `cutoff` are in contact. A cluster in contact with its own periodic images is infinite along
    them, and its finite lengths are measured across those directions.

    >>> run = analyze("system.data", "run.dump", types="1", cutoff=1.0, track=True)
    >>> run = analyze(universe.select_atoms("name C4A"), cutoff="0.6nm", output="run.h5")

    Returns:
        `clusters` and `frames`, and if asked for `events`, `labels`, `composition` and `links`.
    """
    running = Running.among(options)
    if running.table == "composition" and not options.get("species"):
        raise UsageError("--table composition needs --species")
    settings = AnalyzeSettings.among(_with_table_asked_for(options, running))
    return _run(Analyze, settings, running, files, options)


@command
def network(*files: Input, **options: Unpack[commands.Network]) -> Results:
    """How well each frame percolates: sol, dangling ends and backbone, critical links, and the conductivity.

    >>> network("gel.dump", bond_file="gel.bonds").frames["f_backbone"]

    Returns:
        `frames` and `degrees`, and if asked for `labels` and `links`.
    """
    running = Drawn.among(options)
    return _run(NetworkStudy, NetworkSettings.among(_with_table_asked_for(options, running)), running, files, options)


@command
def sweep(*files: Input, **options: Unpack[commands.Sweep]) -> Results:
    """The frame table at each of many cutoffs, to see whether a conclusion depends on the cutoff.

    >>> sweep("run.dump", types="1", cutoffs=[0.8, 1.0, 1.2]).frames
    """
    return _run(Sweep, SweepSettings.among(options), Drawn.among(options), files, options)


@command
def thresholds(*files: Input, **options: Unpack[commands.Thresholds]) -> Results:
    """For each frame, the contact distances at which the selection first percolates in one, two and three dimensions.

    >>> thresholds("run.dump", types="1", max_cutoff=3).thresholds
    """
    return _run(Thresholds, ThresholdSettings.among(options), Drawn.among(options), files, options)


@command
def rdf(*files: Input, **options: Unpack[commands.Rdf]) -> Results:
    """The radial distribution function of the selection, or from it to another.

    >>> rdf("run.dump", types="1").rdf

    The provenance has the `first_peak`, and the cutoff that it suggests.
    """
    return _run(Rdf, RdfSettings.among(options), Drawn.among(options), files, options)


@command
def profile(*files: Input, **options: Unpack[commands.Profile]) -> Results:
    """The number density of every species against the distance from a cluster's centre, across its finite axes.

    That is radial for a micelle, cylindrical for a cylinder, and along the normal for a sheet.

    >>> profile("system.data", "run.dump", types="1", cutoff=1.0, species="type", max_distance=6).profile
    """
    return _run(Profile, ProfileSettings.among(options), Drawn.among(options), files, options)


@command
def domains(*files: Input, **options: Unpack[commands.Domains]) -> Results:
    """The pieces of space inside and outside a level of the selection's smoothed density, and each frame's phase.

    >>> domains("run.dump", types="1", width=0.7).frames["phase"]

    Returns:
        `domains` and `frames`. The provenance has the `width`, if that was left to be chosen.
    """
    return _run(DomainStudy, DomainSettings.among(options), Surfaced.among(options), files, options)
