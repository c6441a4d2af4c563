"""Which clusters of two frames share more than half of one of them."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t


def strongest_links(
    old_ids: cython.const[int64_t][::1],
    old_labels: cython.const[int32_t][::1],
    old_sizes: cython.const[int64_t][::1],
    new_ids: cython.const[int64_t][::1],
    new_labels: cython.const[int32_t][::1],
    new_sizes: cython.const[int64_t][::1],
) -> tuple[list[int], list[int]]:
    """For each old cluster its strongest link among the new, and the reverse; -1 for none. Ties go to the lower rank.

    Ids ascend, and labels are below the number of sizes.
    """
    n_old: cython.Py_ssize_t = old_sizes.shape[0]
    n_rows: cython.Py_ssize_t = n_old + new_sizes.shape[0]
    shared: int32_t[:, ::1] = np.empty((min(old_ids.shape[0], new_ids.shape[0]), 2), np.int32)
    candidate: int32_t[::1] = np.full(n_rows, -1, np.int32)  # the old clusters' rows, then the new ones'
    count: int64_t[::1] = np.zeros(n_rows, np.int64)
    links = np.full(n_rows, -1, np.int32)
    link: int32_t[::1] = links
    strength: int64_t[::1] = np.zeros(n_rows, np.int64)
    n_shared: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t = 0
    j: cython.Py_ssize_t = 0
    row: int32_t
    other: int32_t
    with cython.nogil:
        while i < old_ids.shape[0] and j < new_ids.shape[0]:
            if old_ids[i] == new_ids[j] and old_labels[i] >= 0 and new_labels[j] >= 0:
                shared[n_shared, 0] = old_labels[i]
                shared[n_shared, 1] = cython.cast(int32_t, n_old + new_labels[j])
                n_shared += 1
            i, j = i + (old_ids[i] <= new_ids[j]), j + (new_ids[j] <= old_ids[i])

        # Boyer and Moore's vote finds the only partner that can hold a majority, with no table of all pairs.
        for i in range(n_shared):
            for side in range(2):
                row, other = shared[i, side], shared[i, 1 - side]
                if count[row] == 0:
                    candidate[row] = other
                count[row] += 1 if candidate[row] == other else -1
        count[:] = 0
        for i in range(n_shared):
            for side in range(2):
                count[shared[i, side]] += candidate[shared[i, side]] == shared[i, 1 - side]

        for i in range(n_rows):
            if 2 * count[i] > (old_sizes[i] if i < n_old else new_sizes[i - n_old]):
                row, other = cython.cast(int32_t, i), candidate[i]
                for _ in range(2):
                    if count[i] > strength[row] or (count[i] == strength[row] and other < link[row]):
                        strength[row], link[row] = count[i], other
                    row, other = other, row
    return np.where(links[:n_old] < 0, -1, links[:n_old] - n_old).tolist(), links[n_old:].tolist()
