"""The cell list: points wrapped into the cell's brick and sorted, so that neighbours are runs of memory.

A point's place in that order is its *sorted index*. In the kernels, `index`, i and j are those, and a `particle` is
the caller's own number.
"""

import cython
import numpy as np
from cython import cast, declare, double
from cython.cimports.caspa_cli.engine.compute.portable import prefetch, start_of
from cython.cimports.caspa_cli.engine.geometry._grid import UNHASHED, round_down
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t
from cython.cimports.libc.string import memset

from caspa_cli.engine.compute._threads import side_by_side, slabs
from caspa_cli.engine.compute.buffers import borrow, give_back
from caspa_cli.errors import InputError

MAX_EXTENT_IN_CUTOFFS = 1e12
BUCKETS_PER_POINT = 4
ROUNDER = declare(double, 1.5 * 2**52)  # adding and subtracting it rounds to a whole number
LOOKAHEAD = declare(cython.int, 24)  # points by which a prefetch leads its use


class Grid:
    def __init__(self, positions: np.ndarray, cell: object, reach: double) -> None:
        """`positions` is C-contiguous (n, 3) float32 or float64, and bounded. With `reach` 0 nothing is searched."""
        self.n = len(positions)
        self.cell = cell
        self.reach = reach
        self.rank = cell.rank
        self.origin = cell.origin.tolist()
        self.lattice = cell.lattice.tolist()
        self.frame = cell.frame.tolist()
        self.upright = self.frame[0][0] == self.frame[1][1] == self.frame[2][2] == 1
        for k in range(3):
            self.upright &= self.frame[k][(k + 1) % 3] == self.frame[k][(k + 2) % 3] == 0
        for k in range(3):
            self.in_frame(self.lattice[k], self.steps[k])
            self.extent[k] = self.steps[k][k]
            self.per_box[k] = 1 / self.extent[k] if k < self.rank else 0
        self.tilted = self.steps[1][0] != 0 or self.steps[2][0] != 0 or self.steps[2][1] != 0
        self.positions, self.single = positions, positions.itemsize == 4
        self.given = cast(cython.p_char, start_of(positions))
        if self.rank < 3 and self.n:
            self.bound_open_directions()
        self.choose_cells()

        n: cython.Py_ssize_t = self.n
        self.particle_of = np.empty(n, np.int32)
        self.kept = borrow("points", 24 * n)
        self.searched = borrow("scratch", 4 * (4 * (n + OVERRUN) + self.n_buckets + 2))
        self.order = cast(cython.pointer[int32_t], start_of(self.particle_of))
        self.wrapped = cast(cython.pointer[double[3]], start_of(self.kept))
        block: cython.pointer[int32_t] = cast(cython.pointer[int32_t], start_of(self.searched))
        for k in range(3):
            self.rounded[k] = cast(cython.p_float, block + k * (n + OVERRUN))
            memset(self.rounded[k] + n, 0, 4 * OVERRUN)
        self.buckets = cast(cython.pointer[uint32_t], block + 3 * (n + OVERRUN))
        self.starts = block + 4 * (n + OVERRUN)
        self.sort()

    def choose_cells(self) -> None:
        """Cells are at least `reach` wide. If they outnumber the points by far, they share a table of buckets."""
        longest: double = max(self.extent[0], self.extent[1], self.extent[2])
        if self.reach and longest > MAX_EXTENT_IN_CUTOFFS * self.reach:
            raise InputError(f"the system is {longest:g} across, which is over {MAX_EXTENT_IN_CUTOFFS:g} cutoffs")
        self.slack = 1e-14 * (longest + self.reach + fabs(self.origin[0]) + fabs(self.origin[1]) + fabs(self.origin[2]))
        width: double = self.reach + self.slack if self.reach else INFINITY
        for k in range(3):
            self.n_cells[k] = max(1, cast(int64_t, self.extent[k] / width))
            self.per_length[k] = self.n_cells[k] / max(self.extent[k], width)

        # Empty cells end each row and layer, so that the stencil needs no test for edges.
        n_rows: double = 1
        for k in range(1, 3):
            n_rows *= self.n_cells[k] + (self.n_cells[k] > 1)
        budget: double = min(max(BUCKETS_PER_POINT * cast(double, self.n), 8192), 2.0**31)
        if n_rows * (self.n_cells[0] + 2) <= budget:
            self.stride_y = self.n_cells[0] + 2
            self.stride_z = self.stride_y * (self.n_cells[1] + (self.n_cells[1] > 1))
            self.n_buckets = self.stride_y * cast(uint64_t, n_rows)
            self.mask = UNHASHED
        else:
            # A linear hash keeps neighbours at fixed offsets. These strides, from the plastic number, spread any
            # shape evenly and keep the stencil's rows apart. Strangers in a bucket fail the distance test.
            self.n_buckets = 1 << (int(budget).bit_length() - 1)
            self.stride_y = cast(uint64_t, 0.7548776662466927 * self.n_buckets) | 1
            self.stride_z = cast(uint64_t, 0.5698402909980532 * self.n_buckets) | 1
            self.mask = self.n_buckets - 1

    def crowding(self) -> float:
        """How many other points share a point's cell, on average. The search takes time in proportion."""
        total: double = 0
        for bucket in range(self.n_buckets):
            count: double = self.starts[bucket + 1] - self.starts[bucket]
            total += count * (count - 1)
        return total / max(self.n, 1)

    def sorted_indices(self) -> np.ndarray:
        """Of each particle."""
        indices = np.empty(self.n, np.int32)
        indices[self.particle_of] = np.arange(self.n, dtype=np.int32)
        return indices

    def particles_in(self, rows: cython.const[int32_t][:, ::1]) -> np.ndarray:
        """The pair of particles of each row that begins with two sorted indices."""
        pairs = np.empty((rows.shape[0], 2), np.int32)
        pair: int32_t[:, ::1] = pairs
        for row in range(rows.shape[0]):
            pair[row, 0], pair[row, 1] = self.order[rows[row, 0]], self.order[rows[row, 1]]
        return pairs

    def vectors(self, rows: cython.const[int32_t][:, ::1]) -> np.ndarray:
        """From i to j, for rows of (i, j, shift), or to the nearest image for rows of (i, j)."""
        nearest = declare(int32_t[3])
        vectors = np.empty((rows.shape[0], 3))
        vector: double[:, ::1] = vectors
        with cython.nogil:
            for row in range(rows.shape[0]):
                shift: cython.pointer[cython.const[int32_t]] = nearest
                if rows.shape[1] == 2:
                    self.nearest_shift(rows[row, 0], rows[row, 1], nearest)
                else:
                    shift = cython.address(rows[row, 2])
                for k in range(3):
                    vector[row, k] = self.gap(rows[row, 0], rows[row, 1], shift, k)
        return vectors

    def end_search(self) -> None:
        """Free what only a search needs. No search may be used after this."""
        give_back("scratch", self.searched)
        self.searched = None

    def in_frame(self, vector: cython.p_const_double, local: cython.p_double) -> cython.void:
        for k in range(3):
            local[k] = vector[k]
        if not self.upright:
            for k in range(3):
                local[k] = self.frame[k][0] * vector[0] + self.frame[k][1] * vector[1] + self.frame[k][2] * vector[2]

    def wrap(self, particle: cython.Py_ssize_t, point: cython.p_double, local: cython.p_double) -> cython.void:
        """A particle's image in the brick, and its coordinates there. One that is inside already keeps every bit."""
        relative = declare(double[3])
        for axis in range(3):
            if self.single:
                point[axis] = cast(cython.p_float, self.given)[3 * particle + axis]
            else:
                point[axis] = cast(cython.p_double, self.given)[3 * particle + axis]
            relative[axis] = point[axis] - self.origin[axis]
        self.in_frame(relative, local)
        for k in range(2, -1, -1):
            # A tilted cell sticks out of its brick along a and b. Asking which points do costs more than moving all.
            if (k < 2 and self.tilted) or fabs(local[k] * self.per_box[k] - 0.5) > 0.5:
                boxes: double = local[k] * self.per_box[k] - 0.5 + ROUNDER - ROUNDER
                for axis in range(3):
                    point[axis] -= boxes * self.lattice[k][axis]
                    relative[axis] = point[axis] - self.origin[axis]
                self.in_frame(relative, local)
        for axis in range(3):
            local[axis] -= self.corner[axis]

    def bucket_of(self, local: cython.p_const_double) -> uint32_t:
        place = declare(int64_t[3])
        for k in range(3):
            place[k] = min(max(cast(int64_t, local[k] * self.per_length[k]), 0), self.n_cells[k] - 1)
        return (1 + place[0] + place[1] * self.stride_y + place[2] * self.stride_z) & self.mask

    def bound_open_directions(self) -> cython.void:
        point = declare(double[3])
        local = declare(double[3])
        low = declare(double[3], [INFINITY, INFINITY, INFINITY])
        high = declare(double[3], [-INFINITY, -INFINITY, -INFINITY])
        for particle in range(self.n):
            self.wrap(particle, point, local)
            for k in range(3):
                low[k] = min(low[k], local[k])
                high[k] = max(high[k], local[k])
        for k in range(self.rank, 3):
            self.corner[k] = low[k]
            self.extent[k] = high[k] - low[k]

    def sort(self) -> None:
        """Counting sort. Each pass jumps about in one array only, so that many cache misses are under way at once."""
        bucket: uint64_t
        starts: cython.pointer[int32_t] = self.starts
        keys: cython.pointer[uint32_t] = self.buckets
        parts = slabs(self.n)
        side_by_side(self.find_buckets, parts)
        with cython.nogil:
            memset(starts, 0, 4 * (self.n_buckets + 2))
            for particle in range(self.n):
                prefetch(starts + keys[min(particle + LOOKAHEAD, self.n - 1)] + 2)
                starts[keys[particle] + 2] += 1
            total: int32_t = 0
            for bucket in range(self.n_buckets + 2):
                total += starts[bucket]
                starts[bucket] = total
            for particle in range(self.n):
                prefetch(starts + keys[min(particle + LOOKAHEAD, self.n - 1)] + 1)
                bucket = keys[particle]
                keys[particle] = starts[bucket + 1]
                starts[bucket + 1] += 1
        side_by_side(self.take_indices, parts)
        side_by_side(self.fill_sorted, parts)

    def find_buckets(self, begin: int32_t, end: int32_t) -> None:
        point = declare(double[3])
        local = declare(double[3])
        with cython.nogil:
            for particle in range(begin, end):
                self.wrap(particle, point, local)
                self.buckets[particle] = self.bucket_of(local)

    def take_indices(self, begin: int32_t, end: int32_t) -> None:
        with cython.nogil:
            for particle in range(begin, end):
                prefetch(self.order + self.buckets[min(particle + LOOKAHEAD, end - 1)])
                self.order[self.buckets[particle]] = particle

    def fill_sorted(self, begin: int32_t, end: int32_t) -> None:
        point = declare(double[3])
        local = declare(double[3])
        width: cython.Py_ssize_t = 12 if self.single else 24
        with cython.nogil:
            for index in range(begin, end):
                coming: cython.p_const_char = self.given + width * self.order[min(index + LOOKAHEAD, end - 1)]
                prefetch(coming)
                prefetch(coming + width - 1)
                self.wrap(self.order[index], point, local)
                self.buckets[index] = self.bucket_of(local)
                for k in range(3):
                    self.wrapped[index][k] = point[k]
                    self.rounded[k][index] = cast(cython.float, local[k])

    def wrap_and_move(
        self,
        labels: cython.const[int32_t][::1],
        moves: cython.const[double][:, ::1],
        moved: double[:, ::1],
        begin: int32_t,
        end: int32_t,
    ) -> None:
        """Each particle's image in the brick, plus row 1 + its label of `moves`."""
        point = declare(double[3])
        local = declare(double[3])
        with cython.nogil:
            for particle in range(begin, end):
                prefetch(cython.address(moves[labels[min(particle + LOOKAHEAD, end - 1)] + 1, 0]))
                self.wrap(particle, point, local)
                for k in range(3):
                    moved[particle, k] = point[k] + moves[labels[particle] + 1, k]

    def clear_of(self, index: int32_t) -> int32_t:
        """The end of the points whose search looks at no point from this one on. Not for a hashed grid."""
        lowest: int64_t = self.buckets[index - OVERRUN]
        return self.starts[max(lowest - cast(int64_t, self.stride_z + self.stride_y + 3), 0)]

    def locate(self, index: int32_t, local: cython.p_double) -> cython.void:
        """A point's coordinates in the brick, in full precision."""
        relative = declare(double[3])
        for k in range(3):
            relative[k] = self.wrapped[index][k] - self.origin[k]
        self.in_frame(relative, local)
        for k in range(3):
            local[k] -= self.corner[k]

    def gap(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]], k: cython.int) -> double:
        return (self.wrapped[j][k] - self.wrapped[i][k]) - (
            shift[0] * self.lattice[0][k] + shift[1] * self.lattice[1][k] + shift[2] * self.lattice[2][k]
        )

    def distance(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> double:
        """The one definition of a contact's length."""
        squared: double = 0
        for k in range(3):
            gap: double = self.gap(i, j, shift, k)
            squared += gap * gap
        return sqrt(squared)

    def shift_for(
        self, i: int32_t, j: int32_t, vector: cython.p_const_double, shift: cython.pointer[int32_t]
    ) -> cython.void:
        """The shift of point i that leaves point j at about `vector` from it."""
        gap = declare(double[3])
        local = declare(double[3])
        for axis in range(3):
            gap[axis] = self.wrapped[j][axis] - self.wrapped[i][axis] - vector[axis]
        self.in_frame(gap, local)
        for k in range(2, -1, -1):
            shift[k] = round_down(local[k] * self.per_box[k] + 0.5)
            for axis in range(k):
                local[axis] -= shift[k] * self.steps[k][axis]

    def nearest_shift(self, i: int32_t, j: int32_t, shift: cython.pointer[int32_t]) -> cython.void:
        """The shift that brings point i nearest to point j."""
        zero = declare(double[3], [0, 0, 0])
        rounded = declare(int32_t[3])
        trial = declare(int32_t[3])
        self.shift_for(i, j, zero, shift)
        shortest: double = self.distance(i, j, shift)
        sure: cython.bint = True
        for k in range(3):
            rounded[k] = shift[k]
            sure &= k >= self.rank or 2 * shortest <= self.extent[k]
        if sure:
            return
        for neighbour in range(27):
            trial[0] = rounded[0] + neighbour % 3 - 1
            trial[1] = rounded[1] + (neighbour // 3 % 3 - 1) * (self.rank > 1)
            trial[2] = rounded[2] + (neighbour // 9 - 1) * (self.rank > 2)
            if self.distance(i, j, trial) < shortest:
                shortest = self.distance(i, j, trial)
                for k in range(3):
                    shift[k] = trial[k]
