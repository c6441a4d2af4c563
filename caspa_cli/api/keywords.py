"""From the flat keywords of the public functions to the typed settings that everything below takes."""

import inspect
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar

from caspa_cli.errors import InputError, UsageError
from caspa_cli.settings import Settings
from caspa_cli.trajectory.settings import Reading
from caspa_cli.trajectory.stream import open_trajectory
from caspa_cli.trajectory.trajectory import Trajectory

Returned = TypeVar("Returned")
_PLURALS = {"bond_files": "bond_file", "other_types": "other_type", "clusters": "cluster", "tags": "tag"}


def keywords(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Offer the fields of a function's settings as its own keywords."""
    signature = inspect.signature(function)
    kinds = {
        name: each.annotation
        for name, each in signature.parameters.items()
        if isinstance(each.annotation, type) and issubclass(each.annotation, Settings)
    }
    offered = [each for name, each in signature.parameters.items() if name not in kinds]
    defaults = {each.name: each.default for kind in kinds.values() for each in fields(kind)}
    offered += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=each) for name, each in defaults.items()
    ]
    known = [each.name for each in offered]

    @wraps(function)
    def flat(*arguments: Any, **given: Any) -> Returned:
        given = {_PLURALS.get(name, name): value for name, value in given.items()}
        for name in given.keys() - known:
            hint = "".join(f"; did you mean {close}?" for close in get_close_matches(name, known, 1))
            raise TypeError(f"{function.__qualname__}() has no keyword {name!r}{hint}")
        if given.get("index") is not None and given.get("group") is None and given.get("written") is None:
            raise UsageError("--index and --group go together")
        settings = {
            name: kind(**{each.name: given.get(each.name) for each in fields(kind)}) for name, kind in kinds.items()
        }
        try:
            return function(*arguments, **settings, **{name: given[name] for name in given.keys() - defaults.keys()})
        except OSError as error:
            if error.filename is None:
                raise
            raise InputError(f"{error.filename}: {error.strerror}; check the name and its permissions") from error

    flat.__signature__ = signature.replace(parameters=offered)  # type: ignore[attr-defined]
    return flat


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
    """An atom group's Universe goes back to the frame that it was at."""
    reader = None if paths_in(files) else files[0].universe.trajectory
    frame = None if reader is None else reader.frame
    try:
        yield
    finally:
        if reader is not None and reader.frame != frame:
            reader[frame]


@contextmanager
def opened(files: Sequence[Any], reading: Reading) -> Iterator[Trajectory]:
    with leaving_as_found(files), closing(trajectory_of(files, reading)) as trajectory:
        yield trajectory
