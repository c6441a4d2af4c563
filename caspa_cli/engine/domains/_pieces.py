"""The connected pieces on both sides of a field's zero, on Freudenthal's six tetrahedra a voxel.

A node is inside where the field is positive. Its neighbours are at plus and minus each corner of the unit cube, and
corner c is the step (c >> 2, c >> 1 & 1, c & 1). Both sides use these 14, which makes their topologies dual.
"""

import itertools

import cython
import numpy as np
from cython import Py_ssize_t, address, declare, double
from cython.cimports.caspa_cli.engine.clusters._forest import Forest
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import int32_t, int64_t

TETRAHEDRA = declare(cython.int[4][6], [[0, a, a | b, 7] for a, b in itertools.permutations((1, 2, 4), 2)])


def _euler_shares() -> list[int]:
    """For each set of a voxel's corners: vertices - edges + faces - tetrahedra, of those that begin at corner 0."""
    simplices = {
        sum(1 << corner for corner in some)
        for a, b in itertools.permutations((1, 2, 4), 2)
        for count in range(4)
        for some in itertools.combinations((a, a | b, 7), count)
    }
    return [sum((-1) ** own.bit_count() for own in simplices if own & corners == own) for corners in range(256)]


EULER_SHARES = declare(cython.int[256], _euler_shares())


def number_runs(field: cython.float[:, :, ::1], runs: int32_t[:, :, ::1]) -> np.ndarray:
    """Give each node the number of its run. Returns the first node of each run in the flat grid, and the end."""
    run: int32_t = -1
    with cython.nogil:
        for i in range(field.shape[0]):
            for j in range(field.shape[1]):
                run += 1
                runs[i, j, 0] = run
                for k in range(1, field.shape[2]):
                    run += (field[i, j, k] > 0) != (field[i, j, k - 1] > 0)
                    runs[i, j, k] = run
    starts = np.full(run + 2, np.size(runs))
    start: int64_t[::1] = starts
    flat: cython.pointer[int32_t] = address(runs[0, 0, 0])
    for node in range(start[0] - 1, -1, -1):
        start[flat[node]] = node
    return starts


def join_runs(forest: Forest, field: cython.float[:, :, ::1], runs: int32_t[:, :, ::1], turns: int32_t[:, ::1]) -> None:
    """Link the runs that touch, in a forest that has a point for each."""
    last: Py_ssize_t = field.shape[2] - 1
    closed = declare(cython.int[3], np.any(turns, axis=1).tolist())
    shift = declare(int32_t[3])
    for i in range(field.shape[0]):
        PyErr_CheckSignals()
        for j in range(field.shape[1]):
            own: cython.pointer[int32_t] = address(runs[i, j, 0])
            values: cython.p_float = address(field[i, j, 0])
            for corner in range(1, 8):
                up: cython.int = corner & 1
                wraps_i: cython.bint = i + (corner >> 2) == field.shape[0]
                wraps_j: cython.bint = j + (corner >> 1 & 1) == field.shape[1]
                if (wraps_i and not closed[0]) or (wraps_j and not closed[1]):
                    continue
                beside_i: Py_ssize_t = 0 if wraps_i else i + (corner >> 2)
                beside_j: Py_ssize_t = 0 if wraps_j else j + (corner >> 1 & 1)
                other: cython.pointer[int32_t] = address(runs[beside_i, beside_j, 0])
                beside: cython.p_float = address(field[beside_i, beside_j, 0])
                for axis in range(3):
                    shift[axis] = -wraps_i * turns[0, axis] - wraps_j * turns[1, axis]
                pair: int64_t = -1
                for k in range(0 if corner == 1 else last + 1 - up):
                    if own[k] + other[k + up] != pair:  # run numbers only rise along a row
                        pair = own[k] + other[k + up]
                        if (values[k] > 0) == (beside[k + up] > 0):
                            forest.link(own[k], other[k + up], shift)
                if up and closed[2] and (values[last] > 0) == (beside[0] > 0):
                    for axis in range(3):
                        shift[axis] -= turns[2, axis]
                    forest.link(own[last], other[0], shift)
    forest.check()


@cython.final
@cython.cclass
class Tally:
    """Each piece's Euler characteristic, volume in voxels and area, and if asked the triangles of the surface."""

    euler = declare(object, visibility="readonly")
    volume = declare(object, visibility="readonly")
    area = declare(object, visibility="readonly")
    touching = declare(set, visibility="readonly")  # pairs of an inner and an outer piece
    last_pair: int64_t
    n_triangles = declare(Py_ssize_t, visibility="readonly")
    volumes: double[::1]
    areas: double[::1]
    triangles: double[:, :, ::1]
    owners: int32_t[::1]
    steps: double[3][3]
    base: double[3]
    values: double[8]
    pieces: int32_t[8]

    def __init__(self, n_pieces: int, steps: np.ndarray, triangles: np.ndarray, owners: np.ndarray) -> None:
        """As many triangles as there is room for are kept, in nodes, each with the piece inside it."""
        self.euler, self.volume, self.area = np.zeros(n_pieces, np.int64), np.zeros(n_pieces), np.zeros(n_pieces)
        self.volumes, self.areas, self.steps = self.volume, self.area, steps.tolist()
        self.triangles, self.owners, self.touching, self.last_pair = triangles, owners, set(), -1

    def add(self, field: cython.float[:, :, ::1], labels: int32_t[:, :, ::1], closed: list[bool]) -> None:
        euler: int64_t[::1] = self.euler
        wraps = declare(cython.int[3], closed)
        value_rows = declare(cython.p_float[4])
        label_rows = declare(cython.pointer[int32_t][4])
        for i in range(field.shape[0]):
            PyErr_CheckSignals()
            for j in range(field.shape[1]):
                in_grid: cython.int = 0xFF if wraps[0] or i + 1 < field.shape[0] else 0x0F
                in_grid &= 0xFF if wraps[1] or j + 1 < field.shape[1] else 0x33
                for corner in range(4):
                    row_i: Py_ssize_t = (i + (corner >> 1)) % field.shape[0]
                    row_j: Py_ssize_t = (j + (corner & 1)) % field.shape[1]
                    value_rows[corner] = address(field[row_i, row_j, 0])
                    label_rows[corner] = address(labels[row_i, row_j, 0])
                for k in range(field.shape[2]):
                    after: Py_ssize_t = k + 1 if k + 1 < field.shape[2] else 0
                    present: cython.int = in_grid if after or wraps[2] else in_grid & 0x55
                    own: int32_t = label_rows[0][k]
                    same: cython.int = 0
                    for corner in range(8):
                        self.pieces[corner] = label_rows[corner >> 1][after if corner & 1 else k]
                        same |= (self.pieces[corner] == own) << corner
                    if same & present == 0xFF:
                        self.volumes[own] += 1
                        continue
                    euler[own] += EULER_SHARES[same & present]
                    if present == 0xFF:
                        self.base[0], self.base[1], self.base[2] = i, j, k
                        for corner in range(8):
                            self.values[corner] = value_rows[corner >> 1][after if corner & 1 else k]
                        for corner in range(6):
                            self.cut(TETRAHEDRA[corner])

    @cython.cfunc
    def cut(self, corners: cython.p_int) -> cython.bint:
        """Share one tetrahedron between its two sides, taking the field as linear in it. Says if it has two."""
        inner = declare(cython.int[4])
        outer = declare(cython.int[4])
        points = declare(double[3][4])
        along = declare(double[4], [0, 0, 0, 0])
        n_inner: cython.int = 0
        for k in range(4):
            inner[n_inner] = outer[k - n_inner] = corners[k]
            n_inner += self.values[corners[k]] > 0
        if n_inner == 0 or n_inner == 4:
            self.volumes[self.pieces[0]] += 1 / 6.0
            return False
        for k in range(4 if n_inner == 2 else 3):  # in order around the cut
            start: cython.int = inner[0 if n_inner == 1 else k if n_inner == 3 else k >> 1]
            end: cython.int = outer[k if n_inner == 1 else 0 if n_inner == 3 else (k ^ k >> 1) & 1]
            along[k] = self.values[start] / (self.values[start] - self.values[end])
            points[k][0] = (start >> 2) + along[k] * ((end >> 2) - (start >> 2))
            points[k][1] = (start >> 1 & 1) + along[k] * ((end >> 1 & 1) - (start >> 1 & 1))
            points[k][2] = (start & 1) + along[k] * ((end & 1) - (start & 1))
        share: double = along[0] * along[1] * along[2]
        if n_inner == 3:
            share = 1 - (1 - along[0]) * (1 - along[1]) * (1 - along[2])
        elif n_inner == 2:
            share = along[0] * (along[1] + along[2] * (1 - along[1])) + along[2] * along[3] * (1 - along[0])
        area: double = self.triangle(points[0], points[1], points[2], inner[0], outer[0])
        if n_inner == 2:
            area += self.triangle(points[0], points[2], points[3], inner[0], outer[0])
        self.volumes[self.pieces[inner[0]]] += share / 6
        self.volumes[self.pieces[outer[0]]] += (1 - share) / 6
        self.areas[self.pieces[inner[0]]] += area
        self.areas[self.pieces[outer[0]]] += area
        pair: int64_t = cython.cast(int64_t, self.pieces[inner[0]]) << 32 | self.pieces[outer[0]]
        if pair != self.last_pair:
            self.last_pair = pair
            self.touching.add((self.pieces[inner[0]], self.pieces[outer[0]]))
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def triangle(
        self, a: cython.p_double, b: cython.p_double, c: cython.p_double, inner: cython.int, outer: cython.int
    ) -> double:
        """Its area. If it is kept, it is turned to face the outer corner."""
        u = declare(double[3], [0, 0, 0])
        v = declare(double[3], [0, 0, 0])
        for k in range(3):
            for axis in range(3):
                u[axis] += (b[k] - a[k]) * self.steps[k][axis]
                v[axis] += (c[k] - a[k]) * self.steps[k][axis]
        normal = declare(double[3], [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]])
        if self.n_triangles < self.owners.shape[0]:
            facing: double = 0
            for k in range(3):
                for axis in range(3):
                    facing += ((outer >> 2 - k & 1) - (inner >> 2 - k & 1)) * self.steps[k][axis] * normal[axis]
            for k in range(3):
                self.triangles[self.n_triangles, 0, k] = self.base[k] + a[k]
                self.triangles[self.n_triangles, 1 + (facing < 0), k] = self.base[k] + b[k]
                self.triangles[self.n_triangles, 2 - (facing < 0), k] = self.base[k] + c[k]
            self.owners[self.n_triangles] = self.pieces[inner]
        self.n_triangles += 1
        return sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2) / 2
