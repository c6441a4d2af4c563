"""Eigenvectors of small symmetric matrices. One LAPACK call a cluster would cost more than finding the cluster."""

import cython
from cython import double
from cython.cimports.libc.math import copysign, fabs, sqrt


def diagonalise(matrix: cython.pointer[double[3]], axes: cython.pointer[double[3]], size: cython.int) -> cython.void:
    """Jacobi's method on the leading `size` rows and columns, which turns the same rows of `axes` with it.

    The eigenvalues are left on the diagonal, ascending. What lies outside the leading block has no meaning after.
    """
    scale: double = 0
    for k in range(size):
        scale += fabs(matrix[k][k])
    for _sweep in range(30):
        turned: cython.bint = False
        for p in range(2):
            for q in range(p + 1, 3):
                if q < size and fabs(matrix[p][q]) > 1e-15 * scale:
                    rotate(matrix, axes, p, q)
                    turned = True
        if not turned:
            break
    for p in range(size):
        for q in range(p + 1, size):
            if matrix[q][q] < matrix[p][p]:
                matrix[p][p], matrix[q][q] = matrix[q][q], matrix[p][p]
                for k in range(3):
                    axes[p][k], axes[q][k] = axes[q][k], axes[p][k]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def rotate(
    matrix: cython.pointer[double[3]], axes: cython.pointer[double[3]], p: cython.int, q: cython.int
) -> cython.void:
    """The plane rotation that clears entry (p, q)."""
    r: cython.int = 3 - p - q
    off: double = matrix[p][q]
    half_gap: double = 0.5 * (matrix[q][q] - matrix[p][p])
    tangent: double = off / (half_gap + copysign(sqrt(half_gap * half_gap + off * off), half_gap))
    cosine: double = 1 / sqrt(1 + tangent * tangent)
    sine: double = tangent * cosine
    matrix[p][p] -= tangent * off
    matrix[q][q] += tangent * off
    matrix[p][q] = matrix[q][p] = 0
    with_p: double = cosine * matrix[r][p] - sine * matrix[r][q]
    with_q: double = sine * matrix[r][p] + cosine * matrix[r][q]
    matrix[r][p] = matrix[p][r] = with_p
    matrix[r][q] = matrix[q][r] = with_q
    for k in range(3):
        axes[p][k], axes[q][k] = cosine * axes[p][k] - sine * axes[q][k], sine * axes[p][k] + cosine * axes[q][k]
