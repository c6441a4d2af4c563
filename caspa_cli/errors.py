"""How caspa reports trouble: exceptions whose message is all the user sees, and one logger."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("caspa")


class InputError(ValueError):
    """Bad input. The message is whole: the command line prints it and nothing else."""


class RunError(Exception):
    """A failed write or a lost worker. Unlike bad input it may pass, so the work done is kept for --resume."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file or frame in front of the errors of code that knows neither."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{place},", f"{place}:")):
            raise
        raise InputError(f"{place}: {error}") from None


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, cut short if there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
