"""Noticing that a CSV table was sorted, edited or swapped for another run's. Saving it again may only round it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from caspa_cli.errors import InputError

_ROUNDING = 6e-3  # a spreadsheet may keep three digits of a small number


def _numbers(row: np.void) -> list[float]:
    return [value for value in row.tolist() if not isinstance(value, str)]


def with_spots(spots: Mapping[str, str], first: int, rows: np.ndarray) -> dict[str, str]:
    """A table's spot checks, with some more rows: the numbers of row 0, of each power of eight, and of the last."""
    places = {str(at): at - first for at in (0, *(8**power for power in range(14))) if 0 <= at - first < len(rows)}
    places |= {"last": -1} if len(rows) else {}
    return {**spots, **{name: " ".join(f"{x:.7g}" for x in _numbers(rows[at])) for name, at in places.items()}}


def checked(chunks: Iterator[np.ndarray], table: str, provenance: Mapping[str, Any], name: str) -> Iterator[np.ndarray]:
    """The chunks hold every column."""
    about, n_rows, before = provenance["tables"][table], 0, None
    for rows in chunks:
        if not len(rows):
            continue
        _check_order(rows if before is None else np.concatenate([before, rows]), provenance, name)
        for spot, text in about.get("spots", {}).items():
            at = (about["rows"] - 1 if spot == "last" else int(spot)) - n_rows
            if 0 <= at < len(rows) and not _matches(rows[at], text):
                raise InputError(
                    f"row {n_rows + at + 1} of {name} is not the one written; the table is sorted, edited, rounded "
                    "or of another run, so use the files as caspa wrote them"
                )
        n_rows, before = n_rows + len(rows), rows[-1:]
        yield rows


def _matches(row: np.void, spot: str) -> bool:
    found, written = _numbers(row), [float(word) for word in spot.split()]
    return len(found) == len(written) and all(
        np.isclose(one, other, 1e-6 if isinstance(one, int) else _ROUNDING, 1e-9, equal_nan=True)
        for one, other in zip(found, written, strict=True)
    )


def _check_order(rows: np.ndarray, provenance: Mapping[str, Any], name: str) -> None:
    names = rows.dtype.names or ()
    if "frame" in names:
        onward = np.diff(rows["frame"]) * np.sign(provenance["frames"]["step"])
        rank = rows[next(name for name in names if name not in ("frame", "time"))]  # within a frame, if a number
        is_in_order = (onward > 0) | ((onward == 0) & (rank.dtype.kind == "U" or np.diff(rank) >= 0))
    else:
        is_in_order = np.diff(rows["r"]) > 0 if names[0] == "r" else np.ones(1, bool)
    if not is_in_order.all():
        raise InputError(f"the rows of {name} are not in the order written; undo the sorting, or sort a copy")


def matching_frames(clusters: Iterator[np.ndarray], frames: np.ndarray, name: str) -> Iterator[np.ndarray]:
    """Each cluster must be one that the frame table counts."""
    order = np.argsort(frames["frame"], kind="stable")
    for rows in clusters:
        places = np.searchsorted(frames["frame"], rows["frame"], sorter=order).clip(max=len(order) - 1)
        if not len(order) or not _are_counted(rows, frames[order[places]]):
            raise InputError(f"{name} and its frame table are of different runs, or edited; copy them again together")
        yield rows


def _are_counted(rows: np.ndarray, own: np.ndarray) -> bool:
    is_counted = (own["frame"] == rows["frame"]) & (rows["cluster"] < own["n_clusters"])
    is_counted &= (rows["cluster"] > 0) | (rows["size"] == own["largest_size"])
    return bool((is_counted & np.isclose(rows["time"], own["time"], 1e-5)).all())
