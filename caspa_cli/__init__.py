"""Exact sizes, shapes and percolation of clusters in periodic simulations.

The names in ``__all__`` are the public interface. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"
__all__ = ["CaSPA", "Clusters", "Results", "find_clusters", "load_universe", "read_results"]

if TYPE_CHECKING:
    from caspa_cli.engine.api import find_clusters
    from caspa_cli.engine.clusters import Clusters
    from caspa_cli.reading.universe import load_universe
    from caspa_cli.results.stored import Results, read_results
    from caspa_cli.running.analysis_base import CaSPA

_HOMES = {
    "CaSPA": "running.analysis_base",
    "Clusters": "engine.clusters",
    "Results": "results.stored",
    "find_clusters": "engine.api",
    "load_universe": "reading.universe",
    "read_results": "results.stored",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numpy or MDAnalysis.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
