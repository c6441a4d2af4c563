"""The gallery of docs/domains.md, from the shapes that the tests cut out of a liquid."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from caspa_cli.engine.domains.measure import Density
from caspa_cli.engine.domains.mesh import surface_of
from caspa_cli.engine.geometry.cell import make_cell
from caspa_cli.figures.phases import draw_surface

HERE = Path(__file__).absolute().parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))
SHOWN = ("micelles", "worm", "ring", "vesicle", "cylinders", "tube", "lamellae", "perforated", "channels", "P", "G")


def gallery() -> None:
    from support.phases import SIDE, cut

    figure, cell = Figure(figsize=(10, 8.4), layout="constrained"), make_cell(SIDE * np.eye(3))
    for part, name in zip(figure.subfigures(3, 4).ravel(), (*SHOWN, "double gyroid"), strict=True):
        density = Density(cut(name), cell, 3, 0.6)
        found = density.domains
        own = np.argmax(found.side == "inside")
        numbers = f"{found.dimension[own]}-d, Euler {found.euler[own]}, thickness {found.thickness[own]:.1f}"
        draw_surface(part, surface_of(density), found, False, "", None)
        part.axes[0].set_title(f"{found.phase}: {found.shape[own]}\n{numbers}", fontsize=9)
        part.legends.clear()
    figure.savefig(HERE / "gallery.png", dpi=100)


if __name__ == "__main__":
    gallery()
