from libc.stdint cimport int64_t, uint8_t

cdef extern from "digits.h" nogil:
    int short_integer(const uint8_t *at, int64_t *value)
    int short_decimal(const uint8_t *at, double *value)
