"""The largest ball that can travel through each piece without end."""

import cython
import numpy as np
from cython import Py_ssize_t, declare, double
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t

# Seven steps along the edges of the tetrahedra, then their opposites.
STEPS = declare(
    cython.int[3][14], [[sign * (c >> bit & 1) for bit in (2, 1, 0)] for sign in (1, -1) for c in range(1, 8)]
)
FAR = declare(cython.float, 1e30)


@cython.final
@cython.cclass
class Clearance:
    """For each node, the vector to the nearest point of a surface or a wall, and its square."""

    ways: cython.float[:, ::1]
    shape: Py_ssize_t[3]
    wraps: cython.int[3]
    moves: cython.float[3][14]
    strides: Py_ssize_t[14]
    place: Py_ssize_t[3]
    is_inner: cython.bint

    def __init__(
        self, field: cython.float[:, :, ::1], steps: np.ndarray, closed: list[bool], walls: list[bool]
    ) -> None:
        self.shape, self.wraps = [field.shape[0], field.shape[1], field.shape[2]], closed
        self.moves = (np.array(STEPS) @ steps).tolist()
        self.strides = (np.array(STEPS) @ [field.shape[1] * field.shape[2], field.shape[2], 1]).tolist()
        self.ways = np.full((np.size(field), 4), FAR, np.float32)
        is_walled = declare(cython.int[3], walls)
        values: cython.p_float = cython.address(field[0, 0, 0])
        n: Py_ssize_t = self.ways.shape[0]
        for node in range(n):
            self.go_to(node)
            for axis in range(3):
                if is_walled[axis] and (self.place[axis] == 0 or self.place[axis] == self.shape[axis] - 1):
                    self.offer(node, 0, 0, 0)
            for s in range(14):
                other: Py_ssize_t = self.beside(node, s)
                if other >= 0 and (values[node] > 0) != (values[other] > 0):
                    t: cython.float = values[node] / (values[node] - values[other])
                    self.offer(node, t * self.moves[s][0], t * self.moves[s][1], t * self.moves[s][2])
        n_quiet: cython.int = 0
        for sweep in range(100):  # each carries a surface across the grid, but not around it
            PyErr_CheckSignals()
            gain: cython.float = 0
            for index in range(n):
                node = n - 1 - index if sweep & 1 else index
                self.go_to(node)
                before: cython.float = self.ways[node, 3]
                for s in range(0 if sweep & 1 else 7, 7 if sweep & 1 else 14):
                    other = self.beside(node, s)
                    if other >= 0 and self.ways[other, 3] < FAR:
                        way: cython.p_float = cython.address(self.ways[other, 0])
                        self.offer(
                            node, way[0] + self.moves[s][0], way[1] + self.moves[s][1], way[2] + self.moves[s][2]
                        )
                if self.ways[node, 3] < before:
                    gain = max(gain, 1 - self.ways[node, 3] / before)
            n_quiet = n_quiet + 1 if gain < 0.05 else 0
            if n_quiet == 2:
                break

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def go_to(self, node: cython.uint) -> cython.void:
        row: cython.uint = node // cython.cast(cython.uint, self.shape[2])
        self.place[0] = row // cython.cast(cython.uint, self.shape[1])
        self.place[1], self.place[2] = row - self.place[0] * self.shape[1], node - row * self.shape[2]
        self.is_inner = True
        for axis in range(3):
            self.is_inner &= 0 < self.place[axis] < self.shape[axis] - 1

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def beside(self, node: Py_ssize_t, s: cython.int) -> Py_ssize_t:
        """After `go_to`; -1 beyond a wall."""
        if self.is_inner:
            return node + self.strides[s]
        other: Py_ssize_t = 0
        for axis in range(3):
            at: Py_ssize_t = self.place[axis] + STEPS[s][axis]
            if not 0 <= at < self.shape[axis]:
                if not self.wraps[axis]:
                    return -1
                at -= STEPS[s][axis] * self.shape[axis]
            other = other * self.shape[axis] + at
        return other

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def offer(self, node: Py_ssize_t, x: cython.float, y: cython.float, z: cython.float) -> cython.void:
        way: cython.p_float = cython.address(self.ways[node, 0])
        if x * x + y * y + z * z < way[3]:
            way[0], way[1], way[2], way[3] = x, y, z, x * x + y * y + z * z

    def radii(self, reach: double) -> np.ndarray:
        """Of the ball at each node, once it has moved up to `reach` away from the surface, or has met another part.

        The middle of a channel lies between the nodes, where a ball is larger than at any of them.
        """
        found = np.empty(self.ways.shape[0], np.float32)
        radius: cython.float[::1] = found
        for node in range(self.ways.shape[0]):
            self.go_to(node)
            way: cython.p_float = cython.address(self.ways[node, 0])
            distance: double = sqrt(way[3])
            largest: double = distance + reach if distance else 0
            for s in range(14):
                other: Py_ssize_t = self.beside(node, s)
                if other >= 0 and way[3] < FAR:
                    squared: double = 0
                    inwards: double = 0
                    for k in range(3):
                        chord: double = self.ways[other, k] + self.moves[s][k] - way[k]
                        squared += chord * chord
                        inwards -= chord * way[k]
                    if squared > way[3] and 2 * inwards * largest > squared * distance:
                        largest = squared * distance / (2 * inwards)
            radius[node] = max(largest, distance) if way[3] < FAR else INFINITY
        return found

    def first_to_wind(self, order: int64_t[::1], labels: int32_t[::1], n_pieces: int32_t) -> np.ndarray:
        """Nodes join their piece in this order. Gives the one with which each piece first meets its own image."""
        found = np.full(n_pieces, -1)
        last: int64_t[::1] = found
        trees: int32_t[:, ::1] = np.full((labels.shape[0], 4), -1, np.int32)  # the steps to a parent, and the parent
        ours = declare(int32_t[4])
        theirs = declare(int32_t[4])
        for index in range(order.shape[0]):
            node: int32_t = cython.cast(int32_t, order[index])
            if last[labels[node]] >= 0:
                continue
            self.go_to(node)
            trees[node, 0], trees[node, 1], trees[node, 2], trees[node, 3] = 0, 0, 0, node
            for s in range(14):
                other: Py_ssize_t = self.beside(node, s)
                if other < 0 or trees[other, 3] < 0 or labels[other] != labels[node]:
                    continue
                to_root(cython.address(trees[0, 0]), node, ours)
                to_root(cython.address(trees[0, 0]), other, theirs)
                for k in range(3):
                    theirs[k] += STEPS[s][k] - ours[k]
                if ours[3] != theirs[3]:
                    for k in range(4):
                        trees[ours[3], k] = theirs[k]
                elif theirs[0] or theirs[1] or theirs[2]:
                    last[labels[node]] = node
        return found


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def to_root(trees: cython.pointer[int32_t], node: Py_ssize_t, way: cython.pointer[int32_t]) -> cython.void:
    way[0] = way[1] = way[2] = 0
    while trees[4 * node + 3] != node:
        own: cython.pointer[int32_t] = trees + 4 * node
        above: cython.pointer[int32_t] = trees + 4 * cython.cast(Py_ssize_t, own[3])
        for k in range(3):
            own[k] += above[k]
            way[k] += own[k]
        node = own[3] = above[3]
    way[3] = cython.cast(int32_t, node)
