"""Contacts at a reach of many neighbours, where a list of them all would grow with the square of the particles.

Points are halved into a tree of boxes. A box is *uniform* if the forest has all its points in one piece. Of the
contacts between two uniform boxes, only the shortest can change the forest, and none if it has joined them so already.
"""

import cython
import numpy as np
from cython import address, cast, declare, double
from cython.cimports.caspa_cli.engine.clusters._forest import Forest
from cython.cimports.caspa_cli.engine.compute.portable import start_of
from cython.cimports.caspa_cli.engine.geometry._grid import Grid
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int32_t, uint8_t
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memcmp

LEAF = declare(int32_t, 8)
DEEPEST = declare(cython.int, 60)  # below it, boxes are halved by count, which bounds the recursion

Box = cython.struct(
    low=double[3], high=double[3], first=int32_t, end=int32_t, left=int32_t, is_uniform=cython.bint
)  # `left` is 0 for a leaf, and the right half follows it
Found = cython.struct(length=double, row=int32_t[6])  # i, j, a shift, and padding
FOUND = np.dtype([("length", "f8"), ("row", "i4", 6)])


@cython.final
@cython.cclass
class BoxTree:
    forest: Forest
    grid: Grid
    kept: object
    boxes: cython.pointer[Box]
    n_boxes: int32_t
    indices: int32_t[::1]
    places: int32_t[:, ::1]  # each point's root, and its offset as `Forest.place` gives it
    kinds: int32_t[::1]
    may_touch: uint8_t[:, ::1]
    shift: int32_t[3]
    moved: double[3]
    reach: double
    best: Found
    found: cython.pointer[Found]
    n_found: cython.Py_ssize_t
    capacity: cython.Py_ssize_t
    out_of_memory: cython.bint

    def __init__(self, forest: Forest, kinds: np.ndarray, may_touch: np.ndarray) -> None:
        """`kinds` has an entry per particle, and `may_touch` a byte per pair of kinds. There must be a particle."""
        self.forest, self.grid = forest, forest.grid
        self.kinds, self.may_touch = kinds[self.grid.particle_of], may_touch
        self.indices = np.arange(self.grid.n, dtype=np.int32)
        self.places = np.empty((self.grid.n, 4), np.int32)
        self.kept = np.empty(2 * cast(cython.Py_ssize_t, self.grid.n) * cython.sizeof(Box), np.uint8)
        self.boxes = cast(cython.pointer[Box], start_of(self.kept))
        self.n_boxes = 1
        with cython.nogil:
            self.build(self.boxes, 0, self.grid.n, 0)

    def __dealloc__(self) -> None:
        free(self.found)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def bound(self, box: cython.pointer[Box], first: int32_t, end: int32_t) -> cython.void:
        box.first, box.end, box.left, box.is_uniform = first, end, 0, True
        for k in range(3):
            box.low[k], box.high[k] = INFINITY, -INFINITY
        for at in range(first, end):
            for k in range(3):
                box.low[k] = min(box.low[k], self.grid.wrapped[self.indices[at]][k])
                box.high[k] = max(box.high[k], self.grid.wrapped[self.indices[at]][k])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def build(self, box: cython.pointer[Box], first: int32_t, end: int32_t, depth: cython.int) -> cython.void:
        self.bound(box, first, end)
        if end - first <= LEAF:
            return
        axis: cython.int = 0
        for k in range(3):
            if box.high[k] - box.low[k] > box.high[axis] - box.low[axis]:
                axis = k
        middle: double = (box.low[axis] + box.high[axis]) / 2
        split: int32_t = first
        for at in range(first, end):
            index: int32_t = self.indices[at]
            self.indices[at], self.indices[split] = self.indices[split], index
            split += self.grid.wrapped[index][axis] < middle
        if split == first or split == end or depth > DEEPEST:  # noqa: SIM109
            split = first + (end - first) // 2
        box.left = self.n_boxes
        self.n_boxes += 2
        self.build(self.boxes + box.left, first, split, depth + 1)
        self.build(self.boxes + box.left + 1, split, end, depth + 1)

    def survey(self) -> None:
        """Learn what the forest has joined by now."""
        with cython.nogil:
            for at in range(self.grid.n):
                self.places[at, 0] = self.forest.place(self.indices[at], address(self.places[at, 1]))
            for number in range(self.n_boxes - 1, -1, -1):
                box: cython.pointer[Box] = self.boxes + number
                box.is_uniform = True
                if box.left:
                    right: cython.pointer[Box] = self.boxes + box.left + 1
                    box.is_uniform = self.boxes[box.left].is_uniform and right.is_uniform
                    box.is_uniform &= self.are_alike(box.first, right.first)
                else:
                    for at in range(box.first + 1, box.end):
                        box.is_uniform &= self.are_alike(box.first, at)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def are_alike(self, one: int32_t, other: int32_t) -> cython.bint:
        return memcmp(address(self.places[one, 0]), address(self.places[other, 0]), 16) == 0

    def contacts(self, shifts: cython.const[int32_t][:, ::1], reach: double) -> tuple[np.ndarray, np.ndarray]:
        """Rows of (i, j, shift) within `reach`, and their lengths: all that can change the forest."""
        self.survey()
        self.reach, self.n_found = reach, 0
        with cython.nogil:
            for number in range(shifts.shape[0]):
                for k in range(3):
                    self.shift[k] = shifts[number, k]
                    self.moved[k] = (
                        shifts[number, 0] * self.grid.brick.lattice[0][k]
                        + shifts[number, 1] * self.grid.brick.lattice[1][k]
                        + shifts[number, 2] * self.grid.brick.lattice[2][k]
                    )
                self.visit(self.boxes, self.boxes)
        if self.out_of_memory:
            raise MemoryError
        packed: bytes = cast(cython.p_char, self.found)[: self.n_found * cython.sizeof(Found)] if self.n_found else b""
        found = np.frombuffer(packed, FOUND)
        return np.ascontiguousarray(found["row"][:, :5]), found["length"].copy()

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def squared_gap(self, one: cython.pointer[Box], other: cython.pointer[Box]) -> double:
        """A little less than that of any contact from the first box, moved, to the second."""
        total: double = 0
        for k in range(3):
            gap: double = max(one.low[k] + self.moved[k] - other.high[k], other.low[k] - one.high[k] - self.moved[k])
            gap = max(gap - 100 * self.grid.slack, 0)
            total += gap * gap
        return total * (1 - 1e-12)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def visit(self, one: cython.pointer[Box], other: cython.pointer[Box]) -> cython.void:
        point = declare(Box)
        if self.squared_gap(one, other) >= self.reach * self.reach:
            return
        if one.is_uniform and other.is_uniform:
            if not self.forest.explains(self.indices[one.first], self.indices[other.first], self.shift):
                self.best.length = self.reach
                self.seek_shortest(one, other)
                self.keep_best()
        elif one == other and one.left and not (self.shift[0] | self.shift[1] | self.shift[2]):
            self.visit(self.boxes + one.left, self.boxes + one.left)
            self.visit(self.boxes + one.left, self.boxes + one.left + 1)
            self.visit(self.boxes + one.left + 1, self.boxes + one.left + 1)
        elif other.is_uniform or (not one.is_uniform and one.end - one.first >= other.end - other.first):
            if one.left:
                self.visit(self.boxes + one.left, other)
                self.visit(self.boxes + one.left + 1, other)
            else:
                for at in range(one.first, one.end):
                    self.bound(address(point), at, at + 1)
                    self.visit(address(point), other)
        elif other.left:
            self.visit(one, self.boxes + other.left)
            self.visit(one, self.boxes + other.left + 1)
        else:
            for at in range(other.first, other.end):
                self.bound(address(point), at, at + 1)
                self.visit(one, address(point))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def seek_shortest(self, one: cython.pointer[Box], other: cython.pointer[Box]) -> cython.void:
        """Branch and bound, the nearer half first."""
        if not (one.left or other.left):
            for i in range(one.first, one.end):
                for j in range(other.first, other.end):
                    if self.may_touch[self.kinds[self.indices[i]], self.kinds[self.indices[j]]]:
                        length: double = self.grid.distance(self.indices[i], self.indices[j], self.shift)
                        if length < self.best.length:
                            self.best.length, self.best.row[0], self.best.row[1] = (
                                length,
                                self.indices[i],
                                self.indices[j],
                            )
            return
        ones = declare(cython.pointer[Box][2], [one, one])
        others = declare(cython.pointer[Box][2], [other, other])
        gaps = declare(double[2])
        for k in range(2):
            if one.left and (not other.left or one.end - one.first >= other.end - other.first):
                ones[k] = self.boxes + one.left + k
            else:
                others[k] = self.boxes + other.left + k
            gaps[k] = self.squared_gap(ones[k], others[k])
        nearer: cython.int = gaps[1] < gaps[0]
        for k in range(2):
            if gaps[k ^ nearer] < self.best.length * self.best.length:
                self.seek_shortest(ones[k ^ nearer], others[k ^ nearer])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def keep_best(self) -> cython.void:
        if self.best.length >= self.reach:
            return
        if self.n_found == self.capacity:
            grown: cython.p_void = realloc(self.found, (2 * self.capacity + 1024) * cython.sizeof(Found))
            if grown == cython.NULL:
                self.out_of_memory = True
                return
            self.found, self.capacity = cast(cython.pointer[Found], grown), 2 * self.capacity + 1024
        for k in range(3):
            self.best.row[2 + k] = self.shift[k]
        self.found[self.n_found] = self.best
        self.n_found += 1
