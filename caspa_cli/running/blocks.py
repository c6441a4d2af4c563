"""The one way frames are run: blocks go to workers, and come back in order."""

import time
from collections.abc import Generator, Iterator
from typing import Any

from caspa_cli.errors import doubt
from caspa_cli.running.resources import default_jobs
from caspa_cli.running.workers import Outcome, Result, Task, Workers

BLOCK_SECONDS = 0.1  # long against the cost of a message, short against a checkpoint, and small in memory
MAX_BLOCK = 1000
_BLOCKS_PER_WORKER = 3  # handed out and not yet written, which bounds the memory when the writer is slow


class _Sizer:
    """Sizes blocks by how long frames have taken. Results never depend on it."""

    def __init__(self, task: Task[Any]) -> None:
        self.size = 1
        self.frame_seconds = 0.0
        self._rereads_a_frame = getattr(task, "rereads_a_frame", False)

    def learn(self, n_frames: int, seconds: float) -> None:
        self.frame_seconds = max(seconds / n_frames, 1e-6)
        wanted = max(BLOCK_SECONDS, min(8 * self.frame_seconds, 5) if self._rereads_a_frame else 0)
        self.size = max(1, min(int(wanted / self.frame_seconds), 4 * self.size, MAX_BLOCK))


def run_blocks(task: Task[Result], frames: range, jobs: int | Workers | None) -> Generator[Result, None, None]:
    """The task's result for each block of the frames, in order. With `jobs` None, workers start if they will pay."""
    sizer = _Sizer(task)
    while frames and (jobs is None or jobs == 1):
        block, frames = frames[: sizer.size], frames[sizer.size :]
        start = time.perf_counter()
        result = task(block)
        warm = sizer.frame_seconds > 0  # the first block pays for imports and caches
        sizer.learn(len(block), time.perf_counter() - start)
        yield result
        if jobs is None and warm and (worth := int(len(frames) * sizer.frame_seconds / 0.4)) > 1:
            jobs = min(default_jobs(), worth)
    if not frames or jobs is None:
        return
    if isinstance(jobs, int):
        from caspa_cli.running.pool import ProcessPool

        with ProcessPool(min(jobs, len(frames))) as pool:
            yield from _share_out(task, frames, pool, sizer)
    else:
        yield from _share_out(task, frames, jobs, sizer)


def _share_out(task: Task[Result], frames: range, workers: Workers, sizer: _Sizer) -> Iterator[Result]:
    workers.start(task)
    free = list(range(workers.size)) * 2  # each has one block in hand and one waiting
    unsent, unwritten = frames, frames
    finished: dict[int, Outcome] = {}
    n_out = 0
    while unwritten:
        while free and unsent and n_out < _BLOCKS_PER_WORKER * workers.size:
            size = max(1, min(sizer.size, len(unsent) // (3 * workers.size)))  # so that all finish together
            workers.send(free.pop(0), unsent[:size])
            unsent = unsent[size:]
            n_out += 1
        if unwritten[0] not in finished:
            worker, outcome = workers.receive()
            free.append(worker)
            finished[outcome[0][0]] = outcome
            sizer.learn(len(outcome[0]), outcome[1])
            continue
        block, _, result, doubts = finished.pop(unwritten[0])
        for topic, message in doubts.items():
            doubt(topic, message)
        if isinstance(result, Exception):
            raise result
        unwritten = unwritten[len(block) :]
        n_out -= 1
        yield result
