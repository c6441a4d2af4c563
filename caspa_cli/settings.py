"""The base of all settings, and how their values are written.

Each parser takes text as the command line has it, what a Python caller would pass, and its own result.
"""

import math
import operator
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

from caspa_cli.errors import InputError, MissingOption, UsageError, listing
from caspa_cli.units import Length

Parser = Callable[[Any], Any]
RESULT_ENDINGS = (".csv", ".h5", ".hdf5")
FIGURE_ENDINGS = (".png", ".pdf", ".svg")


# Results that must agree in a setting: all those of a comparison, replicas, or only the parts of one run.
Scope = Literal["compared", "replicas", "parts"]


def setting(parse: Parser, default: Any = None, *, required: bool = False, match: Scope | None = "compared") -> Any:
    """With no `match`, it is not recorded."""
    return field(default=default, metadata={"parse": parse, "required": required, "match": match})


def option_name(keyword: str) -> str:
    return "--" + {"types": "type", "pairs": "pair"}.get(keyword, keyword).replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Fields are named as the long options are. They are parsed and checked as the object is made."""

    def __post_init__(self) -> None:
        for each in fields(self):
            given = getattr(self, each.name)
            if given is None and each.metadata["required"]:
                raise MissingOption(f"give {option_name(each.name)}")
            try:
                value = each.default if given is None or given is each.default else each.metadata["parse"](given)
            except InputError as error:
                raise UsageError(f"{option_name(each.name)}: {error}") from None
            except (ValueError, TypeError, OverflowError):
                raise UsageError(f"{option_name(each.name)} cannot be {given!r}; --help shows its form") from None
            object.__setattr__(self, each.name, value)
        self.check()

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        return cls(**{each.name: options.get(each.name) for each in fields(cls)})

    def check(self) -> None:
        """Refuse values that do not go together."""

    @classmethod
    def matching(cls, *scopes: Scope) -> list[str]:
        return [each.name for each in fields(cls) if each.metadata["match"] in scopes]

    def recorded(self, unit: str | None, **chosen: Any) -> dict[str, Any]:
        """For the provenance, in JSON's own types. `chosen` is what the run made of some, or chose for itself."""
        names = self.matching("compared", "replicas", "parts")
        return {name: _as_recorded(getattr(self, name), unit) for name in names if name not in chosen} | chosen


def _as_recorded(value: Any, unit: str | None) -> Any:
    if isinstance(value, tuple):
        return [_as_recorded(each, unit) for each in value]
    return value.to(unit) if isinstance(value, Length) else value


def flag(given: Any) -> bool:
    if isinstance(given, str):
        raise InputError(f"it is True or False, not {given!r}")
    return bool(given)


def text(given: Any) -> str:
    return os.fspath(given) if isinstance(given, os.PathLike) else str(given)


def whole(lowest: float = -math.inf, highest: float = math.inf) -> Parser:
    def parse(given: Any) -> int:
        number = int(given) if isinstance(given, str) else operator.index(given)
        if not lowest <= number <= highest:
            limits = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest:,}"
            raise InputError(f"it must be a whole number, {limits}, not {number}")
        return number

    return parse


def real(given: Any) -> float:
    if math.isnan(number := float(given)):
        raise ValueError
    return number


def positive(given: Any) -> float:
    if not 0 < float(given) < math.inf:
        raise InputError(f"{given} is not a positive number")
    return float(given)


def one_of(*choices: str) -> Parser:
    def parse(given: Any) -> str:
        if not isinstance(given, str) or given not in choices:
            raise InputError(f"it must be one of {listing(choices)}")
        return given

    return parse


def several(given: Any) -> list[Any]:
    """The values of an option that can be repeated. One may stand alone."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def each(parse: Parser) -> Parser:
    return lambda given: tuple(map(parse, several(given)))


def words(given: Any) -> tuple[str, ...]:
    found = [re.findall(r"[^,\s]+", str(value)) for value in several(given)]
    if not all(found):
        raise InputError("it is empty")
    return tuple(dict.fromkeys(word for some in found for word in some))


def assignments(given: Any) -> list[tuple[Any, Any]]:
    """From a mapping, from pairs, or from texts of the form KEY=VALUE."""
    if isinstance(given, Mapping):
        return list(given.items())
    pairs = [item.split("=", 1) if isinstance(item, str) else item for item in several(given)]
    return [(key, value) for key, value in pairs]


def length(given: Any) -> Length:
    return Length.parse(given)


def output_path(*endings: str) -> Parser:
    """A file to write, whose ending chooses its format. The ending "-" allows standard output."""

    def parse(given: Any) -> Path:
        path = Path(given)
        if (path.suffix.lower() or str(path)) not in endings:
            raise InputError(f"{path} must end in one of {listing(ending for ending in endings if ending != '-')}")
        return path

    return parse
