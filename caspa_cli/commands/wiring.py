"""From parsed options to the objects that do the work. Commands import this late, since it loads numpy."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import click

from caspa_cli.engine.connectivity import Connectivity
from caspa_cli.errors import InputError, log
from caspa_cli.reading.frames import FrameReader
from caspa_cli.reading.model import evenly
from caspa_cli.reading.selection import Selection
from caspa_cli.reading.trajectory import ReadOptions, Trajectory
from caspa_cli.results.safe_files import check_output
from caspa_cli.results.stored import StoredResult
from caspa_cli.results.writers import FileWriter, StreamWriter
from caspa_cli.running.analysis import Method, warn_of_angstrom
from caspa_cli.running.blocks import Task, run_blocks
from caspa_cli.running.parts import Joiner
from caspa_cli.running.progress import progress
from caspa_cli.running.resources import launched_ranks
from caspa_cli.running.run import RunOptions, TableTask, run

if TYPE_CHECKING:
    from caspa_cli.running.blocks import Workers

Given = Mapping[str, Any]
Item = TypeVar("Item")
_AUTO_FRAMES, _AUTO_PARTICLES = 50, 500_000


def input_paths(given: Given) -> list[str]:
    return [*given["files"], *given.get("bond_files", ()), *filter(None, [given.get("index")])]


def open_trajectory(given: Given) -> Trajectory:
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    return Trajectory(given["files"], options, given.get("bond_files", ()))


def selection_of(given: Given) -> Selection:
    if (given["index"] is None) != (given["group"] is None):
        raise click.UsageError("--index and --group go together")
    return Selection(given["types"], given["select"], given["index"], given["group"])


def frame_range(given: Given, trajectory: Trajectory) -> range:
    frames = range(trajectory.n_frames)[given["start"] : given["stop"] : given["step"]]
    if not frames:
        raise InputError(
            f"{trajectory.pieces[0].path}: --start and --stop leave none of its {trajectory.n_frames} frames; "
            "they count frames from 0, not steps or time"
        )
    return frames


def open_frames(given: Given) -> tuple[FrameReader, range]:
    selection = selection_of(given)
    trajectory = open_trajectory(given)
    if trajectory.bond_paths and "bonds" not in given:
        raise InputError(f"{trajectory.bond_paths[0]} holds bonds, which this command does not use; leave it out")
    frames = frame_range(given, trajectory)
    return FrameReader(trajectory, selection, frames[0]), frames


def check_clustering(given: Given) -> None:
    """Bad usage, found before any file is opened."""
    if not any(given[name] for name in ("cutoff", "pairs", "bonds", "bond_files", "whole_molecules")):
        raise click.UsageError("give --cutoff R (caspa rdf suggests one), or --pair, --bonds or --whole-molecules")
    if given["centers"] and (given["pairs"] or given["cutoff"] in (None, "auto")):
        raise click.UsageError("--centers needs a number for --cutoff, and takes no --pair")
    if given["bond_columns"] and len(set(given["bond_columns"])) != 2:
        raise click.UsageError("--bond-columns takes two different names")
    if len({frozenset(pair[:2]) for pair in given["pairs"]}) < len(given["pairs"]):
        raise click.UsageError("--pair names one pair of types twice")


def method_of(given: Given, reader: FrameReader, frames: range, auto_cutoff: float | None = None) -> Method:
    """`auto_cutoff` is what --cutoff auto chose before, if this run goes on from another."""
    unit, cutoff = reader.trajectory.length_unit, given["cutoff"]
    pairs = {(first, second): length.to(unit) for first, second, length in given["pairs"]}
    reach = auto_cutoff or _choose_cutoff(reader, frames) if cutoff == "auto" else cutoff and cutoff.to(unit)
    bonds = given["bonds"] or bool(reader.trajectory.bond_paths)
    rules = Connectivity(reach, pairs, bonds, given["whole_molecules"], given["centers"])
    method = Method(rules, given["min_size"], given["weights"] == "mass")
    molecules = given.get("with_molecules", False)
    reader.require(rules, masses=method.by_mass, molecules=molecules, bond_columns=given["bond_columns"] or ())
    if cutoff not in (None, "auto") and cutoff.unit is None:
        warn_of_angstrom(reader, cutoff.value, frames[0])
    return method


def _choose_cutoff(reader: FrameReader, frames: range) -> float:
    from caspa_cli.studies.first_peak import first_peak
    from caspa_cli.studies.rdf import DEFAULT_BINS, Rdf, default_reach

    n_selected = max(reader.read(frames[0]).n_selected, 1)
    sample = [frames[k] for k in evenly(len(frames), min(_AUTO_FRAMES, max(2, _AUTO_PARTICLES // n_selected)))]
    rdf = Rdf(reader, None, default_reach(reader, frames), DEFAULT_BINS)
    peak = first_peak(*rdf.table(rdf(range(index, index + 1))[0] for index in sample))
    if peak is None:
        raise InputError(
            f"{reader.trajectory.pieces[0].path}: g(r) has no clear first peak to take a cutoff from; "
            "give a number, or use caspa thresholds, which needs none"
        )
    log.info("--cutoff auto chose %g (first peak of g(r) at %g, ending at %g)", peak.cutoff, peak.position, peak.end)
    return peak.cutoff


@contextmanager
def batch_run(given: Given) -> Iterator[tuple[FileWriter | StreamWriter, Callable[[TableTask, range], Joiner | None]]]:
    """Claim the output before the long work, and give it with the function that runs a task into it."""
    output = given["output"]
    for name in ("resume", "shard", "figure", "labels"):
        if given.get(name) and output is None and not (name == "labels" and given["table"] == "labels"):
            raise click.UsageError(f"--{name} needs a result file; give -o")
    workers: AbstractContextManager[int | Workers | None] = nullcontext(given["jobs"])
    if given["mpi"]:
        from caspa_cli.running.mpi import mpi_workers

        if (given["jobs"] or 1) > 1:
            raise click.UsageError("with --mpi the ranks are the workers; leave out --jobs")
        workers = mpi_workers()
    elif given["mpi"] is None and not given["shard"] and launched_ranks() > 1:
        raise click.UsageError(
            f"started on {launched_ranks()} ranks, which would all do the same work and race for one output; "
            "add --mpi to share the frames, or --no-mpi if each rank has its own files"
        )
    if given.get("figure"):
        check_output(given["figure"], input_paths(given))
    sink = nullcontext(StreamWriter(given.get("table"))) if output is None else FileWriter(output, input_paths(given))
    with workers as jobs, sink as writer:
        options = RunOptions(jobs, given["shard"], given["resume"], given["checkpoint_every"], given["quiet"])
        yield writer, lambda task, frames: run(task, frames, writer, options)


def each_frame(task: Task[list[Item]], frames: range, given: Given) -> Iterator[Item]:
    """Run a task that gives an item for each frame."""
    blocks = run_blocks(task, frames, given["jobs"])
    with closing(blocks), progress(len(frames), quiet=given["quiet"]) as advance:
        for block in blocks:
            yield from block
            advance(len(block))


def draw_figure(given: Given) -> None:
    if given["figure"]:
        from caspa_cli.figures.plot import plot_result

        plot_result(StoredResult(given["output"]), given["figure"])
