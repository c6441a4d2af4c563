"""Integer lattices in Hermite normal form: exact rank, and one basis whatever the order of the vectors."""

import cython
from cython import declare
from cython.cimports.caspa_cli.engine.geometry._lattice import Lattice
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import llabs

LARGEST_ENTRY = declare(int64_t, 2**31 - 1)  # products of two such still fit


def add_vector(lattice: cython.pointer[Lattice], a: int64_t, b: int64_t, c: int64_t) -> cython.void:
    vector = declare(int64_t[3], [a, b, c])
    changed: cython.bint = False
    for column in range(3):
        row: cython.pointer[int64_t] = lattice.rows[column]
        if vector[column] == 0:
            continue
        lattice.rank += row[column] == 0
        # Euclid's algorithm on whole rows leaves the common divisor in the lattice and zero in the vector.
        while True:
            if row[column]:
                subtract_multiple(lattice, vector, row, column)
            if vector[column] == 0:
                break
            sign: int64_t = 1 if vector[column] > 0 else -1
            for k in range(3):
                row[k], vector[k] = sign * vector[k], row[k]
            changed = True
    if changed:
        for column in range(1, 3):
            if lattice.rows[column][column]:
                for k in range(column):
                    subtract_multiple(lattice, lattice.rows[k], lattice.rows[column], column)
        for k in range(9):
            lattice.overflowed |= llabs(lattice.rows[k // 3][k % 3]) > LARGEST_ENTRY


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def subtract_multiple(
    lattice: cython.pointer[Lattice], vector: cython.pointer[int64_t], row: cython.pointer[int64_t], column: cython.int
) -> cython.void:
    """Bring `vector[column]` into [0, pivot)."""
    times: int64_t = vector[column] if row[column] == 1 else vector[column] // row[column]
    times -= times * row[column] > vector[column]  # C rounds towards zero
    for k in range(column, 3):
        vector[k] -= times * row[k]
        lattice.overflowed |= llabs(vector[k]) > LARGEST_ENTRY


def reduce_vector(lattice: cython.pointer[cython.const[Lattice]], vector: cython.pointer[int64_t]) -> cython.void:
    """Make it the same for all vectors that differ by one of the lattice, and so zero for those in it."""
    spare: Lattice = lattice[0]
    for column in range(3):
        if spare.rows[column][column]:
            subtract_multiple(cython.address(spare), vector, spare.rows[column], column)


def is_everything(lattice: cython.pointer[cython.const[Lattice]], rank: cython.int) -> cython.bint:
    """Whether the lattice holds every vector of the first `rank` dimensions, so that none can add to it."""
    return (lattice.rows[0][0] == 1) + (lattice.rows[1][1] == 1) + (lattice.rows[2][2] == 1) == rank


def count_copies(lattice: cython.pointer[cython.const[Lattice]]) -> int64_t:
    """The index of the lattice among all integer vectors of its span: the common divisor of its largest minors."""
    rows = declare(cython.pointer[cython.const[int64_t]][3])
    n_rows: cython.int = 0
    for k in range(3):
        if lattice.rows[k][k]:
            rows[n_rows] = lattice.rows[k]
            n_rows += 1
    if n_rows == 0:
        return 1
    if n_rows == 3:
        return lattice.rows[0][0] * lattice.rows[1][1] * lattice.rows[2][2]
    divisor: int64_t = 0
    for k in range(3):
        after: cython.int = (k + 1) % 3
        minor: int64_t = rows[0][k] if n_rows == 1 else rows[0][k] * rows[1][after] - rows[0][after] * rows[1][k]
        while minor:
            divisor, minor = minor, divisor % minor
    return llabs(divisor)
