"""What `gmx clustsize` writes, from a result."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.formats.gromacs.ndx import group_text
from caspa_cli.formats.gromacs.xvg import xvg_text
from caspa_cli.reports.summary import Window
from caspa_cli.results.safe_files import check_output, replacing, writing_to
from caspa_cli.results.stored import Tables


def export(
    stored: Tables, outputs: Mapping[str, Path], molecules: bool, begin: float | None, end: float | None
) -> None:
    for path in outputs.values():
        check_output(path, stored.files)
    window = Window.of(stored, begin, end)
    sizes = window.clusters["n_molecules" if molecules else "size"]
    if molecules and len(sizes) and not sizes.any():
        raise InputError(f"{stored.name}: its trajectory had no molecules; analyse it with a topology that has them")
    if (min_size := stored.provenance["settings"]["min_size"]) > 1 and set(outputs) - {"largest", "largest_group"}:
        log.warning(
            "%s leaves out clusters below %d, which gmx counts; analyse with --min-size 1", stored.name, min_size
        )

    frames, n_frames = window.frames["frame"], len(window.frames)
    order = np.argsort(frames)
    owner = order[np.searchsorted(frames, window.clusters["frame"], sorter=order)]
    largest = np.zeros(n_frames, int)
    np.maximum.at(largest, owner, sizes)
    n_above_one = np.bincount(owner, sizes > 1, n_frames)
    mean = np.bincount(owner, sizes * (sizes > 1), n_frames) / np.maximum(n_above_one, 1)
    histogram = np.bincount(sizes, minlength=sizes.max(initial=0) + 2) / n_frames

    unit, times = stored.provenance["units"]["time"], window.frames["time"]
    time, things = f"Time ({unit})" if unit else "Time", "molecules" if molecules else "particles"
    texts = {
        "number": lambda: xvg_text("Number of clusters", time, "N", times, window.frames["n_clusters"]),
        "largest": lambda: xvg_text("Largest cluster", time, things, times, largest),
        "mean": lambda: xvg_text("Mean cluster size", time, things, times[n_above_one > 0], mean[n_above_one > 0]),
        "histogram": lambda: xvg_text(
            "Size distribution", f"Size ({things})", "N", np.arange(len(histogram)), histogram
        ),
        "largest_group": lambda: _largest_group(stored, int(frames[-1])),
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
