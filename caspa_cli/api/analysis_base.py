"""`CaSPA`: the analysis as MDAnalysis users expect it."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from MDAnalysis.analysis.base import AnalysisBase
from MDAnalysis.analysis.results import ResultsGroup

from caspa_cli.api.inputs import leaving_as_found
from caspa_cli.api.keywords import further_rules, naming_keywords
from caspa_cli.engine.frame import facts
from caspa_cli.errors import collecting_warnings
from caspa_cli.formats.source import Requirements
from caspa_cli.options.shared import FurtherRules
from caspa_cli.results import tables
from caspa_cli.running.study import Start
from caspa_cli.studies.analyze import found_in
from caspa_cli.studies.rules import ClusterSettings
from caspa_cli.trajectory.atoms import AtomsTrajectory
from caspa_cli.trajectory.settings import Reading, Selection


class CaSPA(AnalysisBase):
    """Size, shape and percolation of the clusters of an atom group, frame by frame.

    Atoms closer than `cutoff` are in contact. A cluster in contact with its own periodic images is infinite along
    them, and its finite lengths are measured across those directions. The arguments mean what the options of
    ``caspa analyze`` do, and a bare length is in the units of the Universe.

    Args:
        atoms: an AtomGroup, which may be updating, or a Universe.
        cutoff: contact is distance < cutoff, such as 6.0 or "0.6nm". Optional with `pairs`, `bonds` or
            `whole_molecules`.
        min_size: smaller finite clusters get no row.
        min_molecules: nor do finite clusters of fewer molecules.
        weights: "mass", or "none" or None.
        periodic: letters of "xyz", "none", or three flags. Default: what the file says, else all.
        pairs: a cutoff for pairs of types, such as ``{("Si", "O"): 2.0}``.
        bonds: the topology's bonds connect too.
        whole_molecules: a molecule's atoms are always in one cluster.
        centers: contacts are between the molecules' centres of mass.
        rules: `hbonds`, `through`, `min_contacts`, `coordination`, `surfaces` and the options that go with them.

    After `run`, ``results.clusters`` and ``results.frames`` are the two tables, as numpy structured arrays.
    """

    _analysis_algorithm_is_parallelizable = True

    @classmethod
    def get_supported_backends(cls) -> tuple[str, ...]:
        return ("serial", "multiprocessing", "dask")

    @naming_keywords()
    def __init__(
        self,
        atoms: Any,
        cutoff: float | str | None = None,
        *,
        min_size: int = 3,
        min_molecules: int | None = None,
        weights: str | None = None,
        periodic: str | bool | Sequence[bool] | None = None,
        pairs: Mapping[Any, float | str] | None = None,
        bonds: bool = False,
        whole_molecules: bool = False,
        centers: bool = False,
        verbose: bool = False,
        **rules: Unpack[FurtherRules],
    ) -> None:
        super().__init__(atoms.universe.trajectory, verbose=verbose)
        settings, reading = ClusterSettings.among(locals() | further_rules(rules)), Reading.among(locals())
        with collecting_warnings() as self._warnings, leaving_as_found([atoms]):
            self._reader = settings.reader(
                Start(AtomsTrajectory(atoms, reading), Selection()), Requirements(used=facts(charges=True))
            )
            self._finder = settings.finder(self._reader)

    def _prepare(self) -> None:
        self.results.found = []

    def _single_frame(self) -> None:
        index = self._trajectory.frame
        with collecting_warnings(self._warnings):
            self.results.found += self._reader.map(lambda frame: found_in(frame, self._finder)[1], [index])

    def _get_aggregator(self) -> ResultsGroup:
        return ResultsGroup(lookup={"found": ResultsGroup.flatten_sequence})

    @naming_keywords()
    def run(self, *args: Any, **kwargs: Any) -> "CaSPA":
        """As `AnalysisBase.run`: takes ``start``, ``stop``, ``step``, ``backend``, ``n_workers`` and the rest."""
        self.results.clear()  # an earlier run's tables have no place in the workers
        return super().run(*args, **kwargs)

    def _conclude(self) -> None:
        found = self.results.pop("found")
        for name, columns in (("clusters", tables.cluster_columns(False)), ("frames", tables.FRAME_COLUMNS)):
            empty = np.empty(0, tables.dtype_of(columns))
            self.results[name] = tables.build_table(columns, tables.Batch(found)) if found else empty
