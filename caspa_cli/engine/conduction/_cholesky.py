"""Conjugate gradients for a graph's Laplacian, preconditioned by Kyng and Sachdeva's approximate elimination.

Nodes go in order of degree. Taking one out should join all its neighbours to each other, and a random tree with the
same mean stands in for that clique. So chains and ends go exactly, and the number of edges never grows.
"""

import cython
import numpy as np
from cython import Py_ssize_t, address, cast, declare, double
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.libc.stdlib import qsort

Half = cython.struct(to=int32_t, after=int32_t, weight=double)  # half h ^ 1 is the other end; weight 0 is gone
Node = cython.struct(first=int32_t, degree=int32_t, queue=int32_t, before=int32_t, after=int32_t)
Neighbour = cython.struct(weight=double, node=int32_t, half=int32_t)
MOST_DEGREE = declare(int32_t, 255)  # that the queue tells apart


@cython.final
@cython.cclass
class Factor:
    n: int32_t
    halves: cython.pointer[Half]
    nodes: cython.pointer[Node]
    queues: int32_t[256]
    lowest: int32_t
    order: int32_t[::1]
    ends: int32_t[::1]  # of each column among the entries
    inverses: double[::1]  # of the pivots
    rows: int32_t[::1]
    shares: double[::1]

    def __init__(self, n: int32_t, pairs: cython.const[int32_t][:, ::1], weights: cython.const[double][::1]) -> None:
        """Edges with no positive weight, and loops, are left out."""
        half_memory: double[:, ::1] = np.zeros((2 * pairs.shape[0] + 1, 2))
        node_memory: int32_t[:, ::1] = np.zeros((n + 1, 5), np.int32)
        self.halves = cast(cython.pointer[Half], address(half_memory[0, 0]))
        self.nodes = cast(cython.pointer[Node], address(node_memory[0, 0]))
        self.n, self.order, self.ends, self.inverses = n, np.empty(n, np.int32), np.empty(n, np.int32), np.zeros(n)
        self.rows, self.shares = np.empty(2 * pairs.shape[0] + n, np.int32), np.empty(2 * pairs.shape[0] + n)
        for node in range(n):
            self.nodes[node].first = -1
        half: int32_t
        for half in range(2 * pairs.shape[0]):
            own: int32_t = pairs[half >> 1, half & 1]
            other: int32_t = pairs[half >> 1, 1 - (half & 1)]
            if own != other and weights[half >> 1] > 0:
                self.halves[half] = Half(other, self.nodes[own].first, weights[half >> 1])
                self.nodes[own].first = half
                self.nodes[own].degree += 1
        for degree in range(MOST_DEGREE + 1):
            self.queues[degree] = -1
        for node in range(n - 1, -1, -1):
            self.enqueue(node)
        self.eliminate()

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def enqueue(self, node: int32_t) -> cython.void:
        degree: int32_t = min(self.nodes[node].degree, MOST_DEGREE)
        head: int32_t = self.queues[degree]
        self.nodes[node].before, self.nodes[node].after, self.queues[degree] = -1, head, node
        self.nodes[head if head >= 0 else self.n].before = node
        self.nodes[node].queue = degree
        self.lowest = min(self.lowest, degree)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def dequeue(self, node: int32_t) -> cython.void:
        before: int32_t = self.nodes[node].before
        after: int32_t = self.nodes[node].after
        self.nodes[after if after >= 0 else self.n].before = before
        if before >= 0:
            self.nodes[before].after = after
        else:
            self.queues[self.nodes[node].queue] = after

    def eliminate(self) -> None:
        near_memory: double[:, ::1] = np.empty((self.n + 1, 2))
        near: cython.pointer[Neighbour] = cast(cython.pointer[Neighbour], address(near_memory[0, 0]))
        later: double[::1] = np.empty(self.n + 1)  # the weight of the neighbours from each on
        place: int32_t[::1] = np.full(self.n, -1, np.int32)
        halves: cython.pointer[Half] = self.halves
        nodes: cython.pointer[Node] = self.nodes
        state: uint64_t = 1
        n_entries: Py_ssize_t = 0
        k: int32_t
        for step in range(self.n):
            if step & 0xFFFF == 0:
                PyErr_CheckSignals()
            while self.queues[self.lowest] < 0:
                self.lowest += 1
            node: int32_t = self.queues[self.lowest]
            self.dequeue(node)
            count: int32_t = 0
            half: int32_t = nodes[node].first
            while half >= 0:
                other: int32_t = halves[half].to
                if halves[half].weight > 0 and place[other] < 0:
                    place[other], near[count] = count, Neighbour(halves[half].weight, other, half)
                    count += 1
                elif halves[half].weight > 0:
                    near[place[other]].weight += halves[half].weight
                    halves[half ^ 1].weight = 0
                    nodes[other].degree -= 1
                half = halves[half].after
            sort_by_weight(near, count)
            later[count] = 0
            for k in range(count - 1, -1, -1):
                later[k] = later[k + 1] + near[k].weight
            if n_entries + count > self.rows.shape[0]:
                self.rows = np.resize(self.rows, 3 * (n_entries + count) // 2)
                self.shares = np.resize(self.shares, self.rows.shape[0])
            inverse: double = 1 / later[0] if count else 0
            for k in range(count):
                own: int32_t = near[k].node
                half = near[k].half
                self.rows[n_entries + k], self.shares[n_entries + k], place[own] = own, near[k].weight * inverse, -1
                weight: double = near[k].weight * inverse * later[k + 1]
                if weight > 0:
                    state = state * cast(uint64_t, 6364136223846793005) + cast(uint64_t, 1442695040888963407)
                    drawn: double = later[k + 1] * cast(double, state >> 11) / 9007199254740992.0
                    low: int32_t = k + 1
                    high: int32_t = count - 1
                    while low < high:
                        middle: int32_t = (low + high + 1) >> 1
                        if later[middle] > drawn:
                            low = middle
                        else:
                            high = middle - 1
                    other = near[low].node
                    halves[half ^ 1].to, halves[half ^ 1].weight = other, weight
                    halves[half] = Half(own, nodes[other].first, weight)
                    nodes[other].first = half
                    nodes[other].degree += 1
                else:
                    halves[half ^ 1].weight = 0
                    nodes[own].degree -= 1
                if nodes[own].queue != min(nodes[own].degree, MOST_DEGREE):
                    self.dequeue(own)
                    self.enqueue(own)
            n_entries += count
            self.order[step], self.ends[step], self.inverses[step] = node, cast(int32_t, n_entries), inverse

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, values: cython.p_double) -> cython.void:
        """In place, on three numbers for each node."""
        start: int32_t = 0
        for step in range(self.n):
            own: cython.p_double = values + 3 * cast(Py_ssize_t, self.order[step])
            a, b, c = own[0], own[1], own[2]
            for entry in range(start, self.ends[step]):
                other: cython.p_double = values + 3 * cast(Py_ssize_t, self.rows[entry])
                share: double = self.shares[entry]
                other[0], other[1], other[2] = other[0] + share * a, other[1] + share * b, other[2] + share * c
            start = self.ends[step]
        for step in range(self.n - 1, -1, -1):
            own = values + 3 * cast(Py_ssize_t, self.order[step])
            a, b, c = own[0] * self.inverses[step], own[1] * self.inverses[step], own[2] * self.inverses[step]
            for entry in range(self.ends[step - 1] if step else 0, self.ends[step]):
                other = values + 3 * cast(Py_ssize_t, self.rows[entry])
                share = self.shares[entry]
                a, b, c = a + share * other[0], b + share * other[1], c + share * other[2]
            own[0], own[1], own[2] = a, b, c


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare(one: cython.p_const_void, other: cython.p_const_void) -> cython.int:
    first: Neighbour = cast(cython.pointer[Neighbour], one)[0]
    second: Neighbour = cast(cython.pointer[Neighbour], other)[0]
    return first.node - second.node if first.weight == second.weight else 1 if first.weight > second.weight else -1


@cython.cfunc
@cython.exceptval(check=False)
def sort_by_weight(near: cython.pointer[Neighbour], count: int32_t) -> cython.void:
    if count > 48:
        qsort(near, count, cython.sizeof(Neighbour), compare)
        return
    for k in range(1, count):
        moved: Neighbour = near[k]
        at: int32_t = k
        while at and near[at - 1].weight > moved.weight:
            near[at] = near[at - 1]
            at -= 1
        near[at] = moved


def relax(
    factor: Factor,
    pairs: cython.const[int32_t][:, ::1],
    weights: cython.const[double][::1],
    vectors: double[:, ::1],
    tolerance: double,
    most_steps: cython.int,
) -> bool:
    """Move the nodes until the weighted sum of the squared `vectors`, which change with them, is within a share
    `tolerance` of its least. Says whether it came so far."""
    n: Py_ssize_t = factor.n
    arrays: double[:, :, ::1] = np.zeros((4, n, 3))
    moves: cython.p_double = address(arrays[0, 0, 0])
    forces: cython.p_double = address(arrays[1, 0, 0])
    direction: cython.p_double = address(arrays[2, 0, 0])
    work: cython.p_double = address(arrays[3, 0, 0])
    product = declare(double[3], [0, 0, 0])
    before = declare(double[3])
    length = declare(double[3])
    energy: double = 0
    is_done: cython.bint = False
    i: Py_ssize_t
    j: Py_ssize_t
    for edge in range(pairs.shape[0]):
        i, j = pairs[edge, 0], pairs[edge, 1]
        for k in range(3):
            pull: double = weights[edge] * vectors[edge, k]
            forces[3 * i + k] += pull
            forces[3 * j + k] -= pull
            energy += pull * vectors[edge, k]
    for _ in range(most_steps):
        PyErr_CheckSignals()
        with cython.nogil:
            for at in range(3 * n):
                work[at] = forces[at]
            factor.apply(work)
            for k in range(3):
                before[k], product[k] = product[k], 0
            for i in range(n):
                for k in range(3):
                    product[k] += forces[3 * i + k] * work[3 * i + k]
            is_done = product[0] + product[1] + product[2] <= tolerance * energy  # about what is left to gain
            if is_done:
                break
            for k in range(3):
                before[k], length[k] = product[k] / before[k] if before[k] > 0 else 0, 0
            for i in range(n):
                for k in range(3):
                    direction[3 * i + k], work[3 * i + k] = work[3 * i + k] + before[k] * direction[3 * i + k], 0
            for edge in range(pairs.shape[0]):
                i, j = pairs[edge, 0], pairs[edge, 1]
                for k in range(3):
                    stretch: double = direction[3 * i + k] - direction[3 * j + k]
                    work[3 * i + k] += weights[edge] * stretch
                    work[3 * j + k] -= weights[edge] * stretch
                    length[k] += weights[edge] * stretch * stretch
            for k in range(3):
                length[k] = product[k] / length[k] if length[k] > 0 and product[k] > 1e-6 * tolerance * energy else 0
                energy -= length[k] * product[k]
            for i in range(n):
                for k in range(3):
                    moves[3 * i + k] += length[k] * direction[3 * i + k]
                    forces[3 * i + k] -= length[k] * work[3 * i + k]
    for edge in range(pairs.shape[0]):
        i, j = pairs[edge, 0], pairs[edge, 1]
        for k in range(3):
            vectors[edge, k] += moves[3 * j + k] - moves[3 * i + k]
    return is_done
