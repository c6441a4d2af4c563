"""Chords through the domains: from points of the surface, along its normal, to the surface opposite.

The normals are those of a smoother field, `depth`, so that bumps tilt no chord. Points are in nodes.
"""

import cython
import numpy as np
from cython import Py_ssize_t, address, declare, double
from cython.cimports.caspa_cli.engine.compute.portable import dot
from cython.cimports.caspa_cli.engine.domains._voxels import value_at
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import fabs, floor, sqrt
from cython.cimports.libc.stdint import int32_t

STRIDE = declare(double, 0.5)  # nodes by which a chord advances
GOLDEN = declare(double, 0.6180339887498949)  # its multiples choose edges evenly, and fall in with no lattice


@cython.final
@cython.cclass
class Chords:
    field: cython.float[:, :, ::1]
    depth: cython.float[:, :, ::1]
    closed: cython.int[3]
    across: double[3][3]  # the gradient of each grid coordinate
    voxel_volume: double
    n_flat: cython.int  # 1 if the first axis is only the two layers of a plane
    facing: double  # the cosine between the last chord and the normal where it ended

    def __init__(self, field: np.ndarray, depth: np.ndarray, voxels: object) -> None:
        self.field, self.depth, self.closed, self.n_flat = field, depth, voxels.closed, 3 - voxels.n_dimensions
        self.across, self.voxel_volume = np.linalg.inv(voxels.steps).T.tolist(), voxels.voxel_volume

    def draw(self, labels: int32_t[:, :, ::1], shares: double[::1]) -> tuple[np.ndarray, np.ndarray]:
        """Rows of domain, length and `facing`, from each domain's share of the edges that the surface cuts.

        Also each domain's area as the smoother field sees it: that of its surface, projected along those normals.
        """
        rows: list = []
        areas = np.zeros(shares.shape[0])
        area: double[::1] = areas
        counts: double[::1] = np.zeros(shares.shape[0])
        node = declare(Py_ssize_t[3])
        start = declare(double[3])
        inward = declare(double[3])
        for i in range(self.field.shape[0] - self.n_flat):
            for j in range(self.field.shape[1]):
                PyErr_CheckSignals()
                for k in range(self.field.shape[2]):
                    value: double = self.field[i, j, k]
                    for axis in range(self.n_flat, 3):
                        node[0], node[1], node[2] = i, j, k
                        node[axis] += 1
                        if node[axis] == self.field.shape[axis]:
                            node[axis] = 0 if self.closed[axis] else node[axis] - 1
                        beside: double = self.field[node[0], node[1], node[2]]
                        if (value > 0) == (beside > 0):
                            continue
                        start[0], start[1], start[2] = i, j, k
                        start[axis] += value / (value - beside)
                        self.normal(start, inward)
                        flux: double = dot(inward, self.across[axis]) * self.voxel_volume * (1 if beside > 0 else -1)
                        flux *= self.wall_share(start, axis)
                        for end in range(2):
                            domain: int32_t = labels[node[0], node[1], node[2]] if end else labels[i, j, k]
                            area[domain] += flux
                            counts[domain] += GOLDEN
                            if counts[domain] - floor(counts[domain]) < shares[domain]:
                                length: double = self.chord(start, inward, 1 if (beside if end else value) > 0 else -1)
                                if length:
                                    rows.append((domain, length, self.facing))
        return np.reshape(rows, (-1, 3)), areas

    @cython.cfunc
    @cython.exceptval(check=False)
    def wall_share(self, point: cython.p_double, along: cython.int) -> double:
        """An edge that lies in a wall has half the surface of another."""
        share: double = 1
        for axis in range(self.n_flat, 3):
            if axis != along and not self.closed[axis] and not 0 < point[axis] < self.field.shape[axis] - 1:
                share /= 2
        return share

    @cython.cfunc
    @cython.exceptval(check=False)
    def at(self, values: cython.p_float, point: cython.p_double) -> double:
        place = declare(double[3])
        for axis in range(3):
            n: double = self.field.shape[axis]
            place[axis] = point[axis] - n * floor(point[axis] / n) if self.closed[axis] else point[axis]
            place[axis] = min(max(place[axis], 0), n - 1e-6 if self.closed[axis] else n - 1)
        return value_at(values, self.field.shape, place)

    @cython.cfunc
    @cython.exceptval(check=False)
    def normal(self, point: cython.p_double, inward: cython.p_double) -> cython.void:
        """A unit vector in space, or zero where the smoother field is level."""
        near = declare(double[3], [point[0], point[1], point[2]])
        inward[0] = inward[1] = inward[2] = 0
        for axis in range(self.n_flat, 3):
            for way in range(-1, 2, 2):
                near[axis] = point[axis] + way
                value: double = way * self.at(address(self.depth[0, 0, 0]), near)
                for k in range(3):
                    inward[k] += value * self.across[axis][k]
            near[axis] = point[axis]
        size: double = sqrt(dot(inward, inward))
        for k in range(3):
            inward[k] = inward[k] / size if size else 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def chord(self, start: cython.p_double, inward: cython.p_double, side: double) -> double:
        """Its length through the side of this sign, up to the surface or a wall. Zero if it meets neither."""
        rate = declare(double[3], [0, 0, 0])  # nodes per length
        point = declare(double[3])
        opposite = declare(double[3])
        for axis in range(self.n_flat, 3):
            rate[axis] = side * dot(inward, self.across[axis])
        if not dot(rate, rate):
            return 0
        step: double = STRIDE / sqrt(dot(rate, rate))
        before: double = 0
        for count in range(1, int((self.field.shape[0] + self.field.shape[1] + self.field.shape[2]) / STRIDE)):
            for axis in range(3):
                point[axis] = start[axis] + count * step * rate[axis]
                if not self.closed[axis] and not 0 <= point[axis] <= self.field.shape[axis] - 1:
                    self.facing = fabs(rate[axis]) / sqrt(dot(self.across[axis], self.across[axis]))
                    return ((self.field.shape[axis] - 1) * (rate[axis] > 0) - start[axis]) / rate[axis]
            value: double = side * self.at(address(self.field[0, 0, 0]), point)
            if value <= 0:
                self.normal(point, opposite)
                self.facing = -dot(inward, opposite)
                return (count - value / (value - before)) * step if count > 1 else 0
            before = value
        return 0
