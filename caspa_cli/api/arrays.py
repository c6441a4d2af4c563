"""The engine for callers with arrays of their own."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.api.connectivity import ArrayRules, Connectivity, cell_of, frame_and_rules
from caspa_cli.engine.clusters.measure import Clusters, Sites, measure
from caspa_cli.engine.compute._threads import using_threads
from caspa_cli.engine.compute.limits import available_memory
from caspa_cli.engine.domains.measure import Density, Domains
from caspa_cli.engine.domains.voxels import mean_spacing
from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links.listing import Links, list_links
from caspa_cli.engine.links.rules import sites_of
from caspa_cli.engine.networks.measure import Network, graph_of, measure_network
from caspa_cli.errors import InputError


def find_clusters(
    positions: ArrayLike,
    cell: ArrayLike | None,
    cutoff: float | None = None,
    *,
    periodic: str | bool | Sequence[bool] = "xyz",
    min_size: int = 3,
    weights: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    pairs: Mapping[tuple[Any, Any], float] | None = None,
    types: ArrayLike | None = None,
    bonds: ArrayLike | None = None,
    molecules: ArrayLike | None = None,
    centers: bool = False,
    threads: int = 1,
    **rules: Unpack[ArrayRules],
) -> Clusters:
    """Find the clusters of one configuration, finite or percolating.

    Particles closer than `cutoff` are in contact, in every periodic image. A cluster in contact with its own
    images is infinite along them, and its finite lengths are measured across those directions.

    Args:
        positions: (N, 3), inside the cell or not.
        cell: 3 lengths, 3 lengths and 3 angles in degrees, or rows a, b, c. None if nothing is periodic.
        cutoff: contact is distance < cutoff, strictly. Optional with `pairs`, `bonds` or `molecules`.
        periodic: letters of "xyz", which stand for a, b and c; "none"; or three flags.
        min_size: smaller finite clusters are left out.
        weights: (N,) weights of the centre and the gyration tensor, such as masses.
        origin: (3,) the corner of the cell that centres are wrapped into. Default zero.
        pairs: a cutoff for pairs of `types`, such as ``{("Si", "O"): 2.0}``. Other pairs use `cutoff`, if given.
        types: (N,) the types that `pairs` names.
        bonds: (B, 2) indices of particles that are joined, at their nearest images.
        molecules: (N,) integers. Particles that share one stay together, made whole along `bonds` if given.
            A negative number is no molecule.
        centers: measure contacts between the centres of `molecules`, weighted by `weights`, not between particles.
        threads: how many to use on a large configuration. The result is the same for any number.
        radii: (N,) with which a cutoff is the gap between surfaces, and may be 0.
        through: (K, 3) other points. Particles then join only by both being within the cutoff of one of them.
        min_contacts: links that it takes to join two `molecules`, or with `through` shared neighbours two particles.
        coordination: a number of contacts, or the least and the most. Other particles join nothing.
        hbonds: "gromacs" or "mdanalysis". Lengths are then in angstrom, and every particle may donate and accept.
        hydrogens: (K, 3) their hydrogens, each of which belongs to the nearest particle.
        hbond_length: in place of the convention's.
        hbond_angle: likewise, in degrees.

    Raises:
        ValueError: if an argument is malformed, not finite, or past a limit.
    """
    _check_count("min_size", min_size)
    _check_count("threads", threads)
    with using_threads(threads):
        if cutoff is not None and not (pairs or rules or centers) and bonds is None and molecules is None:
            sites = Sites(np.asarray(positions), cell_of(cell, periodic, origin), float(cutoff))
        else:
            given: Connectivity = {"periodic": periodic, "weights": weights, "origin": origin, "pairs": pairs}
            given |= {"types": types, "bonds": bonds, "molecules": molecules, "centers": centers}
            sites = sites_of(*frame_and_rules(positions, cell, cutoff, **given, **rules))  # type: ignore[misc]
        return measure(sites, min_size, weights=weights)[0]


def find_links(
    positions: ArrayLike, cell: ArrayLike | None, cutoff: float | None = None, **keywords: Unpack[Connectivity]
) -> Links:
    """List which particles are joined, and through which periodic image.

    The keywords are those of `find_clusters`, whose clusters are just what these links connect. A bond and a contact
    between the same two are one link. With `molecules`, each particle is linked to the first of its molecule, and a
    contact of `centers` links those first particles.

    >>> links = find_links([[0.2, 0, 0], [9.9, 0, 0]], [10, 10, 10], cutoff=1.0)
    >>> links.pairs.tolist(), links.images.tolist()
    ([[0, 1]], [[-1, 0, 0]])

    Raises:
        ValueError: if an argument is malformed, not finite, or past a limit.
    """
    return list_links(sites_of(*frame_and_rules(positions, cell, cutoff, **keywords), every_link=True))


def find_network(
    positions: ArrayLike, cell: ArrayLike | None, cutoff: float | None = None, **keywords: Unpack[Connectivity]
) -> Network:
    """How well one configuration percolates: its sol, dangling ends and backbone, and its conductivity.

    The keywords are those of `find_links`. With `molecules`, those are the nodes.

    >>> chain = find_network([[0, 0, 0], [1, 0, 1]], [2, 5, 5], cutoff=1.5)
    >>> chain.n_critical_links, chain.conductivity.diagonal().round(6).tolist()
    (2, [0.04, 0.0, 0.0])

    Raises:
        ValueError: if an argument is malformed, not finite, or past a limit, or the solver does not converge.
    """
    frame, rules = frame_and_rules(positions, cell, cutoff, **keywords)
    return measure_network(frame, graph_of(frame, rules))[0]


def find_domains(
    positions: ArrayLike,
    cell: ArrayLike | None,
    width: float | None = None,
    *,
    level: float | None = None,
    periodic: str | bool | Sequence[bool] = "xyz",
    origin: ArrayLike | None = None,
    others: ArrayLike | None = None,
    transport: bool = False,
) -> Domains:
    """Find the pieces of space inside and outside a level of one configuration's smoothed density.

    Args:
        positions: (N, 3), best without hydrogens. They are taken as two-dimensional if c is not periodic and z is one.
        cell: as for `find_clusters`. Its faces are walls where it is not periodic.
        width: standard deviation of the Gaussian. Default: the particles' spacing inside their aggregates.
        level: the number density that parts the sides. Default: that which gives the inside its true volume.
        periodic: letters of "xyz", which stand for a, b and c; "none"; or three flags.
        origin: (3,) the corner of the cell. Default zero.
        others: (K, 3) the particles around them, such as the solvent, which place the surface better.
        transport: also measure each percolating domain's diffusivity, tortuosity and neck.

    Raises:
        ValueError: if an argument is malformed or not finite, or the grid would be past its limit.
    """
    box = cell_of(cell, periodic, origin)
    points = checked_positions(positions, box)
    n_dimensions = Frame(points, Particles(len(points)), periodic=box.periodic).n_dimensions
    if width is None:
        width = mean_spacing(points, box, n_dimensions)
        if np.isnan(width):
            raise InputError("there are too few particles to choose a width from; give one")
    level = None if level is None else float(level)
    more: dict[str, Any] = {"others": others, "memory": available_memory(), "transport": transport}
    return Density(points, box, n_dimensions, float(width), level, **more).domains


def _check_count(name: str, count: object) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
