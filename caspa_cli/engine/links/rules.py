"""What connects. Each rule is a function from a frame to batches of links between its selected particles."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, PairCutoffs, Sites
from caspa_cli.engine.frame import Frame, pairs_among
from caspa_cli.engine.links.bodies import (
    Molecules,
    center_clusters,
    center_contacts,
    centers_of,
    holding_together,
    selected_molecules,
)
from caspa_cli.engine.links.contacts import contact_links
from caspa_cli.engine.links.counting import Graded, coordinated, joined, shared_neighbours, with_at_least
from caspa_cli.engine.links.hydrogen_bonds import HydrogenBonds, hydrogen_bonds
from caspa_cli.engine.links.listing import check_density
from caspa_cli.engine.links.molecules import (
    check_bond_lengths,
    first_members,
    inner_bonds,
    nearest_vectors,
)
from caspa_cli.engine.links.surfaces import candidates
from caspa_cli.errors import InputError


@dataclass(frozen=True)
class Rules:
    """Which rules hold, with their lengths in the unit of the positions."""

    cutoff: float | None = None
    pairs: dict[tuple[str, str], float] = field(default_factory=dict)  # other pairs of types use `cutoff`, if any
    bonds: bool = False
    whole_molecules: bool = False
    centers: bool = False
    hbonds: HydrogenBonds | None = None
    surfaces: bool = False  # cutoffs are then gaps
    through: bool = False  # the frame's group of that name
    min_contacts: int = 1
    coordination: tuple[int, float] | None = None

    def __post_init__(self) -> None:
        has_contacts = self.cutoff is not None or self.pairs or self.hbonds
        if not (has_contacts or self.bonds or self.whole_molecules):
            raise InputError("nothing connects the particles; give a cutoff")
        if self.cutoff is not None and not (0 < self.cutoff < math.inf or (self.surfaces and self.cutoff == 0)):
            raise InputError(f"the cutoff must be a positive length, not {self.cutoff:g}")
        for (a, b), cutoff in self.pairs.items():
            if not 0 <= cutoff < math.inf or self.pairs.get((b, a), cutoff) != cutoff:
                raise InputError(f"the pair {a}:{b} needs one cutoff, finite and not negative")
        if self.centers and (self.pairs or self.cutoff is None):
            raise InputError("contacts between centres need one cutoff, and none for pairs of types")
        if self.centers and (self.hbonds or self.surfaces or self.through or self.min_contacts > 1):
            raise InputError("a centre is one point, with no hydrogens, radius or several contacts; drop --centers")
        if self.through and not has_contacts:
            raise InputError("--through needs a --cutoff within which particles are neighbours")
        if (self.coordination or self.min_contacts > 1) and not (has_contacts or self.bonds):
            raise InputError("there are no contacts or bonds to count; give a cutoff")

    @property
    def needs_molecules(self) -> bool:
        return self.whole_molecules or self.centers

    @property
    def counts_links(self) -> bool:
        return self.through or self.min_contacts > 1 or self.coordination is not None

    @property
    def is_plain(self) -> bool:
        """Whether contacts go by distance alone, and so can be joined as they are found."""
        return not (self.counts_links or self.hbonds or self.surfaces)


def sites_of(frame: Frame, rules: Rules, *, every_link: bool = False) -> Sites:
    """The selected particles, the cutoffs that are left to search by, and the links of all other rules.

    Without `every_link`, a rule may give just enough links for the same clusters.
    """
    links: list[Iterable[LinkBatch]] = []
    molecules = selected_molecules(frame) if rules.needs_molecules else None
    if molecules:
        links.append([holding_together(*molecules, frame.cell)])
    if not rules.is_plain:
        links.append(LinkBatch(*batch[:2]) for batch in graded_links(frame, rules, molecules))
        return Sites(frame.selected_positions, frame.cell, None, chain(*links), None, selected_members(frame))
    if rules.bonds:
        links.append([LinkBatch(selected_bonds(frame))])
    if rules.centers and molecules:
        links.append((center_contacts if every_link else center_clusters)(frame, molecules, rules.cutoff))
    cutoff = None if rules.centers else rules.cutoff
    pairs = _pair_cutoffs(frame, rules)
    return Sites(frame.selected_positions, frame.cell, cutoff, chain(*links), pairs, selected_members(frame))


def graded_links(frame: Frame, rules: Rules, molecules: Molecules | None) -> Iterable[Graded]:
    """All links but those that keep molecules whole."""
    positions, cell, bonds = frame.selected_positions, frame.cell, []
    if rules.bonds:
        ends = selected_bonds(frame)
        bonds = [Graded(ends, nearest_vectors(positions, ends, cell)[0], np.full(len(ends), -np.inf))]
    if not rules.counts_links:
        return chain(bonds, _contacts(frame, rules, molecules))
    if rules.through:
        arms = _arms_of_bridges(frame, rules)
        links = joined([*bonds, with_at_least(rules.min_contacts, shared_neighbours(arms), positions, cell)])
        counted = arms.pairs[:, 1]
    else:
        links = _each_once(chain(bonds, _contacts(frame, rules, molecules)), frame, rules.bonds or bool(rules.hbonds))
        counted = links.pairs
    if rules.coordination:
        links = coordinated(links, counted, len(positions), rules.coordination)
    if rules.min_contacts > 1 and not rules.through:
        assert molecules is not None
        links = with_at_least(rules.min_contacts, links, molecules.positions, cell, molecules.labels)
    return [links]


def _contacts(frame: Frame, rules: Rules, molecules: Molecules | None = None) -> Iterator[Graded]:
    if rules.hbonds:
        for pairs, vectors in hydrogen_bonds(frame, rules.hbonds):
            yield Graded(pairs, np.asarray(vectors), np.full(len(pairs), -np.inf))
    if rules.cutoff is None and not rules.pairs:
        return
    sites = Sites(frame.selected_positions, frame.cell, rules.cutoff, pairs=_pair_cutoffs(frame, rules))
    if rules.surfaces:
        assert frame.radii is not None
        yield from _between_surfaces(sites, frame.pick(frame.radii).astype(float), rules)
        return
    batches: Iterable[LinkBatch] = contact_links(sites)
    if rules.centers and molecules:
        batches = center_contacts(frame, molecules, rules.cutoff)
    elif rules.counts_links:
        check_density(sites)
    for batch in batches:
        yield _graded(batch, _lengths(batch), sites.pairs)


def _between_surfaces(sites: Sites, radii: np.ndarray, rules: Rules) -> Iterator[Graded]:
    general = -np.inf if rules.cutoff is None else rules.cutoff
    for batch in candidates(sites.positions, radii, sites.cell, max([rules.cutoff or 0, *rules.pairs.values()])):
        gaps = _lengths(batch) - (radii[batch.pairs[:, 0]] + radii[batch.pairs[:, 1]])
        limits = general if sites.pairs is None else np.nan_to_num(sites.pairs.of(batch.pairs), nan=general)
        yield _graded(batch, gaps, sites.pairs).take(gaps < limits)


def _lengths(batch: LinkBatch) -> np.ndarray:
    assert batch.vectors is not None
    return np.sqrt(np.einsum("ij,ij->i", batch.vectors, batch.vectors))


def _graded(batch: LinkBatch, gaps: np.ndarray, by_kind: PairCutoffs | None) -> Graded:
    """A link sets in at its gap, unless its types have a cutoff of their own."""
    onsets = gaps if by_kind is None else np.where(np.isnan(by_kind.of(batch.pairs)), gaps, -np.inf)
    return Graded(batch.pairs, np.asarray(batch.vectors), onsets)


def _each_once(batches: Iterable[Graded], frame: Frame, may_repeat: bool) -> Graded:
    return with_at_least(1, joined(batches), frame.selected_positions, frame.cell) if may_repeat else joined(batches)


def _arms_of_bridges(frame: Frame, rules: Rules) -> Graded:
    """Contacts from a particle of the group `through`, to a selected one by its place in the selection."""
    bridges, n = frame.groups["through"], frame.particles.n
    is_bridge, place = np.zeros(n, bool), np.full(n, -1)
    is_bridge[bridges], place[frame.pick(np.arange(n))] = True, np.arange(frame.n_selected)
    both = replace(frame, selected=np.flatnonzero(is_bridge | (place >= 0)))
    is_bridge, place = both.pick(is_bridge), both.pick(place)

    def useful(pairs: np.ndarray) -> np.ndarray:
        return is_bridge[pairs[:, 0]] & (place[pairs[:, 1]] >= 0)

    batches = (each.take(useful(each.pairs) | useful(each.pairs[:, ::-1])) for each in _contacts(both, rules))
    near = _each_once(batches, both, bool(rules.hbonds))
    arms = joined(
        each.take(useful(each.pairs)) for each in (near, Graded(near.pairs[:, ::-1], -near.vectors, near.onsets))
    )
    return arms._replace(pairs=np.column_stack([arms.pairs[:, 0], place[arms.pairs[:, 1]]]))


def sites_for_any_cutoff(frame: Frame, rules: Rules) -> Sites:
    """What contacts are measured between, with the links that hold whatever the cutoff."""
    if not rules.centers:
        return sites_of(frame, rules)
    molecules, cell = selected_molecules(frame), frame.cell
    molecule, centers = centers_of(frame, molecules)
    links = []
    if rules.bonds:
        bonds, arms = selected_bonds(frame), molecules.positions - centers[molecule]
        vectors, _ = nearest_vectors(molecules.positions, bonds, cell)
        links.append(LinkBatch(molecule[bonds], arms[bonds[:, 0]] + vectors - arms[bonds[:, 1]]))
    assert frame.particles.molecules is not None
    members = _members(frame.pick(frame.particles.molecules)[first_members(molecule, len(centers))])
    return Sites(centers, cell, None, links, None, members, np.bincount(molecule).astype(np.int32))


def selected_bonds(frame: Frame) -> np.ndarray:
    """Those of two selected particles, numbered as in the selection."""
    bonds = frame.particles.bonds
    assert bonds is not None
    return frame.derived("bonds", lambda: pairs_among(bonds, frame.selected, frame.particles.n))


def selected_members(frame: Frame) -> np.ndarray | None:
    """As `Sites.members`."""
    molecules = frame.particles.molecules
    return None if molecules is None else frame.derived("members", lambda: _members(frame.pick(molecules)))


def check_bonds(frame: Frame, rules: Rules) -> None:
    """Warn of bonds that the rules use and that cannot be right."""
    bonds = frame.particles.bonds
    if rules.bonds and bonds is not None:
        check_bond_lengths(frame, bonds if frame.selected is None else frame.selected[selected_bonds(frame)])
    if rules.needs_molecules:
        check_bond_lengths(frame, inner_bonds(frame))


def _members(molecules: np.ndarray) -> np.ndarray:
    order = np.argsort(molecules, kind="stable")
    order = order[molecules[order] >= 0]
    return np.ascontiguousarray(np.column_stack([order, molecules[order]]), np.int32)


def _pair_cutoffs(frame: Frame, rules: Rules) -> PairCutoffs | None:
    return frame.derived(repr(rules.pairs), lambda: _kinds_and_cutoffs(frame, rules)) if rules.pairs else None


def _kinds_and_cutoffs(frame: Frame, rules: Rules) -> PairCutoffs:
    names = sorted({name for pair in rules.pairs for name in pair})
    kinds = np.zeros(frame.particles.n, np.int32)
    for kind, name in enumerate(names, 1):
        if kinds[of_type := frame.particles.of_type(name)].any():
            raise InputError(f"some particles are both {name} and another type that has a pair cutoff; use one naming")
        kinds[of_type] = kind
    cutoffs = np.full((len(names) + 1,) * 2, np.nan)
    for (a, b), cutoff in rules.pairs.items():
        i, j = names.index(a) + 1, names.index(b) + 1
        cutoffs[i, j] = cutoffs[j, i] = cutoff
    return PairCutoffs(frame.pick(kinds), cutoffs)
