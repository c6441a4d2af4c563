cimport cython
from libc.stdint cimport int32_t

from caspa_cli.engine.geometry._grid cimport Grid
from caspa_cli.engine.geometry._lattice cimport Lattice
from caspa_cli.engine.geometry._search cimport Neighbours

@cython.final
cdef class Forest:
    cdef readonly Grid grid
    cdef readonly int max_dimension
    cdef int32_t n_trees
    cdef object block
    cdef int32_t *parent
    cdef int32_t *lattice_of
    cdef int32_t[3] *offset
    cdef Lattice *lattices
    cdef Py_ssize_t n_lattices, capacity
    cdef bint out_of_memory, overflowed

    cdef bint join_through_faces(self, Neighbours neighbours) noexcept nogil
    cdef inline int32_t find(self, int32_t index, int32_t *offset) noexcept nogil
    cdef inline bint is_saturated(self, int32_t root) noexcept nogil
    cdef int32_t place(self, int32_t index, int32_t *offset) noexcept nogil
    cdef bint reduces_to_zero(self, int32_t root, int32_t *offset) noexcept nogil
    cdef void wind(self, int32_t root, long long a, long long b, long long c) noexcept nogil
    cdef void link(self, int32_t i, int32_t j, const int32_t *shift) noexcept nogil
    cdef bint explains(self, int32_t i, int32_t j, const int32_t *shift) noexcept nogil
