from libc.stdint cimport uint32_t, uint64_t

cdef extern from "brick.h" nogil:
    enum: TILE

    ctypedef struct Brick:
        double origin[3]
        double lattice[3][3]
        double frame[3][3]
        double corner[3]
        double per_box[3]
        double per_length[3]
        double last_cell[3]
        uint64_t stride_y, stride_z, mask
        bint upright

    ctypedef struct Tile:
        double point[3][TILE]
        double local[3][TILE]
        uint32_t bucket[TILE]

    ctypedef void (*Wrap)(const Brick *, Tile *, int) noexcept nogil
    void wrap_portable(const Brick *, Tile *, int) noexcept
    void wrap_avx2(const Brick *, Tile *, int) noexcept
