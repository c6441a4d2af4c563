"""From a flattened forest to each cluster's centre, windings, lengths and axes."""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.clusters._forest import Forest
from cython.cimports.caspa_cli.engine.compute.portable import (
    Integers,
    Points,
    dot,
    doubles,
    integers,
    points,
    prefetch,
    start_of,
)
from cython.cimports.caspa_cli.engine.geometry._eigen import diagonalise
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.caspa_cli.engine.geometry._lattice import Lattice, add_vector, count_copies
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.libc.math import INFINITY, NAN, fabs, floor, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.string import memset

from caspa_cli.engine.compute._buffers import borrow, give_back
from caspa_cli.engine.compute._threads import side_by_side, slabs

LOOKAHEAD = declare(cython.int, 24)  # points by which a prefetch leads its use


def gather(forest: Forest, roots: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's row, and each row's moments about its root. The grid's points are left in their stitched places.

    The moments are the weight, the three first moments, then xx, yy, zz, xy, yz, zx.
    """
    n: cython.Py_ssize_t = forest.grid.n
    labels, moments, parts = np.empty(n, np.int32), np.zeros((len(roots), 10)), slabs(n)
    scratch = borrow("scratch", 4 * n)
    row_of: Integers = integers(scratch)
    memset(row_of, -1, 4 * n)
    root: Integers = integers(roots)
    for row in range(len(roots)):
        row_of[root[row]] = row
    side_by_side(label_and_move, [(forest, scratch, labels, *part) for part in parts])
    side_by_side(sum_moments, [(forest, scratch, weights, moments, *part) for part in parts])
    give_back("scratch", scratch)
    return labels, moments


def label_and_move(forest: Forest, rows_of_roots: np.ndarray, labels: np.ndarray, begin: int32_t, end: int32_t) -> None:
    row_of: Integers = integers(rows_of_roots)
    label: Integers = integers(labels)
    lattice: Points = forest.grid.brick.lattice
    point: Points = forest.grid.wrapped
    with cython.nogil:
        for index in range(begin, end):
            prefetch(label + forest.grid.order[min(index + LOOKAHEAD, end - 1)])
            label[forest.grid.order[index]] = row_of[forest.parent[index]]
        for index in range(begin, end):
            offset: Integers = forest.offset[index]
            if offset[0] | offset[1] | offset[2]:
                for k in range(3):
                    point[index][k] += offset[0] * lattice[0][k] + offset[1] * lattice[1][k] + offset[2] * lattice[2][k]


def sum_moments(
    forest: Forest,
    rows_of_roots: np.ndarray,
    weights: cython.const[double][::1] | None,
    moments: np.ndarray,
    begin: int32_t,
    end: int32_t,
) -> None:
    """Of the trees that are rooted in a slab, whole, so that no sum changes its order."""
    grid: Grid = forest.grid
    row_of: Integers = integers(rows_of_roots)
    rows: cython.p_double = doubles(moments)
    weighted: cython.bint = weights is not None
    arm = declare(double[3])
    spare = declare(double[10], [0] * 10)
    with cython.nogil:
        for index in range(cast(cython.Py_ssize_t, begin), grid.n):
            root: int32_t = forest.parent[index]
            if not begin <= root < end:
                continue
            # No farther ahead than `parent` may be overrun.
            prefetch(rows + 10 * cast(cython.Py_ssize_t, row_of[forest.parent[index + OVERRUN]]))
            for k in range(3):
                arm[k] = grid.wrapped[index][k] - grid.wrapped[root][k]
            weight: double = weights[grid.order[index]] if weighted else 1
            row: cython.Py_ssize_t = row_of[root]
            sums: cython.p_double = rows + 10 * row if row >= 0 else spare
            sums[0] += weight
            for k in range(3):
                sums[1 + k] += weight * arm[k]
                sums[4 + k] += weight * arm[k] * arm[k]
                sums[7 + k] += weight * arm[k] * arm[(k + 1) % 3]


def place_centers(forest: Forest, roots: np.ndarray, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centres wrapped into the cell, and the move that took each there, after a row of zeros for label -1."""
    centers, moves = np.empty((len(roots), 3)), np.zeros((len(roots) + 1, 3))
    side_by_side(place_rows, [(forest.grid, roots, moments, centers, moves, *part) for part in slabs(len(roots))])
    return centers, moves


def place_rows(
    grid: Grid,
    roots: np.ndarray,
    moments: np.ndarray,
    centers: np.ndarray,
    moves: np.ndarray,
    begin: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
) -> None:
    root: Integers = integers(roots)
    sums: cython.p_double = doubles(moments)
    center: Points = points(centers)
    move: Points = points(moves) + 1
    dual: Points = points(grid.cell.dual)
    vectors: Points = points(grid.cell.vectors)
    with cython.nogil:
        for row in range(begin, end):
            for axis in range(3):
                center[row][axis] = grid.wrapped[root[row]][axis] + sums[10 * row + 1 + axis] / sums[10 * row]
            for k in range(3):
                boxes: double = 0
                for axis in range(3):
                    boxes += dual[k][axis] * (center[row][axis] - grid.brick.origin[axis])
                if boxes < 0 or boxes >= 1:
                    for axis in range(3):
                        move[row][axis] -= floor(boxes) * vectors[k][axis]
            for axis in range(3):
                center[row][axis] += move[row][axis]


def stitch(forest: Forest, labels: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """After `gather`: every particle in its place in its cluster, which is about its centre."""
    stitched = np.empty((forest.grid.n, 3))
    side_by_side(stitch_slab, [(forest.grid, labels, moves, stitched, *part) for part in slabs(forest.grid.n)])
    return stitched


def stitch_slab(
    grid: Grid, labels: np.ndarray, moves: np.ndarray, stitched: np.ndarray, begin: int32_t, end: int32_t
) -> None:
    label: Integers = integers(labels)
    move: Points = points(moves) + 1
    point: Points = points(stitched)
    with cython.nogil:
        for index in range(cast(cython.Py_ssize_t, begin), end):
            particle: cython.Py_ssize_t = grid.order[min(index + LOOKAHEAD, end - 1)]
            prefetch(label + particle)
            prefetch(point[particle])
            prefetch(point[particle] + 2)
            particle = grid.order[index]
            for k in range(3):
                point[particle][k] = grid.wrapped[index][k] + move[label[particle]][k]


def windings(forest: Forest, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's self-contact lattice in the vectors of the user's cell, and its number of copies."""
    windings, copies = np.zeros((len(roots), 3, 3), np.int32), np.empty(len(roots), np.int64)
    root: Integers = integers(roots)
    winding: Integers = integers(windings)
    n_copies: cython.pointer[int64_t] = cast(cython.pointer[int64_t], start_of(copies))
    in_cell: cython.pointer[int64_t] = cast(cython.pointer[int64_t], start_of(forest.grid.cell.lattice_in_cell))
    lattice = declare(Lattice)
    vector = declare(int64_t[3])
    for row in range(len(roots)):
        n_copies[row] = 1
        if forest.lattice_of[root[row]] == 0:
            continue
        memset(address(lattice), 0, cython.sizeof(Lattice))
        for k in range(3):
            own: cython.pointer[int64_t] = forest.lattices[forest.lattice_of[root[row]] - 1].rows[k]
            for axis in range(3):
                vector[axis] = own[0] * in_cell[axis] + own[1] * in_cell[3 + axis] + own[2] * in_cell[6 + axis]
            add_vector(address(lattice), vector[0], vector[1], vector[2])
        forest.overflowed |= lattice.overflowed
        n_copies[row] = count_copies(address(lattice))
        n_written: cython.int = 0
        for k in range(3):
            if lattice.rows[k][k]:
                for axis in range(3):
                    winding[9 * row + 3 * n_written + axis] = cast(int32_t, lattice.rows[k][axis])
                n_written += 1
    forest.check()
    return windings, copies


def shapes(
    moments: np.ndarray, dimensions: np.ndarray, winding: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Principal lengths, their axes, and the period of each row."""
    lambdas = np.empty((len(moments), 3))
    all_axes = np.empty((len(moments), 3, 3))
    periods = np.empty(len(moments))
    arrays = moments, dimensions, winding, vectors, lambdas, all_axes, periods
    side_by_side(shapes_of_rows, [(*arrays, *part) for part in slabs(len(moments))])
    return lambdas, all_axes, periods


def shapes_of_rows(
    moments: np.ndarray,
    dimensions: np.ndarray,
    windings: np.ndarray,
    cell_vectors: np.ndarray,
    lambdas: np.ndarray,
    all_axes: np.ndarray,
    periods: np.ndarray,
    begin: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
) -> None:
    all_sums, vectors, period = doubles(moments), doubles(cell_vectors), doubles(periods)
    dimension, winding, length, axis = integers(dimensions), integers(windings), points(lambdas), points(all_axes)
    tensor = declare(double[3][3])
    axes = declare(double[3][3])
    m: cython.int
    with cython.nogil:
        for row in range(begin, end):
            sums: cython.p_const_double = all_sums + 10 * row
            share: double = 1 / sums[0]
            for k in range(3):
                m = (k + 1) % 3
                tensor[k][k] = (sums[4 + k] - sums[1 + k] * sums[1 + k] * share) * share
                tensor[k][m] = tensor[m][k] = (sums[7 + k] - sums[1 + k] * sums[1 + m] * share) * share
                for m in range(3):
                    axes[k][m] = k == m
            n_finite: cython.int = 3 - dimension[row]
            period[row] = NAN
            if n_finite < 3:
                period[row] = project(tensor, axes, winding + 9 * row, vectors)
            diagonalise(tensor, axes, n_finite)
            for k in range(3):
                variance: double = 0 if tensor[k][k] < 0 else tensor[k][k]
                length[row][k] = sqrt(variance) if k < n_finite else INFINITY
                largest: double = axes[k][0]
                for m in range(1, 3):
                    # Of components that are equal but for rounding, the first decides.
                    largest = axes[k][m] if fabs(axes[k][m]) > fabs(largest) + 1e-12 else largest
                for m in range(3):
                    axis[3 * row + k][m] = (axes[k][m] if largest > 0 else -axes[k][m]) + 0.0  # no negative zero


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def project(
    tensor: Points,
    axes: Points,
    winding: cython.pointer[cython.const[int32_t]],
    vectors: cython.p_const_double,
) -> double:
    """Turn `axes` and `tensor` into the eigenvectors of Q, null space first. Gives the period."""
    repeats = declare(double[3][3])
    q = declare(double[3][3])
    turned = declare(double[3][3])
    j: cython.int
    k: cython.int
    dimension: cython.int = 0
    for i in range(3):
        dimension += (winding[3 * i] | winding[3 * i + 1] | winding[3 * i + 2]) != 0
        for j in range(3):
            repeats[i][j] = 0
            for k in range(3):
                repeats[i][j] += winding[3 * i + k] * vectors[3 * k + j]
    for i in range(3):
        for j in range(3):
            q[i][j] = repeats[0][i] * repeats[0][j] + repeats[1][i] * repeats[1][j] + repeats[2][i] * repeats[2][j]
    diagonalise(q, axes, 3)
    for i in range(3):
        for j in range(3):
            turned[i][j] = dot(axes[i], tensor[j])
    for i in range(3):
        for j in range(3):
            tensor[i][j] = dot(turned[i], axes[j])

    if dimension == 1:
        return sqrt(dot(repeats[0], repeats[0]))
    normal = declare(double[3])
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        normal[i] = repeats[0][j] * repeats[1][k] - repeats[0][k] * repeats[1][j]
    return sqrt(dot(normal, normal)) if dimension == 2 else fabs(dot(normal, repeats[2]))
