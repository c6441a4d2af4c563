"""Threads inside one large frame. Each takes a slab of an array, and no result depends on their number."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import TypeVar

SMALLEST_SLAB = 50_000  # items; a thread costs more than it gains on fewer

Result = TypeVar("Result")
_allowed = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    before = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(before)


def slabs(n: int) -> list[tuple[int, int]]:
    return split(n, min(_allowed.get(), n // SMALLEST_SLAB))


def split(n: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise([k * n // count for k in range(count + 1)])) if count > 1 else [(0, n)]


def side_by_side(work: Callable[..., Result], arguments: Sequence[tuple[object, ...]]) -> list[Result]:
    if len(arguments) == 1:
        return [work(*arguments[0])]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(len(arguments) - 1) as pool:
        others = [pool.submit(work, *own) for own in arguments[1:]]
        return [work(*arguments[0]), *(other.result() for other in others)]
