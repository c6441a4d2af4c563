cdef extern from "portable.h" nogil:
    bint has_avx2()
    bint has_avx512()
    void prefetch(const void *)
