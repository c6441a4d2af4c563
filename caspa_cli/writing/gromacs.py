"""What `gmx clustsize` writes, from a result."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from caspa_cli.errors import InputError, log
from caspa_cli.results.safe_files import check_output, replacing, writing_to
from caspa_cli.results.stored import StoredResult
from caspa_cli.studies.summary import Window


def export(
    stored: StoredResult, outputs: Mapping[str, Path], molecules: bool, begin: float | None, end: float | None
) -> None:
    for path in outputs.values():
        check_output(path, [stored.path])
    window = Window.of(stored, begin, end)
    sizes = window.clusters["n_molecules" if molecules else "size"]
    if molecules and len(sizes) and not sizes.any():
        raise InputError(f"{stored.path}: its trajectory had no molecules; analyse it with a topology that has them")
    if (min_size := stored.provenance["settings"]["min_size"]) > 1 and set(outputs) - {"largest", "largest_group"}:
        log.warning(
            "%s leaves out clusters below %d, which gmx counts; analyse with --min-size 1", stored.path, min_size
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
        "number": lambda: _xvg("Number of clusters", time, "N", times, window.frames["n_clusters"]),
        "largest": lambda: _xvg("Largest cluster", time, things, times, largest),
        "mean": lambda: _xvg("Mean cluster size", time, things, times[n_above_one > 0], mean[n_above_one > 0]),
        "histogram": lambda: _xvg("Size distribution", f"Size ({things})", "N", np.arange(len(histogram)), histogram),
        "largest_group": lambda: _largest_group(stored, int(frames[-1])),
    }
    for path, text in [(path, texts[name]()) for name, path in outputs.items()]:
        with replacing(path) as temporary, writing_to(path):
            temporary.write_text(text)


def _xvg(title: str, x_label: str, y_label: str, x: np.ndarray, y: np.ndarray) -> str:
    head = f'@    title "{title}"\n@    xaxis  label "{x_label}"\n@    yaxis  label "{y_label}"\n@TYPE xy\n'
    return head + "".join(f"{a:.12g} {b:.10g}\n" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _largest_group(stored: StoredResult, frame: int) -> str:
    if "labels" not in stored.dtypes:
        raise InputError(f"{stored.path}: it does not say which particles are in a cluster; analyse with --labels")
    chunks = stored.chunks("labels")
    ids = [
        number for rows in chunks for number in rows["id"][(rows["frame"] == frame) & (rows["cluster"] == 0)].tolist()
    ]
    if not ids:
        raise InputError(f"{stored.path}: frame {frame} has no cluster; choose another with --end")
    lines = [" ".join(map(str, ids[start : start + 15])) for start in range(0, len(ids), 15)]
    return "\n".join(["[ max_clust ]", *lines, ""])
