"""The radial distribution function, on the engine's cell list."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from caspa_cli.engine.cell import Cell
from caspa_cli.engine.ladder import contact_batches
from caspa_cli.errors import InputError, located
from caspa_cli.reading.frames import Frame, FrameReader
from caspa_cli.results.tables import RDF

DEFAULT_BINS = 200
MAX_NEIGHBOURS = 100_000  # of one particle, were the density even


def default_reach(reader: FrameReader, frames: range) -> float:
    """Five times the usual distance to the nearest neighbour, and at most half the cell."""
    from scipy.spatial import KDTree

    frame = reader.read(frames[0])
    positions = frame.positions if frame.n_selected > 1 else frame.system.positions
    half_cell = frame.system.cell.thinnest / 2
    if len(positions) < 2:
        raise InputError(f"{reader.trajectory.place(frames[0])}: g(r) needs at least two particles")
    sample = positions[:: max(1, len(positions) // 2000)]
    nearest = float(np.median(KDTree(positions).query(sample, k=2)[0][:, 1]))
    if not nearest:
        raise InputError(f"{reader.trajectory.place(frames[0])}: most particles coincide; give --max-distance")
    return min(float(f"{5 * nearest:.2g}"), half_cell)


class Rdf:
    """A task: for each frame, the pairs counted in each bin and those that an ideal gas would have."""

    def __init__(self, reader: FrameReader, other: FrameReader | None, reach: float, n_bins: int) -> None:
        self._reader, self._other = reader, other
        self.reach, self.n_bins = reach, n_bins

    def __call__(self, block: range) -> list[np.ndarray]:
        counted = []
        for index in block:
            frame, other = self._reader.read(index), self._other.read(index) if self._other else None
            with located(self._reader.trajectory.place(index)):
                counted.append(self._count(frame, other))
        return counted

    def _count(self, frame: Frame, other: Frame | None) -> np.ndarray:
        system, cell = frame.system, frame.system.cell
        positions, n_pairs = frame.positions, frame.n_selected * (frame.n_selected - 1)
        sides = None
        if other:
            sides = np.zeros((frame.particles.n, 2), np.int8)
            for side, selected in enumerate((system.selected, other.system.selected)):
                sides[slice(None) if selected is None else selected, side] = 1
            n_pairs = math.prod(sides.sum(axis=0, dtype=np.int64).tolist()) - int(sides.all(axis=1).sum())
            positions, sides = system.positions[sides.any(axis=1)], sides[sides.any(axis=1)]

        cell.check_cutoff(self.reach)
        spans = tuple(float(np.ptp(system.positions @ axis)) for axis in cell.frame[cell.rank :] if len(positions))
        ideal = _ideal_shares(cell, spans, self.reach, self.n_bins) if len(positions) else np.zeros(self.n_bins)
        if len(positions) * ideal.sum() > MAX_NEIGHBOURS:
            raise InputError(
                f"over {MAX_NEIGHBOURS:,} particles lie within {self.reach:g} of each; lower --max-distance"
            )
        counts = np.zeros(self.n_bins + 1)
        for particle_of, contacts, lengths in contact_batches(positions, cell, self.reach):
            bins = (lengths * (self.n_bins / self.reach)).astype(np.intp)
            if sides is None and self.reach <= cell.thinnest:
                counts += 2 * np.bincount(bins, minlength=len(counts))
                continue
            i, j = contacts[:, 0], contacts[:, 1]
            first, second = (np.ones((len(positions), 2), np.int8) if sides is None else sides[particle_of]).T
            counts += np.bincount(bins, (first[i] * second[j] + first[j] * second[i]) * (i != j), len(counts))
        return np.array([counts[:-1], n_pairs * ideal])

    def table(self, frames: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """g(r), and the ideal count of each bin, which sets its noise. Summed by frame, so blocks leave no trace."""
        total = np.zeros((2, self.n_bins))
        for counted in frames:
            total += counted
        if not total[1].any():
            raise InputError("g(r) needs at least two particles; widen the selection")
        table = np.empty(self.n_bins, RDF)
        table["r"] = [float(f"{(k + 0.5) * self.reach / self.n_bins:.12g}") for k in range(self.n_bins)]
        table["g"] = np.divide(total[0], total[1], out=np.full(self.n_bins, np.nan), where=total[1] > 0)
        return table, total[1]


@lru_cache(maxsize=1)
def _ideal_shares(cell: Cell, open_spans: tuple[float, ...], reach: float, n_bins: int) -> np.ndarray:
    """The chance that two independent particles are at each bin's distance.

    Along an open direction they fill the span that the frame's particles do, and less of a shell lies inside it.
    A direction with no span is no dimension, so a flat system has rings in place of shells.
    """
    spans = np.array([span for span in open_spans if span > 1e-9 * reach])
    n_dimensions = cell.rank + len(spans)
    edges = np.linspace(0, reach, n_bins + 1)
    ball = math.pi ** (n_dimensions / 2) / math.gamma(n_dimensions / 2 + 1)
    shares = ball * np.diff(edges**n_dimensions) / (cell.heights.prod() * spans.prod())
    if not len(spans):
        return shares
    even = (np.arange(512) + 0.5) / 512
    turn = np.pi / 2 * (even if n_dimensions == 2 else np.arange(512) * (math.sqrt(5) - 1) / 2 % 1)
    height = even if n_dimensions == 3 else np.zeros(512)
    around = np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)]
    directions = {1: np.ones((1, 1)), 2: around, 3: np.vstack([height, around])}[n_dimensions][: len(spans)]
    middles = (edges[1:] + edges[:-1]) / 2
    inside = (1 - middles[:, None, None] * directions / spans[:, None]).clip(0)
    return shares * inside.prod(axis=1).mean(axis=1)
