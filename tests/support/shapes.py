"""Aggregates whose answers are known in closed form, for a cutoff of 1."""

import numpy as np


def lattice(*counts, spacing=0.5):
    return np.indices(counts).reshape(3, -1).T * spacing


def spread(count, spacing=0.5):
    """The root mean square length of `count` evenly spaced points."""
    return spacing * np.sqrt((count**2 - 1) / 12)


def line(start, end, count):
    return np.linspace(start, end, count, endpoint=False)


def every_dimension():
    """Four frames of 400 points in a cube of side 10: a brick, a cylinder, a sheet and a network."""
    rods = np.vstack(
        [line((0, 0, 0), 10 * axis, count) for axis, count in zip(np.eye(3), (134, 133, 133), strict=True)]
    )
    return [lattice(5, 8, 10) + 8, lattice(20, 4, 5) + 1, lattice(20, 1, 20) + lattice(1, 2, 200)[:, [0, 1, 0]], rods]
