"""Local thickness: the diameter of the largest ball within a piece that covers a point, averaged over the piece.

Each node learns the vector to the nearest point of the surface, by sweeps that work in any tilted grid. The balls of
the nodes on the ridges of that distance are then painted, largest winning, onto a sample of the nodes.
"""

import cython
import numpy as np
from cython import Py_ssize_t, address, cast, declare, double
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import sqrtf
from cython.cimports.libc.stdint import int32_t

FAR = declare(cython.float, 1e9)  # in steps, as every length here
CLIMB = declare(cython.float, 0.8)  # a node with a neighbour up so steep a slope is on no ridge
SAMPLES_PER_RADIUS = declare(cython.float, 3)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def dot(a: cython.p_float, b: cython.p_float) -> cython.float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@cython.final
@cython.cclass
class Thickness:
    field: cython.float[:, :, ::1]
    labels: int32_t[:, :, ::1]
    nearest: cython.float[:, :, :, ::1]
    lines: Py_ssize_t[:, :, ::1]
    strides: int32_t[::1]
    shape: Py_ssize_t[3]
    closed: cython.int[3]
    walled: cython.int[3]
    steps: cython.float[3][3]
    across: cython.float[3][3]  # the gradient of each grid coordinate
    unit: double

    def __init__(self, field: np.ndarray, labels: np.ndarray, voxels: object) -> None:
        """The field is overwritten."""
        self.field, self.labels, self.shape, self.closed = field, labels, list(voxels.shape), voxels.closed
        in_space = [k + voxels.n_dimensions > 2 for k in range(3)]
        self.walled = [counts and not closed for counts, closed in zip(in_space, voxels.closed, strict=True)]
        self.unit = np.linalg.norm(voxels.steps[in_space], axis=1).max()
        steps = voxels.steps / self.unit
        self.steps = (steps * np.array(in_space)[:, None]).tolist()
        self.across = np.linalg.inv(steps).T.tolist()
        self.nearest = np.empty((*voxels.shape, 3), np.float32)
        self.lines = np.empty((3, 2 * max(voxels.shape) + 1, 2), np.intp)

    def means(self, n_pieces: int) -> np.ndarray:
        self.seed()
        n_gains = n_nodes = np.size(self.field)
        while n_gains > n_nodes // 100:
            n_gains = sum([self.sweep(axis, way) for axis in (2, 1, 0) for way in (1, -1)])
        self.take_radii(n_pieces)
        return self.paint(n_pieces)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def beside(self, axis: cython.int, at: Py_ssize_t) -> Py_ssize_t:
        """An index one past either end is wrapped, or held at a wall."""
        if at < 0:
            return self.shape[axis] - 1 if self.closed[axis] else 0
        return at if at < self.shape[axis] else 0 if self.closed[axis] else at - 1

    def seed(self) -> None:
        """Next to the surface, its nearest point is down the gradient, and no farther than it is along an edge."""
        around = declare(cython.float[6])
        slope = declare(cython.float[3])
        for i in range(self.shape[0]):
            PyErr_CheckSignals()
            for j in range(self.shape[1]):
                on_wall: cython.bint = (self.walled[0] and i in (0, self.shape[0] - 1)) or (
                    self.walled[1] and j in (0, self.shape[1] - 1)
                )
                for k in range(self.shape[2]):
                    own: cython.p_float = address(self.nearest[i, j, k, 0])
                    value: cython.float = self.field[i, j, k]
                    own[0] = own[1] = own[2] = 0 if on_wall or (self.walled[2] and k in (0, self.shape[2] - 1)) else FAR
                    for side in range(2):
                        around[side] = self.field[self.beside(0, i + 2 * side - 1), j, k]
                        around[2 + side] = self.field[i, self.beside(1, j + 2 * side - 1), k]
                        around[4 + side] = self.field[i, j, self.beside(2, k + 2 * side - 1)]
                    for side in range(6):
                        if (around[side] > 0) != (value > 0):
                            share: cython.float = value / (value - around[side]) * (2 * (side & 1) - 1)
                            if share * share * dot(self.steps[side >> 1], self.steps[side >> 1]) < dot(own, own):
                                for m in range(3):
                                    own[m] = share * self.steps[side >> 1][m]
                    if own[0] != FAR:
                        for m in range(3):
                            slope[m] = 0
                            for side in range(3):
                                slope[m] += (around[2 * side + 1] - around[2 * side]) / 2 * self.across[side][m]
                        if value * value < dot(own, own) * dot(slope, slope):
                            for m in range(3):
                                own[m] = -value * slope[m] / dot(slope, slope)

    def sweep(self, axis: cython.int, way: cython.int) -> int:
        """Offer each node the point of the one before it. Counts those that came notably nearer."""
        n: Py_ssize_t = self.shape[axis]
        n_inner: Py_ssize_t = (self.shape[1] if axis == 0 else 1) * (self.shape[2] if axis < 2 else 1)
        step = declare(cython.float[3], [way * self.steps[axis][m] for m in range(3)])
        offer = declare(cython.float[3])
        gained: Py_ssize_t = 0
        for outer in range(self.shape[0] * self.shape[1] * self.shape[2] // (n * n_inner)):
            if n_inner > 1 or outer % 1024 == 0:
                PyErr_CheckSignals()
            block: cython.p_float = address(self.nearest[0, 0, 0, 0]) + 3 * outer * n * n_inner
            at: Py_ssize_t = 0 if way > 0 else n - 1
            for turn in range(2 * n if self.closed[axis] else n - 1):
                before: cython.p_float = block + 3 * at * n_inner
                at = self.beside(axis, at + way)
                own: cython.p_float = block + 3 * at * n_inner
                changed: cython.bint = False
                for inner in range(0, 3 * n_inner, 3):
                    offer[0] = before[inner] - step[0]
                    offer[1] = before[inner + 1] - step[1]
                    offer[2] = before[inner + 2] - step[2]
                    had: cython.float = dot(own + inner, own + inner)
                    if dot(offer, offer) < had:
                        gained += dot(offer, offer) < 0.9 * had - 0.5
                        own[inner], own[inner + 1], own[inner + 2], changed = offer[0], offer[1], offer[2], True
                if turn >= n - 1 and not changed:
                    break
        return gained

    def take_radii(self, n_pieces: int) -> None:
        """The field becomes the distance to the surface, and each piece is sampled in proportion to its largest."""
        radii: cython.p_float = address(self.field[0, 0, 0])
        labels: cython.pointer[int32_t] = address(self.labels[0, 0, 0])
        vectors: cython.p_float = address(self.nearest[0, 0, 0, 0])
        largest: cython.float[::1] = np.zeros(n_pieces, np.float32)
        for node in range(self.shape[0] * self.shape[1] * self.shape[2]):
            radii[node] = sqrtf(dot(vectors + 3 * node, vectors + 3 * node))
            largest[labels[node]] = max(largest[labels[node]], radii[node])
        self.strides = np.ceil(np.divide(largest, SAMPLES_PER_RADIUS)).clip(1, 1e6).astype(np.int32)

    @cython.cfunc
    @cython.exceptval(check=False)
    def ridge_radius(self, i: Py_ssize_t, j: Py_ssize_t, k: Py_ssize_t) -> cython.float:
        """Zero off the ridges. A ridge passes between nodes, so its height is from the surface on its two sides."""
        a: cython.int
        b: cython.int
        c: cython.int
        step = declare(cython.float[3])
        own: cython.p_float = address(self.nearest[i, j, k, 0])
        radius: cython.float = self.field[i, j, k]
        best: cython.float = radius
        if radius == 0:
            return 0
        # The steepest way up is straight away from the surface, and most nodes need no other look.
        a, b, c = (
            uphill(own, self.across[0], radius),
            uphill(own, self.across[1], radius),
            uphill(own, self.across[2], radius),
        )
        for m in range(3):
            step[m] = a * self.steps[0][m] + b * self.steps[1][m] + c * self.steps[2][m]
        x, y, z = self.beside(0, i + a), self.beside(1, j + b), self.beside(2, k + c)
        if self.field[x, y, z] - radius > CLIMB * sqrtf(dot(step, step)):
            return 0
        for a in range(-1, 2):
            for b in range(-1, 2):
                for c in range(-1, 2):
                    x, y, z = self.beside(0, i + a), self.beside(1, j + b), self.beside(2, k + c)
                    opposed: cython.float = -dot(own, address(self.nearest[x, y, z, 0]))
                    if opposed > 0.7 * radius * self.field[x, y, z] and self.labels[x, y, z] == self.labels[i, j, k]:
                        opposed -= (
                            a * dot(own, self.steps[0]) + b * dot(own, self.steps[1]) + c * dot(own, self.steps[2])
                        )
                        best = max(best, (radius + opposed / radius) / 2)
        return best

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_summit(self, i: Py_ssize_t, j: Py_ssize_t, k: Py_ssize_t) -> cython.bint:
        for way in range(-1, 2, 2):
            x, y, z = self.beside(0, i + way), self.beside(1, j + way), self.beside(2, k + way)
            if max(self.field[i, j, z], self.field[i, y, k], self.field[x, j, k]) > self.field[i, j, k]:
                return False
        return True

    def paint(self, n_pieces: int) -> np.ndarray:
        covering: cython.float[:, :, ::1] = np.array(self.field)
        sums: double[:, ::1] = np.zeros((2, n_pieces))
        for i in range(self.shape[0]):
            for j in range(self.shape[1]):
                PyErr_CheckSignals()
                for k in range(self.shape[2]):
                    if (i + j + k) & 1 and self.field[i, j, k] > SAMPLES_PER_RADIUS and not self.is_summit(i, j, k):
                        continue  # a large ball is much like the next
                    radius: cython.float = self.ridge_radius(i, j, k)
                    if radius:
                        self.paint_ball(address(covering[0, 0, 0]), i, j, k, radius)
        for i in range(self.shape[0]):
            for j in range(self.shape[1]):
                for k in range(self.shape[2]):
                    piece: int32_t = self.labels[i, j, k]
                    stride: int32_t = self.strides[piece]
                    if cast(int32_t, k) % stride == 0 and i % stride == 0 and j % stride == 0:
                        sums[0, piece] += covering[i, j, k]
                        sums[1, piece] += 1
        return 2 * self.unit * np.asarray(sums[0]) / np.maximum(sums[1], 1)

    @cython.cfunc
    @cython.exceptval(check=False)
    def paint_ball(
        self, covering: cython.p_float, i: Py_ssize_t, j: Py_ssize_t, k: Py_ssize_t, radius: cython.float
    ) -> cython.void:
        """Half a step is added to its reach, since its centre is on a node and not on the ridge."""
        offset: Py_ssize_t
        centre = declare(Py_ssize_t[3], [i, j, k])
        counts = declare(Py_ssize_t[3], [0, 0, 0])
        gap = declare(cython.float[3])
        labels: cython.pointer[int32_t] = address(self.labels[0, 0, 0])
        piece: int32_t = self.labels[i, j, k]
        stride: int32_t = self.strides[piece]
        reach: cython.float = radius + 0.5
        for axis in range(3):
            n: Py_ssize_t = self.shape[axis]
            most: Py_ssize_t = min(cast(Py_ssize_t, reach * sqrtf(dot(self.across[axis], self.across[axis])) + 0.5), n)
            offset = -most if self.closed[axis] else max(-most, -centre[axis])
            while offset <= (most if self.closed[axis] else min(most, n - 1 - centre[axis])):
                at: int32_t = cast(int32_t, centre[axis] + offset + n) % cast(int32_t, n)
                if at % stride == 0:
                    self.lines[axis, counts[axis], 0], self.lines[axis, counts[axis], 1] = offset, at
                    counts[axis] += 1
                offset += min(stride - at % stride, n - at)
        squared: cython.float = dot(self.steps[2], self.steps[2])
        for a in range(counts[0]):
            for b in range(counts[1]):
                for m in range(3):
                    gap[m] = self.lines[0, a, 0] * self.steps[0][m] + self.lines[1, b, 0] * self.steps[1][m]
                room: cython.float = reach * reach - dot(gap, gap)
                tilt: cython.float = 2 * dot(gap, self.steps[2])
                if room + tilt * tilt / (4 * squared) < 0:
                    continue
                row: Py_ssize_t = (self.lines[0, a, 1] * self.shape[1] + self.lines[1, b, 1]) * self.shape[2]
                for c in range(counts[2]):
                    along: cython.float = self.lines[2, c, 0]
                    node: Py_ssize_t = row + self.lines[2, c, 1]
                    covers: cython.bint = (along * (along * squared + tilt) <= room) & (labels[node] == piece)
                    covering[node] = max(covering[node], radius * covers)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def uphill(to_surface: cython.p_float, across: cython.p_float, radius: cython.float) -> cython.int:
    """Along one axis, the step to the neighbour that lies most nearly away from the surface."""
    rate: cython.float = dot(to_surface, across)
    return (rate < -0.36 * radius) - (rate > 0.36 * radius)
