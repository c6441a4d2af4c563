"""One configuration's network: its nodes and links, their roles, and its conductivity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, Sites
from caspa_cli.engine.compute.limits import check_fits
from caspa_cli.engine.conduction.solve import along_windings, dissipation
from caspa_cli.engine.frame import Frame
from caspa_cli.engine.geometry.positions import make_grid
from caspa_cli.engine.links.bodies import selected_molecules
from caspa_cli.engine.links.listing import Links, list_links
from caspa_cli.engine.links.molecules import first_members
from caspa_cli.engine.links.rules import Rules, sites_of
from caspa_cli.engine.networks.backbone import find_backbone

ROLES = ("sol", "dangling", "backbone")
_TOLERANCE = 1e-8  # of the trace
_BYTES_PER_LINK = 280


@dataclass(frozen=True, eq=False)
class Network:
    """How well one configuration percolates. Every link conducts 1.

    The nodes are the particles, or the molecules where those are kept whole. With N particles:

    Attributes:
        n_nodes: how many nodes there are.
        n_links: how many links join them.
        max_dimension: of its clusters.
        mean_degree: links per node, counted at both ends.
        link_length: root mean square.
        n_loops: links - nodes + clusters.
        f_sol: share of the nodes in finite clusters.
        f_dangling: in percolating ones, off the backbone.
        f_backbone: on it.
        n_backbone_links: links on a cycle that winds through the cell and passes no node twice.
        n_junctions: nodes with three or more of those.
        n_strands: chains of them between junctions. A winding ring with no junction is one.
        n_critical_links: backbone links whose loss would lower their cluster's dimension.
        conductivity: (3, 3) current density over field in the infinite periodic network.
        role: (N,) "sol", "dangling" or "backbone".
    """

    n_nodes: int
    n_links: int
    max_dimension: int
    mean_degree: float
    link_length: float
    n_loops: int
    f_sol: float
    f_dangling: float
    f_backbone: float
    n_backbone_links: int
    n_junctions: int
    n_strands: int
    n_critical_links: int
    conductivity: np.ndarray
    role: np.ndarray


class Graph(NamedTuple):
    node_of: np.ndarray  # of each selected particle
    leaders: np.ndarray  # the first selected particle of each node, for whose position the images are
    links: Links


def graph_of(frame: Frame, rules: Rules) -> Graph:
    sites = sites_of(frame, rules, every_link=True)
    links = list_links(sites)
    if not rules.needs_molecules:
        return Graph(np.arange(frame.n_selected), np.arange(frame.n_selected), links)
    labels, whole, _ = selected_molecules(frame)
    leaders, node_of = np.unique(first_members(labels, labels.max(initial=-1) + 1)[labels], return_inverse=True)
    sizes = np.bincount(node_of)
    centres = np.column_stack([np.bincount(node_of, along) / sizes for along in whole.T])
    arms, ends = whole - whole[leaders][node_of], links.pairs
    between = LinkBatch(node_of[ends], links.vectors + arms[ends[:, 0]] - arms[ends[:, 1]])
    links = list_links(Sites(sites.positions[leaders], sites.cell, links=[between]))
    arms = centres - whole[leaders]
    vectors = links.vectors + arms[links.pairs[:, 1]] - arms[links.pairs[:, 0]]
    return Graph(node_of, leaders, Links(links.pairs, links.images, vectors))


def measure_network(frame: Frame, graph: Graph) -> tuple[Network, np.ndarray, np.ndarray]:
    """With each selected particle's place in `ROLES`, and which links are of the backbone."""
    links, n = graph.links, len(graph.leaders)
    check_fits(_BYTES_PER_LINK * len(links), "the network", "lower the cutoff, or ask for more")
    backbone = find_backbone(n, links.pairs, links.images)
    carrying = np.flatnonzero(backbone.has_link)
    pairs = links.pairs.take(carrying, axis=0)
    degrees = np.bincount(pairs.ravel(), minlength=n)
    is_junction, blocks = degrees > 2, backbone.block[carrying]
    n_rings = np.count_nonzero(np.bincount(blocks)) - np.count_nonzero(
        np.bincount(blocks, is_junction[pairs].any(axis=1))
    )
    role = np.isin(backbone.cluster, list(backbone.bases)).astype(np.int8) + (degrees > 0)
    shares = np.bincount(role, minlength=3) / n if n else np.full(3, np.nan)

    vectors, owners = links.vectors.take(carrying, axis=0), backbone.cluster[pairs[:, 0]]
    if partial := {own: basis for own, basis in backbone.bases.items() if len(basis) < 3}:
        projections = np.array([*(along_windings(basis @ frame.cell.vectors) for basis in partial.values()), np.eye(3)])
        which = np.where(np.isin(owners, list(partial)), np.searchsorted(list(partial), owners), -1)
        vectors = np.column_stack([np.einsum("ij,ij->i", vectors, projections[which, k]) for k in range(3)])
    used = np.flatnonzero(degrees)
    renumbered = np.zeros(n, np.int32)  # in order of place, so that neighbours are near in memory
    reach = min(2 * np.abs(vectors[:1000]).max(initial=0), frame.cell.thinnest) or None
    renumbered[used] = make_grid(frame.selected_positions[graph.leaders[used]], frame.cell, reach).sorted_indices()
    tensor = (
        dissipation(renumbered[pairs], vectors, None, _TOLERANCE) / frame.volume if len(pairs) else np.zeros((3, 3))
    )
    network = Network(
        n_nodes=n,
        n_links=len(links),
        max_dimension=max(map(len, backbone.bases.values()), default=0),
        mean_degree=2 * len(links) / n if n else np.nan,
        link_length=float(np.sqrt(np.einsum("ij,ij", links.vectors, links.vectors) / len(links)))
        if len(links)
        else np.nan,
        n_loops=len(links) - n + int(backbone.cluster.max(initial=-1)) + 1,
        f_sol=float(shares[0]),
        f_dangling=float(shares[1]),
        f_backbone=float(shares[2]),
        n_backbone_links=len(pairs),
        n_junctions=int(is_junction.sum()),
        n_strands=int(degrees[is_junction].sum() // 2 + n_rings),
        n_critical_links=int(backbone.is_critical.sum()),
        conductivity=tensor,
        role=np.array(ROLES)[role[graph.node_of]],
    )
    return network, role[graph.node_of], backbone.has_link
