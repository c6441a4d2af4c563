"""Writing many rows, against finding them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import workloads
from benchmarks.measure import SCRATCH, Row, timed
from caspa_cli import Clusters, find_clusters
from caspa_cli.results import tables
from caspa_cli.results.work_folder import FileWriter


def _write(found: Clusters, name: str) -> None:
    """All that a run does with the clusters: derive the columns, encode them, and sync the file to disk."""
    rows = {**vars(found), "n_molecules": np.zeros(len(found), np.int32), "charge": np.zeros(len(found))}
    batch = tables.Batch([tables.Found(rows, 0, 0.0, len(found.labels))])
    table = tables.build_table(tables.cluster_columns(False), batch)
    with FileWriter(SCRATCH / name) as writer:
        writer.begin({"clusters": table.dtype})
        writer.append("clusters", table)
        writer.publish({})


def writing() -> Iterator[Row]:
    for name, n, density in (("critical gas", 2_450_000, workloads.CRITICAL_DENSITY), ("thin gas", 920_000, 0.35)):
        find = partial(find_clusters, *workloads.gas(n, density), 1.0)
        found = find()
        finding, *written = timed(find, *(partial(_write, found, f"rows.{end}") for end in ("csv", "h5")), rounds=5)
        for kind, seconds in zip(("CSV", "HDF5"), written, strict=True):
            work = f"{len(found):,} rows of a {name}: writing {kind} / finding"
            yield Row(work, f"{1e3 * seconds:.0f} / {1e3 * finding:.0f} ms", seconds / finding, at_most=1)
