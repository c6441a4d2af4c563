"""The method's six steps, done the slow and obvious way. Shares no code with the engine."""

import itertools
import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Cluster:
    members: list
    winding: list
    lambdas: np.ndarray
    finite_projector: np.ndarray
    center: np.ndarray


def shifts_within(cell, periodic, reach):
    heights = 1 / np.linalg.norm(np.linalg.inv(cell), axis=0)
    spans = [math.ceil(reach / height + 0.5) if closed else 0 for height, closed in zip(heights, periodic, strict=True)]
    return np.array(list(itertools.product(*(range(-span, span + 1) for span in spans))))


def contacts(positions, cell, periodic, cutoff):
    """Every (i, j, n) with j + n . cell closer to i than the cutoff, which is a number or an (N, N) array."""
    gaps = positions[None, :] - positions[:, None]
    nearest = -np.round(gaps @ np.linalg.inv(cell)).astype(int) * np.array(periodic)
    found = []
    for shift in shifts_within(cell, periodic, np.max(cutoff)):
        close = np.linalg.norm(gaps + (nearest + shift) @ cell, axis=2) < cutoff
        found += [(i, j, nearest[i, j] + shift) for i, j in zip(*np.nonzero(close), strict=True)]
    return found


def nearest_images(positions, cell, periodic, pairs):
    shifts = shifts_within(cell, periodic, np.linalg.norm(cell, axis=1).sum() / 2)
    found = []
    for i, j in pairs:
        gap = positions[j] - positions[i]
        trials = shifts - np.round(gap @ np.linalg.inv(cell)).astype(int) * np.array(periodic)
        found.append((i, j, trials[np.linalg.norm(gap + trials @ cell, axis=1).argmin()]))
    return found


def hermite(vectors):
    rows = [list(row) for row in {tuple(map(int, vector)) for vector in vectors}]
    basis = []
    for column in range(3):
        while len(active := sorted((row for row in rows if row[column]), key=lambda row: abs(row[column]))) > 1:
            for row in active[1:]:
                times = row[column] // active[0][column]
                row[:] = [a - times * b for a, b in zip(row, active[0], strict=True)]
        if active:
            rows.remove(active[0])
            pivot = [entry * (1 if active[0][column] > 0 else -1) for entry in active[0]]
            basis = [[a - row[column] // pivot[column] * b for a, b in zip(row, pivot, strict=True)] for row in basis]
            basis.append(pivot)
    return basis


def clusters(positions, cell, edges, min_size=1, weights=None):
    neighbours = [[] for _ in positions]
    for i, j, shift in edges:
        neighbours[i].append((j, shift))
        neighbours[j].append((i, -shift))
    image, found = {}, []
    for seed in range(len(positions)):
        if seed in image:
            continue
        image[seed] = np.zeros(3, int)
        members, loops = [seed], []
        for i in members:
            for j, shift in neighbours[i]:
                if j in image:
                    loops.append(image[i] + shift - image[j])
                else:
                    image[j] = image[i] + shift
                    members.append(j)
        winding = hermite(loops)
        if len(members) < min_size and not winding:
            continue
        piece = positions[members] + np.array([image[i] for i in members]) @ cell
        mass = np.ones(len(members)) if weights is None else weights[members]
        center = mass @ piece / mass.sum()
        tensor = (piece - center).T * mass @ (piece - center) / mass.sum()
        repeats = np.reshape(winding, (-1, 3)) @ cell
        across = np.linalg.eigh(repeats.T @ repeats)[1][:, : 3 - len(winding)]
        lambdas = np.sqrt(np.linalg.eigvalsh(across.T @ tensor @ across).clip(0))
        found.append(Cluster(sorted(members), winding, lambdas, across @ across.T, center))
    return sorted(found, key=lambda cluster: -len(cluster.members))


def assert_same(found, expected, tolerance=1e-6):
    assert found.size.tolist() == [len(cluster.members) for cluster in expected]
    for row, cluster in enumerate(expected):
        dimension = len(cluster.winding)
        assert np.flatnonzero(found.labels == row).tolist() == cluster.members
        assert found.dimension[row] == dimension
        assert found.winding[row].tolist() == cluster.winding + [[0, 0, 0]] * (3 - dimension)
        np.testing.assert_allclose(found.lambdas[row], [*cluster.lambdas, *[np.inf] * dimension], atol=tolerance)
        finite = found.axes[row, : 3 - dimension]
        np.testing.assert_allclose(finite.T @ finite, cluster.finite_projector, atol=1e-7)
        np.testing.assert_allclose(found.axes[row] @ found.axes[row].T, np.eye(3), atol=1e-9)


def random_system(seed, most=120):
    """Points around the percolation threshold of cutoff 1, in a cell that may be thin, tilted and partly open."""
    random = np.random.default_rng(seed)
    lengths = np.exp(random.uniform(np.log(0.4 if seed % 3 == 0 else 2.5), np.log(9), 3))
    cell = (np.eye(3) + np.tril(random.uniform(-1, 1, (3, 3)), -1) * random.choice([0, 0.4, 1.2])) * lengths[:, None]
    if seed % 2:
        cell = cell @ np.linalg.qr(random.normal(size=(3, 3)))[0]
    periodic = tuple(bool(flag) for flag in random.random(3) < 0.8)
    n = int(np.clip(lengths.prod() * random.uniform(0.3, 1.3), 2, most))
    fractions = random.random((n, 3)) + random.integers(-3, 4, (n, 3)) * periodic
    return fractions @ cell, cell, periodic
