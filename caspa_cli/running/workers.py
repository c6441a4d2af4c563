"""What the scheduler and any kind of worker expect of each other."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from caspa_cli.engine.compute._threads import using_threads
from caspa_cli.errors import InputError, RunError, collecting_warnings

Result = TypeVar("Result")
Task = Callable[[range], Result]
Outcome = tuple[range, float, Any, dict[str, str]]  # a block, its seconds, its result or exception, and its warnings


class Job(NamedTuple):
    block: range
    raw_frames: Any = None  # the bytes of its frames, for a study's trajectory
    threads: int = 1


class Workers(Protocol):
    size: int

    def start(self, task: Task[Any]) -> None: ...

    def send(self, worker: int, job: Job) -> None: ...

    def receive(self) -> tuple[int, Outcome]: ...


def perform(task: Any, job: Job) -> Any:
    if job.raw_frames:
        task.reader.trajectory.hold(job.raw_frames)
    with using_threads(job.threads):
        return task(job.block)


def work(load: Callable[[], Task[Any]], job: Job, name: str) -> Outcome:
    """What a worker does with a block. Errors travel as results, so that they surface in frame order."""
    block, start = job.block, time.perf_counter()
    warnings: dict[str, str] = {}
    try:
        with collecting_warnings(warnings, aloud=False):
            result = perform(load(), job)
    except (InputError, OSError, MemoryError) as error:
        result = error
    except Exception as error:
        result = RunError(f"{name} failed on frames {block[0]} to {block[-1]}: {error!r}; try --jobs 1")
    return block, time.perf_counter() - start, result, warnings
