"""Counting each species in each cluster."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t


def composition(
    labels: np.ndarray, species: np.ndarray, n_species: int, members: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cluster, species, particles and molecules, for each pair of the first two that occurs. Cluster -1 is first."""
    keys = (labels.astype(np.int64) + 1) * n_species + species
    if keys.max(initial=0) > 4 * len(keys):
        present, keys = np.unique(keys, return_inverse=True)
        sizes, rows = np.bincount(keys), np.arange(len(present))
    else:
        sizes = np.bincount(keys)
        present = rows = np.flatnonzero(sizes)
    n_molecules = np.zeros(len(sizes), np.int32) if members is None else count_groups(keys, members, len(sizes))
    return present // n_species - 1, present % n_species, sizes[rows], n_molecules[rows]


def count_groups(
    labels: cython.const[int64_t][::1], members: cython.const[int32_t][:, ::1], n_labels: int
) -> np.ndarray:
    """How many molecules have a particle of each label. `members` are rows of a particle and its molecule, in order."""
    counts = np.zeros(n_labels, np.int32)
    count: int32_t[::1] = counts
    latest: int32_t[::1] = np.full(n_labels, -1, np.int32)
    with cython.nogil:
        for at in range(members.shape[0]):
            label: int64_t = labels[members[at, 0]]
            count[label] += latest[label] != members[at, 1]
            latest[label] = members[at, 1]
    return counts
