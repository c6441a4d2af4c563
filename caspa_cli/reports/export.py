"""What `gmx clustsize` writes, from a result."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.formats.gromacs.ndx import group_text
from caspa_cli.formats.gromacs.xvg import xvg_text
from caspa_cli.reports.window import Histogram, Window, add_by_frame
from caspa_cli.results.safe_files import check_output, replacing, writing_to
from caspa_cli.results.stored import Tables, shard_warning


def export(
    stored: Tables, outputs: Mapping[str, Path], molecules: bool, begin: float | None, end: float | None
) -> None:
    for path in outputs.values():
        check_output(path, stored.files)
    window, column = Window(stored, begin, end), "n_molecules" if molecules else "size"
    if warning := shard_warning(stored):
        log.warning("%s", warning)
    largest, n_above_one, total_above_one = np.zeros((3, len(window)))
    sizes = Histogram(1)
    for rows, places in window.chunks("clusters", [column]):
        np.maximum.at(largest, places, rows[column])
        add_by_frame(n_above_one, places, rows[column] > 1)
        add_by_frame(total_above_one, places, rows[column] * (rows[column] > 1))
        sizes.add(rows[column], 1)
    if molecules and sizes.keys.tolist() == [0]:
        raise InputError(f"{stored.name}: its trajectory had no molecules; analyse it with a topology that has them")
    settings = stored.provenance["settings"]
    smallest = max(settings["min_size"], settings.get("min_molecules", 0))
    if smallest > 1 and set(outputs) - {"largest", "largest_group"}:
        log.warning(
            "%s leaves out clusters below %d, which gmx counts; analyse with --min-size 1", stored.name, smallest
        )
    mean = total_above_one / np.maximum(n_above_one, 1)
    histogram = np.bincount(sizes.keys, sizes.sums[0], sizes.keys.max(initial=0) + 2) / len(window)

    unit, times = stored.provenance["units"]["time"], window.frames["time"]
    time, things = f"Time ({unit})" if unit else "Time", "molecules" if molecules else "particles"
    texts = {
        "number": lambda: xvg_text("Number of clusters", time, "N", times, window.frames["n_clusters"]),
        "largest": lambda: xvg_text("Largest cluster", time, things, times, largest),
        "mean": lambda: xvg_text("Mean cluster size", time, things, times[n_above_one > 0], mean[n_above_one > 0]),
        "histogram": lambda: xvg_text(
            "Size distribution", f"Size ({things})", "N", np.arange(len(histogram)), histogram
        ),
        "largest_group": lambda: _largest_group(stored, int(window.frames["frame"][-1])),
    }
    for path, text in [(path, texts[name]()) for name, path in outputs.items()]:
        with replacing(path) as temporary, writing_to(path):
            temporary.write_text(text)


def _largest_group(stored: Tables, frame: int) -> str:
    if "labels" not in stored.dtypes:
        raise InputError(f"{stored.name}: it does not say which particles are in a cluster; analyse with --labels")
    chunks = stored.chunks("labels")
    ids = [
        number for rows in chunks for number in rows["id"][(rows["frame"] == frame) & (rows["cluster"] == 0)].tolist()
    ]
    if not ids:
        raise InputError(f"{stored.name}: frame {frame} has no cluster; choose another with --end")
    return group_text("max_clust", ids)
