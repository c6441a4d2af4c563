"""A caller's arrays as a frame, and the keywords for what connects as rules."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.api.keywords import naming_keywords
from caspa_cli.engine.clusters.measure import checked_weights
from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.engine.geometry.cell import OPEN, Cell, cell_vectors, make_cell, parse_periodic
from caspa_cli.engine.geometry.positions import checked_positions
from caspa_cli.engine.links.rules import Rules
from caspa_cli.errors import InputError, listing
from caspa_cli.studies.rules import RuleSettings


class ArrayRules(TypedDict, total=False):
    radii: ArrayLike | None
    through: ArrayLike | None
    min_contacts: int | None
    coordination: int | str | tuple[int | None, int | None] | None
    hbonds: str | None
    hydrogens: ArrayLike | None
    hbond_length: float | None
    hbond_angle: float | None


class Connectivity(ArrayRules, total=False):
    periodic: str | bool | Sequence[bool]
    weights: ArrayLike | None
    origin: ArrayLike | None
    pairs: Mapping[tuple[Any, Any], float] | None
    types: ArrayLike | None
    bonds: ArrayLike | None
    molecules: ArrayLike | None
    centers: bool


@naming_keywords()
def frame_and_rules(
    positions: ArrayLike, cell: ArrayLike | None, cutoff: float | None, **keywords: Unpack[Connectivity]
) -> tuple[Frame, Rules]:
    """The points of `through` and `hydrogens` follow the others, and are not selected."""
    if unknown := sorted(keywords.keys() - Connectivity.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    box = cell_of(cell, given.get("periodic", "xyz"), given.get("origin"))
    groups: dict[str, np.ndarray] = {
        name: checked_positions(given[name], box) for name in ("through", "hydrogens") if name in given
    }
    flags = {"bonds": "bonds" in given, "whole_molecules": "molecules" in given, "surfaces": "radii" in given}
    settings = RuleSettings.among(given | flags | dict.fromkeys(groups, "points") | {"pairs": None})
    if settings.requirements().required >= {"molecules"} and "molecules" not in given:
        raise InputError(f"{'centers=True' if settings.centers else 'min_contacts'} needs molecules")
    if "through" in groups and given.keys() & {"radii", "pairs"}:
        raise InputError("the points of through have no radii or types; use one cutoff")
    pairs = {(str(a), str(b)): float(own) for (a, b), own in given.get("pairs", {}).items()}
    rules = settings.in_unit("A", None if cutoff is None else float(cutoff), pairs)
    points = checked_positions(positions, box)
    n = len(points)
    particles = Particles(
        n,
        labels=_type_labels(given.get("types"), rules, n),
        bonds=_checked_bonds(given["bonds"], n) if "bonds" in given else None,
        molecules=_numbered(_one_each(given["molecules"], "molecules", n)) if "molecules" in given else None,
        masses=checked_weights(given.get("weights"), n),
        radii=_one_each(given["radii"], "radii", n) if "radii" in given else None,
    )
    frame = Frame(points, particles, box.vectors, box.origin, box.periodic, radii=particles.radii)
    return (_with_groups(frame, groups) if groups else frame), rules


def _with_groups(frame: Frame, groups: dict[str, np.ndarray]) -> Frame:
    own, positions = frame.particles, np.vstack([frame.positions, *groups.values()])
    ends = np.cumsum([own.n, *map(len, groups.values())])
    particles = own.take(np.arange(len(positions)).clip(max=own.n - 1)) if own.n else Particles(len(positions))
    if particles.molecules is not None:
        particles.molecules[own.n :] = -1
    places = {name: np.arange(*ends[k : k + 2]) for k, name in enumerate(groups)}
    frame = replace(frame, positions=positions, particles=particles, radii=particles.radii)
    return replace(frame, selected=np.arange(own.n), groups=places)


def cell_of(cell: ArrayLike | None, periodic: str | bool | Sequence[bool], origin: ArrayLike | None) -> Cell:
    flags = parse_periodic(periodic)
    if cell is None and flags != OPEN:
        raise InputError("periodic boundaries need a cell; give one, or periodic='none'")
    return make_cell(None if cell is None else cell_vectors(cell), flags, origin)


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
