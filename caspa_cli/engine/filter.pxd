from libc.stdint cimport int32_t, uint8_t, uint16_t

cdef extern from "filter.h" nogil:
    enum: SPAN

    ctypedef struct Query:
        float x, y, z
        int32_t skip

    ctypedef struct Span:
        int32_t first
        uint16_t query, length

    ctypedef struct Hit:
        int32_t query, slot

    ctypedef struct Search:
        const float *x
        const float *y
        const float *z
        const int32_t *tags
        const Query *queries
        float inner, outer
        int doubtful

    ctypedef void (*Filter)(Search *, const Span *, int32_t, uint8_t *) noexcept nogil
    void filter_portable(Search *, const Span *, int32_t, uint8_t *) noexcept
    Filter vector_filter()
    int32_t list_hits(const Span *, int32_t, uint8_t *, Hit *)
    void prefetch(const void *)
