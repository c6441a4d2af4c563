"""Exact sizes, shapes and percolation of clusters in periodic simulations.

The names in ``__all__`` are the public interface. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

if TYPE_CHECKING:
    from caspa_cli.api.analysis_base import CaSPA as CaSPA
    from caspa_cli.api.arrays import find_clusters as find_clusters
    from caspa_cli.api.arrays import find_domains as find_domains
    from caspa_cli.api.arrays import find_links as find_links
    from caspa_cli.api.arrays import find_network as find_network
    from caspa_cli.api.coordinates import info as info
    from caspa_cli.api.coordinates import stitch as stitch
    from caspa_cli.api.reports import compare as compare
    from caspa_cli.api.reports import export as export
    from caspa_cli.api.reports import merge as merge
    from caspa_cli.api.reports import plot as plot
    from caspa_cli.api.reports import summary as summary
    from caspa_cli.api.studies import analyze as analyze
    from caspa_cli.api.studies import domains as domains
    from caspa_cli.api.studies import network as network
    from caspa_cli.api.studies import profile as profile
    from caspa_cli.api.studies import rdf as rdf
    from caspa_cli.api.studies import sweep as sweep
    from caspa_cli.api.studies import thresholds as thresholds
    from caspa_cli.api.transformation import Stitch as Stitch
    from caspa_cli.api.universe import load_universe as load_universe
    from caspa_cli.engine.clusters.measure import Clusters as Clusters
    from caspa_cli.engine.domains.measure import Domains as Domains
    from caspa_cli.engine.links.listing import Links as Links
    from caspa_cli.engine.networks.measure import Network as Network
    from caspa_cli.results.public import Results as Results
    from caspa_cli.results.public import read_results as read_results
else:
    _NAMES_IN = {
        "api.analysis_base": "CaSPA",
        "api.arrays": "find_clusters find_domains find_links find_network",
        "api.coordinates": "info stitch",
        "api.reports": "compare export merge plot summary",
        "api.studies": "analyze domains network profile rdf sweep thresholds",
        "api.transformation": "Stitch",
        "api.universe": "load_universe",
        "engine.clusters.measure": "Clusters",
        "engine.domains.measure": "Domains",
        "engine.links.listing": "Links",
        "engine.networks.measure": "Network",
        "results.public": "Results read_results",
    }
    _HOMES = {name: module for module, names in _NAMES_IN.items() for name in names.split()}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that the command line starts without numpy or MDAnalysis.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
