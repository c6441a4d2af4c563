"""Importing MDAnalysis late and no further than needed, and calling it safely."""

import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import Any

from caspa_cli.errors import InputError

# These bring in most of scipy, h5py and a web client, and no topology needs them. Putting them off gains about 15% of
# a whole run on 2,000 frames of an XTC.
_DEFERRED_READERS = ("MDAnalysis.coordinates.H5MD", "MDAnalysis.coordinates.TRJ")
_DEFERRED = (*_DEFERRED_READERS, "MDAnalysis.lib.pkdtree", "mmtf")


class _Deferring:
    """A finder whose modules run when they are first used."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _DEFERRED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def defer_unused_parts() -> None:
    """Only for a process of our own: a Python caller's MDAnalysis must come with all its readers."""
    sys.meta_path.insert(0, _Deferring)


@contextmanager
def guarded(doing: str, way_out: str) -> Iterator[None]:
    """MDAnalysis warns of much that caspa does not use, and its parsers fail with any kind of exception."""
    with warnings.catch_warnings():
        # Imported first, because the import resets the filters.
        import MDAnalysis  # noqa: F401

        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = textwrap.shorten(str(error), 300, placeholder=" ...").rstrip(".:") or type(error).__name__
            raise InputError(f"{doing} ({cause}); {way_out}") from None


def readers() -> dict[str, Any]:
    """By the name of their format."""
    with guarded("MDAnalysis does not load", "install it again"):
        for name in sys.modules.keys() & _DEFERRED_READERS:
            vars(sys.modules[name])  # a reader registers itself as its module runs
    return sys.modules["MDAnalysis"]._READERS


def parsers() -> dict[str, Any]:
    with guarded("MDAnalysis does not load", "install it again"):
        return sys.modules["MDAnalysis"]._PARSERS
