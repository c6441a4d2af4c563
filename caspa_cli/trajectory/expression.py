"""MDAnalysis selections on our frames, with comparisons of per-particle columns added to the language."""

import operator
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame, Particles
from caspa_cli.engine.geometry.cell import Cell, lengths_and_angles, standard_rotation
from caspa_cli.errors import InputError, listing
from caspa_cli.formats.mdanalysis.loading import guarded
from caspa_cli.formats.mdanalysis.topology import topology_of
from caspa_cli.formats.source import NOT_EXTRA

_COMPARISON = re.compile(
    r"(?:\bprop\s+)?(?P<abs>\babs\s+)?(?P<column>[A-Za-z_][\w\[\]]*)\s*(?P<operator>[<>=!]=|[<>])\s*"
    r"(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
)
_OPERATORS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_BY_DISTANCE = re.compile(r"\b(around|sphzone|sphlayer|isolayer)\b")
_BY_COORDINATE = re.compile(r"\b(point|cyzone|cylayer|[xyz])\b")


class Expression:
    def __init__(self, text: str, columns: Collection[str]) -> None:
        self.text = text
        self._available = [name for name in columns if name not in NOT_EXTRA]
        self._comparisons: list[dict[str, str]] = []
        self._rewritten = _COMPARISON.sub(self._as_group, text)
        self.columns = {comparison["column"] for comparison in self._comparisons}
        self._by_distance = bool(_BY_DISTANCE.search(self._rewritten))
        self._by_coordinate = bool(_BY_COORDINATE.search(self._rewritten))
        self.varies = bool(self.columns) or self._by_distance or self._by_coordinate
        self._universe: tuple[Particles, Any] | None = None

    def _as_group(self, match: re.Match[str]) -> str:
        """MDAnalysis has no syntax for a column, but it takes ready-made groups."""
        if match["column"] not in self._available:
            return match[0]
        self._comparisons.append(match.groupdict())
        return f"group column{len(self._comparisons) - 1}"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_universe": None}

    def mask(self, frame: Frame) -> np.ndarray:
        particles = frame.particles
        columns = f" (columns to compare: {listing(self._available)})" if self._available else ""
        with guarded(
            f"the selection {self.text!r}{columns} cannot be used", "see the selection language of MDAnalysis"
        ):
            from MDAnalysis import Universe

            if self._universe is None or self._universe[0] is not particles:
                self._universe = particles, Universe(topology_of(particles), to_guess=())
            universe = self._universe[1]
            if self._by_distance or self._by_coordinate:
                positions, dimensions = self._geometry(frame.positions, frame.cell)
                universe.load_new(positions.astype(np.float32)[None], order="fac", dimensions=dimensions)
            groups = {}
            for number, comparison in enumerate(self._comparisons):
                values = frame.columns[comparison["column"]]
                compare = getattr(operator, _OPERATORS[comparison["operator"]])
                passed = compare(np.abs(values) if comparison["abs"] else values, float(comparison["value"]))
                groups[f"column{number}"] = universe.atoms[passed]
            mask = np.zeros(particles.n, bool)
            mask[universe.select_atoms(self._rewritten, **groups).indices] = True
        return mask

    def _geometry(self, positions: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray | None]:
        """MDAnalysis knows only cells that are periodic throughout and in its own orientation."""
        if cell.rank == 0:
            return positions, None
        vectors = cell.vectors.copy()
        span = 4 * max(np.ptp(positions, axis=0).max(), np.abs(vectors).max())
        vectors[np.logical_not(cell.periodic)] = span * cell.frame[cell.rank :]
        rotation = standard_rotation(vectors)
        if not np.allclose(rotation, np.eye(3)) and (self._by_distance or re.search("point|cy", self._rewritten)):
            if self._by_coordinate:
                raise InputError("in a cell whose a is not along x, select by distances or by coordinates, not both")
            positions = positions @ rotation
        return positions, lengths_and_angles(vectors)
