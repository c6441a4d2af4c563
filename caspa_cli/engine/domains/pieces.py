"""The connected pieces on both sides of a field's zero, largest first, and how they lie in each other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters import _gyration
from caspa_cli.engine.clusters._forest import Forest
from caspa_cli.engine.domains import _pieces
from caspa_cli.engine.domains.voxels import Voxels
from caspa_cli.engine.geometry.positions import make_grid


class Runs(NamedTuple):
    """Nodes that follow each other in a row, on one side."""

    starts: np.ndarray  # the first node of each in the flat grid, and the end
    piece: np.ndarray
    shift: np.ndarray  # (n, 3) nodes, by which each is moved to make its piece whole


@dataclass(eq=False)
class Pieces:
    labels: np.ndarray  # of the nodes
    runs: Runs
    inside: np.ndarray
    dimension: np.ndarray
    winding: np.ndarray
    copies: np.ndarray
    euler: np.ndarray
    volume: np.ndarray
    area: np.ndarray
    parent: np.ndarray
    touching: np.ndarray  # (n, 2) pairs of pieces, each both ways round
    n_triangles: int

    def __len__(self) -> int:
        return len(self.inside)


def find_pieces(voxels: Voxels, field: np.ndarray) -> Pieces:
    labels = np.empty(voxels.shape, np.int32)
    starts = _pieces.number_runs(field, labels)
    n_runs = len(starts) - 1
    # With no reach a grid keeps its points in order, so each run's sorted index is its number.
    forest = Forest(make_grid(np.zeros((n_runs, 3), np.float32), voxels.cell, None), None)
    _pieces.join_runs(forest, field, labels, voxels.turns)
    roots, _, dimension, *_ = forest.census(1)
    of_run = _gyration.gather(forest, roots, None)[0]
    moved = _gyration.stitch(forest, of_run, np.zeros((len(roots) + 1, 3)))
    shift = np.rint((moved - moved[roots][of_run]) @ np.linalg.inv(voxels.steps))
    winding, copies = _gyration.windings(forest, roots)
    forest.release()
    relabel(labels, of_run)

    tally = _pieces.Tally(len(roots), voxels.steps, np.empty((0, 3, 3)), np.empty(0, np.int32))
    tally.add(field, labels, voxels.closed)
    order = np.argsort(-tally.volume, kind="stable")
    ranks = np.argsort(order).astype(np.int32)
    relabel(labels, ranks)
    of_run = ranks[of_run]
    pairs = ranks[np.array(sorted(tally.touching), int).reshape(-1, 2)]
    touching = np.vstack([pairs, pairs[:, ::-1]])
    outermost = dimension[order] > 0
    if not outermost.any():
        outermost[np.bincount(np.concatenate([labels[:, :, 0], labels[:, :, -1]], axis=None)).argmax()] = True
    return Pieces(
        labels,
        Runs(starts, of_run, shift),
        field.ravel()[starts[roots[order]]] > 0,
        dimension[order],
        winding[order],
        copies[order],
        tally.euler[order],
        tally.volume[order] * voxels.voxel_volume,
        tally.area[order],
        _parents(outermost, touching),
        touching,
        tally.n_triangles,
    )


def relabel(labels: np.ndarray, new: np.ndarray) -> None:
    for layer in labels:  # numpy would widen all the indices at once
        layer[:] = new.take(layer)


def _parents(outermost: np.ndarray, touching: np.ndarray) -> np.ndarray:
    """Inwards from the outermost domains, a layer at a time. One between two others, at a wall, has no parent."""
    parent, reached = np.full(len(outermost), -1, np.int32), outermost.copy()
    while len(onward := touching[reached[touching[:, 0]] & ~reached[touching[:, 1]]]):
        parent[onward[:, 1]] = np.where(np.bincount(onward[:, 1])[onward[:, 1]] == 1, onward[:, 0], -1)
        reached[onward[:, 1]] = True
    return parent


def centres_and_lengths(voxels: Voxels, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's centre in nodes, and its principal lengths, ascending. They mean something for a finite one."""
    starts, piece, shift = pieces.runs
    counts = np.diff(starts)
    middles = np.column_stack(np.unravel_index(starts[:-1], voxels.shape)) + shift
    middles[:, 2] += (counts - 1) / 2
    totals = np.bincount(piece, counts)
    centres = np.column_stack([np.bincount(piece, counts * along) / totals for along in middles.T])
    arms = (middles - centres[piece]).T
    moments = np.array([[np.bincount(piece, counts * one * other) / totals for one in arms] for other in arms]).T
    moments[:, 2, 2] += np.bincount(piece, counts * (counts**2 - 1.0) / 12) / totals
    flat = 3 - voxels.n_dimensions
    steps = voxels.steps[flat:]
    squares = np.linalg.eigvalsh(steps.T @ moments[:, flat:, flat:] @ steps)
    return centres, np.sqrt(squares[:, flat:].clip(0))


def at_walls(voxels: Voxels, labels: np.ndarray, n_pieces: int) -> np.ndarray:
    """(n_pieces, n_walls): which walls each touches."""
    walled = range(3 - voxels.n_dimensions, 3 - voxels.cell.rank)
    faces = [labels.take(end, axis) for axis in walled for end in (0, -1)]
    return np.reshape([np.bincount(face.ravel(), minlength=n_pieces) > 0 for face in faces], (-1, n_pieces)).T
