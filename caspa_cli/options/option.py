"""How an option is declared: as a key of a TypedDict, which type checkers read, annotated with an `Option`."""

from collections.abc import Iterable
from functools import cache
from os import PathLike
from typing import Any, Literal, NamedTuple, get_args, get_origin

# Any keyword may be None, which is as if it were not given.
Flag = bool | None
Count = int | None
Number = float | None
Text = str | None
File = str | PathLike[str] | None
Files = File | Iterable[str | PathLike[str]]
Length = float | str | None
Words = str | int | Iterable[str | int] | None

SECTIONS = FIRST, CONNECTS, ANALYSIS, SELECTION, READING, OUTPUT, BATCH = (
    "Main options",
    "What connects",
    "Analysis",
    "Selection",
    "Reading",
    "Output",
    "Batch",
)


class Option(NamedTuple):
    section: str | None  # of --help; None for a keyword that only Python has
    help: str
    form: str = ""  # of its value, unless that is a flag, a file or a choice
    short: str = ""
    repeats: bool = False
    in_shell: Any = None  # its default there; `...` if the shell requires it
    bare: str | None = None  # its value if it is given with none


class Alias(NamedTuple):
    of: str


class Keyword(NamedTuple):
    name: str
    type: Any
    about: Option | Alias
    is_required: bool

    @property
    def is_flag(self) -> bool:
        return self.type == Flag

    @property
    def choices(self) -> tuple[str, ...]:
        literals = (each for each in get_args(self.type) if get_origin(each) is Literal)
        return tuple(word for each in literals for word in get_args(each))


@cache
def keywords_of(options: Any) -> dict[str, Keyword]:
    keywords = {}
    for name, declared in options.__annotations__.items():
        annotated = get_args(declared)[0] if (is_required := name in options.__required_keys__) else declared
        keywords[name] = Keyword(name, annotated.__origin__, annotated.__metadata__[0], is_required)
    return keywords
