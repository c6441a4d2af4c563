cdef double value_at(const float *values, Py_ssize_t *shape, const double *place) noexcept nogil
