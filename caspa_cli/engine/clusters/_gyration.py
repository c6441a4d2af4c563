"""From a flattened forest to each cluster's centre, windings, lengths and axes."""

import cython
import numpy as np
from cython import address, declare, double
from cython.cimports.caspa_cli.engine.clusters._forest import Forest
from cython.cimports.caspa_cli.engine.compute.portable import prefetch, start_of
from cython.cimports.caspa_cli.engine.geometry._eigen import diagonalise
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.caspa_cli.engine.geometry._lattice import Lattice, add_vector, count_copies
from cython.cimports.libc.math import INFINITY, NAN, fabs, floor, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.string import memset

from caspa_cli.engine.compute._threads import side_by_side, slabs
from caspa_cli.engine.compute.buffers import borrow, give_back

LOOKAHEAD = declare(cython.int, 24)  # points by which a prefetch leads its use


def gather(
    forest: Forest, roots: cython.const[int32_t][::1], weights: cython.const[double][::1] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's row, and each row's moments about its root.

    The moments are the weight, the three first moments, then xx, yy, zz, xy, yz, zx.
    """
    n: cython.Py_ssize_t = forest.grid.n
    labels, moments = np.empty(n, np.int32), np.zeros((roots.shape[0], 10))
    scratch = borrow("scratch", 4 * n)
    row_of: cython.pointer[int32_t] = cython.cast(cython.pointer[int32_t], start_of(scratch))
    memset(row_of, -1, 4 * n)
    for row in range(roots.shape[0]):
        row_of[roots[row]] = row
    side_by_side(gather_slab, [(forest, scratch, weights, labels, moments, *part) for part in slabs(n)])
    give_back("scratch", scratch)
    return labels, moments


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def stitched_place(forest: Forest, index: int32_t, point: cython.p_double) -> cython.void:
    for k in range(3):
        point[k] = forest.grid.wrapped[index][k] + (
            forest.offset[index][0] * forest.grid.lattice[0][k]
            + forest.offset[index][1] * forest.grid.lattice[1][k]
            + forest.offset[index][2] * forest.grid.lattice[2][k]
        )


def gather_slab(
    forest: Forest,
    rows_of_roots: np.ndarray,
    weights: cython.const[double][::1] | None,
    labels: int32_t[::1],
    moments: double[:, ::1],
    begin: int32_t,
    end: int32_t,
) -> None:
    """Label the slab's particles, and sum the trees that are rooted in it, whole, so that no sum changes its order."""
    grid: Grid = forest.grid
    row_of: cython.pointer[int32_t] = cython.cast(cython.pointer[int32_t], start_of(rows_of_roots))
    weighted: cython.bint = weights is not None
    arm = declare(double[3])
    spare = declare(double[10], [0] * 10)
    with cython.nogil:
        for index in range(begin, grid.n):
            root: int32_t = forest.parent[index]
            is_summed: cython.bint = begin <= root < end
            if index >= end and not is_summed:
                continue
            stitched_place(forest, index, arm)
            for k in range(3):
                arm[k] -= grid.wrapped[root][k]
            particle: int32_t = grid.order[index]
            if index < end:
                coming: int32_t = min(index + LOOKAHEAD, end - 1)
                prefetch(address(labels[grid.order[coming]]))
                prefetch(address(moments[max(row_of[forest.parent[coming]], 0), 0]))
                labels[particle] = row_of[root]
            weight: double = weights[particle] if weighted else 1
            sums: cython.p_double = address(moments[row_of[root], 0]) if is_summed & (row_of[root] >= 0) else spare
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
    roots: cython.const[int32_t][::1],
    moments: cython.const[double][:, ::1],
    center: double[:, ::1],
    move: double[:, ::1],
    begin: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
) -> None:
    dual: cython.const[double][:, ::1] = grid.cell.dual
    vectors: cython.const[double][:, ::1] = grid.cell.vectors
    with cython.nogil:
        for row in range(begin, end):
            for axis in range(3):
                center[row, axis] = grid.wrapped[roots[row]][axis] + moments[row, 1 + axis] / moments[row, 0]
            for k in range(3):
                boxes: double = 0
                for axis in range(3):
                    boxes += dual[k, axis] * (center[row, axis] - grid.origin[axis])
                if boxes < 0 or boxes >= 1:
                    for axis in range(3):
                        move[row + 1, axis] -= floor(boxes) * vectors[k, axis]
            for axis in range(3):
                center[row, axis] += move[row + 1, axis]


def stitch(forest: Forest, labels: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Every particle in its place in its cluster, which is about its centre.

    Most have no offset. So all are first wrapped again in their own order, and only the rest jump about in memory.
    """
    stitched, parts = np.empty((forest.grid.n, 3)), slabs(forest.grid.n)
    side_by_side(forest.grid.wrap_and_move, [(labels, moves, stitched, *part) for part in parts])
    side_by_side(stitch_offset_points, [(forest, labels, moves, stitched, *part) for part in parts])
    return stitched


def stitch_offset_points(
    forest: Forest,
    labels: cython.const[int32_t][::1],
    moves: cython.const[double][:, ::1],
    stitched: double[:, ::1],
    begin: int32_t,
    end: int32_t,
) -> None:
    point = declare(double[3])
    with cython.nogil:
        for index in range(begin, end):
            if forest.offset[index][0] | forest.offset[index][1] | forest.offset[index][2]:
                stitched_place(forest, index, point)
                particle: int32_t = forest.grid.order[index]
                for k in range(3):
                    stitched[particle, k] = point[k] + moves[labels[particle] + 1, k]


def windings(forest: Forest, roots: cython.const[int32_t][::1]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's self-contact lattice in the vectors of the user's cell, and its number of copies."""
    in_cell: cython.const[int64_t][:, ::1] = forest.grid.cell.lattice_in_cell
    winding = np.zeros((roots.shape[0], 3, 3), np.int32)
    copies = np.empty(roots.shape[0], np.int64)
    winding_view: int32_t[:, :, ::1] = winding
    copies_view: int64_t[::1] = copies
    lattice = declare(Lattice)
    vector = declare(int64_t[3])
    for row in range(roots.shape[0]):
        copies_view[row] = 1
        if forest.lattice_of[roots[row]] == 0:
            continue
        memset(address(lattice), 0, cython.sizeof(Lattice))
        for k in range(3):
            own: cython.pointer[int64_t] = forest.lattices[forest.lattice_of[roots[row]] - 1].rows[k]
            for axis in range(3):
                vector[axis] = own[0] * in_cell[0, axis] + own[1] * in_cell[1, axis] + own[2] * in_cell[2, axis]
            add_vector(address(lattice), vector[0], vector[1], vector[2])
        forest.overflowed |= lattice.overflowed
        copies_view[row] = count_copies(address(lattice))
        n_written: cython.int = 0
        for k in range(3):
            if lattice.rows[k][k]:
                for axis in range(3):
                    winding_view[row, n_written, axis] = cython.cast(int32_t, lattice.rows[k][axis])
                n_written += 1
    forest.check()
    return winding, copies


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
    moments: cython.const[double][:, ::1],
    dimensions: cython.const[int32_t][::1],
    winding: cython.const[int32_t][:, :, ::1],
    vectors: cython.const[double][:, ::1],
    lambda_view: double[:, ::1],
    axes_view: double[:, :, ::1],
    period_view: double[::1],
    begin: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
) -> None:
    tensor = declare(double[3][3])
    axes = declare(double[3][3])
    m: cython.int
    with cython.nogil:
        for row in range(begin, end):
            sums: cython.p_const_double = address(moments[row, 0])
            share: double = 1 / sums[0]
            for k in range(3):
                m = (k + 1) % 3
                tensor[k][k] = (sums[4 + k] - sums[1 + k] * sums[1 + k] * share) * share
                tensor[k][m] = tensor[m][k] = (sums[7 + k] - sums[1 + k] * sums[1 + m] * share) * share
                for m in range(3):
                    axes[k][m] = k == m
            n_finite: cython.int = 3 - dimensions[row]
            period_view[row] = NAN
            if n_finite < 3:
                period_view[row] = project(tensor, axes, address(winding[row, 0, 0]), address(vectors[0, 0]))
            diagonalise(tensor, axes, n_finite)
            for k in range(3):
                variance: double = 0 if tensor[k][k] < 0 else tensor[k][k]
                lambda_view[row, k] = sqrt(variance) if k < n_finite else INFINITY
                largest: double = axes[k][0]
                for m in range(1, 3):
                    # Of components that are equal but for rounding, the first decides.
                    largest = axes[k][m] if fabs(axes[k][m]) > fabs(largest) + 1e-12 else largest
                for m in range(3):
                    axes_view[row, k, m] = (axes[k][m] if largest > 0 else -axes[k][m]) + 0.0  # no negative zero


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def project(
    tensor: cython.pointer[double[3]],
    axes: cython.pointer[double[3]],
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


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def dot(a: cython.p_const_double, b: cython.p_const_double) -> double:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
