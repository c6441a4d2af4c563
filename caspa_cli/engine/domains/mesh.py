"""The surface as triangles. A finite domain is whole, and one that percolates is cut and capped at the cell's faces."""

from typing import NamedTuple

import numpy as np

from caspa_cli.engine.domains import _pieces
from caspa_cli.engine.domains.measure import Density
from caspa_cli.engine.domains.topology import with_specks_filled
from caspa_cli.errors import InputError

MAX_TRIANGLES = 20_000_000
_BEYOND = np.float32(-1e30)  # so far outside that the surface towards it lies on the last node


class Surface(NamedTuple):
    points: np.ndarray  # (P, 3)
    triangles: np.ndarray  # (T, 3) indices, anticlockwise as seen from outside
    domain: np.ndarray  # (T,) the one inside each triangle
    corner: np.ndarray  # of the cell, laid around the largest domain
    edges: np.ndarray  # (3, 3)


def surface_of(density: Density) -> Surface:
    voxels, pieces, packing = density.voxels, density.pieces, density.packing
    if pieces.n_triangles > MAX_TRIANGLES:
        raise InputError(
            f"the surface has {pieces.n_triangles:,} triangles, and the limit is {MAX_TRIANGLES:,}; raise the width"
        )
    ranks = np.argsort(density.order)
    field, labels = with_specks_filled(
        density.field, pieces, (density.domains.shape[ranks] == "speck") & ~pieces.inside
    )
    shift = np.zeros(3, int) if packing else _centring_shift(density)
    finite, percolating = _whole(density, field, labels), _capped(density, field, labels, shift)
    corners = voxels.corner + np.vstack([finite[0], percolating[0]]) @ voxels.steps
    owners = np.append(finite[1], percolating[1])
    corner, edges = voxels.corner + shift @ voxels.steps, voxels.steps * voxels.edges[:, None]
    if packing:
        corners -= packing.moves_at(corners.mean(axis=1))[:, None]
        edges[3 - density.cell.rank :] = density.cell.lattice[: density.cell.rank][::-1]
        corner = corner + (density.cell.origin - corner) @ density.cell.reciprocal.T @ density.cell.lattice
    if len(owners):
        corner = _gather(density, corners, owners, corner, edges)
    points, triangles = np.unique((corners.reshape(-1, 3) + 0.0).view("V24"), return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    kept = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)  # the rims of caps leave some with no area
    return Surface(points.view(float).reshape(-1, 3), triangles[kept], ranks[owners[kept]], corner, edges)


def _centring_shift(density: Density) -> np.ndarray:
    """Nodes by which the cell moves so that its faces cut little, and the largest domain is near its middle."""
    from scipy.ndimage import gaussian_filter1d

    voxels, pieces, shift = density.voxels, density.pieces, np.zeros(3, int)
    largest = pieces.labels == np.argmax(pieces.inside)
    percolating = (pieces.inside & (pieces.dimension > 0))[pieces.labels]
    for axis in np.flatnonzero(voxels.closed):
        own, cut = (np.moveaxis(each, axis, 0).sum(axis=(1, 2)) for each in (largest, percolating))
        turns = np.exp(2j * np.pi * np.arange(len(own)) / len(own))
        near_the_largest = (turns.conj() * (own @ turns)).real / max(own.sum(), 1)
        cut = gaussian_filter1d(cut / max(cut.max(), 1), len(cut) / 24, mode="wrap")
        shift[axis] = 0 if own.all() else np.argmin(cut + 0.01 * near_the_largest)
    return shift


def _triangles(
    density: Density, field: np.ndarray, owner: np.ndarray, wraps: list[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Their corners in nodes, and the `owner` of a node inside each. Where the grid does not wrap, it is capped."""
    pads = [(int(not wrap and axis >= 3 - density.voxels.n_dimensions),) * 2 for axis, wrap in enumerate(wraps)]
    field, owner, count = np.pad(field, pads, constant_values=_BEYOND), np.pad(owner + 1, pads), 0
    for _ in range(2):  # the first time only counts them
        corners, owners = np.empty((count, 3, 3)), np.empty(count, np.int32)
        tally = _pieces.Tally(owner.max() + 1, density.voxels.steps, corners, owners)
        tally.add(field, owner, wraps)
        count = tally.n_triangles
    return corners - np.array(pads)[:, 0], owners - 1


def _whole(density: Density, field: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each triangle of a finite domain goes with the run inside it."""
    voxels, pieces = density.voxels, density.pieces
    starts, piece, shift = pieces.runs
    runs = np.repeat(np.arange(len(piece), dtype=np.int32), np.diff(starts)).reshape(voxels.shape)
    is_finite = (pieces.dimension == 0)[labels]
    corners, run = _triangles(density, np.where(is_finite, field, -np.abs(field)), runs, voxels.closed)
    last = np.column_stack(np.unravel_index(starts[run + 1] - 1, voxels.shape))
    is_across = corners.mean(axis=1) > last + 1  # it lies before the face, and its run after
    return corners + (shift[run] - is_across * voxels.edges)[:, None], labels.take(starts[run])


def _capped(
    density: Density, field: np.ndarray, labels: np.ndarray, shift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    field = np.where((density.pieces.dimension > 0)[labels], field, -np.abs(field))
    again = [(0, int(closed)) for closed in density.voxels.closed]
    field, labels = (np.pad(np.roll(each, -shift, (0, 1, 2)), again, "wrap") for each in (field, labels))
    corners, owners = _triangles(density, field, labels, [False] * 3)
    return corners + shift, owners


def _gather(
    density: Density, corners: np.ndarray, owners: np.ndarray, corner: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Move each finite domain, in place, to its image in the cell. Gives the corner of that cell."""
    cell, is_finite = density.cell, density.pieces.dimension == 0
    counts = np.bincount(owners, minlength=len(is_finite)).clip(1)
    centres = np.column_stack([np.bincount(owners, along, len(counts)) / counts for along in corners.mean(axis=1).T])
    middle, largest = corner + edges.sum(axis=0) / 2, owners.min()
    if is_finite[largest]:
        along = (centres[largest] - cell.origin) @ cell.reciprocal.T % 1
        centring = (along - (middle - cell.origin) @ cell.reciprocal.T) @ cell.lattice
        if density.packing or is_finite[owners].all():  # or the caps would no longer be at the faces
            corner, middle = corner + centring, middle + centring
    corners -= (np.rint((centres - middle) @ cell.reciprocal.T) @ cell.lattice * is_finite[:, None])[owners, None]
    return corner
