"""What all figures share: colours, labels, thinning and saving."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from caspa_cli.results.safe_files import replacing, writing_to
from caspa_cli.results.tables import DIMENSIONS

# From Okabe and Ito's palette, which stays distinct under colour blindness. Markers tell them apart in grey, too.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
MARKERS = ("o", "s", "^", "D")
GREY = "#999999"
WIDTH = 8.0  # inches

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "svg.hashsalt": "caspa",
    "text.parse_math": False,  # a $ in a file name is a $
}


@dataclass(frozen=True)
class Panel:
    title: str
    height: float  # inches
    draw: Callable[[Any], None]  # on a Figure or a SubFigure


def name_of(dimension: int) -> str:
    return f"{DIMENSIONS[dimension]} ({dimension}-d)"


def with_unit(quantity: str, provenance: dict[str, Any], kind: str) -> str:
    unit = provenance["units"][kind] or "simulation units"
    return f"{quantity} ({'Å' if unit == 'A' else unit})"


def caption(provenance: dict[str, Any]) -> str:
    """The file, the selection and the cutoff, as typed."""
    paths = [Path(each["path"]).name for each in provenance["inputs"] if each["role"] == "trajectory"]
    selection, cutoff = provenance["selection"], provenance["settings"].get("cutoff")
    parts = [
        paths[0] + (f" and {len(paths) - 1} more" if len(paths) > 1 else ""),
        selection["types"] and "type " + ", ".join(selection["types"]),
        selection["select"],
        selection["group"] and f"group {selection['group']}",
        cutoff and f"cutoff {cutoff:g}",
    ]
    return "  |  ".join(filter(None, parts))


def thinned(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Indices that keep one point for about each pixel, so that a million rows look the same and cost little."""
    if len(x) < 5000:
        return np.arange(len(x))
    column, row = (((v - v.min()) * (n / (np.ptp(v) or 1))).astype(np.int64) for v, n in ((x, 500), (y, 200)))
    return np.unique(column * 1000 + row, return_index=True)[1]


def points(axes: Axes, x: np.ndarray, y: np.ndarray, dimension: int) -> None:
    kept = thinned(x, y)
    size = 3.5 if len(x) < 2000 else 2 if len(x) < 20_000 else 1
    look: dict[str, Any] = {
        "color": COLORS[dimension],
        "markersize": size,
        "markeredgewidth": 0,
        "rasterized": len(kept) > 2000,
    }
    axes.plot(x[kept], y[kept], MARKERS[dimension], alpha=0.8, **look)


def dimension_handles(dimensions: Sequence[int]) -> list[Line2D]:
    return [Line2D([], [], color=COLORS[d], marker=MARKERS[d], linestyle="", label=name_of(d)) for d in dimensions]


def legend_beside(axes: Axes, handles: Sequence[Any] | None = None) -> None:
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))


def say(axes: Axes, text: str) -> None:
    """In place of data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555")
    axes.set_yticks([])


@contextmanager
def _styled() -> Iterator[None]:
    # From the defaults, since a user's own settings might send labels through TeX. Warnings are of missing glyphs.
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def compose(panels: Sequence[Panel], title: str | None) -> Figure:
    with _styled():
        figure = _StyledFigure(figsize=(WIDTH, sum(panel.height for panel in panels) + 0.3), layout="constrained")
        parts = figure.subfigures(len(panels), squeeze=False, height_ratios=[panel.height for panel in panels])
        for panel, part in zip(panels, parts[:, 0], strict=True):
            panel.draw(part)
        if title:
            printable = "".join(letter if letter.isprintable() else "?" for letter in title)
            lines = [printable[start : start + 120] for start in range(0, min(len(printable), 360), 120)]
            figure.suptitle("\n".join(lines), fontsize=8, color="#555555")
    return figure


class _StyledFigure(Figure):
    """Ticks are made as a figure is drawn, so the style must hold then too. A notebook shows it with no pyplot."""

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def render(figure: Figure, format_name: str) -> bytes:
    buffer = io.BytesIO()
    undated: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with _styled():
        figure.savefig(buffer, format=format_name, metadata=undated.get(format_name))
    return buffer.getvalue()


def save(content: Figure | bytes, path: Path) -> None:
    data = content if isinstance(content, bytes) else render(content, path.suffix[1:].lower())
    with replacing(path) as temporary, writing_to(path):
        temporary.write_bytes(data)
