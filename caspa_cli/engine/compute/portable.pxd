from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t

cdef extern from "portable.h" nogil:
    bint has_avx2()
    bint has_avx512()
    void prefetch(const void *)
    int lowest_bit(unsigned long long)

cdef inline void *start_of(object array) except? NULL:
    # The caller keeps the array alive. This is a tenth of the cost of a memoryview, which tells in a small frame.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    PyBuffer_Release(&view)
    return view.buf

# The same, typed. The array must be C-contiguous.
ctypedef int32_t *Integers
ctypedef double (*Points)[3]

cdef inline Integers integers(object array) except? NULL:
    return <Integers>start_of(array)

cdef inline double *doubles(object array) except? NULL:
    return <double *>start_of(array)

cdef inline Points points(object array) except? NULL:
    return <Points>start_of(array)

cdef inline double dot(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
