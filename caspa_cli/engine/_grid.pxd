cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from caspa_cli.engine.filter cimport Filter, Search

# One periodic image of a point, and the state of the count through all its images.
cdef struct Image:
    int32_t shift[3]
    int32_t last[3]
    double base[3]
    double point[3]

@cython.final
cdef class Grid:
    cdef readonly int32_t n
    cdef readonly double reach
    cdef readonly object cell
    cdef readonly int32_t[::1] order
    cdef readonly double[:, ::1] wrapped
    cdef int rank
    cdef double origin[3]
    cdef double lattice[3][3]
    cdef double frame[3][3]
    cdef double steps[3][3]
    cdef double corner[3]
    cdef double extent[3]
    cdef double per_length[3]
    cdef int64_t n_cells[3]
    cdef int64_t fine
    cdef uint64_t stride_y, stride_z, mask, n_buckets
    cdef uint64_t ahead[4]
    cdef int n_ahead
    cdef double slack, rounding
    cdef const void *given
    cdef bint single
    cdef int32_t[::1] starts, hits
    cdef uint32_t[::1] buckets
    cdef float[:, ::1] rounded
    cdef double radius
    cdef bint by_kind
    cdef int32_t[::1] kinds
    cdef double[:, ::1] limits
    cdef Filter filter
    cdef Search search

    cdef inline void load(self, Py_ssize_t particle, double *point) noexcept nogil
    cdef inline void in_frame(self, const double *point, double *local) noexcept nogil
    cdef inline void wrap(self, double *point, double *local) noexcept nogil
    cdef inline uint32_t bucket_of(self, const double *local) noexcept nogil
    cdef void bound_open_directions(self) noexcept nogil
    cdef void sort(self) noexcept nogil
    cdef inline void add_run(self, uint64_t first, uint64_t n_buckets) noexcept nogil
    cdef double distance(self, int32_t i, int32_t j, const int32_t *shift) noexcept nogil
    cdef int32_t confirm(self, int32_t i, const int32_t *shift, int32_t n_hits) noexcept nogil
    cdef int32_t touching(self, int32_t i, int32_t skip) noexcept nogil
    cdef bint first_image(self, int32_t i, Image *image) noexcept nogil
    cdef inline void start_level(self, Image *image, int level) noexcept nogil
    cdef bint next_image(self, Image *image) noexcept nogil
    cdef int32_t touching_image(self, int32_t i, const Image *image, int32_t skip) noexcept nogil
    cdef void shift_for(self, int32_t i, int32_t j, const double *vector, int32_t *shift) noexcept nogil
    cdef void nearest_shift(self, int32_t i, int32_t j, int32_t *shift) noexcept nogil
