"""The union-find whose links carry image offsets. Every kind of connectivity ends here.

The stitched place of a slot is its wrapped position plus `offset` lattice vectors, summed up to the root. A parent's
slot is always below its child's, so that one forward pass flattens every tree.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine._grid import Grid, Image
from cython.cimports.caspa_cli.engine._lattice import Lattice, add_vector, is_everything
from cython.cimports.caspa_cli.engine.filter import FILTER_PADDING
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memset

from caspa_cli.errors import InputError


class Forest:
    def __init__(self, grid: Grid) -> None:
        """Join everything that touches within the grid's radius."""
        self.grid = grid
        self.n_trees = grid.n
        self.parent = np.arange(grid.n + FILTER_PADDING, dtype=np.int32)
        self.offset = np.zeros((grid.n, 3), np.int32)
        self.lattice_of = np.zeros(grid.n, np.int32)  # for a root: 0, or 1 + its place in `lattices`
        if grid.reach and grid.radius:
            grid.search.tags = address(self.parent[0])
            with cython.nogil:
                self.join_inside()
                self.join_through_faces()
            self.check()

    def __dealloc__(self) -> None:
        free(self.lattices)

    def check(self) -> None:
        if self.out_of_memory:
            raise MemoryError
        if self.overflowed:
            raise InputError("a cluster winds around the cell over a billion times, which is past the limit")

    def join_inside(self) -> cython.void:
        """Contacts inside the brick come first. No offset is needed yet, and this loop is most of the run."""
        i: int32_t
        hit: int32_t
        parent: cython.pointer[int32_t] = address(self.parent[0])
        hits: cython.pointer[int32_t] = self.grid.search.hits
        n_trees: int32_t = self.n_trees
        for i in range(self.grid.n):
            root: int32_t = plain_root(parent, i)
            # The filter drops neighbours that already hang from this root, which in a dense phase is nearly all.
            for hit in range(self.grid.touching(i, root)):
                other: int32_t = plain_root(parent, hits[hit])
                n_trees -= other != root
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
                parent[hits[hit]] = root
            parent[i] = root
            if n_trees == 1:
                break
        self.n_trees = n_trees

    def join_through_faces(self) -> cython.void:
        i: int32_t
        hit: int32_t
        image = declare(Image)
        offset = declare(int32_t[3])
        for i in range(self.grid.n):
            more: cython.bint = self.grid.first_image(i, address(image))
            while more:
                root: int32_t = self.find(i, offset)
                saturated: cython.bint = self.is_saturated(root)
                if saturated and self.n_trees == 1:
                    return
                for hit in range(self.grid.touching_image(i, address(image), root if saturated else -1)):
                    self.link(i, self.grid.hits[hit], image.shift)
                more = self.grid.next_image(address(image))

    def find(self, slot: int32_t, offset: cython.pointer[int32_t]) -> int32_t:
        """The root of a slot, and the slot's offset from it. Halves the path on the way."""
        k: cython.int
        for k in range(3):
            offset[k] = 0
        while self.parent[slot] != slot:
            above: int32_t = self.parent[slot]
            for k in range(3):
                self.offset[slot, k] += self.offset[above, k]
                offset[k] += self.offset[slot, k]
            self.parent[slot] = self.parent[above]
            slot = self.parent[slot]
        return slot

    def is_saturated(self, root: int32_t) -> cython.bint:
        """Whether a tree touches all its own images already, so that contacts within it say nothing new."""
        place: int32_t = self.lattice_of[root]
        return place != 0 and is_everything(self.lattices + place - 1, self.grid.rank)

    def wind(self, root: int32_t, a: cython.longlong, b: cython.longlong, c: cython.longlong) -> cython.void:
        """Record that a tree touches its own image (a, b, c) lattice vectors away."""
        if self.lattice_of[root] == 0:
            if self.n_lattices == self.capacity:
                grown: cython.p_void = realloc(self.lattices, (2 * self.capacity + 16) * cython.sizeof(Lattice))
                if grown == cython.NULL:
                    self.out_of_memory = True
                    return
                self.lattices = cast(cython.pointer[Lattice], grown)
                self.capacity = 2 * self.capacity + 16
            memset(self.lattices + self.n_lattices, 0, cython.sizeof(Lattice))
            self.n_lattices += 1
            self.lattice_of[root] = cast(int32_t, self.n_lattices)
        lattice: cython.pointer[Lattice] = self.lattices + self.lattice_of[root] - 1
        if not self.overflowed:
            add_vector(lattice, a, b, c)
        self.overflowed |= lattice.overflowed
        self.max_dimension = max(self.max_dimension, lattice.rank)

    def link(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> cython.void:
        """Slot i, moved by `shift`, touches slot j."""
        k: cython.int
        from_i = declare(int32_t[3])
        gap = declare(int32_t[3])
        root: int32_t = self.find(j, gap)
        joined: int32_t = self.find(i, from_i)
        for k in range(3):
            gap[k] += shift[k] - from_i[k]
        if root == joined:
            if gap[0] | gap[1] | gap[2]:
                self.wind(root, gap[0], gap[1], gap[2])
            return
        sign: int32_t = 1 if root < joined else -1
        root, joined = min(root, joined), max(root, joined)
        self.parent[joined] = root
        for k in range(3):
            self.offset[joined, k] = sign * gap[k]
        self.n_trees -= 1
        if self.lattice_of[root] == 0:
            self.lattice_of[root] = self.lattice_of[joined]
        elif self.lattice_of[joined]:
            for k in range(3):
                row: cython.pointer[int64_t] = self.lattices[self.lattice_of[joined] - 1].rows[k]
                self.wind(root, row[0], row[1], row[2])

    def explains(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> cython.bint:
        """Whether it is plain that a link would change nothing."""
        k: cython.int
        from_i = declare(int32_t[3])
        from_j = declare(int32_t[3])
        root: int32_t = self.find(i, from_i)
        if root != self.find(j, from_j):
            return False
        for k in range(3):
            if from_j[k] + shift[k] != from_i[k]:
                return self.is_saturated(root)
        return True

    def link_pairs(self, slots: cython.const[int32_t][:, ::1], vectors: cython.const[double][:, ::1] | None) -> None:
        """Join pairs of slots: the second at the given vector from the first, or with `None` at its nearest."""
        pair: cython.Py_ssize_t
        shift = declare(int32_t[3])
        nearest: cython.bint = vectors is None
        with cython.nogil:
            for pair in range(slots.shape[0]):
                if nearest:
                    self.grid.nearest_shift(slots[pair, 0], slots[pair, 1], shift)
                else:
                    self.grid.shift_for(slots[pair, 0], slots[pair, 1], address(vectors[pair, 0]), shift)
                self.link(slots[pair, 0], slots[pair, 1], shift)
        self.check()

    def link_contacts(
        self, contacts: cython.const[int32_t][:, ::1], chosen: cython.const[int64_t][::1], until: cython.int = 4
    ) -> cython.Py_ssize_t:
        """Join the chosen rows of `list_contacts` in order, until a tree has dimension `until`. Counts those used."""
        used: cython.Py_ssize_t = 0
        with cython.nogil:
            while used < chosen.shape[0] and self.max_dimension < until:
                row: int64_t = chosen[used]
                self.link(contacts[row, 0], contacts[row, 1], address(contacts[row, 2]))
                used += 1
        self.check()
        return used

    def census(self, min_size: int64_t) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Flatten the trees. Gives root, size, lowest particle and dimension of each that is large or infinite."""
        slot: int32_t
        k: cython.int
        n: int32_t = self.grid.n
        tally: int32_t[:, ::1] = np.empty((n, 2), np.int32)
        table = np.empty((n + 1, 4), np.int32)
        kept: int32_t[:, ::1] = table
        n_kept: int32_t = 0
        with cython.nogil:
            for slot in range(n):
                above: int32_t = self.parent[slot]
                root: int32_t = self.parent[above]
                self.parent[slot] = root
                for k in range(3):
                    self.offset[slot, k] += self.offset[above, k]
                tally[slot, 0] = 0
                tally[slot, 1] = n
                tally[root, 0] += 1
                tally[root, 1] = min(tally[root, 1], self.grid.order[slot])
            for slot in range(n):
                place: int32_t = self.lattice_of[slot]
                kept[n_kept, 0] = slot
                kept[n_kept, 1] = tally[slot, 0]
                kept[n_kept, 2] = tally[slot, 1]
                kept[n_kept, 3] = self.lattices[place - 1].rank if place else 0
                n_kept += (self.parent[slot] == slot) & ((tally[slot, 0] >= min_size) | (place != 0))
        roots, sizes, firsts, dimensions = table[:n_kept].T.copy()
        return roots, sizes, firsts, dimensions


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def plain_root(parent: cython.pointer[int32_t], slot: int32_t) -> int32_t:
    """The root, while all offsets are zero. The first steps are taken blindly: a root is its own parent."""
    slot = parent[parent[slot]]
    while parent[slot] != slot:
        parent[slot] = parent[parent[slot]]
        slot = parent[slot]
    return slot
