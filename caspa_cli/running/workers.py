"""What the scheduler and any kind of worker expect of each other."""

import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from caspa_cli.errors import InputError, RunError, noting_doubts

Result = TypeVar("Result")
Task = Callable[[range], Result]
Outcome = tuple[range, float, Any, dict[str, str]]  # a block, its seconds, its result or exception, and its doubts


class Workers(Protocol):
    size: int

    def start(self, task: Task[Any]) -> None: ...

    def send(self, worker: int, block: range) -> None: ...

    def receive(self) -> tuple[int, Outcome]: ...


def work(task: Task[Any], block: range, name: str) -> Outcome:
    """What a worker does with a block. Errors travel as results, so that they surface in frame order."""
    start = time.perf_counter()
    doubts: dict[str, str] = {}
    try:
        with noting_doubts(doubts, aloud=False):
            result = task(block)
    except (InputError, OSError, MemoryError) as error:
        result = error
    except Exception as error:
        result = RunError(f"{name} failed on frames {block[0]} to {block[-1]}: {error!r}; try --jobs 1")
    return block, time.perf_counter() - start, result, doubts
