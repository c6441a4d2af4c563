"""`load_universe`: our readers for users of MDAnalysis."""

import os

from MDAnalysis import Universe

from caspa_cli.api.keywords import naming_keywords
from caspa_cli.errors import InputError
from caspa_cli.formats.mdanalysis.topology import topology_of
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.stream import open_trajectory
from caspa_cli.trajectory.universe import TrajectoryReader


@naming_keywords()
def load_universe(
    *files: str | os.PathLike[str], format: str | None = None, topology_format: str | None = None
) -> Universe:
    """Open files as the command line does, and give an MDAnalysis Universe.

    Boundary flags and the exact cell reach `CaSPA`. A dump's other columns are in ``ts.data``. Types follow the
    frame, so an updating selection sees them change. A Universe cannot change its number of particles.

    Args:
        files: a self-contained trajectory, or a topology and then trajectories.
        format, topology_format: override what is recognised.
    """
    if not files:
        raise InputError("load_universe needs a file")
    reading = Reading(format=format, topology_format=topology_format)
    trajectory = open_trajectory([os.fspath(file) for file in files], reading).indexed("a Universe knows its length")
    if bond_paths := trajectory.files.bond_paths:
        raise InputError(f"{bond_paths[0]}: a Universe cannot hold bonds that change; give the files to analyze")
    topology = topology_of(trajectory.frame(0).particles)
    universe = Universe(topology, to_guess=())
    universe.trajectory = TrajectoryReader(trajectory, topology)
    return universe
