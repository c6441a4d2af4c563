"""Nearest images for molecules: the lengths of bonds, and a place for the pieces that no bond reaches.

`lattice` has the periodic vectors as rows and `dual` their reciprocals. Both are zero along open directions.
"""

import cython
import numpy as np
from cython import address, declare, double
from cython.cimports.caspa_cli.engine.geometry._grid import round_down
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int32_t, int64_t


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def shorten(gap: cython.p_double, lattice: cython.p_const_double, dual: cython.p_const_double) -> double:
    """Replace a vector by its image that spans at most half of each lattice vector. Gives its squared length."""
    for k in range(3):
        boxes: double = gap[0] * dual[3 * k] + gap[1] * dual[3 * k + 1] + gap[2] * dual[3 * k + 2]
        boxes = round_down(boxes + 0.5)
        for axis in range(3):
            gap[axis] -= boxes * lattice[3 * k + axis]
    return gap[0] * gap[0] + gap[1] * gap[1] + gap[2] * gap[2]


def bond_vectors(
    points: cython.const[double][:, ::1],
    bonds: cython.const[int64_t][:, ::1],
    lattice: cython.const[double][:, ::1],
    dual: cython.const[double][:, ::1],
) -> tuple[np.ndarray, np.ndarray]:
    """From the first particle of each bond to the second, and the squared lengths."""
    vectors, squares = np.empty((bonds.shape[0], 3)), np.empty(bonds.shape[0])
    vector: double[:, ::1] = vectors
    square: double[::1] = squares
    with cython.nogil:
        for bond in range(bonds.shape[0]):
            for k in range(3):
                vector[bond, k] = points[bonds[bond, 1], k] - points[bonds[bond, 0], k]
            square[bond] = shorten(address(vector[bond, 0]), address(lattice[0, 0]), address(dual[0, 0]))
    return vectors, squares


def join_nearest(
    points: double[:, ::1],
    pieces: cython.const[int32_t][::1],
    lattice: cython.const[double][:, ::1],
    dual: cython.const[double][:, ::1],
) -> float:
    """Move the pieces of one molecule, in place, so that each is beside the nearest of those placed before it.

    This is Prim's shortest spanning tree. Gives the squared length of its longest link.
    """
    n: cython.Py_ssize_t = points.shape[0]
    waiting: int64_t[::1] = np.arange(n, dtype=np.int64)
    nearest: double[::1] = np.full(n, np.inf)
    move_to_it: double[:, ::1] = np.zeros((n, 3))
    n_waiting: cython.Py_ssize_t = n
    chosen: int64_t = 0
    longest: double = 0
    move = declare(double[3])
    gap = declare(double[3])
    with cython.nogil:
        while n_waiting:
            for k in range(3):
                move[k] = move_to_it[chosen, k]
            piece: int32_t = pieces[chosen]
            n_before: cython.Py_ssize_t = n_waiting
            for at in range(n_before - 1, -1, -1):  # the piece goes to the end of those waiting, and leaves them
                if pieces[waiting[at]] == piece:
                    for k in range(3):
                        points[waiting[at], k] += move[k]
                    n_waiting -= 1
                    waiting[at], waiting[n_waiting] = waiting[n_waiting], waiting[at]
            shortest: double = INFINITY
            for at in range(n_waiting):
                other: int64_t = waiting[at]
                for placed in range(n_waiting, n_before):
                    for k in range(3):
                        gap[k] = points[other, k] - points[waiting[placed], k]
                    squared: double = shorten(gap, address(lattice[0, 0]), address(dual[0, 0]))
                    if squared < nearest[other]:
                        nearest[other] = squared
                        for k in range(3):
                            move_to_it[other, k] = points[waiting[placed], k] + gap[k] - points[other, k]
                if nearest[other] < shortest:
                    shortest, chosen = nearest[other], other
            if n_waiting:
                longest = max(longest, shortest)
    return longest
