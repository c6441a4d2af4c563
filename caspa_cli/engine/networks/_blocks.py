"""A depth-first search that finds a periodic graph's biconnected components, after Hopcroft and Tarjan."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t


def search(n: int32_t, pairs: cython.const[int64_t][:, ::1], images: cython.const[int64_t][:, ::1]) -> tuple:
    """Nodes are numbered as they are first met, so that a subtree's follow its top.

    Gives each node's number; by number, its tree, the end of its subtree, its link from above (or -1) and its image
    in its tree; and each link's block.
    """
    m: cython.Py_ssize_t = pairs.shape[0]
    numbers, links_above = np.full((2, n), -1, np.int32)
    trees, ends, lows, paths = np.empty((4, n), np.int32)
    offsets, blocks = np.zeros((n, 3), np.int64), np.full(m, -1, np.int32)
    number: int32_t[::1] = numbers
    above: int32_t[::1] = links_above
    tree: int32_t[::1] = trees
    end: int32_t[::1] = ends
    low: int32_t[::1] = lows
    path: int32_t[::1] = paths
    offset: int64_t[:, ::1] = offsets
    block: int32_t[::1] = blocks
    pending: int32_t[::1] = np.empty(m, np.int32)
    first: int32_t[::1] = np.full(n, -1, np.int32)  # of a node's halves of links, the one to look at next
    halves: int32_t[:, ::1] = np.empty((2 * m, 2), np.int32)  # where each leads, and the one that follows
    n_met: int32_t = 0
    n_trees: int32_t = 0
    n_blocks: int32_t = 0
    n_pending: int32_t = 0
    half: int32_t
    link: int32_t
    with cython.nogil:
        for half in range(2 * m):
            node: int32_t = cython.cast(int32_t, pairs[half >> 1, half & 1])
            halves[half, 0], halves[half, 1] = cython.cast(int32_t, pairs[half >> 1, 1 - (half & 1)]), first[node]
            first[node] = half
        for root in range(n):
            if number[root] >= 0:
                continue
            number[root], tree[n_met], low[n_met], path[0] = n_met, n_trees, n_met, root
            n_met, n_trees = n_met + 1, n_trees + 1
            depth: int32_t = 0
            while depth >= 0:
                node = path[depth]
                own: int32_t = number[node]
                half = first[node]
                if half < 0:
                    end[own], depth = n_met, depth - 1
                    if depth >= 0:
                        parent: int32_t = number[path[depth]]
                        low[parent] = min(low[parent], low[own])
                        if low[own] >= parent:
                            while block[above[own]] < 0:
                                n_pending -= 1
                                block[pending[n_pending]] = n_blocks
                            n_blocks += 1
                    continue
                first[node], link = halves[half, 1], half >> 1
                other: int32_t = halves[half, 0]
                if number[other] < 0:
                    number[other], tree[n_met], low[n_met], above[n_met] = n_met, tree[own], n_met, link
                    for k in range(3):
                        offset[n_met, k] = offset[own, k] + (1 - 2 * (half & 1)) * images[link, k]
                    pending[n_pending], path[depth + 1] = link, other
                    n_met, n_pending, depth = n_met + 1, n_pending + 1, depth + 1
                elif other == node and block[link] < 0:
                    block[link], n_blocks = n_blocks, n_blocks + 1
                elif number[other] < own and link != above[own]:
                    low[own] = min(low[own], number[other])
                    pending[n_pending], n_pending = link, n_pending + 1
    return numbers, trees, ends, links_above, offsets, blocks
