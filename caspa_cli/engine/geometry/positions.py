"""Positions as the kernels take them, and their cell list."""

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.engine.compute._scans import all_below
from caspa_cli.engine.geometry._grid import Grid
from caspa_cli.engine.geometry.cell import Cell
from caspa_cli.errors import InputError

MAX_PARTICLES = 1_000_000_000
MAX_COORDINATE = 1e15  # also in cell heights: beyond it, float64 cannot tell where in the cell a point is
MAX_COORDINATE_IN_HEIGHTS = 1e12


def checked_positions(positions: ArrayLike, cell: Cell) -> np.ndarray:
    """The kernels check nothing, so everything passes through here."""
    points = np.asarray(positions)
    if points.ndim != 2 or points.shape[1] != 3 or points.dtype.kind not in "fiu":
        raise InputError(f"positions must be real numbers of shape (N, 3), not {points.dtype} of shape {points.shape}")
    if len(points) > MAX_PARTICLES:
        raise InputError(f"{len(points):,} particles is past the limit of {MAX_PARTICLES:,} a frame")
    points = np.ascontiguousarray(points, dtype=np.float32 if points.dtype == np.float32 else np.float64)
    limit = min(MAX_COORDINATE, MAX_COORDINATE_IN_HEIGHTS * cell.thinnest)
    if not max(map(abs, cell.origin.tolist())) < limit:
        raise InputError(f"the cell's origin is farther from zero than the limit of {limit:g}")
    if not all_below(points, limit):
        particle = int(np.argmin((np.abs(points) < limit).all(axis=1)))
        raise InputError(
            f"the particle at index {particle} is at {points[particle].tolist()}; "
            f"coordinates must be finite and below {limit:g}"
        )
    return points


def make_grid(positions: ArrayLike, cell: Cell, reach: float | None) -> Grid:
    if reach is not None:
        cell.check_cutoff(reach)
    return Grid(checked_positions(positions, cell), cell, reach or 0.0)
