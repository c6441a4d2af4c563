"""`Stitch`: whole clusters as an MDAnalysis transformation."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from caspa_cli.api.inputs import leaving_as_found
from caspa_cli.api.keywords import further_rules, naming_keywords
from caspa_cli.errors import collecting_warnings, located
from caspa_cli.options.shared import FurtherRules
from caspa_cli.running.study import Start
from caspa_cli.studies.stitch import Stitcher, StitchSettings
from caspa_cli.trajectory.atoms import AtomsTrajectory
from caspa_cli.trajectory.settings import Reading, Selection


class Stitch:
    """Makes the clusters of an atom group whole in every frame, for any viewer or analysis.

    Each atom is moved by cell vectors, along its contacts, so a cluster longer than the box comes out whole too. One
    that percolates is cut at one place. Other atoms stay where they are, unless `with_molecules` brings them along.

    >>> universe.trajectory.add_transformations(Stitch(beads, cutoff=1.0))

    The arguments mean what those of `CaSPA` do.
    """

    parallelizable = True

    @naming_keywords()
    def __init__(
        self,
        atoms: Any,
        cutoff: float | str | None = None,
        *,
        periodic: str | bool | Sequence[bool] | None = None,
        pairs: Mapping[Any, float | str] | None = None,
        bonds: bool = False,
        whole_molecules: bool = False,
        centers: bool = False,
        with_molecules: bool = False,
        **rules: Unpack[FurtherRules],
    ) -> None:
        settings, reading = StitchSettings.among(locals() | further_rules(rules)), Reading.among(locals())
        with collecting_warnings() as self._warnings, leaving_as_found([atoms]):
            self._trajectory = AtomsTrajectory(atoms, reading)
            self._stitcher = Stitcher(Start(self._trajectory, Selection()), settings)

    @naming_keywords()
    def __call__(self, ts: Any) -> Any:
        reader, source = self._stitcher.reader, self._trajectory.source
        with collecting_warnings(self._warnings), located(reader.place(ts.frame)):
            frame = reader.prepared(reader.trajectory.completion(source.frame_of(ts, as_stored=True), source, ts.frame))
            stitched = self._stitcher.laid_out(frame)[0]
        ts.positions[stitched.columns["particle"]] = stitched.positions
        return ts
