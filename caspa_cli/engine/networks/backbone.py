"""The backbone and its critical links, from the windings of cycles alone."""

from typing import NamedTuple

import numpy as np

from caspa_cli.engine.networks._blocks import search


class Backbone(NamedTuple):
    cluster: np.ndarray  # of each node
    bases: dict[int, np.ndarray]  # for each cluster that percolates, independent windings as rows
    block: np.ndarray  # of each link
    has_link: np.ndarray
    is_critical: np.ndarray


def find_backbone(n_nodes: int, pairs: np.ndarray, images: np.ndarray) -> Backbone:
    """A biconnected component is backbone if any of its cycles winds, for then each of its links is on such a one."""
    number, cluster, subtree_ends, above, offsets, block = search(n_nodes, pairs, images)
    is_in_tree = np.zeros(len(pairs), bool)
    is_in_tree[above[above >= 0]] = True
    closing = np.flatnonzero(~is_in_tree)  # each closes one cycle
    first, second = number.take(pairs.take(closing, axis=0)).T
    windings = offsets.take(first, axis=0) + images.take(closing, axis=0) - offsets.take(second, axis=0)
    winds = np.flatnonzero(windings.any(axis=1))
    has_link = np.bincount(block[closing[winds]], minlength=len(pairs)).astype(bool)[block]

    # A link is critical if every circulation through it winds. One that is random modulo 2^64, and does not wind,
    # misses just those links; it would miss another about once in 10^18.
    flows = np.random.default_rng(0).integers(2**64, size=len(closing), dtype=np.uint64)
    winds = winds[np.argsort(cluster[first[winds]], kind="stable")]
    percolating, starts = np.unique(cluster[first[winds]], return_index=True)
    bases, scales, balancing = {}, np.ones(n_nodes, np.uint64), []
    for own, cycles in zip(percolating.tolist(), np.split(winds, starts[1:]), strict=False):
        chosen = _independent(windings[cycles])
        bases[own] = windings[cycles[chosen]]
        flows[cycles[chosen]] = 0
        scales[own], balance = _balanced(bases[own], flows[cycles] @ windings[cycles].view(np.uint64))
        balancing.append((cycles[chosen], balance))
    flows *= scales[cluster[first]]
    for cycles, balance in balancing:
        flows[cycles] = balance
    leaving = np.zeros(n_nodes + 1, np.uint64)
    np.add.at(leaving, first + 1, flows)
    np.subtract.at(leaving, second + 1, flows)
    leaving = leaving.cumsum()
    is_idle = np.zeros(len(pairs), bool)
    is_idle[closing] = flows == 0
    is_idle[above[above >= 0]] = (leaving[subtree_ends] == leaving[:-1])[above >= 0]
    return Backbone(cluster[number], bases, block, has_link, is_idle & has_link)


def _independent(windings: np.ndarray) -> list[int]:
    """As many rows as have independent directions. None is zero."""
    across = np.cross(windings, windings[0])
    if not len(others := np.flatnonzero(across.any(axis=1))):
        return [0]
    return [0, others[0], *np.flatnonzero(windings @ across[others[0]])[:1]]


def _balanced(basis: np.ndarray, total: np.ndarray) -> tuple[int, list[int]]:
    """A factor for a circulation that winds by `total`, and the flows round the cycles of `basis` that then cancel it.

    This is Cramer's rule in whole numbers, with axes to complete the basis.
    """
    rows = basis.astype(object)
    for axes in ([], [0], [1], [2], [0, 1], [0, 2], [1, 2]):
        if len(rows) + len(axes) == 3:
            a, b, c = [*rows, *np.eye(3, dtype=object)[axes]]
            adjugate = [
                [u[k - 2] * v[k - 1] - u[k - 1] * v[k - 2] for k in range(3)] for u, v in ((b, c), (c, a), (a, b))
            ]
            if determinant := a @ adjugate[0]:
                break
    return determinant % 2**64, [-(total.astype(object) @ row) % 2**64 for row in adjugate[: len(rows)]]
