"""The union-find whose links carry image offsets. Every kind of connectivity ends here.

The stitched place of a point is its wrapped position plus `offset` lattice vectors, summed up to the root. A parent's
index is always below its child's, so that one forward pass flattens every tree.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.compute.portable import Integers, integers, lowest_bit, start_of
from cython.cimports.caspa_cli.engine.geometry._grid import UNHASHED, Grid
from cython.cimports.caspa_cli.engine.geometry._lattice import Lattice, add_vector, is_everything, reduce_vector
from cython.cimports.caspa_cli.engine.geometry._search import PATIENCE, Neighbours, QueryPoint
from cython.cimports.caspa_cli.engine.geometry.filter import LANES, OVERRUN
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memset

from caspa_cli.engine.compute._buffers import borrow, give_back
from caspa_cli.engine.compute._threads import side_by_side, slabs
from caspa_cli.errors import InputError


class Forest:
    def __init__(self, grid: Grid, neighbours: Neighbours | None) -> None:
        """Join everything that a fresh search of this grid finds, if there is one."""
        n: cython.Py_ssize_t = grid.n
        self.grid = grid
        self.n_trees = grid.n
        self.block = borrow("forest", 4 * (5 * n + OVERRUN))
        self.parent = integers(self.block)
        self.lattice_of = self.parent + n + OVERRUN  # for a root: 0, or 1 + its place in `lattices`
        self.offset = cast(cython.pointer[int32_t[3]], self.lattice_of + n)
        parts = slabs(n)
        side_by_side(self.plant, parts)
        memset(self.parent + n, 0, 4 * OVERRUN)
        if neighbours is not None:
            neighbours.search.tags = self.parent
            self.join_slabs(neighbours, parts if grid.brick.mask == UNHASHED else [(0, n)])
            done: cython.bint = False
            while not done:
                PyErr_CheckSignals()
                neighbours.effort = 0
                with cython.nogil:
                    done = self.join_through_faces(neighbours)
            self.check()

    def plant(self, begin: int32_t, end: int32_t) -> None:
        with cython.nogil:
            for index in range(begin, end):
                self.parent[index] = index
            memset(self.lattice_of + begin, 0, 4 * cast(cython.size_t, end - begin))
            memset(self.offset + begin, 0, 12 * cast(cython.size_t, end - begin))

    def join_slabs(self, neighbours: Neighbours, parts: list[tuple[int, int]]) -> None:
        """A thread asks only about points whose neighbours are all in its own slab. The seams come after.

        A tree's root is its lowest index in whatever order it was joined, so nothing later depends on the slabs.
        """
        index: int32_t = 0
        if len(parts) == 1:
            while index < self.grid.n:
                PyErr_CheckSignals()
                index, n_joined = self.join_inside(neighbours, index, self.grid.n)
                self.n_trees -= n_joined
            return
        ends = [max(begin, self.grid.clear_of(end)) if end < self.grid.n else end for begin, end in parts]
        for spans in (
            [(part[0], end) for part, end in zip(parts, ends, strict=True)],
            *([(end, part[1])] for part, end in zip(parts, ends, strict=True) if end < part[1]),
        ):
            work = [(neighbours.twin() if k else neighbours, *span) for k, span in enumerate(spans)]
            while work:
                PyErr_CheckSignals()
                done = side_by_side(self.join_inside, work)
                self.n_trees -= sum([n_joined for _, n_joined in done])
                work = [(own[0], at, own[2]) for own, (at, _) in zip(work, done, strict=True) if at < own[2]]

    def __dealloc__(self) -> None:
        free(self.lattices)

    def release(self) -> None:
        """Leave the memory of the forest and its grid to the next frame. Neither may be used after this."""
        give_back("forest", self.block)
        give_back("points", self.grid.kept)
        self.block = self.grid = None

    def check(self) -> None:
        if self.out_of_memory:
            raise MemoryError
        if self.overflowed:
            raise InputError("a cluster winds around the cell over a billion times, which is past the limit")

    def join_inside(self, neighbours: Neighbours, first: int32_t, end: int32_t) -> tuple[int, int]:
        """Contacts inside the brick come first. No offset is needed yet, and this loop is most of the run.

        The filter drops neighbours that already hang from a point's root, which in a dense phase is nearly all.
        Gives the index to go on from after a look for signals, and the number of joins.
        """
        parent: Integers = self.parent
        n_joined: int32_t = 0
        neighbours.effort = 0
        with cython.nogil:
            while first < end and self.n_trees - n_joined > 1 and neighbours.effort < PATIENCE:
                count: cython.int = min(end - first, cast(cython.int, LANES))
                for lane in range(count):
                    parent[first + lane] = neighbours.block.skip[lane] = plain_root(parent, first + lane)
                neighbours.ask_block(first, first + count)
                n_hits: int32_t = neighbours.answer_block()
                while n_hits >= 0:
                    n_joined += unite(parent, neighbours, n_hits)
                    n_hits = neighbours.answer_block()
                first += count
        return first if self.n_trees - n_joined > 1 else end, n_joined

    def join_through_faces(self, neighbours: Neighbours) -> cython.bint:
        """Says whether it is done, or has only paused."""
        offset = declare(int32_t[3])
        more: cython.bint = True
        while more:
            more = neighbours.next_image()
            if more:
                root: int32_t = self.find(neighbours.image.index, offset)
                saturated: cython.bint = self.is_saturated(root)
                if saturated and self.n_trees == 1:
                    return True
                if not neighbours.ask_image(root if saturated else -1):
                    continue
            for k in range(neighbours.answer()):
                query_point: cython.pointer[QueryPoint] = neighbours.query_points + neighbours.search.hit_queries[k]
                self.link(query_point.index, neighbours.search.hit_indices[k], query_point.shift)
            if more and neighbours.effort >= PATIENCE:
                return False
        return True

    def find(self, index: int32_t, offset: Integers) -> int32_t:
        """The root of a point, and the point's offset from it. Halves the path on the way."""
        for k in range(3):
            offset[k] = 0
        while self.parent[index] != index:
            above: int32_t = self.parent[index]
            for k in range(3):
                self.offset[index][k] += self.offset[above][k]
                offset[k] += self.offset[index][k]
            self.parent[index] = self.parent[above]
            index = self.parent[index]
        return index

    def place(self, index: int32_t, offset: Integers) -> int32_t:
        """As `find`, with one offset for all that differ only by the tree's own windings."""
        root: int32_t = self.find(index, offset)
        self.reduces_to_zero(root, offset)
        return root

    def reduces_to_zero(self, root: int32_t, offset: Integers) -> cython.bint:
        vector = declare(int64_t[3], [offset[0], offset[1], offset[2]])
        if self.lattice_of[root] and offset[0] | offset[1] | offset[2]:
            reduce_vector(self.lattices + self.lattice_of[root] - 1, vector)
            for k in range(3):
                offset[k] = cast(int32_t, vector[k])
        return not (vector[0] | vector[1] | vector[2])

    @property
    def is_complete(self) -> bool:
        """Whether no further contact can change anything."""
        return self.n_trees == 0 or (self.n_trees == 1 and (self.grid.rank == 0 or self.is_saturated(0)))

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
        """Point i, moved by `shift`, touches point j."""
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
            self.offset[joined][k] = sign * gap[k]
        self.n_trees -= 1
        if self.lattice_of[root] == 0:
            self.lattice_of[root] = self.lattice_of[joined]
        elif self.lattice_of[joined]:
            for k in range(3):
                row: cython.pointer[int64_t] = self.lattices[self.lattice_of[joined] - 1].rows[k]
                self.wind(root, row[0], row[1], row[2])

    def explains(self, i: int32_t, j: int32_t, shift: cython.pointer[cython.const[int32_t]]) -> cython.bint:
        """Whether a link would change nothing."""
        from_i = declare(int32_t[3])
        from_j = declare(int32_t[3])
        root: int32_t = self.find(i, from_i)
        if root != self.find(j, from_j):
            return False
        for k in range(3):
            from_j[k] += shift[k] - from_i[k]
        return self.reduces_to_zero(root, from_j)

    def link_pairs(self, indices: cython.const[int32_t][:, ::1], vectors: cython.const[double][:, ::1] | None) -> None:
        """Join pairs of sorted indices: the second at the vector from the first, or with `None` at its nearest."""
        shift = declare(int32_t[3])
        nearest: cython.bint = vectors is None
        with cython.nogil:
            for pair in range(indices.shape[0]):
                if nearest:
                    self.grid.nearest_shift(indices[pair, 0], indices[pair, 1], shift)
                else:
                    self.grid.shift_for(indices[pair, 0], indices[pair, 1], address(vectors[pair, 0]), shift)
                self.link(indices[pair, 0], indices[pair, 1], shift)
        self.check()

    def link_contacts(
        self, contacts: cython.const[int32_t][:, ::1], chosen: cython.const[int64_t][::1], until: cython.int = 4
    ) -> cython.Py_ssize_t:
        """Join the chosen rows of `Contacts` in order, until a tree has dimension `until`. Counts those used."""
        used: cython.Py_ssize_t = 0
        with cython.nogil:
            while used < chosen.shape[0] and self.max_dimension < until:
                row: int64_t = chosen[used]
                self.link(contacts[row, 0], contacts[row, 1], address(contacts[row, 2]))
                used += 1
        self.check()
        return used

    def census(
        self, min_size: int64_t, counts: cython.const[int32_t][::1] | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
        """Flatten the trees, and give the root, size and dimension of each that is large enough or infinite.

        The largest comes first, and of equals the one with the lowest particle. `counts` are the particles that each
        point stands for. Then come the number of all finite trees, and the sum of their squared sizes.
        """
        n: cython.Py_ssize_t = self.grid.n
        parent, order, offset, lattice_of = self.parent, self.grid.order, self.offset, self.lattice_of
        scratch = borrow("scratch", 12 * n + 4)
        size: Integers = integers(scratch)
        lowest: Integers = size + n
        kept: Integers = lowest + n
        n_kept: cython.Py_ssize_t = 0
        counted: cython.bint = counts is not None
        squares: int64_t = 0
        with cython.nogil:
            for index in range(n):
                above: int32_t = parent[index]
                root: int32_t = parent[above]
                parent[index] = root
                for k in range(3):
                    offset[index][k] += offset[above][k]
                size[index], lowest[index] = 0, n
                size[root] += counts[order[index]] if counted else 1
                lowest[root] = min(lowest[root], order[index])
            for index in range(n):
                kept[n_kept] = index
                squares += cast(int64_t, size[index]) * size[index]
                n_kept += (size[index] >= min_size) | ((parent[index] == index) & (lattice_of[index] != 0))

        sizes, roots, dimensions = np.empty(n_kept, np.int64), np.empty(n_kept, np.int32), np.empty(n_kept, np.int32)
        size_out: cython.pointer[int64_t] = cast(cython.pointer[int64_t], start_of(sizes))
        root_out, dimension_out = integers(roots), integers(dimensions)
        for row in range(n_kept):
            root = kept[row]
            size_out[row] = lowest[root] - (cast(int64_t, size[root]) << 32)  # the sort key, for now
            # Closed up, and with the dimension in place of the lowest particle, these stay in the cache.
            size[row], lowest[row] = size[root], self.lattices[lattice_of[root] - 1].rank if lattice_of[root] else 0
        ranking = sizes.argsort().astype(np.int64, copy=False)
        ranked: cython.pointer[int64_t] = cast(cython.pointer[int64_t], start_of(ranking))
        n_finite: int32_t = self.n_trees
        for row in range(n_kept):
            root_out[row], size_out[row], dimension_out[row] = kept[ranked[row]], size[ranked[row]], lowest[ranked[row]]
            if dimension_out[row]:
                n_finite, squares = n_finite - 1, squares - size_out[row] * size_out[row]
        give_back("scratch", scratch)
        return roots, sizes, dimensions, n_finite, squares

    def count_molecules(
        self, roots: cython.const[int32_t][::1], members: cython.const[int32_t][:, ::1]
    ) -> tuple[np.ndarray, int, int]:
        """After `census`: the molecules in each of some trees, all molecules, and those that share no tree.

        A row of `members` is a particle and its molecule. Those of one molecule follow each other.
        """
        n: cython.Py_ssize_t = self.grid.n
        n_members: cython.Py_ssize_t = members.shape[0]
        scratch = borrow("scratch", 12 * n + 4)
        root_of: Integers = integers(scratch)
        count: Integers = root_of + n
        latest: Integers = count + n
        counts = np.empty(roots.shape[0], np.int32)
        count_out: Integers = integers(counts)
        n_molecules: int32_t = 0
        n_free: int32_t = 0
        is_free: cython.bint = True
        with cython.nogil:
            for index in range(n):
                root_of[self.grid.order[index]], count[index], latest[index] = self.parent[index], 0, -1
            for at in range(n_members):
                root: int32_t = root_of[members[at, 0]]
                count[root] += latest[root] != members[at, 1]
                latest[root] = members[at, 1]
            for at in range(n_members):
                is_last: cython.bint = at + 1 == n_members or members[at + 1, 1] != members[at, 1]
                is_free &= count[root_of[members[at, 0]]] == 1
                n_molecules, n_free, is_free = n_molecules + is_last, n_free + (is_last & is_free), is_free | is_last
            for at in range(roots.shape[0]):
                count_out[at] = count[roots[at]]
        give_back("scratch", scratch)
        return counts, n_molecules, n_free


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def plain_root(parent: Integers, index: int32_t) -> int32_t:
    """The root, while all offsets are zero. The first steps are taken blindly: a root is its own parent."""
    index = parent[parent[index]]
    while parent[index] != index:
        parent[index] = parent[parent[index]]
        index = parent[index]
    return index


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def unite(parent: Integers, neighbours: Neighbours, n_hits: int32_t) -> int32_t:
    """Join a block's hits, each to one point of every tree that it touches. Counts the joins."""
    indices: Integers = neighbours.search.hit_indices
    lanes: cython.pointer[uint8_t] = neighbours.search.hit_queries
    n_joined: int32_t = 0
    while n_hits:
        n_left: int32_t = 0  # those that touch a further tree wait for the next round, which spares a branch
        for k in range(n_hits):
            index: int32_t = indices[k]
            lane: cython.int = lowest_bit(lanes[k])
            one: int32_t = plain_root(parent, index)
            other: int32_t = plain_root(parent, neighbours.block.skip[lane])
            n_joined += one != other
            parent[one] = parent[other] = parent[index] = min(one, other)
            further: uint8_t = lanes[k] & ~neighbours.block.alike[lane]
            indices[n_left], lanes[n_left] = index, further
            n_left += further != 0
        n_hits = n_left
    return n_joined
