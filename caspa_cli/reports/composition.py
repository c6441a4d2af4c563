"""What one pass over the composition table gathers."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from caspa_cli.engine.elements import SYMBOLS
from caspa_cli.engine.frame import natural_order
from caspa_cli.reports.window import Histogram, Window, add_by_frame
from caspa_cli.results.estimates import ratio_estimate

_SMALL = 30  # particles or molecules


def formula(counts: dict[str, int]) -> str:
    """Elements in Hill's order, as CH4O. Other names stand apart, as NA2 CL, or C1(2) after a digit."""
    if all(name in SYMBOLS for name in counts):
        first = ("C", "H") if "C" in counts else ()
        order = sorted(counts, key=lambda name: (name not in first, name))
        return "".join(name + str(counts[name]) * (counts[name] > 1) for name in order)
    return " ".join(f"{name}({n})" if name[-1].isdigit() else name + str(n) * (n > 1) for name, n in counts.items())


class CompositionSums:
    def __init__(self, window: Window) -> None:
        self.window = window
        # For each species and frame: particles in clusters, particles in none, and molecules in clusters.
        series: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, len(window)), np.float32))
        self.by_size: dict[str, Histogram] = defaultdict(lambda: Histogram(1))  # particles, by their cluster's size
        self._formulas = Counter[str]()
        for rows, places in window.chunks("composition"):
            begins = (np.diff(places, prepend=-1) != 0) | (np.diff(rows["cluster"], prepend=-2) != 0)
            cluster_sizes = np.add.reduceat(rows["size"], np.flatnonzero(begins))[begins.cumsum() - 1]
            has_row = rows["cluster"] >= 0
            self._count_formulas(rows, begins, has_row)
            for name in set(rows["species"].tolist()):
                own = rows["species"] == name
                values = rows["size"] * has_row, rows["size"] * ~has_row, rows["n_molecules"] * has_row
                for totals, each in zip(series[name], values, strict=True):
                    add_by_frame(totals, places[own], each[own])
                self.by_size[name].add(cluster_sizes[own & has_row], rows["size"][own & has_row])
        self.series = {name: series[name] for name in sorted(series, key=natural_order)}

    def _count_formulas(self, rows: np.ndarray, begins: np.ndarray, has_row: np.ndarray) -> None:
        by_molecules = self.window.provenance["settings"]["species"] in ("molecule", "resname")
        counts = np.where(rows["n_molecules"] * by_molecules > 0, rows["n_molecules"], rows["size"])
        starts, owner = np.flatnonzero(begins), begins.cumsum() - 1
        is_small = has_row[starts] & (np.add.reduceat(counts, starts) <= _SMALL)
        # Clusters of one formula have one sum of random numbers, so each formula is spelt only once.
        codes = np.unique(rows["species"], return_inverse=True)[1]
        marks = np.random.default_rng(0).integers(2**63, size=codes.max() + 1, dtype=np.uint64)[codes]
        sums = np.add.reduceat(marks * counts.astype(np.uint64), starts)[is_small]
        _, examples, n_alike = np.unique(sums, return_index=True, return_counts=True)
        for example, n in zip(np.flatnonzero(is_small)[examples], n_alike.tolist(), strict=True):
            own = slice(*np.searchsorted(owner, [example, example + 1]))
            self._formulas[formula(dict(zip(rows["species"][own].tolist(), counts[own].tolist(), strict=True)))] += n

    def formulas(self) -> dict[str, float]:
        """Small clusters per frame, the commonest first."""
        ranked = sorted(self._formulas.items(), key=lambda item: (-item[1], item[0]))
        return {name: count / len(self.window) for name, count in ranked}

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
