"""Contacts as a list."""

import cython
import numpy as np
from cython import address, double
from cython.cimports.caspa_cli.engine.clusters._forest import Forest
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.caspa_cli.engine.geometry._search import PATIENCE, Neighbours, QueryPoint
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t


@cython.final
@cython.cclass
class Contacts:
    """Every contact that a fresh search finds, once. What `known` explains is left out."""

    grid: Grid
    neighbours: Neighbours
    known: Forest
    no_tags: int32_t[::1]
    index: int32_t
    done = cython.declare(cython.bint, visibility="readonly")

    def __init__(self, neighbours: Neighbours, known: Forest | None = None) -> None:
        self.grid = neighbours.grid
        self.known = known
        self.neighbours = neighbours
        self.no_tags = np.zeros(self.grid.n + OVERRUN, np.int32)
        self.neighbours.search.tags = address(self.no_tags[0])

    def take(self, enough: cython.Py_ssize_t) -> tuple[np.ndarray, np.ndarray]:
        """The next contacts, until there are `enough` or no more: rows of (i, j, shift), and their lengths."""
        sift: cython.bint = self.known is not None
        rows = np.empty((min(enough, 4 * cython.cast(cython.Py_ssize_t, self.grid.n)) + 4096, 5), np.int32)
        lengths = np.empty(len(rows))
        row_view: int32_t[:, ::1] = rows
        length_view: double[::1] = lengths
        count: cython.Py_ssize_t = 0
        with cython.nogil:
            while count < enough and not self.done:
                self.fill_batch()
                n_hits: int32_t = self.neighbours.answer()
                if self.neighbours.effort > PATIENCE:
                    self.neighbours.effort = 0
                    with cython.gil:
                        PyErr_CheckSignals()
                if count + n_hits > row_view.shape[0]:
                    with cython.gil:
                        rows = grown(rows, count, 2 * count + n_hits)
                        lengths = grown(lengths, count, len(rows))
                        row_view, length_view = rows, lengths
                for hit in range(n_hits):
                    query_point: cython.pointer[QueryPoint] = (
                        self.neighbours.query_points + self.neighbours.search.hit_queries[hit]
                    )
                    j: int32_t = self.neighbours.search.hit_indices[hit]
                    if sift and self.known.explains(query_point.index, j, query_point.shift):
                        continue
                    row_view[count, 0] = query_point.index
                    row_view[count, 1] = j
                    for k in range(3):
                        row_view[count, 2 + k] = query_point.shift[k]
                    length_view[count] = self.grid.distance(query_point.index, j, query_point.shift)
                    count += 1
        return rows[:count], lengths[:count]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def fill_batch(self) -> cython.void:
        while self.index < self.grid.n:
            self.index += 1
            if self.neighbours.ask(self.index - 1):
                return
        while self.neighbours.next_image():
            if self.neighbours.ask_image(-1):
                return
        self.done = True


def grown(array: np.ndarray, n_used: int, n_rows: int) -> np.ndarray:
    larger = np.empty((n_rows, *np.shape(array)[1:]), array.dtype)
    larger[:n_used] = array[:n_used]
    return larger
