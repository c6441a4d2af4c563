"""Files, or an atom group in their place."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, Protocol

from caspa_cli.errors import UsageError
from caspa_cli.formats.text.files import close_pipe
from caspa_cli.trajectory.settings import Reading, Selection
from caspa_cli.trajectory.stream import open_trajectory
from caspa_cli.trajectory.trajectory import Trajectory


class AtomGroup(Protocol):
    @property
    def universe(self) -> Any: ...


Input = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | AtomGroup


def reading_and_selection(options: Mapping[str, Any]) -> tuple[Reading, Selection]:
    if options.get("index") is not None and options.get("group") is None and options.get("written") is None:
        raise UsageError("--index and --group go together")
    return Reading.among(options), Selection.among(options)


def paths_in(files: Sequence[Any]) -> list[str]:
    """An atom group has none."""
    if len(files) == 1 and hasattr(files[0], "universe"):
        return []
    if len(files) == 1 and isinstance(files[0], list | tuple):
        files = files[0]
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise UsageError("give a trajectory, a topology and then trajectories, or one MDAnalysis atom group")
    return [os.fspath(file) for file in files]


def trajectory_of(files: Sequence[Any], reading: Reading) -> Trajectory:
    if paths := paths_in(files):
        return open_trajectory(paths, reading)
    from caspa_cli.trajectory.atoms import AtomsTrajectory

    return AtomsTrajectory(files[0], reading)


@contextmanager
def leaving_as_found(files: Sequence[Any]) -> Iterator[None]:
    """Pipes are closed. An atom group's Universe goes back to its frame, with whatever was edited in it."""
    reader = None if paths_in(files) else files[0].universe.trajectory
    edited = None if reader is None else reader.ts.copy()
    try:
        yield
    finally:
        for path in paths_in(files):
            close_pipe(path)
        if reader is not None and edited is not None:
            present = reader.ts if reader.frame == edited.frame else reader[edited.frame]
            present.dimensions = edited.dimensions
            for name in ("positions", "velocities", "forces"):
                if getattr(edited, f"has_{name}"):
                    setattr(present, name, getattr(edited, name))


@contextmanager
def opened(files: Sequence[Any], reading: Reading) -> Iterator[Trajectory]:
    with leaving_as_found(files), closing(trajectory_of(files, reading)) as trajectory:
        yield trajectory
