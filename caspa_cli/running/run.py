"""A whole run of a study: its workers, its share of the frames, resuming, and checkpoints."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any, TypeVar

import numpy as np

from caspa_cli.engine.compute.limits import check_fits
from caspa_cli.errors import InputError, UsageError, collecting_warnings, counted, log, warn
from caspa_cli.results.stored import StoredTables, Tables
from caspa_cli.results.tables import FORMAT_VERSION
from caspa_cli.results.work_folder import FileWriter
from caspa_cli.results.writers import StreamWriter, Writer
from caspa_cli.running import provenance as records
from caspa_cli.running.blocks import run_blocks
from caspa_cli.running.feed import feed_for
from caspa_cli.running.parts import Joiner
from caspa_cli.running.progress import progress
from caspa_cli.running.resources import launched_ranks
from caspa_cli.running.settings import STANDARD_OUTPUT, Jobs, Running
from caspa_cli.running.signals import is_ctrl_c, signals_held
from caspa_cli.running.study import Study
from caspa_cli.running.workers import Task, Workers

Item = TypeVar("Item")
_BYTES_PER_SELECTED = 90


def run(prepare: Callable[[dict[str, Any]], Study], running: Running, inputs: Sequence[str]) -> Tables | None:
    """The result, or None on an MPI rank other than the first.

    The output is claimed before `prepare` opens any file. That is given the settings of the run that is resumed.
    """
    writer = Writer()
    if running.stored_at:
        writer = FileWriter(running.stored_at, inputs)
    elif running.output == STANDARD_OUTPUT:
        writer = StreamWriter(running.table, keep=running.load)
    with _workers(running) as workers:
        if running.mpi and workers is None:
            return None
        with writer, collecting_warnings() as guesses:
            earlier = _earlier_provenance(writer) if running.resume else None
            study = prepare(earlier["settings"] if earlier else {})
            with closing(study.reader.trajectory):
                joiner = _run(study, writer, workers, running, earlier, guesses)
    result = writer.result()
    if joiner is None:
        log.info("%s is up to date", writer.path)
    elif not running.quiet:
        log.info("%s %s", counted(joiner.n_frames, "frame"), f"written to {writer.path}" if writer.path else "analysed")
        for line in study.closing_lines(joiner.tally, result.provenance) if joiner.n_frames else ():
            log.info("%s", line)
    return result


def _workers(running: Running) -> AbstractContextManager[int | Workers | None]:
    if running.mpi:
        from caspa_cli.running.mpi import mpi_workers

        return mpi_workers()
    if running.mpi is None and running.output and not running.shard and launched_ranks() > 1:
        raise UsageError(
            f"started on {launched_ranks()} ranks, which would all do the same work and race for one output; "
            "add --mpi to share the frames, or --no-mpi if each rank has its own files"
        )
    return nullcontext(running.jobs)


def _earlier_provenance(writer: Writer) -> dict[str, Any] | None:
    """That of the checkpoint or, with none, of the finished result that --resume would go on from."""
    if saved := writer.saved():
        return saved["provenance"]
    return StoredTables(writer.path).provenance if writer.path and writer.path.exists() else None


def _run(
    study: Study,
    writer: Writer,
    workers: int | Workers | None,
    running: Running,
    earlier: dict[str, Any] | None,
    guesses: dict[str, str],
) -> Joiner | None:
    """Gives None if the result was up to date."""
    frames, feed, first = study.reader.frames, feed_for(study), study.reader.first()
    size = _BYTES_PER_SELECTED * first.n_selected + first.positions.nbytes
    check_fits(size, f"{study.reader.trajectory.name}: one frame", "select fewer particles, or ask for more")
    del first
    if running.shard:
        index, count = running.shard
        frames = frames[index * len(frames) // count : (index + 1) * len(frames) // count]
    provenance = records.describe_run(study.kind, study.reader, study.settings)
    provenance["shard"] = running.shard and list(running.shard)
    provenance["tags"] = (earlier or {}).get("tags", {}) | dict(running.tag)
    joiner = study.joiner(writer, type(study), running.shard is not None)
    dtypes = joiner.tables(study.dtypes)
    if earlier is None:
        if writer.saved():
            log.warning("%s: starting afresh; --resume would have gone on from its checkpoint", writer.path)
        writer.begin(dtypes)
    else:
        _check_resumable(earlier, provenance, study, frames, writer)
        if not _resume(study, earlier, provenance["tags"], dtypes, frames, writer, joiner):
            return None

    is_pipe = study.reader.trajectory.is_pipe

    def so_far() -> dict[str, Any]:
        done = {"frames": records.frames_record(frames[: joiner.n_frames]), "guesses": dict(sorted(guesses.items()))}
        return provenance | done | ({"inputs": records.describe_inputs(study.reader)} if is_pipe else {})

    saved_at = time.monotonic()
    parts = run_blocks(study, frames[joiner.n_frames :], workers, feed)
    try:
        with closing(parts), progress(None if feed.stream else len(frames), joiner.n_frames, running.quiet) as advance:
            for part in parts:
                with signals_held() if is_pipe else nullcontext():
                    joiner.add(part)
                    writer.mark(lambda: {"provenance": so_far(), "joiner": joiner.state()})
                if time.monotonic() - saved_at >= running.checkpoint_every:
                    writer.save()
                    saved_at = time.monotonic()
                advance(len(part.frames))
    except (KeyboardInterrupt, SystemExit) as stop:
        if not (is_pipe and joiner.n_frames and is_ctrl_c(stop)):
            raise
        log.warning("interrupted, so the result has the %s so far", counted(joiner.n_frames, "frame"))
    joiner.publish(so_far())
    return joiner


def _check_resumable(
    earlier: dict[str, Any], provenance: dict[str, Any], study: Study, frames: range, writer: Writer
) -> None:
    done = records.frames_covered(earlier)
    try:
        if writer.saved() and any(earlier[key] != provenance[key] for key in ("format_version", "version")):
            raise InputError(f"its checkpoint is of caspa {earlier['version']}, which alone can finish it")
        records.check_same_settings(earlier, provenance)
        records.check_inputs_only_grew(earlier, study.reader)
        if earlier.get("shard") != provenance["shard"] or done != frames[: len(done)]:
            raise InputError(f"its frames ({_in_words(done)}) do not begin those asked for ({_in_words(frames)})")
    except InputError as error:
        raise InputError(f"{writer.path} cannot be resumed: {error}; run without --resume to start afresh") from None


def _resume(
    study: Study,
    earlier: dict[str, Any],
    tags: dict[str, str],
    dtypes: dict[str, np.dtype],
    frames: range,
    writer: Writer,
    joiner: Joiner,
) -> bool:
    """Says whether there is anything left to do."""
    assert writer.path is not None
    if saved := writer.saved():
        writer.begin(dtypes, saved)
        joiner.restore(saved["joiner"])
    else:
        stored = StoredTables(writer.path)
        is_whole = len(records.frames_covered(earlier)) == len(frames) and earlier.get("tags", {}) == tags
        if is_whole and not study.is_outdated(earlier):
            os.utime(writer.path)  # so that make, too, sees it as up to date
            return False
        writer.begin(dtypes)
        if earlier["format_version"] != FORMAT_VERSION or stored.dtypes != dtypes:
            log.info("%s is of caspa %s, so all its frames are analysed again", writer.path, earlier["version"])
            return True
        joiner.add(joiner.stored_part(stored))
    for topic, message in earlier["guesses"].items():
        warn(topic, message)
    log.info("%s: resuming after %d of %d frames", writer.path, joiner.n_frames, len(frames))
    return True


def _in_words(frames: range) -> str:
    return f"{frames[0]} to {frames[-1]} by {frames.step}" if frames else "none"


def each_frame(task: Task[list[Item]], frames: range, jobs: Jobs) -> Iterator[Item]:
    """Run a task that gives an item for each frame, and no tables."""
    blocks = run_blocks(task, frames, jobs.jobs)
    with closing(blocks), progress(len(frames), quiet=jobs.quiet) as advance:
        for block in blocks:
            yield from block
            advance(len(block))
