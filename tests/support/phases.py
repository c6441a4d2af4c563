"""Shapes cut out of a liquid in a cube of side 24, as tests of whether a point is inside."""

import numpy as np

SIDE = 24


def liquid(n_dimensions=3, count=36, seed=0):
    """A jittered lattice, which is as even as a liquid."""
    sites = np.indices([count] * n_dimensions).reshape(n_dimensions, -1).T
    points = (sites + 0.5 + np.random.default_rng(seed).uniform(-0.4, 0.4, sites.shape)) * SIDE / count
    return np.pad(points, ((0, 0), (0, 3 - n_dimensions)))


def _norm(*parts):
    return np.sqrt(sum(part**2 for part in parts))


def _folded(x):
    return x % 12 - 6


def _angles(surface):
    return lambda *point: surface(*(np.pi * each / 12 for each in point))


_gyroid = _angles(lambda x, y, z: np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x))
SHAPES = {
    "micelles": lambda x, y, z: _norm(_folded(x), _folded(y), _folded(z)) < 3.5,
    "worm": lambda x, y, z: _norm(x - x.clip(-7, 7), y, z) < 2.5,
    "disc": lambda x, y, z: (_norm(x, y) < 8) & (abs(z) < 2),
    "ring": lambda x, y, z: _norm(_norm(x, y) - 7, z) < 2.5,
    "vesicle": lambda x, y, z: abs(_norm(x, y, z) - 7.5) < 2,
    "cylinders": lambda x, y, z: _norm(_folded(x), _folded(y)) < 3,
    "tube": lambda x, y, z: abs(_norm(x, y) - 6) < 2,
    "lamellae": lambda x, y, z: abs(_folded(z)) < 2,
    "perforated": lambda x, y, z: (abs(z) < 2) & (_norm(_folded(x), _folded(y)) > 3),
    "channels": lambda x, y, z: _norm(_folded(x), _folded(y)) > 3,
    "cavities": lambda x, y, z: _norm(_folded(x), _folded(y), _folded(z)) > 3.5,
    "P": _angles(lambda x, y, z: np.cos(x) + np.cos(y) + np.cos(z) > 0),
    "D": _angles(lambda x, y, z: np.cos(x) * np.cos(y) * np.cos(z) + np.sin(x) * np.sin(y) * np.sin(z) > 0),
    "G": lambda x, y, z: _gyroid(x, y, z) > 0,
    "double gyroid": lambda x, y, z: abs(_gyroid(x, y, z)) > 0.85,
}


def cut(name, n_dimensions=3):
    points = liquid(n_dimensions)
    return points[SHAPES[name](*(points - SIDE / 2 * (np.arange(3) < n_dimensions)).T)]
