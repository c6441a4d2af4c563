cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from caspa_cli.engine.geometry._grid cimport Grid
from caspa_cli.engine.geometry.filter cimport Block, BlockFilter, Filter, Query, Run, Search

cdef enum:
    PATIENCE = 1 << 26  # `effort` after which a long search looks for signals
    BATCH = 16
    MOST_RUNS = BATCH * 32  # a query has up to four by four rows, each of which may wrap around the table

# One periodic image of a point, and the state of the count through all its images.
cdef struct Image:
    int32_t index
    int32_t shift[3]
    int32_t last[3]
    double base[3]

# Whose question a query is: the point at `index`, moved by `shift` lattice vectors.
cdef struct QueryPoint:
    int32_t index
    int32_t shift[3]

@cython.final
cdef class Neighbours:
    cdef Grid grid
    cdef double radius, rounding
    cdef bint by_kind
    cdef int32_t[::1] kinds
    cdef double[:, ::1] limits
    cdef uint64_t ahead[4]
    cdef int n_ahead
    cdef Filter filter
    cdef BlockFilter block_filter
    cdef Search search
    cdef Block block
    cdef int32_t block_first, block_last
    cdef int block_row
    cdef Query queries[BATCH]
    cdef QueryPoint query_points[BATCH]
    cdef Run runs[MOST_RUNS]
    cdef Py_ssize_t n_queries, n_runs, n_candidates  # of a type that no store to a run can change
    cdef Image image
    cdef int64_t effort

    cdef inline void add_run(self, int32_t begin, int32_t end) noexcept nogil
    cdef inline void add_buckets(self, uint64_t first, uint64_t n_buckets, int32_t begin) noexcept nogil
    cdef inline bint close_query(self, int32_t index, const int32_t *shift, int32_t skip) noexcept nogil
    cdef bint ask(self, int32_t index) noexcept nogil
    cdef bint ask_image(self, int32_t skip) noexcept nogil
    cdef int32_t answer(self) noexcept nogil
    cdef inline bint touches(self, int32_t i, int32_t j, const int32_t *shift) noexcept nogil
    cdef void ask_block(self, int32_t first, int32_t end) noexcept nogil
    cdef int32_t answer_block(self) noexcept nogil
    cdef bint next_image(self) noexcept nogil
    cdef inline bint next_near_face(self) noexcept nogil
    cdef inline void start_level(self, int level) noexcept nogil
