"""How the values of options are written."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from caspa_cli.errors import InputError, listing
from caspa_cli.units import Length

MAX_CUTOFFS = 1000


class Parsed(click.ParamType):
    """A value that a function parses. Its complaint becomes a usage error."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)
        except ValueError:
            self.fail(f"{value!r} is not of the form {self.name}", param, ctx)


def cutoff(text: str) -> Length | str:
    return text if text == "auto" else Length.parse(text)


def cutoffs(text: str) -> list[Length]:
    """FIRST:LAST:STEP, with LAST included, or a list. A unit on any number is the unit of all."""
    lengths = [Length.parse(word) for word in re.split("[:,]", text)]
    units = {length.unit for length in lengths} - {None}
    if len(units) > 1:
        raise InputError("give all the numbers in one unit")
    numbers = [length.value for length in lengths]
    count = len(numbers)
    if ":" in text:
        first, last, step = numbers
        if "," in text or last < first:
            raise ValueError
        count = int(min((last - first) / step + 1e-9, MAX_CUTOFFS)) + 1
        numbers = [float(f"{first + k * step:.12g}") for k in range(count)]
    if count > MAX_CUTOFFS:
        raise InputError(f"there are more than the limit of {MAX_CUTOFFS} cutoffs; take a larger step")
    unit = units.pop() if units else None
    return [Length(number, unit) for number in numbers]


def pair(text: str) -> tuple[str, str, Length]:
    types, length = text.split("=")
    first, second = (name.strip() for name in types.split(":"))
    if not (first and second):
        raise ValueError
    return first, second, Length.parse(length, allow_zero=True)


def box(text: str) -> tuple[float, ...]:
    from caspa_cli.engine.cell import cell_vectors

    numbers = tuple(float(word) for word in text.split(","))
    if len(numbers) not in (3, 6):
        raise ValueError
    cell_vectors(numbers)
    return numbers


def periodic(text: str) -> tuple[bool, bool, bool]:
    from caspa_cli.engine.cell import parse_periodic

    return parse_periodic(text or "?")


def shard(text: str) -> tuple[int, int]:
    index, count = map(int, text.split("/"))
    if not 0 <= index < count:
        raise InputError(f"shards count from 0, so I must be from 0 to N - 1, not {text}")
    return index, count


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise InputError(f"{text} is not a positive number")
    return float(text)


def step(text: str) -> int:
    if int(text) == 0:
        raise InputError("the step cannot be 0")
    return int(text)


def words(text: str) -> tuple[str, ...]:
    if not (found := tuple(word for word in re.split(r"[,\s]+", text) if word)):
        raise InputError("it is empty")
    return found


def ranks(text: str) -> tuple[int, ...]:
    if min(found := tuple(map(int, words(text)))) < 0:
        raise InputError("clusters count from 0")
    return found


class Output(click.Path):
    """A file to write, whose ending chooses its format."""

    def __init__(self, *endings: str, dash: bool = False) -> None:
        super().__init__(readable=False)
        self._endings, self._dash = endings, dash

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if self._dash and value == "-":
            return None
        if Path(value).suffix.lower() not in self._endings:
            self.fail(f"{value} must end in one of {listing(self._endings)}", param, ctx)
        return Path(value)
