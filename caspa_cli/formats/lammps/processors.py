"""Dumps with a file for each processor, from a name with %: each holds some particles of the same frames."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.errors import InputError, located, warn
from caspa_cli.formats.source import PLAIN, Requirements, Source, evenly

_MOST_OPEN = 64


class ProcessorFiles(Source):
    describes_particles = True
    converts_by_default = False
    keeps_order = False

    def __init__(self, parts: Sequence[Source]) -> None:
        super().__init__(parts[0].path)
        self._parts = parts
        self.n_frames = min(part.n_frames for part in parts)
        self.steps = np.asarray(parts[0].steps)[: self.n_frames]
        self.columns, self.length_unit, self.time_unit = parts[0].columns, parts[0].length_unit, parts[0].time_unit
        for part in parts:
            if not np.array_equal(np.asarray(part.steps)[: self.n_frames], self.steps):
                raise InputError(
                    f"{self.path} and {part.path} hold parts of one frame, and then other steps; give one run"
                )
        if n_more := max(part.n_frames for part in parts) - self.n_frames:
            self.warn_incomplete(n_more)

    @property
    def files(self) -> list[Source]:
        return list(self._parts)

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        shares = []
        for part in self._parts:
            with located(part.path):
                shares.append(part.read(frame, wanted))
            if len(self._parts) > _MOST_OPEN:
                part.close()
        shares = [share for share in shares if share.particles.n] or shares[:1]
        own = [share.particles for share in shares]
        ids = _joined([each.ids for each in own])
        order = np.arange(sum(each.n for each in own)) if ids is None else np.argsort(ids)
        if ids is not None and len(twice := np.flatnonzero(np.diff(ids[order]) == 0)):
            raise InputError(f"two of its processors' files have the id {ids[order[twice[0]]]}; give those of one run")

        def ordered(arrays: list[np.ndarray | None]) -> Any:
            joined = _joined(arrays)
            return None if joined is None else joined[order]

        molecules = [np.full(each.n, -1, np.int32) if each.molecules is None else each.molecules for each in own]
        particles = Particles(
            len(order),
            ordered([ids]),
            {kind: _joined_labels([each.labels[kind] for each in own]).take(order) for kind in own[0].labels},
            np.concatenate(molecules)[order] if any(each.molecules is not None for each in own) else None,
            ordered([each.masses for each in own]),
        )
        return replace(
            shares[0],
            positions=ordered([share.positions for share in shares]),
            particles=self.unchanged(particles),
            unwrapped=ordered([share.unwrapped for share in shares]),
            charges=ordered([share.charges for share in shares]),
            radii=ordered([share.radii for share in shares]),
            columns={name: ordered([share.columns[name] for share in shares]) for name in shares[0].columns},
        )


def _joined(arrays: list[np.ndarray | None]) -> np.ndarray | None:
    present = [array for array in arrays if array is not None]
    return np.concatenate(present) if len(present) == len(arrays) else None


def _joined_labels(parts: list[Labels]) -> Labels:
    names = sorted({name for part in parts for name in part.names})
    return Labels(tuple(names), np.concatenate([np.searchsorted(names, part.names)[part.codes] for part in parts]))


def join_processors(dumps: Sequence[Source]) -> list[Source]:
    """The dumps in their order, with those that begin at one step and hold different particles as one."""
    by_step = defaultdict(list)
    for each in dumps:
        by_step[np.asarray(each.steps)[0], re.sub(r"\d+", "", each.path), each.columns].append(each)
    leader_of = {}
    for group in by_step.values():
        for parts in _runs_among(group) if len(group) > 1 else [group]:
            leader_of[parts[0]] = ProcessorFiles(parts) if len(parts) > 1 else parts[0]
    joined = [leader_of[each] for each in dumps if each in leader_of]
    counts = [len(each.files) for each in joined]
    if min(counts) < max(counts):
        short = joined[counts.index(min(counts))]
        warn("processors", f"{short.path} has {min(counts)} of {max(counts)} processors' files; give all, or none")
    return joined


def _runs_among(group: list[Source]) -> list[list[Source]]:
    """Replicas begin at one step too, but with the same ids. A processor may have none at first, or at the end."""
    runs: list[tuple[list[Source], list[list[Frame]]]] = []
    sampled = evenly(min(each.n_frames for each in group), 3)
    for each in group:
        own = []
        for frame in sampled:
            with suppress(InputError) if frame else located(f"{each.path}, frame 0"):
                own.append(each.read(frame))
        each.close()
        first = own[0]
        fitting = (
            run
            for run in runs
            if _numbered_alike([*run[0], each])
            and all(a.step != b.step or _are_apart(a, b) for other in run[1] for a, b in zip(own, other, strict=False))
        )
        if (run := next(fitting, None)) is None:
            runs.append(run := ([], []))
        run[0].append(each)
        run[1].append(own)
        if len(run[0]) == 2 and first.particles.ids is None:
            warn(
                "processors",
                f"{run[0][0].path} and {each.path} have no ids, and fill different parts of one box at one step, so "
                "they are taken as the files of two processors; if they are two runs, analyse each by itself",
            )
    return [parts for parts, _ in runs]


def _numbered_alike(files: list[Source]) -> bool:
    """Whether just one number differs among their names."""
    numbers = zip(*(re.findall(r"\d+", each.path) for each in files), strict=True)
    return sum(len(set(at_one_place)) > 1 for at_one_place in numbers) <= 1


def _are_apart(one: Frame, other: Frame) -> bool:
    if not np.array_equal(np.asarray(one.vectors), np.asarray(other.vectors)):
        return False
    if not (one.particles.n and other.particles.n):
        return True
    ids, other_ids = one.particles.ids, other.particles.ids
    if ids is not None and other_ids is not None:
        return not other.particles.indices_of(ids)[1].any()
    # Particles stray a little out of their processor's part between two exchanges.
    first, second = (each.positions @ np.linalg.pinv(np.asarray(one.vectors)) for each in (one, other))
    overlap = np.minimum(first.max(axis=0), second.max(axis=0)) - np.maximum(first.min(axis=0), second.min(axis=0))
    return bool((overlap < 0.2 * np.minimum(np.ptp(first, axis=0), np.ptp(second, axis=0))).any())
