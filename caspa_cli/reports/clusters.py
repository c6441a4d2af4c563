"""What one pass over the cluster table gathers, for the summary and the figures alike."""

from typing import Any

import numpy as np

from caspa_cli.reports.morphology import SHAPES, shapes_of
from caspa_cli.reports.window import Histogram, Window, add_by_frame
from caspa_cli.results.estimates import estimate, ratio_estimate

MEASURES = ("lambda1", "lambda2", "lambda3", "rg", "anisotropy")
_N_BLOCKS = 32


class ClusterSums:
    """Its size grows with the frames and with the sizes that occur, and not with the rows."""

    def __init__(self, window: Window) -> None:
        n, frames = len(window), window.frames
        self.window = window
        self.shape_shares = np.zeros(len(SHAPES))
        self.largest_dimension, self.largest_lengths = np.full(n, -1, np.int8), np.zeros((n, 3), np.float32)
        self.moments = np.zeros((3, n))  # of the finite clusters' aggregation numbers, from the 0th
        self.correlation = np.zeros((2, n))  # of the finite clusters: sums of size^2 rg^2, and of size^2
        # These have the key (value * 4 + dimension) * _N_BLOCKS + the block of frames.
        self._counts = {"size": Histogram(1), "n_molecules": Histogram(1)}
        self._measures = {name: Histogram(1 + 2 * len(MEASURES)) for name in self._counts}
        # A system that is all one molecule, as a network often is, has none to count.
        self.has_molecules = not window.has("n_molecules") or frames["n_molecules"].max() > 1
        for rows, places in window.chunks(
            "clusters", ("cluster", "size", "fraction", "n_molecules", "dimension", "period", *MEASURES)
        ):
            self._add(rows, places)
        self.has_molecules = bool(self.has_molecules and len(self._counts["n_molecules"].keys))

    def _add(self, rows: np.ndarray, places: np.ndarray) -> None:
        is_finite, lengths = rows["dimension"] == 0, [rows[f"lambda{k}"] for k in (1, 2, 3)]
        self.shape_shares += np.bincount(
            shapes_of(rows, self.window, self.has_molecules), rows["fraction"], len(SHAPES)
        )
        first = rows["cluster"] == 0
        self.largest_dimension[places[first]] = rows["dimension"][first]
        self.largest_lengths[places[first]] = np.column_stack(lengths)[first]

        is_aggregate = is_finite & (rows["n_molecules"] > 1)
        for power, sums in enumerate(self.moments):
            add_by_frame(sums, places[is_aggregate], rows["n_molecules"][is_aggregate].astype(float) ** power)
        finite = rows[is_finite]
        for sums, factor in zip(self.correlation, (finite["rg"] ** 2, 1), strict=True):
            add_by_frame(sums, places[is_finite], finite["size"].astype(float) ** 2 * factor)

        blocks = places * _N_BLOCKS // len(self.window)
        measures = [np.nan_to_num(finite[name]).astype(float) for name in MEASURES]
        for column, counts in self._counts.items():
            counts.add(((rows[column] * 4 + rows["dimension"]) * _N_BLOCKS + blocks)[rows[column] > 0], 1)
            self._measures[column].add(finite[column], 1, *measures, *(values**2 for values in measures))

    def counts(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """The values of `size` or `n_molecules` that occur, and (value, dimension, block) counts of clusters."""
        histogram = self._counts[column]
        values, places = np.unique(histogram.keys // (4 * _N_BLOCKS), return_inverse=True)
        counts = np.zeros((len(values), 4 * _N_BLOCKS), np.float32)
        counts[places, histogram.keys % (4 * _N_BLOCKS)] = histogram.sums[0]
        return values, counts.reshape(len(values), 4, _N_BLOCKS)

    def errors_per_frame(self, by_block: np.ndarray) -> np.ndarray:
        """Of counts per frame, from their scatter between blocks that are long against the correlation."""
        frames = self.window.frames
        independent = np.nanmin(
            [len(frames), *(estimate(frames[name]).n_independent for name in ("n_clusters", "mean_size"))]
        )
        if len(frames) < 4:
            return np.full(len(by_block), np.nan)
        n_blocks = 2 ** int(np.log2(np.clip(independent / 2, 2, _N_BLOCKS)))
        n_frames = np.bincount(np.arange(len(frames)) * n_blocks // len(frames))
        means = by_block.reshape(len(by_block), n_blocks, -1).sum(axis=2, dtype=float) / n_frames
        return means.std(axis=1, ddof=1) / np.sqrt(n_blocks)

    def distribution(self, column: str) -> dict[str, Any] | None:
        """The mean number of clusters per frame at each value."""
        values, counts = self.counts(column)
        if not len(values):
            return None
        return {
            "value": values.tolist(),
            "clusters_per_frame": (counts.sum(axis=(1, 2), dtype=float) / len(self.window)).tolist(),
            "error": self.errors_per_frame(counts.sum(axis=1)).tolist(),
        }

    def measures_against(self, column: str) -> dict[str, Any]:
        """The mean of each of `MEASURES` over the finite clusters of each value, and its spread among them."""
        histogram = self._measures[column]
        count, *sums = histogram.sums[:, histogram.keys > 0]
        found = {"value": histogram.keys[histogram.keys > 0].tolist(), "count": count.astype(int).tolist()}
        for name, total, squares in zip(MEASURES, sums, sums[len(MEASURES) :], strict=False):
            found[name] = (total / count).tolist()
            found[f"{name}_spread"] = np.sqrt((squares / count - (total / count) ** 2).clip(0)).tolist()
        return found

    def correlation_lengths(self) -> np.ndarray:
        """For each frame, the root mean square distance between two particles of one finite cluster."""
        frames, (weighted, squares) = self.window.frames, self.correlation
        if self.window.has("sol_weight_mean_size"):  # which counts the clusters that have no row too
            squares = frames["sol_weight_mean_size"] * (frames["f0"] + frames["f_small"]) * frames["n_particles"]
        with np.errstate(all="ignore"):
            return np.sqrt(2 * weighted / squares)

    def aggregation_averages(self) -> dict[str, Any]:
        count, total, squares = self.moments
        return {
            "number_average": ratio_estimate(total, count, lowest=0),
            "weight_average": ratio_estimate(squares, total, lowest=0),
        }
