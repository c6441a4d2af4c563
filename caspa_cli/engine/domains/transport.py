"""How well each percolating domain conducts, and how narrow it is."""

import itertools
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.conduction.solve import along_windings, dissipation
from caspa_cli.engine.domains import _elements
from caspa_cli.engine.domains._necks import Clearance
from caspa_cli.engine.domains.pieces import Pieces
from caspa_cli.engine.domains.voxels import Voxels

BYTES_PER_NODE = 500
_TOLERANCE = 2e-4  # of the trace, which is well below the error of the grid
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


class Transport(NamedTuple):
    diffusivity: np.ndarray
    tortuosity: np.ndarray
    neck: np.ndarray


def measure_transport(voxels: Voxels, field: np.ndarray, pieces: Pieces) -> Transport:
    percolates, diffusivity = pieces.dimension > 0, np.full((len(pieces), 3, 3), np.nan)
    if not percolates.any():
        return Transport(diffusivity, diffusivity[:, 0, 0], diffusivity[:, 0, 0])
    owners, places = _elements.voxels_of(pieces.labels, voxels.closed, percolates.view(np.uint8)).T
    order = np.argsort(owners, kind="stable")
    ends = np.bincount(owners).cumsum()
    stiffness, unused = _stiffness(voxels.steps), np.full(field.size, -1, np.int32)
    along_axes = voxels.voxel_volume / np.sum((_CORNERS @ voxels.steps) ** 2, axis=1).clip(1e-300)
    for piece in np.flatnonzero(percolates):
        own = places[order[ends[piece - 1] if piece else 0 : ends[piece]]]
        pairs, corners, weights, shares = _elements.edges(field, pieces.labels, piece, own, stiffness, unused)
        projection = along_windings(pieces.winding[piece, : pieces.dimension[piece]] @ voxels.cell.vectors)
        vectors = (_CORNERS @ voxels.steps @ projection).take(corners, axis=0)
        diffusivity[piece] = (
            dissipation(pairs, vectors, weights, _TOLERANCE, shares * along_axes[corners]) / voxels.volume
        )
    mean = np.trace(diffusivity, axis1=1, axis2=2) / voxels.n_dimensions
    return Transport(diffusivity, pieces.volume / voxels.volume / mean, _necks(voxels, field, pieces))


def _stiffness(steps: np.ndarray) -> np.ndarray:
    """For each of a voxel's tetrahedra, the conductance between each two vertices. A tilt makes some negative."""
    found = np.empty((6, 4, 4))
    for own, (a, b) in zip(found, itertools.permutations((1, 2, 4), 2), strict=True):
        gradients = np.linalg.inv(np.column_stack([_CORNERS[[0, a, a | b, 7]] @ steps, np.ones(4)]))[:3]
        own[:] = -gradients.T @ gradients * abs(np.linalg.det(steps)) / 6
    return np.where(np.abs(found) > 1e-12 * np.abs(found).max(), found, 0)


def _necks(voxels: Voxels, field: np.ndarray, pieces: Pieces) -> np.ndarray:
    flat, size = 3 - voxels.n_dimensions, np.linalg.norm(voxels.steps[-1])
    steps = voxels.steps / size * (np.arange(3) >= flat)[:, None]  # in any unit of length, single precision will do
    walls = [not closed and axis >= flat for axis, closed in enumerate(voxels.closed)]
    clearance, labels = Clearance(field, steps, voxels.closed, walls), pieces.labels.ravel()
    radii = clearance.radii(np.linalg.norm(steps) / 2)
    nodes = np.flatnonzero((pieces.dimension > 0)[labels])
    last = clearance.first_to_wind(nodes[np.argsort(-radii[nodes])], labels, len(pieces))
    return np.where(last >= 0, 2 * size * radii[last], np.nan)
