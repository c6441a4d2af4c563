"""The neighbour search on a grid: ask about a batch of points, then take the answers together.

The grid is not periodic. A contact through a face is found by asking about a point's image. Every contact is
reported once, as a hit: `query_points[hit_queries[k]]`, a point moved by a shift, touches `hit_indices[k]`.
"""

import cython
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.compute import _vectors
from cython.cimports.caspa_cli.engine.compute.portable import lowest_bit
from cython.cimports.caspa_cli.engine.geometry._grid import Grid, round_down
from cython.cimports.caspa_cli.engine.geometry._search import BATCH, MOST_RUNS, QueryPoint
from cython.cimports.caspa_cli.engine.geometry.filter import (
    LANES,
    OVERRUN,
    BlockFilter,
    Filter,
    Query,
    Run,
    Span,
    block_filter_avx2,
    block_filter_portable,
    filter_avx2,
    filter_avx512,
    filter_portable,
)
from cython.cimports.libc.math import NAN
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t, uint64_t
from cython.cimports.libc.stdlib import free, malloc

FULL = declare(int32_t, 2048)  # points at which a batch is answered, however few its queries
NO_SHIFT = declare(int32_t[3], [0, 0, 0])
FILTERS = declare(Filter[3], [filter_portable, filter_avx2, filter_avx512])
BLOCK_FILTERS = declare(BlockFilter[3], [block_filter_portable, block_filter_avx2, block_filter_avx2])


class Neighbours:
    def __init__(self, grid: Grid, radius: double, kinds: object = None, limits: object = None) -> None:
        """Contacts are shorter than `radius` or, with a kind for each particle, than `limits[kind, kind]`.

        Neither may pass the grid's reach. The user of this class must set `search.tags`.
        """
        self.grid = grid
        self.radius = radius
        self.by_kind = kinds is not None
        if self.by_kind:
            self.kinds = kinds[grid.particle_of]
            self.limits = limits
        self.rounding = 3e-7 * (max(grid.extent[0], grid.extent[1], grid.extent[2]) + 2 * radius) + grid.slack
        self.search.inner = max(radius - self.rounding, 0) ** 2
        self.search.outer = (radius + self.rounding) ** 2
        self.search.x, self.search.y, self.search.z = grid.rounded[0], grid.rounded[1], grid.rounded[2]
        self.search.queries = self.queries
        self.filter, self.block_filter = FILTERS[_vectors.level], BLOCK_FILTERS[_vectors.level]
        self.image.index = -1
        for k in range(3):
            self.image.last[k] = -1

        for k in range(4):
            dy: int64_t = 1 if k == 0 else k - 2
            dz: int64_t = k > 0
            if (dy == 0 or grid.n_cells[1] > 1) and (dz == 0 or grid.n_cells[2] > 1):
                self.ahead[self.n_ahead] = dy * grid.brick.stride_y + dz * grid.brick.stride_z - 1
                self.n_ahead += 1

        # One query may reach every point, though no point twice. Pages that are never touched cost nothing.
        most_candidates: cython.size_t = FULL + grid.n + OVERRUN
        most_spans: cython.size_t = most_candidates // 8 + MOST_RUNS + OVERRUN
        self.search.spans = cast(cython.pointer[Span], malloc(most_spans * cython.sizeof(Span)))
        self.search.masks = cast(cython.pointer[uint8_t], malloc(most_spans))
        self.search.hit_indices = cast(cython.pointer[int32_t], malloc(4 * most_candidates))
        self.search.hit_queries = cast(cython.pointer[uint8_t], malloc(most_candidates))
        if not (self.search.spans and self.search.masks and self.search.hit_indices and self.search.hit_queries):
            raise MemoryError

    def twin(self) -> object:
        """The same search, for another thread."""
        other: Neighbours = Neighbours(self.grid, self.radius)
        other.search.tags = self.search.tags
        if self.by_kind:
            other.by_kind, other.kinds, other.limits = True, self.kinds, self.limits
        return other

    def __dealloc__(self) -> None:
        free(self.search.spans)
        free(self.search.masks)
        free(self.search.hit_indices)
        free(self.search.hit_queries)

    def add_run(self, begin: int32_t, end: int32_t) -> cython.void:
        """An empty run is written and not counted, which spares a branch."""
        self.runs[self.n_runs] = Run(begin, end - begin, self.n_queries)
        self.n_runs += end > begin
        self.n_candidates += end - begin

    def add_buckets(self, first: uint64_t, n_buckets: uint64_t, begin: int32_t) -> cython.void:
        """Add consecutive buckets, which may wrap around the table, from index `begin` on unless that is -1."""
        mask: uint64_t = self.grid.brick.mask
        first &= mask
        last: uint64_t = first + n_buckets
        begin = self.grid.starts[first] if begin < 0 else begin
        if last <= mask + 1:
            self.add_run(begin, self.grid.starts[last])
        else:
            self.add_run(begin, self.grid.n)
            self.add_run(0, self.grid.starts[min(last - mask - 1, first)])

    def close_query(self, index: int32_t, shift: cython.pointer[cython.const[int32_t]], skip: int32_t) -> cython.bint:
        self.queries[self.n_queries].skip = skip
        self.query_points[self.n_queries].index = index
        for k in range(3):
            self.query_points[self.n_queries].shift[k] = shift[k]
        self.n_queries += 1
        return self.n_queries == BATCH or self.n_candidates >= FULL

    def ask(self, index: int32_t) -> cython.bint:
        """Ask what touches a point inside the brick, in half the stencil. True means: answer before asking more."""
        bucket: uint64_t = self.grid.buckets[index]
        self.add_buckets(bucket, 2, index + 1)
        for row in range(self.n_ahead):
            self.add_buckets(bucket + self.ahead[row], 3, -1)
        query: cython.pointer[Query] = self.queries + self.n_queries
        query.x, query.y, query.z = self.search.x[index], self.search.y[index], self.search.z[index]
        return self.close_query(index, NO_SHIFT, -1)

    def ask_image(self, skip: int32_t) -> cython.bint:
        """The same for the image that `next_image` has come to, in the whole stencil."""
        point = declare(double[3])
        low = declare(int64_t[3])
        high = declare(int64_t[3])
        margin: double = self.radius + self.grid.slack
        for k in range(3):
            point[k] = self.image.base[k]
            for level in range(3):
                point[k] += self.image.shift[level] * self.grid.steps[level][k]
            last: int64_t = self.grid.n_cells[k] - 1
            low[k] = min(max(cast(int64_t, (point[k] - margin) * self.grid.brick.per_length[k]), 0), last)
            high[k] = min(max(cast(int64_t, (point[k] + margin) * self.grid.brick.per_length[k]), 0), last)
        for z in range(low[2], high[2] + 1):
            for y in range(low[1], high[1] + 1):
                self.add_buckets(
                    1 + low[0] + y * self.grid.brick.stride_y + z * self.grid.brick.stride_z, high[0] - low[0] + 1, -1
                )
        query: cython.pointer[Query] = self.queries + self.n_queries
        query.x, query.y, query.z = (
            cast(cython.float, point[0]),
            cast(cython.float, point[1]),
            cast(cython.float, point[2]),
        )
        return self.close_query(self.image.index, self.image.shift, skip)

    def answer(self) -> int32_t:
        """Fill `search` with the batch's exact contacts, and count them. `query_points` holds until the next query."""
        n_hits: int32_t = self.filter(address(self.search), self.runs, self.n_runs)
        self.effort += self.n_candidates + 16 * cast(int64_t, n_hits) + 1024
        self.n_queries = self.n_runs = self.n_candidates = 0
        if not (self.search.borderline or self.by_kind):
            return n_hits
        n_kept: int32_t = 0
        for k in range(n_hits):
            query: uint8_t = self.search.hit_queries[k]
            index: int32_t = self.search.hit_indices[k]
            query_point: cython.pointer[QueryPoint] = self.query_points + query
            self.search.hit_queries[n_kept], self.search.hit_indices[n_kept] = query, index
            n_kept += self.touches(query_point.index, index, query_point.shift)
        return n_kept

    def touches(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> cython.bint:
        radius: double = self.limits[self.kinds[i], self.kinds[j]] if self.by_kind else self.radius
        return self.grid.distance(i, j, shift) < radius

    def ask_block(self, first: int32_t, end: int32_t) -> cython.void:
        """As `ask`, for up to `LANES` consecutive points, if a contact may come twice. The user sets `block.skip`."""
        self.block_first, self.block_last, self.block_row = first, end - 1, -1
        for lane in range(LANES):
            self.block.x[lane] = self.search.x[first + lane]
            self.block.y[lane] = self.search.y[first + lane]
            self.block.z[lane] = self.search.z[first + lane]
        for lane in range(end - first, LANES):
            self.block.x[lane] = NAN

    def answer_block(self) -> int32_t:
        """Fill `search` with more of the block's exact contacts, as a `BlockFilter` does. Gives -1 after the last."""
        if self.block_row == self.n_ahead:
            return -1
        bucket: uint64_t = self.grid.buckets[self.block_first]
        span: uint64_t = self.grid.buckets[self.block_last] - bucket + 1
        if self.block_row < 0:
            self.add_buckets(bucket, span + 1, self.block_first + 1)
            self.block_row = 0
        while self.block_row < self.n_ahead and self.n_candidates < FULL:
            self.add_buckets(bucket + self.ahead[self.block_row], span + 2, -1)
            self.block_row += 1
        n_hits: int32_t = self.block_filter(address(self.search), address(self.block), self.runs, self.n_runs)
        self.effort += LANES * cast(int64_t, self.n_candidates) + 1024
        self.n_runs = self.n_candidates = 0
        if not (self.search.borderline or self.by_kind):
            return n_hits
        n_kept: int32_t = 0
        for k in range(n_hits):
            index: int32_t = self.search.hit_indices[k]
            lanes: uint8_t = self.search.hit_queries[k]
            unchecked: uint8_t = lanes
            while unchecked:
                lane: cython.int = lowest_bit(unchecked)
                unchecked &= unchecked - 1
                lanes ^= (not self.touches(self.block_first + lane, index, NO_SHIFT)) << lane
            self.search.hit_indices[n_kept], self.search.hit_queries[n_kept] = index, lanes
            n_kept += lanes != 0
        return n_kept

    def next_image(self) -> cython.bint:
        """Go on to the next image of any point that comes within the radius of the brick. False after the last.

        The shift counts like an odometer, on from zero, so of a shift and its negative only one is visited.
        """
        level: cython.int = 0
        self.image.shift[0] += 1
        while True:
            if level == 3:
                if not self.next_near_face():
                    return False
                level = 0
                self.image.shift[0] = 1
            elif self.image.shift[level] > self.image.last[level]:
                level += 1
                if level < 3:
                    self.image.shift[level] += 1
            elif level > 0:
                level -= 1
                self.start_level(level)
            else:
                return True

    def next_near_face(self) -> cython.bint:
        """A positive shift brings only points near a lower face back near the brick."""
        margin = declare(cython.float[3])
        for k in range(3):
            margin[k] = cast(cython.float, self.radius + self.rounding if k < self.grid.rank else -1e38)
        index: int32_t = self.image.index + 1
        while index < self.grid.n and (
            (self.search.x[index] > margin[0]) & (self.search.y[index] > margin[1]) & (self.search.z[index] > margin[2])
        ):
            index += 1
        if index >= self.grid.n:
            return False
        self.image.index = index
        self.grid.locate(index, self.image.base)
        for k in range(2, -1, -1):
            self.start_level(k)
            self.image.shift[k] = 0
        return True

    def start_level(self, level: cython.int) -> cython.void:
        """Find the range of `shift[level]` that stays near the brick, given the shifts of the levels above."""
        if level >= self.grid.rank:
            self.image.shift[level] = self.image.last[level] = 0
            return
        along: double = self.image.base[level]
        for k in range(level + 1, 3):
            along += self.image.shift[k] * self.grid.steps[k][level]
        margin: double = self.radius + self.grid.slack
        self.image.shift[level] = -round_down((along + margin) * self.grid.brick.per_box[level])
        self.image.last[level] = 1 + round_down((margin - along) * self.grid.brick.per_box[level])
