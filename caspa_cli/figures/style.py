"""What all figures share: colours, labels, thinning and saving."""

import io
import threading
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
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from caspa_cli.reports.window import Window
from caspa_cli.results.safe_files import replacing, writing_to
from caspa_cli.results.tables import DIMENSIONS

# From Okabe and Ito's palette, which stays distinct under colour blindness. Markers tell them apart in grey, too.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
MARKERS = ("o", "s", "^", "D")
GREY = "#999999"
PALETTE = (*COLORS, "#E69F00", "#56B4E9", "#000000", "#8C510A", "#6A3D9A", "#B8B800")  # for species and clusters
ROLE_COLORS = ("#D9D9D9", "#9CCFEF", "#D55E00")  # sol, dangling ends and backbone
WIDTH = 8.0  # inches
_ONE_AT_A_TIME = threading.RLock()  # the settings are global, and two threads would restore each other's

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
    by_default: bool = True


def sole_figure(name: str, title: str, height: float) -> Callable[[Callable[[Any, Any], None]], Callable[[Any], Any]]:
    """Turn a function that draws a result into all the figures of its kind."""
    return lambda draw: lambda result: {name: Panel(title, height, lambda figure: draw(figure, result))}


def unit_symbol(unit: str | None) -> str:
    return "Å" if unit == "A" else unit or ""


def with_unit(quantity: str, provenance: dict[str, Any], kind: str) -> str:
    return f"{quantity} ({unit_symbol(provenance['units'][kind]) or 'simulation units'})"


def caption(provenance: dict[str, Any]) -> str:
    """The file, the selection and the cutoff, as typed."""
    paths = [Path(each["path"]).name for each in provenance["inputs"] if each["role"] in ("trajectory", "result")]
    selection, settings = provenance["selection"], provenance["settings"]
    parts = [
        paths[0] + (f" and {len(paths) - 1} more" if len(paths) > 1 else ""),
        selection["types"] and "type " + ", ".join(selection["types"]),
        selection["select"],
        selection["group"] and f"group {selection['group']}",
        *(f"{name} {settings[name]:g}" for name in ("cutoff", "width") if settings.get(name)),
    ]
    return "  |  ".join(filter(None, parts))


def thinned(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Indices that keep one point for about each pixel, so that a million rows look the same and cost little."""
    if len(x) < 5000:
        return np.arange(len(x))
    column, row = (((v - v.min()) * (n / (np.ptp(v) or 1))).astype(np.int64) for v, n in ((x, 250), (y, 100)))
    return np.unique(column * 1000 + row, return_index=True)[1]


def points(axes: Axes, scatter: "Scatter", dimension: int) -> None:
    x, y, _ = scatter.points()
    size = 3.5 if scatter.count < 2000 else 2
    look: dict[str, Any] = {"color": COLORS[dimension], "markersize": size, "rasterized": len(x) > 2000}
    axes.plot(x, y, MARKERS[dimension], alpha=0.8, markeredgewidth=0, **look)


class Scatter:
    """Gathers points a chunk at a time, and keeps only as many as can be seen."""

    def __init__(self) -> None:
        self._columns = np.empty((3, 0))
        self.count = 0

    def add(self, x: np.ndarray, y: np.ndarray, weight: np.ndarray | float = 1) -> None:
        self._columns = np.hstack([self._columns, np.array(np.broadcast_arrays(x, y, weight), np.float64)])
        self.count += len(x)
        if self._columns.shape[1] > 40_000:
            self._columns = self.points()

    def points(self) -> np.ndarray:
        """Rows of x, y and weight."""
        return self._columns[:, thinned(*self._columns[:2])]


def label_of(text: object) -> str:
    """A user's word for a legend, which would leave out one that begins with an underscore."""
    return f" {text}" if str(text).startswith("_") else str(text)


def dimension_handles(dimensions: Sequence[int]) -> list[Line2D]:
    return [Line2D([], [], color=COLORS[d], marker=MARKERS[d], linestyle="", label=DIMENSIONS[d]) for d in dimensions]


def legend_beside(axes: Axes, handles: Sequence[Any] | None = None) -> None:
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))


def time_axis(axes: Axes, window: Window) -> None:
    low, high = window.frames["time"].min(), window.frames["time"].max()
    margin = 0.02 * (high - low) or 1
    axes.set_xlim(low - margin, high + margin)
    axes.set_xlabel(with_unit("time", window.provenance, "time"))


def count_axis(axes: Axes, label: str, lowest: float, highest: float) -> None:
    """For sizes, which are whole numbers. It is logarithmic only if their range needs that."""
    axes.set_xlabel(label)
    if is_wide(lowest, highest):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if value >= 1 else ""))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def logarithmic_y(axes: Axes) -> None:
    """With plain numbers, since the usual ones are mathematical text, which is turned off."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def is_wide(lowest: float, highest: float) -> bool:
    return highest > 150 and highest > 30 * lowest


def in_blocks(times: np.ndarray, *series: np.ndarray) -> list[np.ndarray]:
    """In order of time. More frames than pixels are averaged."""
    order = np.argsort(times, kind="stable")
    starts = np.linspace(0, len(times), min(len(times), 400), endpoint=False).astype(int)
    with np.errstate(all="ignore"):
        return [
            np.add.reduceat(np.nan_to_num(values[order]).astype(float), starts)
            / np.add.reduceat(np.isfinite(values[order]), starts, dtype=int)
            for values in (times, *series)
        ]


def edges_around(times: np.ndarray) -> np.ndarray:
    halves = np.diff(times) / 2 if np.ptp(times) else np.full(max(len(times) - 1, 1), 0.25)
    return np.concatenate([times[:1] - halves[0], times[:-1] + halves[: len(times) - 1], times[-1:] + halves[-1]])


def say(axes: Axes, text: str) -> None:
    """In place of data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555")
    axes.set_yticks([])


@contextmanager
def _styled() -> Iterator[None]:
    # From the defaults, since a user's own settings might send labels through TeX. Warnings are of missing glyphs.
    quiet = warnings.catch_warnings(action="ignore", category=UserWarning)
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _STYLE]), quiet:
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
