"""Workers on this machine. Unlike the standard library's pools, neither side outlives or waits for a dead other."""

import mmap
import multiprocessing
import os
import pickle
import sys
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, Self

from caspa_cli.errors import RunError
from caspa_cli.running.signals import end_with
from caspa_cli.running.workers import Job, Outcome, Task, work

_SHARED_BYTES = 32 << 20  # of a buffer for raw frames, which a pipe would copy several times over


def _serve(pickled_task: bytes, pipe: Any, shared: Any, inherited: list[Any], parent: int) -> None:
    end_with(parent)
    for other in inherited:
        other.close()  # or the writer's death would never close them
    task = pickle.loads(pickled_task)
    try:
        while True:
            job = pipe.recv() or pickle.loads(shared)
            pipe.send(work(lambda: task, job, "a worker"))
    except (EOFError, OSError):
        return


class ProcessPool:
    def __init__(self, size: int) -> None:
        self.size = size
        self._pipes: list[Any] = []
        self._processes: list[Any] = []
        self._buffers: list[mmap.mmap | None] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        for process, pipe in zip(self._processes, self._pipes, strict=False):
            process.join()
            pipe.close()

    def start(self, task: Task[Any]) -> None:
        forks = sys.platform == "linux"
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        pickled_task = pickle.dumps(task)  # even for a fork: pickling is what drops the open files
        for _ in range(self.size):
            ours, theirs = context.Pipe()
            self._pipes.append(ours)
            self._buffers.append(shared := mmap.mmap(-1, _SHARED_BYTES) if forks else None)
            given = pickled_task, theirs, shared, self._pipes if forks else [], os.getpid()
            process = context.Process(target=_serve, args=given)
            process.start()
            self._processes.append(process)
            theirs.close()

    def send(self, worker: int, job: Job) -> None:
        """A worker has one block of raw frames at a time, so its shared buffer is free."""
        message: Job | None = job
        if job.raw_frames and (shared := self._buffers[worker]) is not None:
            with suppress(ValueError):  # it does not fit
                shared.seek(0)
                pickle.dump(job, shared)
                message = None
        try:
            self._pipes[worker].send(message)
        except OSError:
            raise self._death(worker) from None

    def receive(self) -> tuple[int, Outcome]:
        worker = self._pipes.index(wait(self._pipes)[0])
        try:
            return worker, self._pipes[worker].recv()
        except (EOFError, OSError):
            raise self._death(worker) from None

    def _death(self, worker: int) -> RunError:
        self._processes[worker].join(1)
        status = self._processes[worker].exitcode
        return RunError(f"a worker died (status {status}); if memory ran out, use fewer --jobs")
