"""`CaSPA`: the analysis as MDAnalysis users expect it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from MDAnalysis.analysis.base import AnalysisBase
from MDAnalysis.analysis.results import ResultsGroup
from MDAnalysis.core.groups import UpdatingAtomGroup

from caspa_cli.engine.api import check_min_size, named_pairs
from caspa_cli.engine.cell import parse_periodic
from caspa_cli.engine.connectivity import Connectivity, System
from caspa_cli.errors import InputError, located, log
from caspa_cli.reading.frames import NO_BONDS, NO_MOLECULES
from caspa_cli.reading.mdanalysis import describe
from caspa_cli.reading.selection import type_mask, unknown_type
from caspa_cli.reading.universe import misread_cell, timestep_geometry
from caspa_cli.results import tables
from caspa_cli.running.analysis import Method, cluster_rows


class CaSPA(AnalysisBase):
    """Size, shape and percolation of the clusters of an atom group, frame by frame.

    Atoms closer than `cutoff` are in contact. A cluster in contact with its own periodic images is infinite along
    them, and its finite lengths are measured across those directions. The arguments mean what the options of
    ``caspa analyze`` do, with lengths in the units of the Universe.

    Args:
        atoms: an AtomGroup, which may be updating, or a Universe.
        cutoff: contact is distance < cutoff. Optional with `pairs`, `bonds` or `whole_molecules`.
        min_size: smaller finite clusters get no row.
        weights: "mass", or "none" or None.
        periodic: letters of "xyz", "none", or three flags. Default: what the file says, else all.
        pairs: a cutoff for pairs of types, such as ``{("Si", "O"): 2.0}``.
        bonds: the topology's bonds connect too.
        whole_molecules: a molecule's atoms are always in one cluster.
        centers: contacts are between the molecules' centres of mass.

    After `run`, ``results.clusters`` and ``results.frames`` are the two tables, as numpy structured arrays.
    """

    _analysis_algorithm_is_parallelizable = True

    @classmethod
    def get_supported_backends(cls) -> tuple[str, ...]:
        return ("serial", "multiprocessing", "dask")

    def __init__(
        self,
        atoms: Any,
        cutoff: float | None = None,
        *,
        min_size: int = 3,
        weights: str | None = None,
        periodic: str | bool | Sequence[bool] | None = None,
        pairs: Mapping[tuple[object, object], float] | None = None,
        bonds: bool = False,
        whole_molecules: bool = False,
        centers: bool = False,
        verbose: bool = False,
    ) -> None:
        universe = atoms.universe
        super().__init__(universe.trajectory, verbose=verbose)
        check_min_size(min_size)
        if not (weights is None or (isinstance(weights, str) and weights in ("none", "mass"))):
            raise InputError("weights must be 'mass' or 'none'")
        self._atoms = atoms if isinstance(atoms, UpdatingAtomGroup) else atoms.atoms
        rules = Connectivity(cutoff, named_pairs(pairs), bonds, whole_molecules, centers)
        self._method = Method(rules, min_size, weights == "mass")
        self._periodic = None if periodic is None else parse_periodic(periodic)
        self._particles = particles = describe(universe)
        self._pair_types = {name for pair in rules.pairs for name in pair}
        missing_types = sorted(name for name in self._pair_types if not type_mask(particles, name).any())
        faults = {
            "the selection is empty": not isinstance(atoms, UpdatingAtomGroup) and not len(self._atoms),
            "the Universe has no masses": weights == "mass" and particles.masses is None,
            NO_BONDS: bonds and particles.bonds is None,
            NO_MOLECULES: rules.needs_molecules and particles.molecules is None,
            unknown_type(missing_types, [particles]): bool(missing_types),
        }
        if fault := next((message for message, found in faults.items() if found), None):
            raise InputError(fault)
        if misread_cell(universe.trajectory, self._periodic):
            log.warning("MDAnalysis misreads this file's cell or boundaries; open it with caspa_cli.load_universe")

    def _prepare(self) -> None:
        self.results.found = []

    def _single_frame(self) -> None:
        particles, universe = self._particles, self._atoms.universe
        if self._pair_types and "caspa" in self._ts.data:  # our reader follows changes of type
            particles = describe(universe)
        with located(f"frame {self._ts.frame}"):
            positions, cell = timestep_geometry(self._ts, self._periodic)
            types = {name: type_mask(particles, name) for name in self._pair_types}
            selected = np.unique(self._atoms.indices)
            system = System(positions, cell, selected, types, particles.bonds, particles.molecules, particles.masses)
            rows = cluster_rows(system, self._method.clusters(system))
        self.results.found.append(tables.Found(self._ts.frame, self._ts.time, len(selected), rows))

    def _get_aggregator(self) -> ResultsGroup:
        return ResultsGroup(lookup={"found": ResultsGroup.flatten_sequence})

    def run(self, *args: Any, **kwargs: Any) -> "CaSPA":
        """As `AnalysisBase.run`: takes ``start``, ``stop``, ``step``, ``backend``, ``n_workers`` and the rest."""
        self.results.clear()  # an earlier run's tables have no place in the workers
        return super().run(*args, **kwargs)

    def _conclude(self) -> None:
        found = self.results.pop("found")
        for name, columns in (("clusters", tables.CLUSTER_COLUMNS), ("frames", tables.FRAME_COLUMNS)):
            empty = np.empty(0, tables.dtype_of(columns))
            self.results[name] = tables.build_table(columns, tables.Batch(found)) if found else empty
