"""Hydrogens and virtual sites, which sit in other atoms and fill no space of their own."""

import re

import numpy as np

from caspa_cli.engine.domains.voxels import mean_spacing
from caspa_cli.engine.frame import Frame, Particles

_LIGHT, _HEAVY = 4.5, 10  # masses: deuterium and repartitioned hydrogens are light, and carbon is heavy
_BURIED = 0.48  # of the other particles' spacing; a bond to hydrogen is under 0.45, and beads are over 0.6 apart
_SAMPLE = 1000


def light_particles(particles: Particles) -> np.ndarray:
    """Those that may be hydrogens, by their masses or else their names."""
    if particles.masses is not None and particles.masses.max(initial=0) > _HEAVY:
        return particles.masses < _LIGHT
    labels = particles.label_of(("element", "name", "typelabel", "type", "number"))
    if labels is None:
        return np.zeros(particles.n, bool)
    pattern = "1$" if labels is particles.labels.get("number") else r"\d*[Hh](?![efgos]$)|D$"
    return np.array([bool(re.match(pattern, name)) for name in labels.names], bool)[labels.codes]


def has_hydrogens(frame: Frame) -> bool:
    """Whether the light particles are buried in others. A head bead called H is not."""
    from scipy.spatial import cKDTree

    is_light = frame.pick(light_particles(frame.particles))
    if not is_light.any() or is_light.all():
        is_light, positions = light_particles(frame.particles), frame.positions
    else:
        positions = frame.selected_positions
    light, heavy = positions[is_light], positions[~is_light]
    if not len(light) or not len(heavy):
        return False
    nearest = cKDTree(heavy, balanced_tree=False, compact_nodes=False).query(light[:: 1 + len(light) // _SAMPLE])[0]
    return bool(np.median(nearest) < _BURIED * mean_spacing(heavy, frame.cell, frame.n_dimensions))
