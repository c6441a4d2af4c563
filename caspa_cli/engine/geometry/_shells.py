"""Particles counted by their distance from centres, in every periodic image."""

import cython
import numpy as np
from cython import address, cast, double
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.caspa_cli.engine.geometry._search import Asker, Neighbours
from cython.cimports.caspa_cli.engine.geometry.filter import OVERRUN
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t, int64_t


def count_in_shells(grid: Grid, species: np.ndarray, n_species: int, n_bins: int32_t) -> np.ndarray:
    """(n_species, n_bins) counts out to the grid's reach. `species` has an entry a point, and -1 marks a centre."""
    of_slot: int32_t[::1] = np.append(species[grid.particle_of], np.zeros(OVERRUN)).astype(np.int32)
    neighbours: Neighbours = Neighbours(grid, grid.reach)
    neighbours.search.tags = address(of_slot[0])
    counts = np.zeros((n_species, n_bins + 1), np.int64)
    count: int64_t[:, ::1] = counts
    per_length: double = n_bins / grid.reach
    slot: int32_t
    hit: int32_t
    for slot in range(grid.n):
        if of_slot[slot] >= 0:
            continue
        PyErr_CheckSignals()
        with cython.nogil:
            neighbours.image.slot = slot
            grid.locate(slot, neighbours.image.base)
            neighbours.start_level(2)
            while neighbours.image.shift[2] <= neighbours.image.last[2]:
                neighbours.start_level(1)
                while neighbours.image.shift[1] <= neighbours.image.last[1]:
                    neighbours.start_level(0)
                    while neighbours.image.shift[0] <= neighbours.image.last[0]:
                        neighbours.ask_image(-1)
                        asker: cython.pointer[Asker] = neighbours.askers
                        for hit in range(neighbours.answer()):
                            other: int32_t = neighbours.search.hit_slots[hit]
                            shell: int32_t = cast(int32_t, grid.distance(slot, other, asker.shift) * per_length)
                            count[of_slot[other], min(shell, n_bins)] += 1
                        neighbours.image.shift[0] += 1
                    neighbours.image.shift[1] += 1
                neighbours.image.shift[2] += 1
    return counts[:, :n_bins]
