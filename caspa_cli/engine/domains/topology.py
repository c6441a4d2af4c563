"""The topology that names go by: that of the pieces without their specks, bumps and arches."""

import numpy as np

from caspa_cli.engine.domains.pieces import Pieces, at_walls, find_pieces, relabel
from caspa_cli.engine.domains.voxels import Voxels, smooth


def _absorbed(pieces: Pieces, speck: np.ndarray) -> np.ndarray:
    return speck & (pieces.parent >= 0)


def without_specks(voxels: Voxels, pieces: Pieces, speck: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's Euler characteristic and area, as if the specks in it were filled."""
    euler, area = pieces.euler.copy(), pieces.area.copy()
    is_hole = at_walls(voxels, pieces.labels, len(pieces)).sum(axis=1) == 0  # at a wall it is only a dent
    for own in np.flatnonzero(_absorbed(pieces, speck)).tolist()[::-1]:  # smallest first, since one may lie in another
        parent = pieces.parent[own]
        euler[parent] += is_hole[own] * euler[own] * (-1) ** voxels.n_dimensions
        area[parent] -= area[own]
    return euler, np.where(area > 1e-9 * pieces.area, area, 0)


def with_specks_filled(field: np.ndarray, pieces: Pieces, speck: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The field and the labels of the nodes."""
    if not (absorbed := _absorbed(pieces, speck)).any():
        return field, pieces.labels
    owner = np.arange(len(pieces), dtype=np.int32)
    for own in np.flatnonzero(absorbed):
        owner[own] = owner[pieces.parent[own]]
    labels, field = pieces.labels.copy(), np.abs(field)
    relabel(labels, owner)
    for values, layer in zip(field, labels, strict=True):
        values *= np.where(pieces.inside, np.float32(1), np.float32(-1)).take(layer)
    return field, labels


def _alone(voxels: Voxels, chosen: np.ndarray) -> Pieces:
    return find_pieces(voxels, chosen.astype(np.float32) - np.float32(0.5))


def _loops(pieces: Pieces, euler: np.ndarray, is_hole: np.ndarray) -> np.ndarray:
    return (pieces.dimension == 0) + np.bincount(pieces.parent + 1, is_hole, len(pieces) + 1)[1:] - euler


def wide_loops(voxels: Voxels, pieces: Pieces, speck: np.ndarray, euler: np.ndarray, width: float) -> np.ndarray:
    """Loops beyond a plain ball's or cylinder's, without those whose holes a little smoothing closes."""
    loops = _loops(pieces, euler, ~speck)
    looped = pieces.inside & ~speck & (pieces.dimension < 2) & (loops > 0)
    if voxels.n_dimensions == 3 and looped.any():
        chosen = looped[pieces.labels]
        closed = _alone(voxels, chosen | (smooth(voxels, chosen.astype(np.float32), width) > 0.5))
        node = np.empty(len(pieces), np.int64)
        node[pieces.runs.piece] = pieces.runs.starts[:-1]
        remaining = _loops(closed, closed.euler, np.ones(len(closed)))[closed.labels.take(node)]
        loops[looped] = np.minimum(loops, remaining)[looped]
    return loops


def perforated(voxels: Voxels, pieces: Pieces, speck: np.ndarray, euler: np.ndarray) -> np.ndarray:
    """The sheets that the outside passes through. A handle on one face is a loop too, and no pore."""
    found = pieces.inside & (pieces.dimension == 2) & (_loops(pieces, euler, ~speck) > 0)
    is_wide = ~pieces.inside & (pieces.dimension >= 2)
    if voxels.n_dimensions == 2 or (pieces.dimension[is_wide] == 3).any():
        return found
    n_faces = np.bincount(pieces.touching[:, 0], is_wide[pieces.touching[:, 1]], len(pieces))
    found &= n_faces < 2
    if is_wide.sum() == (pieces.inside & (pieces.dimension == 2)).sum() == 1 and voxels.cell.rank == 3:
        return np.zeros_like(found)  # a pore in the only sheet would have joined its layer to the next image
    for sheet in np.flatnonzero(found):
        alone = _alone(voxels, pieces.labels == sheet)
        walls = at_walls(voxels, alone.labels, len(alone))
        passes = walls.all(axis=1) if walls.size else alone.dimension == 3
        found[sheet] = (passes & ~alone.inside).any()
    return found
