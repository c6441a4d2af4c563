"""One record for each kind of result. No other code asks a result what kind it is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, listing, log
from caspa_cli.reports import summary
from caspa_cli.reports.compare import Matching
from caspa_cli.reports.network import of_network
from caspa_cli.reports.text import clusters as cluster_text
from caspa_cli.reports.text import domains as domain_text
from caspa_cli.reports.text import network as network_text
from caspa_cli.reports.text.sections import Section
from caspa_cli.reports.window import Window
from caspa_cli.results.stored import Tables
from caspa_cli.running.study import Study
from caspa_cli.settings import Settings
from caspa_cli.studies import analyze, domains, network, profile, rdf, sweep, thresholds
from caspa_cli.trajectory.settings import Reading


@dataclass(frozen=True)
class Kind:
    study: type[Study] | None  # which has its tables, and joins its parts
    settings: type[Settings]
    figures: str  # a function in `figures`, by name, since importing matplotlib takes a third of a second
    summary: Callable[[Window], dict[str, Any]] | None = None
    sections: Callable[[dict[str, Any]], Iterable[Section]] = lambda _: ()  # the summary in words
    compared_as: str | None = None  # results that share it can stand side by side

    @property
    def tables(self) -> Mapping[str, np.dtype]:
        return self.study.tables if self.study else {}

    @property
    def is_averaged(self) -> bool:
        return not any("time" in (dtype.names or ()) for dtype in self.tables.values())

    def panels(self, result: Window | Tables) -> dict[str, Any]:
        return resolve_name(f"caspa_cli.figures.{self.figures}")(result)

    def summarise(self, window: Window) -> dict[str, Any]:
        assert self.summary is not None
        return summary.as_json(self.summary(window))

    def matching(self, stored: Tables) -> Matching:
        recorded = {**stored.provenance["settings"], "periodic": stored.periodic}
        compared, replicas = (
            {name: recorded.get(name) for kind in (Reading, self.settings) for name in kind.matching(scope)}
            for scope in ("compared", "replicas")
        )
        return Matching({"command": self.compared_as, **compared}, replicas)


KINDS = {
    "analyze": Kind(
        analyze.Analyze,
        analyze.AnalyzeSettings,
        "clusters:cluster_figures",
        summary.of_clusters,
        cluster_text.sections,
        compared_as="analyze or sweep",
    ),
    "sweep": Kind(sweep.Sweep, sweep.SweepSettings, "cutoffs:sweep_figures", compared_as="analyze or sweep"),
    "thresholds": Kind(thresholds.Thresholds, thresholds.ThresholdSettings, "cutoffs:thresholds_figures"),
    "rdf": Kind(rdf.Rdf, rdf.RdfSettings, "cutoffs:rdf_figures"),
    "profile": Kind(profile.Profile, profile.ProfileSettings, "averages:profile_figures"),
    "domains": Kind(
        domains.DomainStudy,
        domains.DomainSettings,
        "phases:domain_figures",
        summary.of_domains,
        domain_text.sections,
        compared_as="domains",
    ),
    "network": Kind(
        network.NetworkStudy,
        network.NetworkSettings,
        "network:network_figures",
        of_network,
        network_text.sections,
        compared_as="network",
    ),
    "compare": Kind(None, Settings, "averages:compare_figures"),
}


def kind_of(stored: Tables, serves: Callable[[Kind], object] = bool) -> Kind:
    """`serves` says of a kind whether it will do."""
    if stored.kind not in (names := [name for name, kind in KINDS.items() if serves(kind)]):
        raise InputError(f"{stored.name}: it is a result of caspa {stored.kind}; give one of caspa {listing(names)}")
    if (study := KINDS[stored.kind].study) and study.is_outdated(stored.provenance):
        version = stored.provenance["version"]
        log.warning("%s is of caspa %s, whose %s were often wrong; run it again", stored.name, version, stored.kind)
    return KINDS[stored.kind]


def sections_of(found: dict[str, Any]) -> list[Section]:
    return [section for section in KINDS[found["kind"]].sections(found) if section.rows]
