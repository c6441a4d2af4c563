"""`stitch`: frames laid out for a viewer, with whole clusters, and optionally their molecules and repeats."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.compute.limits import available_memory
from caspa_cli.engine.frame import Frame, Particles, facts
from caspa_cli.engine.geometry.cell import OPEN, Cell
from caspa_cli.engine.links.listing import list_links
from caspa_cli.engine.links.molecules import check_bond_lengths, inner_bonds, whole_molecules
from caspa_cli.engine.links.rules import sites_of
from caspa_cli.engine.networks.measure import graph_of, measure_network
from caspa_cli.errors import InputError, UsageError
from caspa_cli.formats.source import Requirements
from caspa_cli.running.study import Start
from caspa_cli.settings import flag, one_of, setting, whole, words
from caspa_cli.studies.rules import ClusterSettings
from caspa_cli.studies.tracking import Tracker

MAX_WRITTEN = 100_000_000  # particles per frame
_NEEDS_ALL = "stitch needs to know all its frames"
BYTES_EACH = 400  # that a particle may take on its way out, in a worker and in the writer


def _ranks(given: Any) -> tuple[int, ...]:
    return tuple(map(whole(0), words(given)))


@dataclass(frozen=True, kw_only=True)
class StitchSettings(ClusterSettings):
    with_molecules: bool = setting(flag, False)
    center: bool = setting(flag, False)
    largest: bool = setting(flag, False)
    cluster: tuple[int, ...] = setting(_ranks, ())
    repeat: int = setting(whole(1, 10_000), 1)
    track: bool = setting(flag, False)
    color: str | None = setting(one_of("cluster", "type", "dimension", "role"))

    def check(self) -> None:
        super().check()
        if self.largest and self.cluster:
            raise UsageError("give --largest or --cluster, not both")


class Stitcher:
    """A task. Its frames hold only the particles laid out, and these columns:

    `cluster` and `dimension`, -1 for a particle with no row; `particle`, its index in the frame that was read;
    `with_cluster`, the cluster that it is of or was brought along with. With `track` they have that column too, and
    one process must lay them out in order.
    """

    def __init__(self, start: Start, settings: StitchSettings) -> None:
        bring = settings.with_molecules
        used = facts(unwrapped=bring, ids=settings.track)
        needs = Requirements(facts(molecules=bring), used, unselected=True, all_frames=_NEEDS_ALL)
        self.reader = settings.reader(start, needs)
        self.finder, self._settings = settings.finder(self.reader), settings
        self._tracker = Tracker()

    def follow(self, frame: Frame) -> np.ndarray:
        """The tracks, by rank, as `analyze` numbers them. The last entry is for no cluster."""
        tracks = self._tracker.follow(frame, self.finder.measure(frame)[0])
        self._tracker.forget_events()
        return np.append(tracks, -1)

    def __call__(self, block: range) -> list[Frame]:
        return self.reader.map(lambda frame: self.laid_out(frame)[0], block)

    def drawn_links(self, frame: Frame, laid_out: Frame) -> np.ndarray:
        """The links that stitching has not cut, among the first copies of the points."""
        links = list_links(sites_of(frame, self.finder.rules, every_link=True))
        place = np.full(frame.particles.n, -1)
        place[laid_out.columns["particle"][::-1]] = np.arange(laid_out.particles.n)[::-1]
        pairs = frame.pick(place)[links.pairs]
        pairs, vectors = pairs[is_there := (pairs >= 0).all(axis=1)], links.vectors[is_there]
        drawn = laid_out.positions[pairs[:, 1]] - laid_out.positions[pairs[:, 0]]
        return pairs[(np.abs((drawn - vectors) @ frame.cell.dual.T) < 0.5).all(axis=1)]

    def laid_out(self, frame: Frame) -> tuple[Frame, np.ndarray, int]:
        """With the axes and the dimension of the largest cluster in it."""
        settings, cell = self._settings, frame.cell
        # Every particle needs a place, even a lone one with no mass.
        found, census = replace(self.finder, min_size=1, min_molecules=0, least_mass=1e-100).measure(frame, stitch=True)
        is_large = (found.size >= self.finder.min_size) & (census.n_molecules >= self.finder.min_molecules)
        has_row = is_large | (found.dimension > 0)
        rank = np.where(has_row, has_row.cumsum() - 1, -1)
        ranks = (0,) if settings.largest else settings.cluster
        chosen = np.isin(rank, ranks) if ranks else np.ones(len(found), bool)
        positions = found.stitched
        if settings.center and chosen.any():
            positions = positions + _centring_moves(found.center, int(chosen.argmax()), cell)[found.labels]

        kept = chosen[found.labels]
        indices = frame.pick(np.arange(frame.particles.n))[kept]
        positions, owner = positions[kept], found.labels[kept]
        own = owner  # a particle that is brought along goes with a cluster, and is of none
        if settings.with_molecules:
            check_bond_lengths(frame, inner_bonds(frame))
            indices, positions, owner, own = _with_molecules(frame, indices, positions, owner)
        points = np.arange(len(indices))
        if settings.repeat > 1:
            points, positions = _repeated(positions, owner, found, cell, settings.repeat)
        cluster = np.where(own >= 0, rank[own], -1)[points]
        dimension = np.where(cluster >= 0, found.dimension[own[points]], -1)
        more = {"track": self.follow(frame)[cluster]} if settings.track else {}
        if settings.color == "role":
            roles = np.full(frame.particles.n, -1)
            roles[frame.pick(np.arange(len(roles)))] = measure_network(frame, graph_of(frame, self.finder.rules))[1]
            more["role"] = roles[indices[points]]
        laid_out = replace(
            frame,
            positions=positions,
            particles=_as_written(frame.particles, indices[points]),
            periodic=OPEN if settings.repeat > 1 else cell.periodic,  # wrapped, the repeats would lie on each other
            columns={
                "cluster": cluster,
                "dimension": dimension,
                "particle": indices[points],
                "with_cluster": rank[owner[points]],
                **more,
            },
            unwrapped=None,
            charges=None,
            radii=None,
            selected=None,
        )
        if not chosen.any():
            return laid_out, np.eye(3), 0
        return laid_out, found.axes[chosen.argmax()], found.dimension[chosen.argmax()]


def _as_written(particles: Particles, indices: np.ndarray) -> Particles:
    taken, ids = particles.take(indices), particles.identifiers[indices]
    molecules = taken.molecules
    if molecules is not None and particles.ids is None:
        molecules = np.where(molecules < 0, -1, molecules + 1)  # these count from 0, which LAMMPS takes for none
    repeats = (np.diff(ids) <= 0).any()  # and need ids of their own
    return replace(taken, ids=None if repeats else ids, molecules=molecules)


def _centring_moves(centers: np.ndarray, leader: int, cell: Cell) -> np.ndarray:
    """One translation that puts the leader mid-cell, and for each cluster the cell vectors that bring it back in."""
    translation = cell.origin + cell.vectors.sum(axis=0) / 2 - centers[leader]
    return translation - np.floor((centers + translation - cell.origin) @ cell.dual.T) @ cell.vectors


def _with_molecules(
    frame: Frame, indices: np.ndarray, positions: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Add the rest of each molecule, hung from its first particle in the largest cluster that it is part of.

    A finite molecule stays whole, so a percolating cluster is cut between molecules.
    """
    molecules = whole_molecules(frame)
    molecule, unbroken = molecules.labels, molecules.stitched
    order = np.argsort(owner, kind="stable")
    present, first = np.unique(molecule[indices][order], return_index=True)
    anchor_of = np.full(len(molecule), -1)
    anchor_of[present] = order[first]
    everyone = np.flatnonzero(anchor_of[molecule] >= 0)
    anchor = anchor_of[molecule[everyone]]
    placed, owners = positions[anchor] + unbroken[everyone] - unbroken[indices[anchor]], owner[anchor]
    members = np.searchsorted(everyone, indices)
    is_infinite = molecules.dimension[molecule[indices]] > 0
    placed[members[is_infinite]] = positions[is_infinite]
    own = np.full(len(everyone), -1)
    own[members] = owner
    return everyone, placed, owners, own


def _repeated(
    positions: np.ndarray, owner: np.ndarray, found: Clusters, cell: Cell, repeat: int
) -> tuple[np.ndarray, np.ndarray]:
    """Tile each percolating cluster along its own windings. Gives each point's original, and its position."""
    total = (float(repeat) ** found.dimension[owner]).sum()
    limit = min(MAX_WRITTEN, available_memory() // BYTES_EACH)
    if total > limit:
        raise InputError(
            f"--repeat {repeat} makes {total:.3g} particles, past this machine's limit of {limit:,}; lower it"
        )
    points, places = [np.arange(len(owner))], [positions]
    for row in np.unique(owner[found.dimension[owner] > 0]):
        dimension, members = found.dimension[row], np.flatnonzero(owner == row)
        steps = np.indices([repeat] * dimension).reshape(dimension, -1).T - (repeat - 1) // 2
        shifts = steps[steps.any(axis=1)] @ found.winding[row, :dimension] @ cell.vectors
        points.append(np.tile(members, len(shifts)))
        places.append((shifts[:, None] + positions[members]).reshape(-1, 3))
    return np.concatenate(points), np.concatenate(places)
