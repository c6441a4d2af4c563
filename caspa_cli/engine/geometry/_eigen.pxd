cdef void diagonalise(double[3] *matrix, double[3] *axes, int size) noexcept nogil
