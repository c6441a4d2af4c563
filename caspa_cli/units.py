"""Lengths as users type them, and the two length units that caspa converts between."""

import math
import re
from dataclasses import dataclass

from caspa_cli.errors import InputError

IN_ANGSTROM = {"A": 1.0, "nm": 10.0}
IN_PICOSECONDS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3}


def unit_ratio(given: str | None, wanted: str | None) -> float:
    """The factor from one unit to another. Numbers with no unit on either side are kept."""
    return 1.0 if given is None or wanted is None else IN_ANGSTROM[given] / IN_ANGSTROM[wanted]


@dataclass(frozen=True)
class Length:
    value: float
    unit: str | None = None

    @classmethod
    def parse(cls, given: object, allow_zero: bool = False) -> "Length":
        """From a number, or from text such as "0.6nm"."""
        if isinstance(given, Length):
            return given
        text = given if isinstance(given, str) else repr(float(given))  # type: ignore[arg-type]
        match = re.fullmatch(r"\s*(.*?)\s*(nm|a|\u00c5|angstrom)?\s*", text, re.IGNORECASE | re.DOTALL)
        assert match is not None
        try:
            value = float(match[1])
        except ValueError:
            raise InputError(f"{text!r} is not a length such as 1.0, 0.6nm or 6A") from None
        if not (0 < value < math.inf or (allow_zero and value == 0)):
            raise InputError(f"{text} is not a positive length")
        return cls(value, match[2] and ("nm" if match[2].lower() == "nm" else "A"))

    def to(self, unit: str | None) -> float:
        if self.unit is None or self.unit == unit:
            return self.value
        if unit is None:
            raise InputError(
                f"{self.value:g}{self.unit} has a unit and the trajectory has none; give a bare number, "
                "or say with --length-unit what the file's numbers are in"
            )
        return float(f"{self.value * unit_ratio(self.unit, unit):.14g}")  # so that 0.47nm is exactly 4.7A
