"""When a frame's domains say more about the selection or the width than about the system."""

import numpy as np

from caspa_cli.engine.domains.measure import Domains
from caspa_cli.engine.frame import Frame
from caspa_cli.errors import warn

_THINNEST = 2.4  # widths; smoothing widens whatever is thinner, and then loses it
_NEARLY_ALL = 0.8  # of the volume
_LOW_CONTRAST = 0.1  # density outside over that inside, from which the sides are hardly two phases


def check_domains(frame: Frame, found: Domains, unit: str | None) -> None:
    inside, named = found.side == "inside", found.shape != "speck"
    fraction, where = found.volume[inside].sum() / found.volume.sum(), f"in frame {frame.index}"
    if frame.n_selected == frame.particles.n:
        way_out = "select one component with --type or --select, such as the tails or one block"
    else:
        way_out = "select only the core of the aggregates, such as the tails, or else the solvent"

    def thickness(side: np.ndarray) -> float:
        own = side & named & np.isfinite(found.thickness)
        return float(np.average(found.thickness[own], weights=found.volume[own])) if own.any() else np.inf

    def thin(length: float) -> str:
        return f"only {length:.2g}{unit or ''} thick, against a width of {found.width:g}{unit or ''}"

    if found.phase == "uniform":
        if fraction > _NEARLY_ALL:
            warn("selection", f"{where} the selection fills the cell evenly, so it has no surface; {way_out}")
    elif fraction > _NEARLY_ALL and (gaps := thickness(~inside)) < 2 * _THINNEST * found.width:
        warn(
            "selection",
            f"{where} the selection fills {fraction:.0%} of the cell, and its gaps are {thin(gaps)}, so others may be "
            f"closed; {way_out}",
        )
    elif found.volume[inside & named].sum() < found.volume[inside & ~named].sum():
        warn("width", f"{where} the inside is mostly specks, too small to have a shape; use caspa analyze for those")
    elif found.density_outside > _LOW_CONTRAST * found.density_inside and found.phase in ("bicontinuous", "mixed"):
        warn(
            "contrast",
            f"{where} the density outside is {found.density_outside / found.density_inside:.0%} of that inside, so "
            "these domains may be only fluctuations of one phase; see whether they last at a larger --width",
        )
    elif (own := thickness(inside)) < _THINNEST * found.width:
        is_a_film = (
            fraction < 1 - _NEARLY_ALL and np.isin(found.shape[inside], ("perforated sheet", "sheet", "cage")).any()
        )
        cause = (
            "as head groups alone are; select the tails or whole molecules" if is_a_film else "so try a smaller --width"
        )
        warn("width", f"{where} pores and thicknesses may be false: the domains are {thin(own)}, {cause}")
