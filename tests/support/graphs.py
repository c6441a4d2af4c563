"""Links and networks by brute force. Nothing here is shared with the engine."""

import itertools

import numpy as np


def canonical(i, j, image):
    return min((int(i), int(j), *map(int, image)), (int(j), int(i), *(-int(x) for x in image)))


def as_set(links):
    return {canonical(i, j, image) for (i, j), image in zip(links.pairs, links.images, strict=True)}


def within(points, others, cell, periodic, limit, most=3):
    """(i, j, image, vector) for each image of one of `others` that is nearer to a point than `limit`."""
    for image in itertools.product(*(range(-most, most + 1) if axis in periodic else [0] for axis in "xyz")):
        vectors = others[None] + np.array(image) @ cell - points[:, None]
        lengths = np.linalg.norm(vectors, axis=2)
        for i, j in np.argwhere((lengths < limit) & (lengths > 0)):
            yield i, j, np.array(image), vectors[i, j]


def dimensions(n, links):
    """Each node's cluster, and that cluster's dimension."""
    cluster, place, windings = np.full(n, -1), np.zeros((n, 3)), {}
    for root in range(n):
        if cluster[root] < 0:
            cluster[root], windings[root], queue = root, [np.zeros(3)], [root]
            for node in queue:
                for i, j, *image in links:
                    for one, other, sign in ((i, j, 1), (j, i, -1)):
                        if one == node and cluster[other] < 0:
                            cluster[other], place[other] = root, place[node] + sign * np.array(image)
                            queue.append(other)
                        elif one == node:
                            windings[root].append(place[node] + sign * np.array(image) - place[other])
    ranks = {root: np.linalg.matrix_rank(np.array(own)) for root, own in windings.items()}
    return cluster, np.array([ranks[root] for root in cluster])


def is_on_a_winding_cycle(links, number):
    start, first, *image = links[number]

    def goes_on(node, total, passed):
        if node == start:
            return total.any()
        return any(
            goes_on(other, total + sign * np.array(step), passed | {other})
            for own, (i, j, *step) in enumerate(links)
            for one, other, sign in ((i, j, 1), (j, i, -1))
            if own != number and one == node and other not in passed
        )

    return goes_on(first, np.array(image), {first})


def conductivity(n, links, cell):
    incidence = np.zeros((len(links), n))
    for row, (i, j, *_) in zip(incidence, links, strict=True):
        row[i] -= 1
        row[j] += 1
    drives = np.reshape([link[2:] for link in links], (-1, 3)) @ cell
    currents = drives - incidence @ np.linalg.lstsq(incidence, drives, rcond=None)[0]
    return currents.T @ currents / abs(np.linalg.det(cell))


def diluted_lattice(side, share, n_dimensions=3, seed=0):
    """Points, the cell, and a share of the bonds of a cubic or square lattice."""
    sites = np.arange(side**n_dimensions).reshape([side] * n_dimensions)
    bonds = np.vstack([np.column_stack([sites.ravel(), np.roll(sites, -1, k).ravel()]) for k in range(n_dimensions)])
    points = np.pad(np.indices(sites.shape).reshape(n_dimensions, -1).T, ((0, 0), (0, 3 - n_dimensions))).astype(float)
    return points, side * np.eye(3), bonds[np.random.default_rng(seed).random(len(bonds)) < share]
