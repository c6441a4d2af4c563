cdef enum:
    PORTABLE, WITH_AVX2, WITH_AVX512  # the values of `level`

cdef int level
