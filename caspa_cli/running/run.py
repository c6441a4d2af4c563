"""A whole run of a task that gives rows for each frame: its share of the frames, resuming, and checkpoints."""

import os
import time
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.reading.frames import FrameReader
from caspa_cli.results.stored import StoredResult
from caspa_cli.results.writers import FileWriter, StreamWriter
from caspa_cli.running import provenance as records
from caspa_cli.running.blocks import Workers, run_blocks
from caspa_cli.running.parts import Joiner, Part, stored_part
from caspa_cli.running.progress import progress


class TableTask(Protocol):
    kind: str
    reader: FrameReader

    @property
    def dtypes(self) -> dict[str, np.dtype]: ...

    @property
    def settings(self) -> dict[str, Any]: ...

    def __call__(self, block: range) -> Part: ...


@dataclass(frozen=True)
class RunOptions:
    jobs: int | Workers | None = None
    shard: tuple[int, int] | None = None
    resume: bool = False
    checkpoint_every: float = 10.0
    quiet: bool = False


def earlier_provenance(writer: FileWriter | StreamWriter) -> dict[str, Any] | None:
    """That of the checkpoint or, with none, of the finished result that --resume would go on from."""
    if isinstance(writer, StreamWriter):
        return None
    if saved := writer.saved():
        return saved["provenance"]
    return StoredResult(writer.path).provenance if writer.path.exists() else None


def run(task: TableTask, frames: range, writer: FileWriter | StreamWriter, options: RunOptions) -> Joiner | None:
    """Gives the totals, or None if the result was up to date."""
    if options.shard:
        index, count = options.shard
        frames = frames[index * len(frames) // count : (index + 1) * len(frames) // count]
    provenance = records.describe_run(task.kind, task.reader, task.settings)
    provenance["shard"] = options.shard and list(options.shard)
    joiner = _start(task, frames, provenance, writer, options.resume)
    if joiner is None:
        return None

    def provenance_so_far() -> dict[str, Any]:
        return {**provenance, "frames": records.frames_record(frames[: joiner.n_frames]), "tracks": joiner.tracks}

    saved_at = time.monotonic()
    parts = run_blocks(task, frames[joiner.n_frames :], options.jobs)
    with closing(parts), progress(len(frames), joiner.n_frames, options.quiet) as advance:
        for part in parts:
            joiner.add(part)
            if isinstance(writer, FileWriter):
                writer.mark({"provenance": provenance_so_far(), "joiner": joiner.state()})
                if time.monotonic() - saved_at >= options.checkpoint_every:
                    writer.save()
                    saved_at = time.monotonic()
            advance(len(part.frames))
    writer.publish(provenance_so_far())
    return joiner


def _start(
    task: TableTask, frames: range, provenance: dict[str, Any], writer: FileWriter | StreamWriter, resume: bool
) -> Joiner | None:
    earlier = earlier_provenance(writer) if resume else None
    if earlier is None or not isinstance(writer, FileWriter):
        if isinstance(writer, FileWriter) and writer.saved():
            log.warning("%s: starting afresh; --resume would have gone on from its checkpoint", writer.path)
        writer.begin(task.dtypes)
        return Joiner(writer)

    done = records.frames_covered(earlier)
    try:
        records.check_same_settings(earlier, provenance)
        records.check_inputs_only_grew(earlier, task.reader)
        if earlier["shard"] != provenance["shard"] or done != frames[: len(done)]:
            raise InputError(f"its frames ({_in_words(done)}) do not begin those asked for ({_in_words(frames)})")
    except InputError as error:
        raise InputError(f"{writer.path} cannot be resumed: {error}; run without --resume to start afresh") from None

    if saved := writer.saved():
        writer.begin(task.dtypes, saved)
        joiner = Joiner(writer, saved["joiner"])
    elif len(done) == len(frames):
        os.utime(writer.path)  # so that make, too, sees it as up to date
        return None
    else:
        stored = StoredResult(writer.path)
        if stored.dtypes != task.dtypes:
            raise InputError(
                f"{writer.path} cannot be resumed: its columns are another version's; run without --resume"
            )
        writer.begin(task.dtypes)
        joiner = Joiner(writer)
        joiner.add(stored_part(stored))
    log.info("%s: resuming after %d of %d frames", writer.path, len(done), len(frames))
    return joiner


def _in_words(frames: range) -> str:
    return f"{frames[0]} to {frames[-1]} by {frames.step}" if frames else "none"
