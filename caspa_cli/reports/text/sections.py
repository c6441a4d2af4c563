"""What the summaries of all kinds share: sections, numbers with their errors, and units."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from caspa_cli.errors import counted
from caspa_cli.results.estimates import FEWEST_FRAMES

Summary = dict[str, Any]
Rows = list[tuple[str, str]]
DIRECTIONS = ("no direction", "one direction", "two directions", "three directions")
_AVOGADRO = 6.02214076e23
_LITRES = {"A": 1e-27, "nm": 1e-24}  # in a cube of that side
_SCREEN = 28  # lines, which leaves room for a warning or two


class Section(NamedTuple):
    title: str
    rows: Rows
    n_main: int = 0  # of the rows, from the first, that are shown without --all


def with_error(estimate: dict[str, Any], factor: float = 1, highest: float = math.inf) -> str:
    """An error bar that would pass the quantity's bounds is given as a range."""
    if estimate["mean"] is None:
        return "none"
    mean, error = factor * estimate["mean"], factor * (estimate["error"] or 0)
    if not error > 1e-7 * abs(mean):
        return f"{mean:.5g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if (mean < error and estimate.get("low") == 0) or mean + error > highest:
        return f"{mean:.{decimals}f} ({max(mean - error, 0):.{decimals}f} to {min(mean + error, highest):.{decimals}f})"
    return f"{mean:.{decimals}f} +/- {error:.{decimals}f}"


def share(estimate: dict[str, Any]) -> str:
    return with_error(estimate, highest=1)


def unit(summary: Summary, kind: str = "length", power: int = 1) -> str:
    name = summary["units"][kind]
    return f" {'/' * (power < 0)}{name}" + f"^{abs(power)}" * (abs(power) > 1) if name else ""


def concentration(summary: Summary, density: dict[str, Any], is_molar: bool = True) -> str:
    n, litres = summary["n_dimensions"], _LITRES.get(summary["units"]["length"])
    if is_molar and litres and n == 3 and density["mean"] is not None:
        return with_error(density, 1e3 / (_AVOGADRO * litres)) + " mmol/L"
    return with_error(density) + unit(summary, power=-n) * (density["mean"] is not None)


def answer(summary: Summary) -> str:
    """Whether it percolates. A run that gels is judged by its end."""
    if gel := summary.get("gel"):
        words = answer(gel["end"])
        return "Gels. " * (gel["time"] is not None) + f"At the end it {words[0].lower()}{words[1:]}"
    shares = {int(d): each["mean"] for d, each in summary["frames_by_max_dimension"].items()}
    if not (seen := [d for d in (1, 2, 3) if shares[d]]):
        return "Does not percolate"
    percolating, usual = sum(shares[d] for d in seen), max(seen, key=lambda d: shares[d])
    how = f"{'mostly ' * (len(seen) > 1)}in {DIRECTIONS[usual]}"
    percent = min(max(round(100 * percolating), 1), 99)
    return f"Percolates {how}" if percolating > 1 - 1e-9 else f"Percolates in {percent}% of the frames, {how}"


def span(summary: Summary) -> tuple[str, str]:
    begin, end = summary["time"]
    times = f"at {begin:g}" if summary["n_frames"] == 1 else f"from {begin:g} to {end:g}"
    return "range", f"{counted(summary['n_frames'], 'frame')}, {times}{unit(summary, 'time')}"


def title_of_means(summary: Summary) -> str:
    if summary["n_frames"] < FEWEST_FRAMES:
        return "Values" if summary["n_frames"] == 1 else "Means, of too few frames for error bars"
    return "Means, with 68% error bars"


def main_parts(sections: Iterable[Section]) -> list[Section]:
    """As many as fit on a screen."""
    parts, room = [], _SCREEN - 1
    for title, rows, n_main in sections:
        if 0 < (n := min(n_main, len(rows))) <= room - 2:
            parts.append(Section(title, rows[:n], n))
            room -= n + 2
    return parts


def as_text(sections: list[Section], everything: bool) -> str:
    parts = sections if everything else main_parts(sections)
    width = max(len(label) for part in parts for label, _ in part.rows)
    blocks = ["\n".join([title, *(f"  {label:{width}}  {value}" for label, value in rows)]) for title, rows, _ in parts]
    return "\n\n".join(blocks + ["--all gives the rest."] * (not everything))
