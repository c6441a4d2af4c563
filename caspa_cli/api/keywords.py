"""What Python callers get beyond the shell: signatures and help from the options, and messages that name keywords."""

import inspect
import logging
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar, cast

from caspa_cli.errors import InputError, RunError, log, naming_files
from caspa_cli.options.commands import COMMANDS
from caspa_cli.options.given import gathered, long_options
from caspa_cli.options.option import Alias, Keyword, keywords_of
from caspa_cli.options.shared import FurtherRules

Function = TypeVar("Function", bound=Callable[..., Any])
_FLAG = re.compile(r"(?<![^\s(])(-o|--[a-z][a-z-]*)(?![\w-])(:| (?:a,b,c|[^\s,;)]+))?")
_is_quiet: ContextVar[bool | None] = ContextVar("quiet", default=None)  # None outside a call from Python


def command(function: Function) -> Function:
    """Type checkers read a function's own `**options`. This spells them out for `help()` and `inspect`."""
    name, signature = function.__name__, inspect.signature(function)
    keywords = keywords_of(COMMANDS[name][0]).values()
    *arguments, _ = signature.parameters.values()

    @wraps(function)
    def call(*inputs: Any, **given: Any) -> Any:
        named = {each.name: given.pop(each.name) for each in arguments if each.name in given}
        with naming_keywords(), naming_files():
            options = gathered(name, given)
            _is_quiet.set(bool(options.get("quiet")))
            return function(*inputs, **named, **options)

    call.__signature__ = signature.replace(parameters=[*arguments, *map(_parameter, keywords)])  # type: ignore[attr-defined]
    call.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *map(_described, keywords)])
    return cast(Function, call)


def _parameter(keyword: Keyword) -> inspect.Parameter:
    default = inspect.Parameter.empty if keyword.is_required else None
    return inspect.Parameter(keyword.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=keyword.type)


def _described(keyword: Keyword) -> str:
    about = keyword.about
    text = f"The same as {about.of}." if isinstance(about, Alias) else in_keywords(about.help)
    text += f" One of {', '.join(keyword.choices)}." * bool(keyword.choices) + " Required." * keyword.is_required
    return textwrap.indent(f"{keyword.name}: {text}", "    ")


@cache
def _by_flag() -> dict[str, list[Keyword]]:
    found: dict[str, list[Keyword]] = {}
    for name in COMMANDS:
        for flag, (keyword, _) in long_options(name).items():
            found.setdefault(flag, []).append(keyword)
    return found | {"-o": found["--output"]}


def in_keywords(message: str) -> str:
    """A message for the shell, with `--min-size 1` as `min_size=1`."""

    def keyword_for(match: re.Match[str]) -> str:
        flag, after = match[1], match[2] or ""
        if flag not in _by_flag():
            return f"help(){after}" if flag == "--help" else match[0]
        keywords, word = _by_flag()[flag], after.strip()
        name = keywords[0].name
        if after == ":":
            return f"{name}:"
        if not keywords[0].is_flag and re.fullmatch(r"[-+.\de]+|[A-Z]|a,b,c", word):
            return f"{name}={word}"
        if re.fullmatch(r"auto|none|x?y?z?|\d.*|\w+=.*", word or " ") or any(word in k.choices for k in keywords):
            return f'{name}="{word}"'
        return f"{name}={'True' * all(each.is_flag for each in keywords)}{in_keywords(after)}"

    return _FLAG.sub(keyword_for, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    before = _is_quiet.set(False)
    try:
        yield
    except (InputError, RunError) as error:
        error.args = (in_keywords(str(error)),)
        raise
    finally:
        _is_quiet.reset(before)


def _reworded(record: logging.LogRecord) -> bool:
    if (is_quiet := _is_quiet.get()) is not None:
        record.msg, record.args = in_keywords(record.getMessage()), ()
    return not is_quiet or record.levelno >= logging.WARNING


log.addFilter(_reworded)


def further_rules(given: Mapping[str, Any]) -> dict[str, Any]:
    """For a class whose other keywords are in its signature."""
    if unknown := sorted(given.keys() - FurtherRules.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    return dict(given)
