"""`domains`: each frame's pieces of space on both sides of the smoothed density, and its phase."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from caspa_cli.engine.domains.measure import Density, Domains
from caspa_cli.engine.domains.voxels import mean_spacing
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.errors import InputError, counted, log, warn
from caspa_cli.formats.source import Requirements, evenly
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import Settings, length, positive, setting
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.units import Length

_WINDINGS = [f"winding{k + 1}_{axis}" for k in range(3) for axis in "abc"]
_MEASURES = [
    *[("copies", "i8"), ("volume", "f4"), ("area", "f4"), ("size", "i8"), ("euler", "i8"), ("thickness", "f4")],
    *[("parent", "i4"), ("shape", "U20")],
]
_WHEN = [("frame", "i8"), ("time", "f8")]
DOMAINS = np.dtype(
    [*_WHEN, ("domain", "i4"), ("side", "U7"), ("dimension", "i4"), *((name, "i4") for name in _WINDINGS), *_MEASURES]
)
FRAMES = np.dtype(
    [
        *_WHEN,
        *[("n_particles", "i8"), ("n_inside", "i8"), ("n_outside", "i8")],
        *[("volume_fraction", "f4"), ("area", "f4"), ("euler", "i8"), ("spacing", "f4"), ("phase", "U20")],
        *[("thickness", "f4"), ("max_dimension", "i4"), ("volume", "f8"), ("level", "f4")],
    ]
)
_SAMPLED_FRAMES = 3


@dataclass(frozen=True, kw_only=True)
class DomainSettings(Settings):
    width: Length | None = setting(length)
    level: float | None = setting(positive)


class DomainStudy(Study):
    kind = "domains"
    tables = {"domains": DOMAINS, "frames": FRAMES}

    def __init__(self, start: Start, settings: DomainSettings) -> None:
        samples = "" if start.trajectory.is_pipe else "a few frames are sampled"
        self.reader = FrameReader(
            start.trajectory, start.selection, Requirements(may_be_empty=True, all_frames=samples)
        )
        frames = self.reader.frames if samples else self.reader.frames[:1]
        self._sampled = [frames[k] for k in evenly(len(frames), _SAMPLED_FRAMES)]
        self._level = settings.level
        if settings.width:
            self._width = settings.width.to(start.trajectory.length_unit)
        else:
            self._width = start.earlier["width"] if start.earlier.get("auto_width") else self._choose_width()
        self.settings = settings.recorded(None, width=self._width, auto_width=not settings.width)

    def _choose_width(self) -> float:
        """The smallest spacing in a few frames, since a run may begin as a gas."""
        for selected_only in (True, False):
            spacings = self.reader.map(partial(_spacing, selected_only=selected_only), self._sampled)
            if known := [spacing for spacing in spacings if not math.isnan(spacing)]:
                width, unit = float(f"{min(known):.2g}"), self.reader.trajectory.length_unit
                log.info("chose --width %g%s, the spacing of the particles", width, unit or "")
                return width
        raise InputError(f"{self.reader.trajectory.name}: too few particles to choose a width from; give --width")

    def density(self, frame: Frame) -> Density:
        return Density(frame.selected_positions, frame.cell, frame.n_dimensions, self._width, self._level)

    def __call__(self, block: range) -> Part:
        domains, frames = zip(*self.reader.map(self._rows, block), strict=True)
        return Part(block, [("domains", np.concatenate(domains)), ("frames", np.array(list(frames), FRAMES))])

    def _rows(self, frame: Frame) -> tuple[np.ndarray, tuple[Any, ...]]:
        density = self.density(frame)
        found = density.domains()
        if frame.index in self._sampled and found.phase != "uniform" and not density.is_robust(found):
            warn("topology", _FRAGILE.format(frame.index))
        return _domain_rows(frame, found), _frame_row(frame, found)

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        return tally | {name: tally.get(name, 0) + n for name, n in Counter(frames["phase"].tolist()).items()}

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        for phase in sorted(tally, key=lambda phase: (-tally[phase], phase)):
            yield f"  {phase} in {counted(int(tally[phase]), 'frame')}"


_FRAGILE = (
    "in frame {} the topology changes with a modest change of width and level, so its pores and links may be false; "
    "the usual cause is a selection of head groups alone, which is a sieve: select the tails or whole molecules, "
    "or try another --width"
)


def _spacing(frame: Frame, selected_only: bool) -> float:
    points = checked_positions(frame.selected_positions if selected_only else frame.positions, frame.cell)
    return mean_spacing(points, frame.cell, frame.n_dimensions)


def _domain_rows(frame: Frame, found: Domains) -> np.ndarray:
    rows = np.empty(len(found), DOMAINS)
    rows["frame"], rows["time"], rows["domain"] = frame.index, frame.time, np.arange(len(found))
    for name in ("side", "dimension", *(name for name, _ in _MEASURES)):
        rows[name] = getattr(found, name)
    for name, values in zip(_WINDINGS, found.winding.reshape(-1, 9).T, strict=True):
        rows[name] = values
    return rows


def _frame_row(frame: Frame, found: Domains) -> tuple[Any, ...]:
    inside = found.side == "inside"
    volumes, whole = found.volume[inside], float(f"{found.volume.sum():.10g}")
    own = {
        "frame": frame.index,
        "time": frame.time,
        "n_particles": frame.n_selected,
        "n_inside": inside.sum(),
        "n_outside": (~inside).sum(),
        "volume_fraction": volumes.sum() / whole,
        "area": found.area[inside].sum(),
        "euler": found.euler[inside].sum(),
        "spacing": found.spacing,
        "phase": found.phase,
        "thickness": np.average(found.thickness[inside], weights=volumes) if volumes.any() else np.nan,
        "max_dimension": found.dimension[inside].max(initial=0),
        "volume": whole,
        "level": found.level if frame.n_selected else np.nan,
    }
    return tuple(own[name] for name in FRAMES.names or ())
