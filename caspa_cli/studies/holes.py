"""Holes that another molecule fills, as a protein does in a membrane. Nothing passes through those."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from caspa_cli.engine.domains.measure import Domains
from caspa_cli.engine.domains.names import name_phase
from caspa_cli.engine.frame import Frame, Labels
from caspa_cli.errors import listing, warn

_WHEN_FILLED = {"perforated sheet": ("sheet", "filled sheet"), "open vesicle": ("vesicle", "filled vesicle")}
_SOLVENT = 0.5  # a species that would fill so much of the outside at the surface's density


def with_holes_filled(frame: Frame, found: Domains, domains_with: Callable[[np.ndarray], Domains]) -> Domains:
    """`domains_with` measures the selection together with some more particles, which it lists last."""
    holed = np.flatnonzero(np.isin(found.shape, list(_WHEN_FILLED)))
    if not len(holed) or frame.selected is None:
        return found
    particles = frame.particles
    species = particles.label_of(("moltype", "resname", "typelabel", "type", "element"))
    species = species or Labels(("other particles",), np.zeros(particles.n, int))
    may_fill = np.ones(particles.n, bool)
    may_fill[frame.selected] = False
    if particles.molecules is not None:  # the lipids' own heads line every pore
        may_fill &= (particles.molecules < 0) | ~np.isin(particles.molecules, frame.pick(particles.molecules))
    counts = np.bincount(species.codes[may_fill], minlength=len(species.names))
    may_fill &= (counts < _SOLVENT * found.level * found.volume[found.side == "outside"].sum())[species.codes]
    if not may_fill.any():
        return found
    fillers, shape = np.flatnonzero(may_fill), found.shape.astype("U20")
    together = domains_with(fillers)
    for own in holed:
        grown = np.bincount(together.labels[: frame.n_selected][found.labels == own], minlength=1).argmax()
        closed, name = _WHEN_FILLED[str(shape[own])]
        if together.shape[grown] == closed:
            shape[own] = name
            within = species.take(fillers[together.labels[frame.n_selected :] == grown]).counts()
            names = sorted(filter(within.get, within), key=lambda name: -within[name])
            warn(
                "filled",
                f"in frame {frame.index} a hole in the {closed} is filled by unselected particles "
                f"({listing(names, 4)}), so it counts as no pore; select those too to measure the whole",
            )
    return replace(found, shape=shape, phase=name_phase(found.side == "inside", found.volume, shape))
