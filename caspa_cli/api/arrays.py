"""The engine for callers with arrays of their own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.engine.clusters.measure import Clusters, Sites, checked_weights, measure
from caspa_cli.engine.compute._threads import using_threads
from caspa_cli.engine.compute.limits import available_memory
from caspa_cli.engine.domains.measure import Density, Domains
from caspa_cli.engine.domains.voxels import mean_spacing
from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.engine.geometry.cell import OPEN, Cell, cell_vectors, make_cell, parse_periodic
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links.listing import Links, list_links
from caspa_cli.engine.links.rules import Rules, sites_of
from caspa_cli.errors import InputError, listing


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

    Raises:
        ValueError: if an argument is malformed, not finite, or past a limit.
    """
    box = _cell_of(cell, periodic, origin)
    _check_count("min_size", min_size)
    _check_count("threads", threads)
    with using_threads(threads):
        sites = _sites(positions, box, cutoff, pairs, types, bonds, molecules, centers, weights, every_link=False)
        return measure(sites, min_size, weights=weights)[0]


def find_links(
    positions: ArrayLike,
    cell: ArrayLike | None,
    cutoff: float | None = None,
    *,
    periodic: str | bool | Sequence[bool] = "xyz",
    weights: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    pairs: Mapping[tuple[Any, Any], float] | None = None,
    types: ArrayLike | None = None,
    bonds: ArrayLike | None = None,
    molecules: ArrayLike | None = None,
    centers: bool = False,
) -> Links:
    """List which particles are joined, and through which periodic image.

    The arguments are those of `find_clusters`, whose clusters are just what these links connect. A bond and a contact
    between the same two are one link. With `molecules`, each particle is linked to the first of its molecule, and a
    contact of `centers` links those first particles.

    >>> links = find_links([[0.2, 0, 0], [9.9, 0, 0]], [10, 10, 10], cutoff=1.0)
    >>> links.pairs.tolist(), links.images.tolist()
    ([[0, 1]], [[-1, 0, 0]])

    Raises:
        ValueError: if an argument is malformed, not finite, or past a limit.
    """
    box = _cell_of(cell, periodic, origin)
    return list_links(_sites(positions, box, cutoff, pairs, types, bonds, molecules, centers, weights, every_link=True))


def _sites(
    positions: ArrayLike,
    cell: Cell,
    cutoff: float | None,
    pairs: Mapping[tuple[Any, Any], float] | None,
    types: ArrayLike | None,
    bonds: ArrayLike | None,
    molecules: ArrayLike | None,
    centers: bool,
    weights: ArrayLike | None,
    every_link: bool,
) -> Sites:
    if centers and molecules is None:
        raise InputError("centers=True needs molecules")
    cutoff = None if cutoff is None else float(cutoff)
    if cutoff is not None and not pairs and bonds is None and molecules is None:
        return Sites(np.asarray(positions), cell, cutoff)
    named_pairs = {(str(a), str(b)): float(own) for (a, b), own in (pairs or {}).items()}
    rules = Rules(cutoff, named_pairs, bonds is not None, molecules is not None, centers)
    points = checked_positions(positions, cell)
    n = len(points)
    particles = Particles(
        n,
        labels=_type_labels(types, rules, n),
        bonds=None if bonds is None else _checked_bonds(bonds, n),
        molecules=None if molecules is None else _numbered(_one_each(molecules, "molecules", n)),
        masses=checked_weights(weights, n),
    )
    return sites_of(Frame(points, particles, cell.vectors, cell.origin, cell.periodic), rules, every_link=every_link)


def find_domains(
    positions: ArrayLike,
    cell: ArrayLike | None,
    width: float | None = None,
    *,
    level: float | None = None,
    periodic: str | bool | Sequence[bool] = "xyz",
    origin: ArrayLike | None = None,
    others: ArrayLike | None = None,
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

    Raises:
        ValueError: if an argument is malformed or not finite, or the grid would be past its limit.
    """
    box = _cell_of(cell, periodic, origin)
    points = checked_positions(positions, box)
    n_dimensions = Frame(points, Particles(len(points)), periodic=box.periodic).n_dimensions
    if width is None:
        width = mean_spacing(points, box, n_dimensions)
        if np.isnan(width):
            raise InputError("there are too few particles to choose a width from; give one")
    level = None if level is None else float(level)
    return Density(points, box, n_dimensions, float(width), level, others=others, memory=available_memory()).domains


def _cell_of(cell: ArrayLike | None, periodic: str | bool | Sequence[bool], origin: ArrayLike | None) -> Cell:
    flags = parse_periodic(periodic)
    if cell is None and flags != OPEN:
        raise InputError("periodic boundaries need a cell; give one, or periodic='none'")
    return make_cell(None if cell is None else cell_vectors(cell), flags, origin)


def _check_count(name: str, count: object) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")


def _one_each(values: ArrayLike | None, name: str, n_particles: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (n_particles,):
        raise InputError(f"{name} must have shape ({n_particles},), one per particle, not {array.shape}")
    return array


def _type_labels(types: ArrayLike | None, rules: Rules, n_particles: int) -> dict[str, Labels]:
    if not rules.pairs:
        return {}
    present, codes = np.unique(_one_each(types, "types", n_particles), return_inverse=True)
    names = [str(name) for name in present]
    wanted = {name for pair in rules.pairs for name in pair}
    if missing := sorted(wanted - set(names)):
        raise InputError(f"no particle has type {listing(missing)}; the types are {listing(names)}")
    return {"type": Labels(tuple(names), codes)}


def _checked_bonds(bonds: ArrayLike, n_particles: int) -> np.ndarray:
    indices = np.asarray(bonds)
    if indices.size == 0:
        return np.empty((0, 2), np.int64)
    well_formed = indices.ndim == 2 and indices.shape[1] == 2 and indices.dtype.kind in "iu"
    if not well_formed or indices.min() < 0 or indices.max() >= n_particles:
        raise InputError(f"bonds must be integers of shape (B, 2), from 0 to {n_particles - 1}")
    return indices.astype(np.int64)


def _numbered(molecules: np.ndarray) -> np.ndarray:
    if molecules.size and molecules.dtype.kind not in "iu":
        raise InputError(f"molecules must be integers, not {molecules.dtype}")
    return np.where(molecules < 0, -1, np.unique(molecules, return_inverse=True)[1]).astype(np.int32)
