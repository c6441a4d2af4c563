from libc.stdint cimport int64_t

# Row k is zero, or has its first non-zero entry, which is positive, in column k.
cdef struct Lattice:
    int64_t rows[3][3]
    int rank
    bint overflowed

cdef void add_vector(Lattice *lattice, int64_t a, int64_t b, int64_t c) noexcept nogil
cdef void reduce_vector(const Lattice *lattice, int64_t *vector) noexcept nogil
cdef bint is_everything(const Lattice *lattice, int rank) noexcept nogil
cdef int64_t count_copies(const Lattice *lattice) noexcept nogil
