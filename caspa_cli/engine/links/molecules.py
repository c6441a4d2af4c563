"""Making molecules whole from the best evidence: bonds, then unwrapped positions, and only then a guess."""

from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters, LinkBatch, Sites, measure
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.cell import OPEN, Cell, make_cell
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links import _molecules
from caspa_cli.errors import warn

_MOST_COMPARISONS = 10**7  # in one molecule. Past that, its pieces follow each other as they are listed
_LONG_BOND = 6  # times the median
_NEAR_HALF = 0.4  # of a cell vector
_LONG_STEP = 3  # times the median; particles listed so far apart are of two pieces of a molecule


def bonded_molecules(n: int, bonds: np.ndarray) -> np.ndarray:
    """Molecules for a file that has only bonds: the connected pieces."""
    points = np.zeros((n, 3), np.float32)
    return measure(Sites(points, make_cell(None, OPEN), links=[LinkBatch(bonds)]), stitch=False)[0].labels


def nearest_vectors(positions: np.ndarray, pairs: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """From the first of each pair to the nearest image of the second, and the squared lengths."""
    points = checked_positions(positions, cell).astype(np.float64, copy=False)
    return _molecules.bond_vectors(points, np.ascontiguousarray(pairs, np.int64), cell.lattice, cell.reciprocal)


def check_bond_lengths(frame: Frame, bonds: np.ndarray) -> None:
    """Bonds of another time or another system join particles at random, and so invent percolation."""
    if not len(bonds):
        return
    cell = frame.cell
    vectors, squares = nearest_vectors(frame.positions, bonds, cell)
    longest, usual = np.sqrt(squares.max()), np.sqrt(np.median(squares[:: len(squares) // 200 + 1]))  # of a sample
    if longest > _LONG_BOND * usual > 0:
        fault = f"where most are about {usual:.3g}"
    elif longest > _NEAR_HALF * cell.thinnest and np.abs(vectors @ cell.reciprocal.T).max() > _NEAR_HALF:
        fault = "near half the cell"
    else:
        return
    first, second = frame.particles.identifiers[bonds[squares.argmax()]]
    warn(
        "bond lengths",
        f"in frame {frame.index} the bond of particles {first} and {second} is {longest:.3g} long, {fault}; check that "
        "the bonds are of this system and this time, and give bonds that change with --bond-file",
    )


def first_members(labels: np.ndarray, n_groups: int) -> np.ndarray:
    """The lowest index in each group, or the number of labels for a group that has none."""
    first = np.full(n_groups, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first


class _Loose(NamedTuple):
    """The molecules that have a selected particle and that bonds leave in pieces."""

    members: np.ndarray  # their particles, molecule after molecule
    starts: np.ndarray  # of each molecule among those, and the end
    molecule: np.ndarray  # of each member, from 0
    piece: np.ndarray  # likewise
    leader: np.ndarray  # for each member, the place of its piece's first member


def inner_bonds(frame: Frame) -> np.ndarray:
    """Those within the molecules that have a selected particle."""

    def find() -> np.ndarray:
        molecules, bonds = frame.particles.molecules, frame.particles.bonds
        assert molecules is not None
        if bonds is None:
            return np.empty((0, 2), np.int64)
        first, second = molecules[bonds].T
        return bonds[(first == second) & (first >= 0) & np.isin(first, frame.pick(molecules))]

    return frame.derived("inner bonds", find)


def _loose(frame: Frame, pieces: np.ndarray) -> _Loose:
    molecules = frame.particles.molecules
    assert molecules is not None
    heads = molecules[np.unique(pieces, return_index=True)[1]]
    numbers, n_pieces = np.unique(heads[heads >= 0], return_counts=True)
    members = np.flatnonzero(np.isin(molecules, np.intersect1d(numbers[n_pieces > 1], frame.pick(molecules))))
    members = members[np.argsort(molecules[members], kind="stable")]
    _, starts, molecule = np.unique(molecules[members], return_index=True, return_inverse=True)
    _, leaders, piece = np.unique(pieces[members], return_index=True, return_inverse=True)
    return _Loose(members, np.append(starts, len(members)), molecule, piece.astype(np.int32), leaders[piece])


def whole_molecules(frame: Frame) -> Clusters:
    """The molecules that have a selected particle, as stitched clusters. One bonded to its own image has windings."""
    cell, bonds = frame.cell, LinkBatch(inner_bonds(frame))
    found = measure(Sites(frame.positions, cell, links=[bonds]))[0]
    loose = frame.derived("loose molecules", lambda: _loose(frame, found.labels))
    if not len(loose.members):
        return found
    points, first = found.stitched[loose.members], loose.starts[loose.molecule]
    gaps = (points[loose.leader] - points[first]) @ cell.reciprocal.T
    points -= np.round(gaps) @ cell.lattice
    is_compact = _spans(points, loose, cell) < 0.5  # then every rule for nearest images agrees
    if frame.unwrapped is not None:
        _place_as_stated(frame, points, loose, is_compact)
    else:
        _place_by_guess(frame, points, loose, is_compact)
    leaders = np.flatnonzero(loose.leader == np.arange(len(points)))
    pairs = np.column_stack([loose.members[first[leaders]], loose.members[leaders]])
    placed = LinkBatch(pairs, points[leaders] - points[first[leaders]])
    return measure(Sites(frame.positions, cell, links=[bonds, placed]))[0]


def _spans(points: np.ndarray, loose: _Loose, cell: Cell) -> np.ndarray:
    """Each molecule's largest extent, in lattice vectors."""
    along, starts = points @ cell.reciprocal.T, loose.starts[:-1]
    return (np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)).max(axis=1)


def _place_as_stated(frame: Frame, points: np.ndarray, loose: _Loose, is_compact: np.ndarray) -> None:
    assert frame.unwrapped is not None
    cell, guessed_spans = frame.cell, _spans(points, loose, frame.cell)
    stated = checked_positions(frame.unwrapped[loose.members], cell)
    points += stated[loose.leader] - points[loose.leader]
    if (is_compact & (guessed_spans < 0.25) & (_spans(points, loose, cell) > 0.75)).any():
        warn(
            "unwrapped",
            f"in frame {frame.index} the image flags or unwrapped positions put close particles of one molecule a "
            "cell apart; if they were never set, give a topology with bonds, or leave those columns out",
        )


def _place_by_guess(frame: Frame, points: np.ndarray, loose: _Loose, is_compact: np.ndarray) -> None:
    """Each piece goes beside the nearest other. A chain with no bonds may touch its image, so it follows its order."""
    cell, n = frame.cell, len(points)
    n_members = np.diff(loose.starts)
    n_pieces = np.bincount(loose.molecule, loose.leader == np.arange(n))
    steps, squares = nearest_vectors(points, np.column_stack([np.arange(n - 1), np.arange(1, n)]), cell)
    is_inner = np.diff(loose.molecule) == 0
    is_far = is_inner & (np.abs(steps @ cell.reciprocal.T).max(axis=1) > _NEAR_HALF)
    is_ambiguous = (is_far & (is_compact & (n_pieces == n_members))[loose.molecule[1:]]).any()
    is_short = squares < min(_LONG_STEP**2 * np.median(squares[is_inner]), (cell.thinnest / 4) ** 2)
    for number in np.flatnonzero(~is_compact):
        start, end = loose.starts[number : number + 2]
        own, pieces, size = points[start:end], loose.piece[start:end], end - start
        sizes = np.bincount(pieces - pieces.min())
        is_ambiguous |= np.count_nonzero(sizes > 1) != 1
        if n_pieces[number] == size:
            own[1:] = own[0] + steps[start : end - 1].cumsum(axis=0)
            pieces = np.append(0, (~is_short[start : end - 1]).cumsum()).astype(np.int32)
            sizes = np.bincount(pieces)
        if size * (size - sizes.max()) > _MOST_COMPARISONS:
            is_ambiguous = True
            _follow_the_order(own, loose.leader[start:end] - start, cell)
        elif sizes.max() < size:
            is_ambiguous |= (
                _molecules.join_nearest(own, pieces, cell.lattice, cell.reciprocal) > (cell.thinnest / 4) ** 2
            )
    if is_ambiguous:
        warn(
            "unwrapped",
            f"in frame {frame.index} a molecule spans about half the cell or more, and no bonds say how, so it is made "
            "whole by a guess that may invent or hide percolation; give a topology with bonds, or dump xu yu zu",
        )


def _follow_the_order(points: np.ndarray, leader: np.ndarray, cell: Cell) -> None:
    """Put each piece nearest to the first member of the piece before it."""
    heads = np.unique(leader)
    steps, _ = nearest_vectors(points, np.column_stack([heads[:-1], heads[1:]]), cell)
    placed = points[0] + np.vstack([np.zeros(3), steps.cumsum(axis=0)])
    points += (placed - points[heads])[np.searchsorted(heads, leader)]
