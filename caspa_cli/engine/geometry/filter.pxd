from libc.stdint cimport int32_t, uint8_t

cdef extern from "filter.h" nogil:
    enum: OVERRUN

    ctypedef struct Query:
        float x, y, z
        int32_t skip

    ctypedef struct Run:
        int32_t first, length, query

    ctypedef struct Span:
        pass

    ctypedef struct Search:
        const float *x
        const float *y
        const float *z
        const int32_t *tags
        const Query *queries
        float inner, outer
        Span *spans
        uint8_t *masks
        int32_t *hit_indices
        uint8_t *hit_queries
        int borderline

    ctypedef int32_t (*Filter)(Search *, const Run *, int32_t) noexcept nogil
    int32_t filter_portable(Search *, const Run *, int32_t) noexcept
    int32_t filter_avx2(Search *, const Run *, int32_t) noexcept
    int32_t filter_avx512(Search *, const Run *, int32_t) noexcept

cdef extern from "block.h" nogil:
    enum: LANES

    ctypedef struct Block:
        float x[LANES]
        float y[LANES]
        float z[LANES]
        int32_t skip[LANES]
        uint8_t alike[LANES]

    ctypedef int32_t (*BlockFilter)(Search *, Block *, const Run *, int32_t) noexcept nogil
    int32_t block_filter_portable(Search *, Block *, const Run *, int32_t) noexcept
    int32_t block_filter_avx2(Search *, Block *, const Run *, int32_t) noexcept
