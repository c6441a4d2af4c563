from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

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
