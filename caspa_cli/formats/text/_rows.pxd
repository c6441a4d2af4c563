# The kinds of column.
cdef enum:
    SKIP, REAL, INTEGER, WORD
