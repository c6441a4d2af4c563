"""The cell list: points wrapped into the cell's brick and sorted, so that neighbours are runs of memory.

A point's place in the sorted order is its *slot*. The grid itself is not periodic. A contact through a face is
found by asking for the neighbours of a point's image, and is reported as (i, j, shift): slot i, moved by `shift`
lattice vectors, touches slot j. Every contact is reported once.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine._grid import Image
from cython.cimports.caspa_cli.engine.filter import FILTER_PADDING, Filter, filter_portable, prefetch, vector_filter
from cython.cimports.libc.math import INFINITY, fabs, floor, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t

from caspa_cli.errors import InputError

MAX_EXTENT_IN_CUTOFFS = 1e12
BUCKETS_PER_POINT = 4
LOOKAHEAD = declare(cython.int, 24)  # points by which a prefetch leads its use
NO_SHIFT = declare(int32_t[3], [0, 0, 0])

best_filter = declare(Filter, vector_filter())


def use_vector_filter(wanted: bool) -> bool:
    """Choose between the vector filter and the portable one. Says whether the vector filter is now in use."""
    global best_filter
    best_filter = vector_filter() if wanted else cython.NULL
    return best_filter != cython.NULL


class Grid:
    def __init__(self, positions: np.ndarray, cell: object, reach: double) -> None:
        """`positions` is C-contiguous (n, 3) float32 or float64, and bounded. With `reach` 0 nothing is searched."""
        k: cython.int
        self.n = len(positions)
        self.cell = cell
        self.reach = reach
        self.rank = cell.rank
        self.origin = cell.origin.tolist()
        self.lattice = cell.lattice.tolist()
        self.frame = cell.frame.tolist()
        for k in range(3):
            self.in_frame(self.lattice[k], self.steps[k])
            self.extent[k] = self.steps[k][k]

        singles: cython.const[cython.float][:, ::1]
        doubles: cython.const[double][:, ::1]
        self.single = positions.dtype == np.float32
        if self.single:
            singles = positions
            self.given = address(singles[0, 0])
        else:
            doubles = positions
            self.given = address(doubles[0, 0])
        if self.rank < 3 and self.n:
            self.bound_open_directions()
        self.choose_cells()

        self.order = np.empty(self.n, np.int32)
        self.wrapped = np.empty((self.n, 3), np.float64)
        self.buckets = np.empty(self.n, np.uint32)
        self.starts = np.zeros(self.n_buckets + 2, np.int32)
        self.rounded = np.empty((3, self.n + FILTER_PADDING), np.float32)
        self.rounded[:, self.n :] = 0
        self.hits = np.empty(self.n + FILTER_PADDING, np.int32)
        with cython.nogil:
            self.sort()
        self.given = cython.NULL
        self.filter = best_filter if best_filter != cython.NULL else filter_portable
        self.search.x = address(self.rounded[0, 0])
        self.search.y = address(self.rounded[1, 0])
        self.search.z = address(self.rounded[2, 0])
        self.search.hits = address(self.hits[0])
        self.set_radius(reach)

    def choose_cells(self) -> None:
        """Cells are at least `reach` wide. If they outnumber the points by far, they share a table of buckets."""
        k: cython.int
        longest: double = max(self.extent[0], self.extent[1], self.extent[2])
        if self.reach and longest > MAX_EXTENT_IN_CUTOFFS * self.reach:
            raise InputError(f"the system is {longest:g} across, which is over {MAX_EXTENT_IN_CUTOFFS:g} cutoffs")
        self.slack = 1e-14 * (
            longest + self.reach + max(fabs(self.origin[0]), fabs(self.origin[1]), fabs(self.origin[2]))
        )
        self.rounding = 3e-7 * (longest + 2 * self.reach) + self.slack
        for k in range(3):
            self.n_cells[k] = max(1, cast(int64_t, self.extent[k] / (self.reach + self.slack))) if self.reach else 1

        # An empty cell ends each row and layer, so that the stencil needs no test for edges.
        n_rows: double = 1
        for k in range(1, 3):
            n_rows *= self.n_cells[k] + (self.n_cells[k] > 1)
        n_cells: double = n_rows * (self.n_cells[0] + 2)
        budget: double = min(max(BUCKETS_PER_POINT * cast(double, self.n), 8192), 2.0**31)
        # Where cells are full, slicing them along x shortens every run.
        self.fine = 1
        while self.reach and self.fine < 4 and 2 * self.fine * n_cells <= 0.5 * self.n:
            self.fine *= 2
        self.n_cells[0] *= self.fine
        for k in range(3):
            self.per_length[k] = self.n_cells[k] / max(self.extent[k], self.reach + self.slack) if self.reach else 0

        if n_cells <= budget:
            self.stride_y = self.n_cells[0] + 2 * self.fine
            self.stride_z = self.stride_y * (self.n_cells[1] + (self.n_cells[1] > 1))
            self.n_buckets = self.stride_y * cast(uint64_t, n_rows)
            self.mask = 0xFFFFFFFF
        else:
            # A linear hash keeps neighbours at fixed offsets. These strides, from the plastic number, spread any
            # shape evenly and keep the stencil's nine runs apart. Strangers in a bucket fail the distance test.
            self.n_buckets = 1 << (int(budget).bit_length() - 1)
            self.stride_y = cast(uint64_t, 0.7548776662466927 * self.n_buckets) | 1
            self.stride_z = cast(uint64_t, 0.5698402909980532 * self.n_buckets) | 1
            self.mask = self.n_buckets - 1

        self.n_ahead = 0
        dy: int64_t
        dz: int64_t
        for dy, dz in ((1, 0), (-1, 1), (0, 1), (1, 1)):
            if (dy == 0 or self.n_cells[1] > 1) and (dz == 0 or self.n_cells[2] > 1):
                self.ahead[self.n_ahead] = dy * self.stride_y + dz * self.stride_z - self.fine
                self.n_ahead += 1

    def set_radius(self, radius: double) -> None:
        """Contacts are shorter than `radius`, which is at most the reach."""
        self.radius = radius
        self.search.inner = max(radius - self.rounding, 0) ** 2
        self.search.outer = (radius + self.rounding) ** 2

    def set_pair_radii(self, kinds: np.ndarray, limits: np.ndarray) -> None:
        """Give each pair of kinds its own radius, `limits[kind, kind]`. None may pass the reach."""
        self.by_kind = True
        self.kinds = kinds[np.asarray(self.order)]
        self.limits = limits

    def end_search(self) -> None:
        """Free what only the search needs."""
        self.starts = self.hits = self.buckets = self.rounded = None
        self.reach = 0

    def load(self, particle: cython.Py_ssize_t, point: cython.p_double) -> cython.void:
        k: cython.int
        for k in range(3):
            if self.single:
                point[k] = cast(cython.p_float, self.given)[3 * particle + k]
            else:
                point[k] = cast(cython.p_double, self.given)[3 * particle + k]

    def in_frame(self, point: cython.p_const_double, local: cython.p_double) -> cython.void:
        k: cython.int
        for k in range(3):
            local[k] = self.frame[k][0] * point[0] + self.frame[k][1] * point[1] + self.frame[k][2] * point[2]

    def wrap(self, point: cython.p_double, local: cython.p_double) -> cython.void:
        """Move `point` into the brick, and give its coordinates there. A point already inside keeps every bit."""
        k: cython.int
        axis: cython.int
        relative = declare(double[3])
        for axis in range(3):
            relative[axis] = point[axis] - self.origin[axis]
        self.in_frame(relative, local)
        for k in range(2, -1, -1):
            if k < self.rank and not 0 <= local[k] < self.extent[k]:
                boxes: double = floor(local[k] / self.extent[k])
                for axis in range(3):
                    point[axis] -= boxes * self.lattice[k][axis]
                    relative[axis] = point[axis] - self.origin[axis]
                self.in_frame(relative, local)
        for axis in range(3):
            local[axis] -= self.corner[axis]

    def bucket_of(self, local: cython.p_const_double) -> uint32_t:
        k: cython.int
        place = declare(int64_t[3])
        for k in range(3):
            place[k] = min(max(cast(int64_t, local[k] * self.per_length[k]), 0), self.n_cells[k] - 1)
        return (self.fine + place[0] + place[1] * self.stride_y + place[2] * self.stride_z) & self.mask

    def bound_open_directions(self) -> cython.void:
        k: cython.int
        particle: int32_t
        point = declare(double[3])
        local = declare(double[3])
        low = declare(double[3], [INFINITY, INFINITY, INFINITY])
        high = declare(double[3], [-INFINITY, -INFINITY, -INFINITY])
        for particle in range(self.n):
            self.load(particle, point)
            self.wrap(point, local)
            for k in range(3):
                low[k] = min(low[k], local[k])
                high[k] = max(high[k], local[k])
        for k in range(self.rank, 3):
            self.corner[k] = low[k]
            self.extent[k] = high[k] - low[k]

    def sort(self) -> cython.void:
        """Counting sort. Each pass jumps about in one array only, and asks for it ahead of time."""
        k: cython.int
        particle: int32_t
        slot: int32_t
        bucket: uint64_t
        n: int32_t = self.n
        point = declare(double[3])
        local = declare(double[3])
        starts: cython.pointer[int32_t] = address(self.starts[0])
        keys: cython.pointer[uint32_t] = address(self.buckets[0])
        for particle in range(n):
            self.load(particle, point)
            self.wrap(point, local)
            keys[particle] = self.bucket_of(local)
        for particle in range(n):
            starts[keys[particle] + 2] += 1
        total: int32_t = 0
        for bucket in range(self.n_buckets + 2):
            total += starts[bucket]
            starts[bucket] = total
        for particle in range(n):
            bucket = keys[particle]
            keys[particle] = starts[bucket + 1]
            starts[bucket + 1] += 1
        for particle in range(n):
            self.order[keys[particle]] = particle

        width: cython.Py_ssize_t = 12 if self.single else 24
        for slot in range(n):
            prefetch(cast(cython.p_char, self.given) + width * self.order[min(slot + LOOKAHEAD, n - 1)])
            self.load(self.order[slot], point)
            self.wrap(point, local)
            self.buckets[slot] = self.bucket_of(local)
            for k in range(3):
                self.wrapped[slot, k] = point[k]
                self.rounded[k, slot] = cast(cython.float, local[k])

    def add_run(self, first: uint64_t, n_buckets: uint64_t) -> cython.void:
        """Add consecutive buckets to the search: two runs if they pass the end of the table."""
        first &= self.mask
        last: uint64_t = first + n_buckets
        run: cython.int = self.search.n_runs
        if last > self.mask + 1:
            self.search.begin[run] = self.starts[first]
            self.search.end[run] = self.n
            run += 1
            first = 0
            last &= self.mask
        self.search.begin[run] = self.starts[first]
        self.search.end[run] = self.starts[last]
        self.search.n_runs = run + 1

    def distance(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> double:
        """The one definition of a contact's length."""
        k: cython.int
        squared: double = 0
        for k in range(3):
            gap: double = (self.wrapped[j, k] - self.wrapped[i, k]) - (
                shift[0] * self.lattice[0][k] + shift[1] * self.lattice[1][k] + shift[2] * self.lattice[2][k]
            )
            squared += gap * gap
        return sqrt(squared)

    def confirm(self, i: int32_t, shift: cython.pointer[cython.const[int32_t]], n_hits: int32_t) -> int32_t:
        """Keep the hits that are contacts in float64."""
        hit: int32_t
        kept: int32_t = 0
        for hit in range(n_hits):
            j: int32_t = self.hits[hit]
            radius: double = self.limits[self.kinds[i], self.kinds[j]] if self.by_kind else self.radius
            self.hits[kept] = j
            kept += self.distance(i, j, shift) < radius
        return kept

    def touching(self, i: int32_t, skip: int32_t) -> int32_t:
        """Put into `hits` the slots in half the stencil that touch slot i inside the brick, and count them."""
        row: cython.int
        bucket: uint64_t = self.buckets[i]
        self.search.n_runs = 0
        self.add_run(bucket, self.fine + 1)
        self.search.begin[0] = i + 1
        for row in range(self.n_ahead):
            self.add_run(bucket + self.ahead[row], 2 * self.fine + 1)
        n_hits: int32_t = self.filter(address(self.search), self.search.x[i], self.search.y[i], self.search.z[i], skip)
        return self.confirm(i, NO_SHIFT, n_hits) if self.search.doubtful or self.by_kind else n_hits

    def first_image(self, i: int32_t, image: cython.pointer[Image]) -> cython.bint:
        """Start on the images of slot i that come within the radius of the brick. False if there is none.

        Of a shift and its negative, only the one whose last non-zero entry is positive is visited.
        """
        k: cython.int
        margin: double = self.radius + self.rounding
        near_face: cython.bint = False
        for k in range(self.rank):
            near_face |= fabs(self.rounded[k, i] - 0.5 * self.extent[k]) >= 0.5 * self.extent[k] - margin
        if not near_face:
            return False
        relative = declare(double[3])
        for k in range(3):
            relative[k] = self.wrapped[i, k] - self.origin[k]
        self.in_frame(relative, image.base)
        for k in range(3):
            image.base[k] -= self.corner[k]
            image.shift[k] = 0
        for k in range(2, -1, -1):
            self.start_level(image, k)
            image.shift[k] = 0
        return self.next_image(image)

    def start_level(self, image: cython.pointer[Image], level: cython.int) -> cython.void:
        """Find the range of `shift[level]` that stays near the brick, given the shifts of the levels above."""
        k: cython.int
        if level >= self.rank:
            image.shift[level] = image.last[level] = 0
            return
        along: double = image.base[level]
        for k in range(level + 1, 3):
            along += image.shift[k] * self.steps[k][level]
        margin: double = self.radius + self.slack
        image.shift[level] = -round_down((along + margin) / self.extent[level])
        image.last[level] = 1 + round_down((margin - along) / self.extent[level])

    def next_image(self, image: cython.pointer[Image]) -> cython.bint:
        """Count on like an odometer, skipping over levels whose range is empty."""
        k: cython.int
        level: cython.int = 0
        image.shift[0] += 1
        while level < 3:
            if image.shift[level] > image.last[level]:
                level += 1
                if level < 3:
                    image.shift[level] += 1
            elif level > 0:
                level -= 1
                self.start_level(image, level)
            else:
                for k in range(3):
                    image.point[k] = image.base[k]
                    for level in range(3):
                        image.point[k] += image.shift[level] * self.steps[level][k]
                return True
        return False

    def touching_image(self, i: int32_t, image: cython.pointer[cython.const[Image]], skip: int32_t) -> int32_t:
        """Put into `hits` the slots that touch an image of slot i, and count them."""
        k: cython.int
        y: int64_t
        z: int64_t
        low = declare(int64_t[3])
        high = declare(int64_t[3])
        margin: double = self.radius + self.slack
        for k in range(3):
            low[k] = min(max(cast(int64_t, (image.point[k] - margin) * self.per_length[k]), 0), self.n_cells[k] - 1)
            high[k] = min(max(cast(int64_t, (image.point[k] + margin) * self.per_length[k]), 0), self.n_cells[k] - 1)
        self.search.n_runs = 0
        for z in range(low[2], high[2] + 1):
            for y in range(low[1], high[1] + 1):
                self.add_run(self.fine + low[0] + y * self.stride_y + z * self.stride_z, high[0] - low[0] + 1)
        n_hits: int32_t = self.filter(
            address(self.search),
            cast(cython.float, image.point[0]),
            cast(cython.float, image.point[1]),
            cast(cython.float, image.point[2]),
            skip,
        )
        return self.confirm(i, image.shift, n_hits) if self.search.doubtful or self.by_kind else n_hits

    def shift_for(
        self, i: int32_t, j: int32_t, vector: cython.p_const_double, shift: cython.pointer[int32_t]
    ) -> cython.void:
        """The shift of slot i that leaves slot j at about `vector` from it."""
        k: cython.int
        axis: cython.int
        gap = declare(double[3])
        local = declare(double[3])
        for axis in range(3):
            gap[axis] = self.wrapped[j, axis] - self.wrapped[i, axis] - vector[axis]
        self.in_frame(gap, local)
        for k in range(2, -1, -1):
            shift[k] = round_down(local[k] / self.extent[k] + 0.5) if k < self.rank else 0
            for axis in range(k):
                local[axis] -= shift[k] * self.steps[k][axis]

    def nearest_shift(self, i: int32_t, j: int32_t, shift: cython.pointer[int32_t]) -> cython.void:
        """The shift that brings slot i nearest to slot j."""
        k: cython.int
        neighbour: cython.int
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


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def round_down(number: double) -> int32_t:
    """`floor` is a slow library call on processors that the default build must allow for."""
    whole: int32_t = cast(int32_t, number)
    return whole - (whole > number)
