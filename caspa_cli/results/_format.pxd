# The kinds of field.
cdef enum:
    INT32, INT64, FLOAT32, FLOAT64, TEXT
