"""How caspa reports trouble: exceptions whose message is all the user sees, and one logger."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("caspa")


class InputError(ValueError):
    """Bad input. The message is whole: the command line prints it and nothing else."""


class UsageError(InputError):
    """Options that are malformed or do not go together, whatever the files hold."""


class MissingOption(UsageError, TypeError):
    """As Python's own error for a required argument."""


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


@contextmanager
def naming_files() -> Iterator[None]:
    """A file that cannot be opened is bad input."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(f"{error.filename}: {error.strerror}; check the name and its permissions") from error


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, cut short if there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


AGAIN = ", last"
_warnings: ContextVar[tuple[dict[str, str], bool] | None] = ContextVar("warnings", default=None)


def warn(topic: str, message: str, level: int = logging.WARNING) -> None:
    """Say that the answer rests on a guess. A run warns once of each topic, and its provenance keeps the message.

    Of those that begin "in frame N" it keeps the last too, so that a summary can tell whether they bear on its range.
    """
    (noted, aloud), topic = _warnings.get() or ({}, True), topic.removesuffix(AGAIN)
    if topic not in noted:
        noted[topic] = message
        if aloud:
            log.log(level, "%s", message)
    elif frame_named_in(message) not in (None, frame_named_in(noted[topic])):
        noted[topic + AGAIN] = message


def frame_named_in(message: str) -> int | None:
    return int(message.split()[2]) if message.startswith("in frame ") else None


@contextmanager
def collecting_warnings(noted: dict[str, str] | None = None, aloud: bool = True) -> Iterator[dict[str, str]]:
    """Gather the warnings of a run. A worker does so in silence, and sends them to the writer with its rows."""
    noted = {} if noted is None else noted
    token = _warnings.set((noted, aloud))
    try:
        yield noted
    finally:
        _warnings.reset(token)
