cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from caspa_cli.engine.geometry.brick cimport Brick, Tile, Wrap

cdef extern from *:
    const uint64_t UNHASHED "UINT32_MAX"  # the mask of a grid whose cells each have a bucket

cdef enum:
    CHUNK = 256  # particles that the sort takes at once

@cython.final
cdef class Grid:
    cdef readonly int32_t n
    cdef readonly double reach
    cdef readonly object cell
    cdef readonly object particle_of
    cdef object positions, kept, searched
    cdef int32_t *order
    cdef double[3] *wrapped
    cdef float *rounded[3]
    cdef uint32_t *buckets
    cdef int32_t *starts

    cdef int rank
    cdef Brick brick
    cdef Wrap wrap
    cdef double steps[3][3]
    cdef double extent[3]
    cdef int64_t n_cells[3]
    cdef uint64_t n_buckets
    cdef double slack
    cdef const char *given
    cdef bint single

    cdef inline void in_frame(self, const double *vector, double *local) noexcept nogil
    cdef inline int fill_tile(self, Tile *tile, Py_ssize_t first, Py_ssize_t end, const int32_t *order) noexcept nogil
    cdef inline int particles_within(self, int32_t first, uint32_t low, uint32_t high, int32_t *found) noexcept nogil
    cdef void bound_open_directions(self) noexcept nogil
    cdef void locate(self, int32_t index, double *local) noexcept nogil
    cdef inline double gap(self, int32_t i, int32_t j, const int32_t *shift, int k) noexcept nogil
    cdef double distance(self, int32_t i, int32_t j, const int32_t *shift) noexcept nogil
    cdef void shift_for(self, int32_t i, int32_t j, const double *vector, int32_t *shift) noexcept nogil
    cdef void nearest_shift(self, int32_t i, int32_t j, int32_t *shift) noexcept nogil

cdef inline int64_t round_down(double number) noexcept nogil:
    # floor() is a slow library call on the processors that the default build must allow for.
    return <int64_t>number - (<int64_t>number > number)
