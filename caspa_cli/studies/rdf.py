"""`rdf`: the radial distribution function, on the engine's cell list, and the cutoff that it suggests."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.measure import Sites
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import Cell, shell_volumes
from caspa_cli.engine.links.contacts import sorted_contacts
from caspa_cli.errors import InputError, located, log
from caspa_cli.formats.source import Requirements
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.running.totals import AveragingJoiner, Sample, Totals
from caspa_cli.settings import Settings, length, setting, text, whole, words
from caspa_cli.studies.first_peak import FirstPeak, first_peak
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.units import Length

RDF = np.dtype([("r", "f8"), ("g", "f8")])
MAX_NEIGHBOURS = 100_000  # of one particle, were the density even
_AUTO_FRAMES, _AUTO_PARTICLES = 50, 500_000


@dataclass(frozen=True, kw_only=True)
class RdfSettings(Settings):
    other_type: tuple[str, ...] = setting(words, (), match=None)  # these two are recorded as `other`
    other_select: str | None = setting(text, match=None)
    max_distance: Length | None = setting(length)
    bins: int = setting(whole(1, 10_000), 200)


class Rdf(Study):
    """A frame's sample is the pairs counted in each bin, and those that an ideal gas would have."""

    kind = "rdf"
    tables = {"rdf": RDF}
    joiner = AveragingJoiner

    def __init__(self, start: Start, settings: RdfSettings) -> None:
        self.reader = FrameReader(start.trajectory, start.selection, Requirements(unselected=True))
        other = replace(
            start.selection, types=settings.other_type, select=settings.other_select, index=None, group=None
        )
        self._other = None if other.takes_all else self.reader.beside(other)
        limit = settings.max_distance
        self.reach = limit.to(start.trajectory.length_unit) if limit else _default_reach(self.reader)
        self.n_bins = settings.bins
        self.settings = settings.recorded(None, other=self._other and str(other), max_distance=self.reach)

    def __call__(self, block: range) -> Part:
        return Part(block, more=self.reader.map(self._sample, block))

    def _sample(self, frame: Frame) -> Sample:
        return _count(frame, self._other.read(frame.index) if self._other else None, self.reach, self.n_bins)

    @staticmethod
    def conclude(totals: Totals, provenance: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        if provenance["shard"] and not (totals.n_frames and totals["ideal"].any()):
            return {}, {"first_peak": None}
        table, peak = _averaged(totals, provenance["settings"]["max_distance"])
        return {"rdf": table}, {"first_peak": peak and asdict(peak)}

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        if peak := provenance["first_peak"]:
            yield FirstPeak(**peak).advice(
                provenance["units"]["length"] or "", "--pair A:B=" if self._other else "--cutoff "
            )
        else:
            yield "g(r) has no clear first peak, so it suggests no cutoff; caspa thresholds needs none"


def choose_cutoff(reader: FrameReader) -> float:
    reach, totals, n_selected = _default_reach(reader), Totals(), max(reader.first().n_selected, 1)
    sampled = reader.sample(min(_AUTO_FRAMES, max(2, _AUTO_PARTICLES // n_selected)))
    for sample in reader.map(lambda frame: _count(frame, None, reach, RdfSettings().bins), sampled):
        totals.add(sample)
    _, peak = _averaged(totals, reach)
    if peak is None:
        raise InputError(
            f"{reader.trajectory.name}: g(r) has no clear first peak to take a cutoff from; "
            "give a number, or use caspa thresholds, which needs none"
        )
    log.info("--cutoff auto chose %g (first peak of g(r) at %g, ending at %g)", peak.cutoff, peak.position, peak.end)
    return peak.cutoff


def _default_reach(reader: FrameReader) -> float:
    """Five times the usual distance to the nearest neighbour, and at most half the cell."""
    from scipy.spatial import KDTree

    frame = reader.first()
    positions = frame.selected_positions if frame.n_selected > 1 else frame.positions
    with located(reader.place(frame.index)):
        if len(positions) < 2:
            raise InputError("g(r) needs at least two particles")
        sample = positions[:: max(1, len(positions) // 2000)]
        nearest = float(np.median(KDTree(positions).query(sample, k=2)[0][:, 1]))
        if not nearest:
            raise InputError("most particles coincide; give --max-distance")
        return min(float(f"{5 * nearest:.2g}"), frame.cell.thinnest / 2)


def _count(frame: Frame, other: Frame | None, reach: float, n_bins: int) -> Sample:
    cell = frame.cell
    positions, n_pairs = frame.selected_positions, frame.n_selected * (frame.n_selected - 1)
    sides = None
    if other:
        sides = np.zeros((frame.particles.n, 2), np.int8)
        for side, selected in enumerate((frame.selected, other.selected)):
            sides[slice(None) if selected is None else selected, side] = 1
        n_pairs = math.prod(sides.sum(axis=0, dtype=np.int64).tolist()) - int(sides.all(axis=1).sum())
        positions, sides = frame.positions[sides.any(axis=1)], sides[sides.any(axis=1)]

    cell.check_cutoff(reach)
    spans = tuple(float(np.ptp(frame.positions @ axis)) for axis in cell.frame[cell.rank :] if len(positions))
    ideal = _ideal_shares(cell, spans, reach, n_bins) if len(positions) else np.zeros(n_bins)
    if len(positions) * ideal.sum() > MAX_NEIGHBOURS:
        raise InputError(f"over {MAX_NEIGHBOURS:,} particles lie within {reach:g} of each; lower --max-distance")
    counts = np.zeros(n_bins + 1)
    for grid, contacts, lengths in sorted_contacts(Sites(positions, cell, reach)):
        bins = (lengths * (n_bins / reach)).astype(np.intp)
        if sides is None and reach <= cell.thinnest:
            counts += 2 * np.bincount(bins, minlength=len(counts))
            continue
        i, j = contacts[:, 0], contacts[:, 1]
        first, second = (np.ones((len(positions), 2), np.int8) if sides is None else sides[grid.particle_of]).T
        counts += np.bincount(bins, (first[i] * second[j] + first[j] * second[i]) * (i != j), len(counts))
    return {"pairs": counts[:-1], "ideal": n_pairs * ideal}


def _averaged(totals: Totals, reach: float) -> tuple[np.ndarray, FirstPeak | None]:
    pairs, ideal = totals["pairs"], totals["ideal"]
    if not ideal.any():
        raise InputError("g(r) needs at least two particles; widen the selection")
    table = np.empty(len(pairs), RDF)
    table["r"] = [float(f"{(k + 0.5) * reach / len(pairs):.12g}") for k in range(len(pairs))]
    table["g"] = np.divide(pairs, ideal, out=np.full(len(pairs), np.nan), where=ideal > 0)
    return table, first_peak(table, ideal)


@lru_cache(maxsize=1)
def _ideal_shares(cell: Cell, open_spans: tuple[float, ...], reach: float, n_bins: int) -> np.ndarray:
    """The probability that two independent particles are at each bin's distance.

    Along an open direction they fill the span that the frame's particles do, and less of a shell lies inside it.
    A direction with no span is no dimension, so a flat system has rings in place of shells.
    """
    spans = np.array([span for span in open_spans if span > 1e-9 * reach])
    n_dimensions = cell.rank + len(spans)
    shares = shell_volumes(reach, n_bins, n_dimensions) / (cell.heights.prod() * spans.prod())
    if not len(spans):
        return shares
    even = (np.arange(512) + 0.5) / 512
    turn = np.pi / 2 * (even if n_dimensions == 2 else np.arange(512) * (math.sqrt(5) - 1) / 2 % 1)
    height = even if n_dimensions == 3 else np.zeros(512)
    around = np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)]
    directions = {1: np.ones((1, 1)), 2: around, 3: np.vstack([height, around])}[n_dimensions][: len(spans)]
    edges = np.linspace(0, reach, n_bins + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    inside = (1 - middles[:, None, None] * directions / spans[:, None]).clip(0)
    return shares * inside.prod(axis=1).mean(axis=1)
