"""`domains`: each frame's pieces of space on both sides of the smoothed density, and its phase."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from caspa_cli.engine.compute.limits import available_memory
from caspa_cli.engine.conduction.solve import COMPONENTS
from caspa_cli.engine.domains.hydrogens import has_hydrogens, light_particles
from caspa_cli.engine.domains.measure import Density, Domains
from caspa_cli.engine.domains.voxels import mean_spacing
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links.rules import selected_members
from caspa_cli.errors import InputError, counted, log, warn
from caspa_cli.formats.source import Requirements
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import Settings, flag, length, positive, setting
from caspa_cli.studies.domain_warnings import check_domains
from caspa_cli.studies.holes import with_holes_filled
from caspa_cli.studies.rules import note_guessed_molecules
from caspa_cli.trajectory.reader import FrameReader, all_frames_for_a_sample
from caspa_cli.units import Length

_WINDINGS = [f"winding{k + 1}_{axis}" for k in range(3) for axis in "abc"]
_MEASURES = [
    *[("copies", "i8"), ("volume", "f4"), ("area", "f4"), ("size", "i8"), ("euler", "i8"), ("thickness", "f4")],
    *[("parent", "i4"), ("shape", "U20")],
]
_LATER = [("n_molecules", "i8"), ("smooth_area", "f4")]
_WHEN = [("frame", "i8"), ("time", "f8")]
DOMAINS = np.dtype(
    [
        *_WHEN,
        ("domain", "i4"),
        ("side", "U7"),
        ("dimension", "i4"),
        *((name, "i4") for name in _WINDINGS),
        *_MEASURES,
        *_LATER,
    ]
)
FRAMES = np.dtype(
    [
        *_WHEN,
        *[("n_particles", "i8"), ("n_inside", "i8"), ("n_outside", "i8")],
        *[("volume_fraction", "f4"), ("area", "f4"), ("euler", "i8"), ("spacing", "f4"), ("phase", "U20")],
        *[("thickness", "f4"), ("max_dimension", "i4"), ("volume", "f8"), ("level", "f4")],
        *[("density_inside", "f4"), ("density_outside", "f4"), ("n_molecules", "i8")],
    ]
)
WITH_TRANSPORT = np.dtype(
    [*DOMAINS.descr, *((f"diffusivity_{name}", "f4") for name in COMPONENTS), ("tortuosity", "f4"), ("neck", "f4")]
)


@dataclass(frozen=True, kw_only=True)
class DomainSettings(Settings):
    width: Length | None = setting(length)
    level: float | None = setting(positive)
    transport: bool = setting(flag, False, match="parts")


class DomainStudy(Study):
    kind = "domains"
    tables = {"domains": WITH_TRANSPORT, "frames": FRAMES}

    def __init__(self, start: Start, settings: DomainSettings) -> None:
        # The unselected particles place the surface, and may fill its holes.
        needs = Requirements(may_be_empty=True, all_frames=all_frames_for_a_sample(start.trajectory), unselected=True)
        self.reader, self._level = FrameReader(start.trajectory, start.selection, needs), settings.level
        self._transport = settings.transport
        self._sampled = self.reader.sample()
        self._has_hydrogens = self.reader.map(has_hydrogens, self._sampled[:1])[0]
        if settings.width:
            self._width = settings.width.to(start.trajectory.length_unit)
        elif start.earlier.get("auto_width") and not self._has_hydrogens:
            self._width = start.earlier["width"]
        else:
            self._width = self._choose_width()
        note_guessed_molecules(self.reader)
        self.settings = settings.recorded(None, width=self._width, auto_width=not settings.width)

    @property
    def dtypes(self) -> dict[str, np.dtype]:
        return self.tables if self._transport else self.tables | {"domains": DOMAINS}

    def _choose_width(self) -> float:
        """The smallest spacing in a few frames, since a run may begin as a gas."""
        for selected_only in (True, False):
            spacings = self.reader.map(partial(self._spacing, selected_only=selected_only), self._sampled)
            if known := [spacing for spacing in spacings if not math.isnan(spacing)]:
                width, unit = float(f"{min(known):.2g}"), self.reader.trajectory.length_unit
                which = "the particles" + " other than hydrogens" * self._has_hydrogens
                if self.reader.trajectory.is_pipe:
                    warn("pipe", "a pipe is read once, so the width suits its first frame; --width sets it")
                log.info("chose --width %g%s, the spacing of %s", width, unit or "", which)
                return width
        raise InputError(f"{self.reader.trajectory.name}: too few particles to choose a width from; give --width")

    def _counted(self, frame: Frame) -> np.ndarray:
        """The particles that fill space."""
        n, particles = frame.particles.n, frame.particles
        return frame.derived("heavy", lambda: ~light_particles(particles) if self._has_hydrogens else np.ones(n, bool))

    def _spacing(self, frame: Frame, selected_only: bool) -> float:
        counted = self._counted(frame)
        points = frame.selected_positions[frame.pick(counted)] if selected_only else frame.positions[counted]
        return mean_spacing(checked_positions(points, frame.cell), frame.cell, frame.n_dimensions)

    def density(self, frame: Frame, transport: bool = False) -> Density:
        counted = self._counted(frame)
        is_other = counted.copy()
        is_other[slice(None) if frame.selected is None else frame.selected] = False
        more: dict[str, Any] = {
            "counted": frame.pick(counted),
            "others": frame.positions[is_other],
            "memory": available_memory(),
        }
        more["transport"] = transport
        return Density(frame.selected_positions, frame.cell, frame.n_dimensions, self._width, self._level, **more)

    def named(self, frame: Frame, density: Density) -> Domains:
        def domains_with(more: np.ndarray) -> Domains:
            chosen = np.append(frame.selected, more)  # type: ignore[arg-type]
            given = frame.positions[chosen], frame.cell, frame.n_dimensions, self._width, density.domains.level
            return Density(*given, counted=self._counted(frame)[chosen], memory=available_memory()).domains

        return with_holes_filled(frame, density.domains, domains_with)

    def __call__(self, block: range) -> Part:
        domains, frames = zip(*self.reader.map(self._rows, block), strict=True)
        return Part(block, [("domains", np.concatenate(domains)), ("frames", np.array(list(frames), FRAMES))])

    def _rows(self, frame: Frame) -> tuple[np.ndarray, tuple[Any, ...]]:
        found = self.named(frame, self.density(frame, self._transport))
        if frame.index == self._sampled[-1]:  # a run may begin as anything
            check_domains(frame, found, self.reader.trajectory.length_unit)
        return _domain_rows(frame, found), _frame_row(frame, found)

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        return tally | {name: tally.get(name, 0) + n for name, n in Counter(frames["phase"].tolist()).items()}

    @staticmethod
    def is_outdated(provenance: dict[str, Any]) -> bool:
        return "smooth_area" not in provenance["tables"]["domains"]["columns"]

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        for phase in sorted(tally, key=lambda phase: (-tally[phase], phase)):
            yield f"  {phase} in {counted(int(tally[phase]), 'frame')}"


def _domain_rows(frame: Frame, found: Domains) -> np.ndarray:
    rows = np.empty(len(found), DOMAINS if found.diffusivity is None else WITH_TRANSPORT)
    rows["frame"], rows["time"], rows["domain"] = frame.index, frame.time, np.arange(len(found))
    for name in ("side", "dimension", *(name for name, _ in _MEASURES)):
        rows[name] = getattr(found, name)
    for name, values in zip(_WINDINGS, found.winding.reshape(-1, 9).T, strict=True):
        rows[name] = values
    rows["n_molecules"], rows["smooth_area"] = _count_molecules(frame, found), found.smooth_area
    if found.diffusivity is not None:
        rows["tortuosity"], rows["neck"] = found.tortuosity, found.neck
        for name, (i, j) in COMPONENTS.items():
            rows[f"diffusivity_{name}"] = found.diffusivity[:, i, j]
    return rows


def _count_molecules(frame: Frame, found: Domains) -> np.ndarray:
    """For each domain, those with most of their selected particles in it. A tie goes to the inside."""
    if (members := selected_members(frame)) is None:
        return np.zeros(len(found), int)
    _, molecule, sizes = np.unique(members[:, 1], return_inverse=True, return_counts=True)
    keys, counts = np.unique(molecule * len(found) + found.labels[members[:, 0]], return_counts=True)
    molecule, domain = np.divmod(keys, len(found))
    holds = 2 * counts + (found.side == "inside")[domain] > sizes[molecule]
    return np.bincount(domain[holds][np.unique(molecule[holds], return_index=True)[1]], minlength=len(found))


def _frame_row(frame: Frame, found: Domains) -> tuple[Any, ...]:
    inside = found.side == "inside"
    whole, members = float(f"{found.volume.sum():.10g}"), selected_members(frame)
    named = inside & (found.shape != "speck")
    measured = named & ~np.isnan(found.thickness)
    own = {
        "frame": frame.index,
        "time": frame.time,
        "n_particles": frame.n_selected,
        "n_inside": inside.sum(),
        "n_outside": (~inside).sum(),
        "volume_fraction": found.volume[inside].sum() / whole,
        "area": found.area[named].sum(),
        "euler": found.euler[named].sum(),
        "spacing": found.spacing,
        "phase": found.phase,
        "thickness": np.average(found.thickness[measured], weights=found.volume[measured]) if any(measured) else np.nan,
        "max_dimension": found.dimension[inside].max(initial=0),
        "volume": whole,
        "level": found.level if frame.n_selected else np.nan,
        "density_inside": found.density_inside,
        "density_outside": found.density_outside,
        "n_molecules": 0 if members is None else len(np.unique(members[:, 1])),
    }
    return tuple(own[name] for name in FRAMES.names or ())
