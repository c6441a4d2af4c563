"""caspa's clusters as a modifier of OVITO, which finds it by its entry point."""

from typing import Any

import numpy as np
from ovito.data import DataTable
from ovito.pipeline import ModifierInterface
from traits.api import Bool, Range

from caspa_cli.api.arrays import find_clusters
from caspa_cli.errors import InputError


class PercolatingClusters(ModifierInterface):
    """Gives particles `Cluster`, from 1 and largest first, and `Dimension`, and adds the table `clusters`.

    A particle that is not selected has cluster 0 and dimension -1.
    """

    cutoff = Range(low=0.0, value=3.2, exclude_low=True, label="Cutoff")
    only_selected = Bool(False, label="Use only selected particles")

    def modify(self, data: Any, **_: Any) -> None:
        particles, cell = data.particles_, data.cell
        if self.only_selected and particles.selection is None:
            raise InputError("no particles are selected; add a selection before this modifier, or untick its option")
        chosen = np.asarray(particles.selection) != 0 if self.only_selected else np.ones(particles.count, bool)
        positions = np.asarray(particles.positions)[chosen]
        if cell is None:
            found = find_clusters(positions, None, self.cutoff, periodic="none", min_size=1)
        else:
            *vectors, origin = np.asarray(cell).T
            periodic = [*cell.pbc[:2], cell.pbc[2] and not cell.is2D]
            found = find_clusters(positions, vectors, self.cutoff, periodic=periodic, origin=origin, min_size=1)
        cluster, dimension = np.zeros(particles.count, np.int64), np.full(particles.count, -1, np.int32)
        cluster[chosen], dimension[chosen] = found.labels + 1, found.dimension[found.labels]
        particles.create_property("Cluster", data=cluster)
        particles.create_property("Dimension", data=dimension)

        table = data.tables.create(identifier="clusters", title="Cluster list", plot_mode=DataTable.PlotMode.NoPlot)
        table.x = table.create_property("Cluster Identifier", data=np.arange(1, len(found) + 1))
        table.y = table.create_property("Cluster Size", data=found.size)
        table.create_property("Dimension", data=found.dimension)
        table.create_property("Principal Lengths", data=found.lambdas, components=["1", "2", "3"])
        table.create_property("Center", data=found.center, components=["X", "Y", "Z"])
        data.attributes["Caspa.cluster_count"] = len(found)
        data.attributes["Caspa.max_dimension"] = int(found.dimension.max(initial=0))
