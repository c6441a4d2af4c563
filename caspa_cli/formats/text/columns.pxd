from libc.stdint cimport int64_t, uint8_t, uint16_t

cdef extern from "columns.h" nogil:
    enum: WINDOW, MARGIN
    ctypedef uint16_t Places[1]  # the header has the true size

    int find_entries(const uint8_t *text, int size, uint16_t *entries, int *)
    int read_column(const uint8_t *, const uint16_t *, int64_t, int, bint, char *, int64_t, uint16_t *)
