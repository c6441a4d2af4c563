"""`network`: how well each frame percolates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.conduction.solve import COMPONENTS
from caspa_cli.engine.frame import TYPE_LABELS, Frame, Labels
from caspa_cli.engine.links.rules import check_bonds
from caspa_cli.engine.networks.measure import Graph, Network, graph_of, measure_network
from caspa_cli.errors import InputError, counted
from caspa_cli.results.tables import SPECIES
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import flag, setting
from caspa_cli.studies.analyze import LINKS, link_rows
from caspa_cli.studies.rules import LinkSettings, species_in, species_kind, species_requirements

_COUNTS = ("n_backbone_links", "n_junctions", "n_strands", "n_critical_links")
FRAMES = np.dtype(
    [
        *[("frame", "i8"), ("time", "f8"), ("volume", "f8"), ("n_nodes", "i8"), ("n_links", "i8")],
        *[("max_dimension", "i4"), ("mean_degree", "f4"), ("link_length", "f4"), ("n_loops", "i8")],
        *[("f_sol", "f4"), ("f_dangling", "f4"), ("f_backbone", "f4")],
        *((name, "i8") for name in _COUNTS),
        *((f"conductivity_{name}", "f4") for name in COMPONENTS),
        ("conductivity", "f4"),
    ]
)
DEGREES = np.dtype([("frame", "i8"), ("species", SPECIES), ("degree", "i8"), ("count", "i8")])
ROLE_LABELS = np.dtype([("frame", "i8"), ("id", "i8"), ("role", "U8")])
BACKBONE_LINKS = np.dtype([*LINKS.descr, ("backbone", "i4")])


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(LinkSettings):
    labels: bool = setting(flag, False, match="parts")
    links: bool = setting(flag, False, match="parts")
    species: str | None = setting(species_kind, match="parts")


class NetworkStudy(Study):
    kind = "network"
    tables = {"frames": FRAMES, "degrees": DEGREES, "labels": ROLE_LABELS, "links": BACKBONE_LINKS}

    def __init__(self, start: Start, settings: NetworkSettings) -> None:
        self.reader = settings.reader(start, species_requirements(settings.species))
        self._rules, self._asked = settings.chosen_rules(self.reader, start.earlier), settings
        self.settings = settings.recorded_with(self.reader, self._rules)

    @property
    def dtypes(self) -> dict[str, np.dtype]:
        return {name: dtype for name, dtype in self.tables.items() if getattr(self._asked, name, True)}

    def __call__(self, block: range) -> Part:
        by_frame = self.reader.map(self._rows, block)
        return Part(block, [(name, np.concatenate([rows[name] for rows in by_frame])) for name in self.dtypes])

    def _rows(self, frame: Frame) -> dict[str, np.ndarray]:
        check_bonds(frame, self._rules)
        graph = graph_of(frame, self._rules)
        network, _, has_link = measure_network(frame, graph)
        if network.max_dimension and not frame.volume > 0:
            raise InputError("a conductivity needs the cell's volume, and one of its vectors is zero; give --box")
        rows = {"frames": _frame_row(frame, network), "degrees": _degree_rows(frame, graph, self._species(frame))}
        if self._asked.labels:
            rows["labels"] = labels = np.empty(frame.n_selected, ROLE_LABELS)
            labels["frame"], labels["id"], labels["role"] = frame.index, frame.selected_ids, network.role
        if self._asked.links:
            rows["links"] = link_rows(frame, frame.selected_ids[graph.leaders], graph.links, BACKBONE_LINKS)
            rows["links"]["backbone"] = has_link
        return rows

    def _species(self, frame: Frame) -> Labels:
        particles, kind = frame.particles, self._asked.species
        if not kind and not particles.label_of(TYPE_LABELS[:-1]):
            return Labels(("all",), np.zeros(particles.n, np.int32))
        usual = "molecule" if self._rules.needs_molecules else "name" if "name" in particles.labels else "type"
        return species_in(frame, kind or usual)

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        sums = {"percolating": np.count_nonzero(frames["max_dimension"]), "backbone": np.nansum(frames["f_backbone"])}
        return {name: tally.get(name, 0) + float(more) for name, more in sums.items()}

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        share = tally["backbone"] / provenance["frames"]["count"]
        frames = counted(int(tally["percolating"]), "frame")
        yield f"it percolates in {frames}; the backbone has {share:.1%} of the nodes on average"


def _frame_row(frame: Frame, network: Network) -> np.ndarray:
    tensor = network.conductivity
    values = vars(network) | {"frame": frame.index, "time": frame.time, "volume": frame.volume}
    values |= {f"conductivity_{name}": tensor[place] for name, place in COMPONENTS.items()}
    values["conductivity"] = tensor.trace() / frame.n_dimensions
    return np.array([tuple(values[name] for name in FRAMES.names or ())], FRAMES)


def _degree_rows(frame: Frame, graph: Graph, species: Labels) -> np.ndarray:
    degrees = np.bincount(graph.links.pairs.ravel(), minlength=len(graph.leaders))
    span = degrees.max(initial=0) + 1
    keys, counts = np.unique(frame.pick(species.codes)[graph.leaders] * span + degrees, return_counts=True)
    rows = np.empty(len(keys), DEGREES)
    rows["frame"], rows["species"] = frame.index, np.array(species.names)[keys // span]
    rows["degree"], rows["count"] = keys % span, counts
    return rows
