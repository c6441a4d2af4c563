"""How files are read, and what is taken from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.geometry.cell import Periodic, cell_vectors, parse_periodic
from caspa_cli.errors import InputError, UsageError
from caspa_cli.settings import Settings, each, one_of, positive, real, setting, text, whole, words


def _box(given: Any) -> tuple[float, ...]:
    numbers = tuple(map(float, given.split(",") if isinstance(given, str) else np.ravel(given)))
    if len(numbers) not in (3, 6):
        raise InputError("a cell is a,b,c or a,b,c,alpha,beta,gamma")
    cell_vectors(numbers)
    return numbers


def _periodic(given: Any) -> Periodic:
    return parse_periodic("?" if isinstance(given, str) and not given else given)


@dataclass(frozen=True, kw_only=True)
class Reading(Settings):
    format: str | None = setting(text, match="parts")
    topology_format: str | None = setting(text, match="parts")
    length_unit: str | None = setting(one_of("A", "nm"))
    periodic: Periodic | None = setting(_periodic, match="replicas")
    box: tuple[float, ...] | None = setting(_box, match="parts")
    dt: float | None = setting(positive, match="parts")
    written: str | None = setting(text, match="parts")
    index: str | None = setting(text, match=None)  # in which `written` may be a group


@dataclass(frozen=True, kw_only=True)
class Selection(Settings):
    """Which particles, in which frames. A particle must pass the types, the expression and the group alike."""

    types: tuple[str, ...] = setting(words, ())
    select: str | None = setting(text)
    index: str | None = setting(text)
    group: str | None = setting(text)
    start: int | None = setting(whole())
    stop: int | None = setting(whole())
    step: int | None = setting(whole())
    begin: float | None = setting(real)
    end: float | None = setting(real)

    def check(self) -> None:
        if self.index is None and self.group is not None:
            raise UsageError("--index and --group go together")
        if self.step == 0:
            raise UsageError("--step: the step cannot be 0")

    @property
    def takes_all(self) -> bool:
        return not self.types and self.select is None and self.group is None

    def __str__(self) -> str:
        parts = [
            "type " + " ".join(self.types) if self.types else "",
            self.select,
            self.group and f"group {self.group}",
        ]
        return " and ".join(filter(None, parts)) or "all"


@dataclass(frozen=True, kw_only=True)
class BondFiles(Settings):
    bond_file: tuple[str, ...] = setting(each(text), (), match=None)  # known by their checksums
    bond_columns: tuple[str, ...] = setting(words, (), match="parts")
    bond_order: float | None = setting(positive)

    def check(self) -> None:
        if len(self.bond_columns) not in (0, 2):
            raise UsageError("--bond-columns takes two different names")
