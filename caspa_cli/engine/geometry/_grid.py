"""The cell list: points wrapped into the cell's brick and sorted, so that neighbours are runs of memory.

A point's place in that order is its *sorted index*. In the kernels, `index`, i and j are those, and a `particle` is
the caller's own number.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.compute import _vectors
from cython.cimports.caspa_cli.engine.compute.portable import Integers, Points, integers, points, prefetch, start_of
from cython.cimports.caspa_cli.engine.geometry._grid import CHUNK, UNHASHED, round_down
from cython.cimports.caspa_cli.engine.geometry.brick import TILE, Brick, Tile, Wrap, wrap_avx2, wrap_portable
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy, memset

from caspa_cli.engine.compute._buffers import borrow, give_back
from caspa_cli.engine.compute._threads import side_by_side, slabs, split
from caspa_cli.errors import InputError

MAX_EXTENT_IN_CUTOFFS = 1e12
BUCKETS_PER_POINT = 4
WRAPS = declare(Wrap[3], [wrap_portable, wrap_avx2, wrap_avx2])


class Grid:
    def __init__(self, positions: np.ndarray, cell: object, reach: double) -> None:
        """`positions` is C-contiguous (n, 3) float32 or float64, and bounded. With `reach` 0 nothing is searched."""
        self.n = len(positions)
        self.cell = cell
        self.reach = reach
        self.rank = cell.rank
        brick: cython.pointer[Brick] = address(self.brick)
        memcpy(brick.origin, start_of(cell.origin), 24)
        memcpy(brick.lattice, start_of(cell.lattice), 72)
        memcpy(brick.frame, start_of(cell.frame), 72)
        brick.upright = True
        for k in range(9):
            brick.upright &= brick.frame[k // 3][k % 3] == (k % 4 == 0)
        for k in range(3):
            self.in_frame(brick.lattice[k], self.steps[k])
            self.extent[k] = self.steps[k][k]
            brick.per_box[k] = 1 / self.extent[k] if k < self.rank else 0
        self.wrap = WRAPS[_vectors.level]
        self.positions, self.single = positions, positions.itemsize == 4
        self.given = cast(cython.p_char, start_of(positions))
        if self.rank < 3 and self.n:
            self.bound_open_directions()
        self.choose_cells()

        n: cython.Py_ssize_t = self.n
        self.particle_of = np.empty(n, np.int32)
        self.kept = borrow("points", 24 * n)
        self.searched = borrow("scratch", 4 * (4 * (n + OVERRUN) + self.n_buckets + 2))
        self.order = integers(self.particle_of)
        self.wrapped = points(self.kept)
        block: Integers = integers(self.searched)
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
        origin: cython.p_double = self.brick.origin
        self.slack = 1e-14 * (longest + self.reach + fabs(origin[0]) + fabs(origin[1]) + fabs(origin[2]))
        width: double = self.reach + self.slack if self.reach else INFINITY
        for k in range(3):
            self.n_cells[k] = max(1, cast(int64_t, self.extent[k] / width))
            self.brick.per_length[k] = self.n_cells[k] / max(self.extent[k], width)
            self.brick.last_cell[k] = self.n_cells[k] - 1

        # Empty cells end each row and layer, so that the stencil needs no test for edges.
        n_rows: double = 1
        for k in range(1, 3):
            n_rows *= self.n_cells[k] + (self.n_cells[k] > 1)
        budget: double = min(max(BUCKETS_PER_POINT * cast(double, self.n), 8192), 2.0**31)
        if n_rows * (self.n_cells[0] + 2) <= budget:
            self.brick.stride_y = self.n_cells[0] + 2
            self.brick.stride_z = self.brick.stride_y * (self.n_cells[1] + (self.n_cells[1] > 1))
            self.n_buckets = self.brick.stride_y * cast(uint64_t, n_rows)
            self.brick.mask = UNHASHED
        else:
            # A linear hash keeps neighbours at fixed offsets. These strides, from the plastic number, spread any
            # shape evenly and keep the stencil's rows apart. Strangers in a bucket fail the distance test.
            self.n_buckets = 1 << (int(budget).bit_length() - 1)
            self.brick.stride_y = cast(uint64_t, 0.7548776662466927 * self.n_buckets) | 1
            self.brick.stride_z = cast(uint64_t, 0.5698402909980532 * self.n_buckets) | 1
            self.brick.mask = self.n_buckets - 1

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
            axis: cython.p_double = self.brick.frame[k]
            local[k] = (
                vector[k] if self.brick.upright else axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2]
            )

    def fill_tile(
        self,
        tile: cython.pointer[Tile],
        first: cython.Py_ssize_t,
        end: cython.Py_ssize_t,
        order: cython.pointer[cython.const[int32_t]],
    ) -> cython.int:
        """Wrap the next particles, which are taken in `order` if there is one. Counts them."""
        count: cython.Py_ssize_t = min(end - first, cast(cython.Py_ssize_t, TILE))
        singles: cython.p_float = cast(cython.p_float, self.given)
        doubles: cython.p_double = cast(cython.p_double, self.given)
        single: cython.bint = self.single
        for at in range(count):
            particle: cython.Py_ssize_t = order[first + at] if order else first + at
            for k in range(3):
                tile.point[k][at] = singles[3 * particle + k] if single else doubles[3 * particle + k]
        self.wrap(address(self.brick), tile, count)
        return count

    def bound_open_directions(self) -> cython.void:
        tile = declare(Tile)
        low = declare(double[3], [INFINITY, INFINITY, INFINITY])
        high = declare(double[3], [-INFINITY, -INFINITY, -INFINITY])
        first: int32_t = 0
        while first < self.n:
            for at in range(self.fill_tile(address(tile), first, self.n, cython.NULL)):
                for k in range(3):
                    low[k], high[k] = min(low[k], tile.local[k][at]), max(high[k], tile.local[k][at])
            first += TILE
        for k in range(self.rank, 3):
            self.brick.corner[k] = low[k]
            self.extent[k] = high[k] - low[k]

    def sort(self) -> None:
        parts = slabs(self.n)
        side_by_side(self.find_buckets, parts)
        self.starts[0], self.starts[self.n_buckets + 1] = 0, self.n
        side_by_side(self.sort_buckets, split(self.n_buckets, len(parts)))
        side_by_side(self.fill_sorted, parts)

    def find_buckets(self, first: int32_t, end: int32_t) -> None:
        tile = declare(Tile)
        with cython.nogil:
            while first < end:
                count: cython.int = self.fill_tile(address(tile), first, end, cython.NULL)
                memcpy(self.buckets + first, tile.bucket, 4 * count)
                first += count

    def sort_buckets(self, low: uint32_t, high: uint32_t) -> None:
        """Counting sort of the particles in a range of buckets, which first counts them and then places them.

        Each short loop jumps about in one array only, so that many cache misses are under way at once.
        """
        particles = declare(int32_t[CHUNK])
        places = declare(int32_t[CHUNK])
        keys: cython.pointer[uint32_t] = self.buckets
        cursors: Integers = self.starts + 1
        order: Integers = self.order
        n_chunks: int32_t = (self.n + CHUNK - 1) // CHUNK
        total: int32_t = 0
        with cython.nogil:
            memset(cursors + low, 0, 4 * cast(cython.size_t, high - low))
            for chunk in range(n_chunks):
                for k in range(self.particles_within(chunk * CHUNK, low, high, particles)):
                    cursors[keys[particles[k]]] += 1
            for particle in range(self.n if low else 0):
                total += keys[particle] < low
            for bucket in range(low, high):
                cursors[bucket], total = total, total + cursors[bucket]
            for chunk in range(n_chunks):
                count: cython.int = self.particles_within(chunk * CHUNK, low, high, particles)
                for k in range(count):
                    places[k] = cursors[keys[particles[k]]]
                    cursors[keys[particles[k]]] = places[k] + 1
                    prefetch(order + places[k])
                for k in range(count):
                    order[places[k]] = particles[k]

    def particles_within(self, first: int32_t, low: uint32_t, high: uint32_t, found: Integers) -> cython.int:
        """Those of a chunk that are in a range of buckets. Gives their number."""
        keys: cython.pointer[uint32_t] = self.buckets
        count: cython.size_t = 0
        for particle in range(cast(cython.Py_ssize_t, first), min(first + CHUNK, self.n)):
            is_within: cython.bint = cast(uint32_t, keys[particle] - low) < high - low
            prefetch(self.starts + 1 + keys[particle] * is_within)
            found[count] = particle
            count += is_within
        return count

    def fill_sorted(self, first: int32_t, end: int32_t) -> None:
        width: cython.Py_ssize_t = 12 if self.single else 24
        tile = declare(Tile)
        with cython.nogil:
            while first < end:
                count: cython.Py_ssize_t = self.fill_tile(address(tile), first, end, self.order)
                for index in range(first + TILE, min(first + 2 * TILE, end)):
                    prefetch(self.given + width * self.order[index])
                    prefetch(self.given + width * self.order[index] + width - 1)
                memcpy(self.buckets + first, tile.bucket, 4 * count)
                wrapped: Points = self.wrapped + first
                for at in range(count):
                    for k in range(3):
                        wrapped[at][k] = tile.point[k][at]
                for k in range(3):
                    rounded: cython.p_float = self.rounded[k] + first
                    for at in range(count):
                        rounded[at] = cast(cython.float, tile.local[k][at])
                first += count

    def clear_of(self, index: int32_t) -> int32_t:
        """The end of the points whose search looks at no point from this one on. Not for a hashed grid."""
        lowest: int64_t = self.buckets[index - OVERRUN]
        return self.starts[max(lowest - cast(int64_t, self.brick.stride_z + self.brick.stride_y + 3), 0)]

    def locate(self, index: int32_t, local: cython.p_double) -> cython.void:
        """A point's coordinates in the brick, in full precision."""
        relative = declare(double[3])
        for k in range(3):
            relative[k] = self.wrapped[index][k] - self.brick.origin[k]
        self.in_frame(relative, local)
        for k in range(3):
            local[k] -= self.brick.corner[k]

    def gap(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]], k: cython.int) -> double:
        return (self.wrapped[j][k] - self.wrapped[i][k]) - (
            shift[0] * self.brick.lattice[0][k]
            + shift[1] * self.brick.lattice[1][k]
            + shift[2] * self.brick.lattice[2][k]
        )

    def distance(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> double:
        """The one definition of a contact's length."""
        squared: double = 0
        for k in range(3):
            gap: double = self.gap(i, j, shift, k)
            squared += gap * gap
        return sqrt(squared)

    def shift_for(self, i: int32_t, j: int32_t, vector: cython.p_const_double, shift: Integers) -> cython.void:
        """The shift of point i that leaves point j at about `vector` from it."""
        gap = declare(double[3])
        local = declare(double[3])
        for axis in range(3):
            gap[axis] = self.wrapped[j][axis] - self.wrapped[i][axis] - vector[axis]
        self.in_frame(gap, local)
        for k in range(2, -1, -1):
            shift[k] = round_down(local[k] * self.brick.per_box[k] + 0.5)
            for axis in range(k):
                local[axis] -= shift[k] * self.steps[k][axis]

    def nearest_shift(self, i: int32_t, j: int32_t, shift: Integers) -> cython.void:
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
