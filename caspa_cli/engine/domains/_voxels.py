"""Between particles and the nodes of a grid. A place is a particle's coordinates in nodes."""

from collections.abc import Sequence

import cython
import numpy as np
from cython import Py_ssize_t, cast, declare, double
from cython.cimports.libc.math import floor


def bring_in(places: double[:, ::1], shape: Sequence[int], closed: Sequence[bool]) -> None:
    """Wrap places into the grid, or hold them at its walls. The other kernels rely on this."""
    counts = declare(double[3], list(shape))
    wraps = declare(cython.int[3], list(closed))
    with cython.nogil:
        for particle in range(places.shape[0]):
            for k in range(3):
                place: double = places[particle, k]
                if wraps[k] and not 0 <= place < counts[k]:
                    place -= floor(place / counts[k]) * counts[k]
                places[particle, k] = min(max(place, 0), counts[k] - 1e-6 if wraps[k] else counts[k] - 1)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def around(
    place: cython.p_const_double,
    shape: cython.pointer[Py_ssize_t],
    nodes: cython.pointer[Py_ssize_t],
    shares: cython.p_double,
) -> cython.void:
    """The eight nodes around a place, and its share in each."""
    nodes[0], shares[0] = 0, 1
    for k in range(3):
        low: Py_ssize_t = cast(Py_ssize_t, place[k])
        high: Py_ssize_t = low + 1 if low + 1 < shape[k] else 0
        for corner in range(1 << k):
            nodes[corner + (1 << k)] = nodes[corner] * shape[k] + high
            nodes[corner] = nodes[corner] * shape[k] + low
            shares[corner + (1 << k)] = shares[corner] * (place[k] - low)
            shares[corner] *= 1 - (place[k] - low)


def spread(field: cython.float[:, :, ::1], places: cython.const[double][:, ::1], amount: double) -> None:
    nodes = declare(Py_ssize_t[8])
    shares = declare(double[8])
    values: cython.p_float = cython.address(field[0, 0, 0])
    with cython.nogil:
        for particle in range(places.shape[0]):
            around(cython.address(places[particle, 0]), field.shape, nodes, shares)
            for corner in range(8):
                values[nodes[corner]] += amount * shares[corner]


def value_at(values: cython.p_const_float, shape: cython.pointer[Py_ssize_t], place: cython.p_const_double) -> double:
    nodes = declare(Py_ssize_t[8])
    shares = declare(double[8])
    around(place, shape, nodes, shares)
    total: double = 0
    for corner in range(8):
        total += values[nodes[corner]] * shares[corner]
    return total


def sample(field: cython.float[:, :, ::1], places: cython.const[double][:, ::1]) -> np.ndarray:
    samples = np.empty(places.shape[0])
    found: double[::1] = samples
    with cython.nogil:
        for particle in range(places.shape[0]):
            found[particle] = value_at(cython.address(field[0, 0, 0]), field.shape, cython.address(places[particle, 0]))
    return samples
