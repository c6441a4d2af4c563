"""Particles counted by their distance from centres, in every periodic image."""

import cython
import numpy as np
from cython import address, cast, double
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.caspa_cli.engine.geometry._search import Neighbours, QueryPoint
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t, int64_t


def count_in_shells(grid: Grid, species: np.ndarray, n_species: int, n_bins: int32_t) -> np.ndarray:
    """(n_species, n_bins) counts out to the grid's reach. `species` has an entry per point, and -1 marks a centre."""
    of_index: int32_t[::1] = np.append(species[grid.particle_of], np.zeros(OVERRUN)).astype(np.int32)
    neighbours: Neighbours = Neighbours(grid, grid.reach)
    neighbours.search.tags = address(of_index[0])
    counts = np.zeros((n_species, n_bins + 1), np.int64)
    count: int64_t[:, ::1] = counts
    per_length: double = n_bins / grid.reach
    for index in range(grid.n):
        if of_index[index] >= 0:
            continue
        PyErr_CheckSignals()
        with cython.nogil:
            neighbours.image.index = index
            grid.locate(index, neighbours.image.base)
            neighbours.start_level(2)
            while neighbours.image.shift[2] <= neighbours.image.last[2]:
                neighbours.start_level(1)
                while neighbours.image.shift[1] <= neighbours.image.last[1]:
                    neighbours.start_level(0)
                    while neighbours.image.shift[0] <= neighbours.image.last[0]:
                        neighbours.ask_image(-1)
                        query_point: cython.pointer[QueryPoint] = neighbours.query_points
                        for hit in range(neighbours.answer()):
                            other: int32_t = neighbours.search.hit_indices[hit]
                            shell: int32_t = cast(int32_t, grid.distance(index, other, query_point.shift) * per_length)
                            count[of_index[other], min(shell, n_bins)] += 1
                        neighbours.image.shift[0] += 1
                    neighbours.image.shift[1] += 1
                neighbours.image.shift[2] += 1
    return counts[:, :n_bins]
