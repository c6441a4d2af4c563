"""The one way frames are run: blocks go to workers, and come back in order."""

import time
from collections.abc import Generator, Iterator
from typing import Any

from caspa_cli.errors import warn
from caspa_cli.running.feed import Feed
from caspa_cli.running.resources import copies_that_fit, default_jobs, usable_cpus
from caspa_cli.running.workers import Outcome, Result, Task, Workers, perform

BLOCK_SECONDS = 0.1  # long against the cost of a message, short against a checkpoint, and small in memory
MAX_BLOCK = 1000
_GROWTH = 4  # of one block over the one before, since the first frames may be the quickest
_REREAD_FRAMES, _REREAD_SECONDS = 8, 5  # a block that reads one frame extra is at least so long, up to such a time
_WORTH_A_WORKER = 0.4  # seconds of work that pay for starting one
_BUSY_SHARE = 0.3  # of the time; below it, a stream is mostly waited for, and workers would only wait too
_BLOCKS_PER_WORKER = 3  # handed out and not yet written, which bounds the memory when the writer is slow


class _Sizer:
    """Sizes blocks by how long frames have taken. Results never depend on it."""

    def __init__(self, task: Task[Any]) -> None:
        self.size = 1
        self.frame_seconds = 0.0
        self._rereads_a_frame = getattr(task, "rereads_a_frame", False)

    def learn(self, n_frames: int, seconds: float) -> None:
        self.frame_seconds = max(seconds / n_frames, 1e-6)
        wanted = max(
            BLOCK_SECONDS, min(_REREAD_FRAMES * self.frame_seconds, _REREAD_SECONDS) if self._rereads_a_frame else 0
        )
        self.size = max(1, min(int(wanted / self.frame_seconds), _GROWTH * self.size, MAX_BLOCK))


def run_blocks(
    task: Task[Result], frames: range, jobs: int | Workers | None, feed: Feed | None = None
) -> Generator[Result, None, None]:
    """The task's result for each block of the frames, in order. With `jobs` None, workers start if they will pay.

    Jobs that cannot be processes, for want of frames or of memory, become threads within a frame.
    """
    sizer, feed, began = _Sizer(task), feed or Feed(), time.perf_counter()
    if jobs is not None and not isinstance(jobs, int):
        yield from _share_out(task, frames, jobs, sizer, feed, 1)
        return
    n_cpus = jobs or usable_cpus()
    n_processes, busy = min(jobs or 1, len(frames), copies_that_fit()), 0.0
    while frames and n_processes <= 1 and (job := feed.cut(frames, sizer.size)).block:
        frames, start = frames[len(job.block) :], time.perf_counter()
        result = perform(task, job._replace(threads=n_cpus))
        warm = sizer.frame_seconds > 0  # the first block pays for imports and caches
        sizer.learn(len(job.block), seconds := time.perf_counter() - start)
        yield result
        busy += seconds
        if jobs is None and warm and feed.stream:
            pays = busy > max(_WORTH_A_WORKER, _BUSY_SHARE * (time.perf_counter() - began))
            n_processes = default_jobs() if pays else 1
        elif jobs is None and warm:
            n_processes = min(default_jobs(), len(frames), int(len(frames) * sizer.frame_seconds / _WORTH_A_WORKER))
    if frames and n_processes > 1:
        from caspa_cli.running.pool import ProcessPool

        with ProcessPool(n_processes) as pool:
            yield from _share_out(task, frames, pool, sizer, feed, max(1, n_cpus // n_processes))


def _share_out(
    task: Task[Result], frames: range, workers: Workers, sizer: _Sizer, feed: Feed, threads: int
) -> Iterator[Result]:
    workers.start(task)
    # Each has one block in hand and one waiting. Raw frames are too large to wait in a pipe, so they wait here.
    free = list(range(workers.size)) * (1 if feed.sends_raw_frames else 2)
    unsent, unwritten = frames, frames
    finished: dict[int, Outcome] = {}
    n_out, most_out, waiting = 0, _BLOCKS_PER_WORKER * workers.size, None
    while unsent or waiting or n_out:
        while n_out < most_out:
            if unsent and not waiting and not (n_out and feed.would_wait(unsent[0])):
                size = max(1, min(sizer.size, len(unsent) // most_out))  # so that all finish together
                job = feed.cut(unsent, size)._replace(threads=threads)
                unsent, waiting = (unsent[len(job.block) :], job) if job.block else (job.block, None)
            if not (free and waiting):
                break
            workers.send(free.pop(0), waiting)
            n_out, waiting = n_out + 1, None
        if not n_out:
            continue
        if unwritten[0] not in finished:
            worker, outcome = workers.receive()
            free.append(worker)
            finished[outcome[0][0]] = outcome
            sizer.learn(len(outcome[0]), outcome[1])
            continue
        block, _, result, warnings = finished.pop(unwritten[0])
        for topic, message in warnings.items():
            warn(topic, message)
        if isinstance(result, Exception):
            raise result
        unwritten = unwritten[len(block) :]
        n_out -= 1
        yield result
