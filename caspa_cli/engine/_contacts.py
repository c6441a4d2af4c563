"""Contacts as a list, for the studies that need their lengths."""

import cython
import numpy as np
from cython import address, declare, double
from cython.cimports.caspa_cli.engine._forest import Forest
from cython.cimports.caspa_cli.engine._grid import Grid, Image
from cython.cimports.caspa_cli.engine.filter import FILTER_PADDING
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memset


def list_contacts(
    grid: Grid, first: int32_t, enough: cython.Py_ssize_t, known: Forest | None = None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The contacts of the slots from `first` on, stopping at the slot after there are `enough`.

    Gives rows of (i, j, shift), their lengths, and the slot to go on from. What `known` explains is left out.
    """
    hit: int32_t
    k: cython.int
    image = declare(Image)
    sift: cython.bint = known is not None
    no_tags: int32_t[::1] = np.zeros(grid.n + FILTER_PADDING, np.int32)
    grid.search.tags = address(no_tags[0])
    rows = np.empty((min(enough, 4 * cython.cast(cython.Py_ssize_t, grid.n)) + 1024, 5), np.int32)
    lengths = np.empty(len(rows))
    row_view: int32_t[:, ::1] = rows
    length_view: double[::1] = lengths
    count: cython.Py_ssize_t = 0
    i: int32_t = first
    with cython.nogil:
        while i < grid.n and count < enough:
            memset(address(image), 0, cython.sizeof(Image))
            n_hits: int32_t = grid.touching(i, -1)
            inside: cython.bint = True
            while True:
                if count + n_hits > row_view.shape[0]:
                    with cython.gil:
                        rows = grown(rows, count, 2 * count + n_hits)
                        lengths = grown(lengths, count, len(rows))
                        row_view, length_view = rows, lengths
                for hit in range(n_hits):
                    j: int32_t = grid.hits[hit]
                    if sift and known.explains(i, j, image.shift):
                        continue
                    row_view[count, 0] = i
                    row_view[count, 1] = j
                    for k in range(3):
                        row_view[count, 2 + k] = image.shift[k]
                    length_view[count] = grid.distance(i, j, image.shift)
                    count += 1
                if not (grid.first_image(i, address(image)) if inside else grid.next_image(address(image))):
                    break
                inside = False
                n_hits = grid.touching_image(i, address(image), -1)
            i += 1
    return rows[:count], lengths[:count], i


def grown(array: np.ndarray, n_used: int, n_rows: int) -> np.ndarray:
    larger = np.empty((n_rows, *np.shape(array)[1:]), array.dtype)
    larger[:n_used] = array[:n_used]
    return larger
