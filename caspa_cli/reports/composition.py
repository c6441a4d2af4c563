"""What one pass over the composition table gathers."""

from collections import defaultdict
from typing import Any

import numpy as np

from caspa_cli.engine.frame import natural_order
from caspa_cli.reports.window import Histogram, Window, add_by_frame
from caspa_cli.results.estimates import ratio_estimate


class CompositionSums:
    def __init__(self, window: Window) -> None:
        self.window = window
        # For each species and frame: particles in clusters, particles in none, and molecules in clusters.
        series: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, len(window)), np.float32))
        self.by_size: dict[str, Histogram] = defaultdict(lambda: Histogram(1))  # particles, by their cluster's size
        for rows, places in window.chunks("composition"):
            begins = (np.diff(places, prepend=-1) != 0) | (np.diff(rows["cluster"], prepend=-2) != 0)
            cluster_sizes = np.add.reduceat(rows["size"], np.flatnonzero(begins))[begins.cumsum() - 1]
            has_row = rows["cluster"] >= 0
            for name in set(rows["species"].tolist()):
                own = rows["species"] == name
                values = rows["size"] * has_row, rows["size"] * ~has_row, rows["n_molecules"] * has_row
                for totals, each in zip(series[name], values, strict=True):
                    add_by_frame(totals, places[own], each[own])
                self.by_size[name].add(cluster_sizes[own & has_row], rows["size"][own & has_row])
        self.series = {name: series[name] for name in sorted(series, key=natural_order)}

    def summary(self) -> dict[str, Any]:
        clustered, n_clusters = sum(each[0] for each in self.series.values()), self.window.frames["n_clusters"]
        return {
            name: {
                "share_of_clusters": ratio_estimate(inside, np.asarray(clustered), 0, 1),
                "share_clustered": ratio_estimate(inside, inside + outside, 0, 1),
                "particles_per_cluster": ratio_estimate(inside, n_clusters, 0),
                "molecules_per_cluster": ratio_estimate(molecules, n_clusters, 0),
            }
            for name, (inside, outside, molecules) in self.series.items()
        }
