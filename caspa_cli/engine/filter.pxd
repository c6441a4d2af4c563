from libc.stdint cimport int32_t

cdef extern from "filter.h" nogil:
    enum: FILTER_PADDING

    ctypedef struct Search:
        const float *x
        const float *y
        const float *z
        const int32_t *tags
        int32_t *hits
        float inner, outer
        int32_t begin[32]
        int32_t end[32]
        int n_runs
        int doubtful

    ctypedef int32_t (*Filter)(Search *, float, float, float, int32_t) noexcept nogil
    int32_t filter_portable(Search *, float, float, float, int32_t) noexcept
    Filter vector_filter()
    void prefetch(const void *)
