"""Linear elements on the tetrahedra of a domain, each weighed by the part of it that the domain has."""

import itertools

import cython
import numpy as np
from cython import Py_ssize_t, declare, double
from cython.cimports.libc.stdint import int32_t, int64_t

TETRAHEDRA = declare(cython.int[4][6], [[0, a, a | b, 7] for a, b in itertools.permutations((1, 2, 4), 2)])


def voxels_of(labels: int32_t[:, :, ::1], closed: list[bool], wanted: cython.uchar[::1]) -> np.ndarray:
    """Rows of a wanted piece, and of a voxel that has a corner in it."""
    wraps = declare(cython.int[3], closed)
    seen = declare(int32_t[8])
    rows = np.empty((np.size(labels), 2), np.int32)
    row: int32_t[:, ::1] = rows
    count: Py_ssize_t = 0
    ni, nj, nk = labels.shape[0], labels.shape[1], labels.shape[2]
    for i in range(ni - 1 + wraps[0]):
        for j in range(nj - 1 + wraps[1]):
            if count + 8 * nk > row.shape[0]:
                row = rows = np.resize(rows, (2 * count + 8 * nk, 2))
            for k in range(nk - 1 + wraps[2]):
                n_seen: cython.int = 0
                for corner in range(8):
                    piece: int32_t = labels[
                        step(i, corner >> 2, ni), step(j, corner >> 1 & 1, nj), step(k, corner & 1, nk)
                    ]
                    is_new: cython.bint = wanted[piece]
                    for earlier in range(n_seen):
                        is_new &= seen[earlier] != piece
                    if is_new:
                        seen[n_seen], row[count, 0], row[count, 1] = piece, piece, (i * nj + j) * nk + k
                        n_seen, count = n_seen + 1, count + 1
    return rows[:count]


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def step(at: Py_ssize_t, by: cython.int, n: Py_ssize_t) -> Py_ssize_t:
    return at + by if at + by < n else 0


def edges(
    field: cython.float[:, :, ::1],
    labels: int32_t[:, :, ::1],
    piece: int32_t,
    voxels: int32_t[::1],
    stiffness: double[:, :, ::1],
    places: int32_t[::1],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The edges' two nodes, the corners that give their directions, their weights, and their shares of a voxel.

    `stiffness[t, a, b]` is the weight between vertices a < b of tetrahedron t. `places` is all -1, and is left so.
    """
    ni, nj, nk = field.shape[0], field.shape[1], field.shape[2]
    values: cython.p_float = cython.address(field[0, 0, 0])
    pieces: cython.pointer[int32_t] = cython.address(labels[0, 0, 0])
    most: Py_ssize_t = min(8 * voxels.shape[0], ni * nj * nk)
    nodes: int32_t[::1] = np.empty(most, np.int32)
    weights: double[:, ::1] = np.zeros((most, 8))
    shares: cython.float[:, ::1] = np.zeros((most, 8), np.float32)
    corners = declare(int64_t[8])
    own = declare(double[4])
    others = declare(double[4])
    n_nodes: int32_t = 0
    for index in range(voxels.shape[0]):
        i, j, k = voxels[index] // (nj * nk), voxels[index] // nk % nj, voxels[index] % nk
        for corner in range(8):
            corners[corner] = (step(i, corner >> 2, ni) * nj + step(j, corner >> 1 & 1, nj)) * nk + step(
                k, corner & 1, nk
            )
        for t in range(6):
            n_own: cython.int = 0
            for a in range(4):
                node: int64_t = corners[TETRAHEDRA[t][a]]
                own[n_own] = others[a - n_own] = abs(values[node]) + 1e-20
                n_own += pieces[node] == piece
            if not n_own:
                continue
            part: double = 1 if n_own == 4 else max(part_of(own, others, n_own), 1e-9)
            for a in range(3, -1, -1):
                node = corners[TETRAHEDRA[t][a]]
                if places[node] < 0:
                    places[node], nodes[n_nodes], n_nodes = n_nodes, cython.cast(int32_t, node), n_nodes + 1
                for b in range(a + 1, 4):
                    weights[places[node], TETRAHEDRA[t][b] - TETRAHEDRA[t][a]] += part * stiffness[t, a, b]
                if a < 3:
                    shares[places[node], TETRAHEDRA[t][a + 1] - TETRAHEDRA[t][a]] += part / 6
    count: Py_ssize_t = 0
    for place in range(n_nodes):
        for corner in range(1, 8):
            count += weights[place, corner] != 0 or shares[place, corner] != 0
    found = np.empty((count, 2), np.int32), np.empty(count, np.int32), np.empty(count), np.empty(count)
    pairs: int32_t[:, ::1] = found[0]
    directions: int32_t[::1] = found[1]
    weight: double[::1] = found[2]
    share: double[::1] = found[3]
    count = 0
    for place in range(n_nodes):
        i, j, k = nodes[place] // (nj * nk), nodes[place] // nk % nj, nodes[place] % nk
        for corner in range(1, 8):
            if weights[place, corner] != 0 or shares[place, corner] != 0:
                node = (step(i, corner >> 2, ni) * nj + step(j, corner >> 1 & 1, nj)) * nk + step(k, corner & 1, nk)
                pairs[count, 0], pairs[count, 1], directions[count] = place, places[node], corner
                weight[count], share[count] = weights[place, corner], shares[place, corner]
                count += 1
    for place in range(n_nodes):
        places[nodes[place]] = -1
    return found


@cython.cfunc
@cython.exceptval(check=False)
def part_of(own: cython.p_double, others: cython.p_double, n_own: cython.int) -> double:
    """Of a tetrahedron, on the side of some vertices, from the sizes of a linear field at those and at the others."""
    a, b, c, d = own[0], own[1], others[0], others[1]
    if n_own == 1:
        return a * a * a / ((a + c) * (a + d) * (a + others[2]))
    if n_own == 3:
        return 1 - c * c * c / ((c + a) * (c + b) * (c + own[2]))
    above: double = a * a * b * b + a * b * (a + b) * (c + d) + c * d * (a * a + a * b + b * b)
    return above / ((a + c) * (a + d) * (b + c) * (b + d))
