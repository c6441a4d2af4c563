"""`analyze`: each frame's clusters, as rows of the cluster table and the frame table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters._composition import composition
from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.frame import Frame, facts
from caspa_cli.engine.links.listing import Links, list_links
from caspa_cli.engine.links.rules import selected_members, sites_of
from caspa_cli.errors import counted, located
from caspa_cli.formats.source import Requirements
from caspa_cli.results.tables import (
    DIMENSIONS,
    EVENTS,
    FRAME_COLUMNS,
    LABELS,
    SPECIES,
    Batch,
    Column,
    Found,
    build_table,
    cluster_columns,
    dtype_of,
)
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.settings import flag, setting
from caspa_cli.studies.rules import (
    ClusterFinder,
    ClusterSettings,
    note_guessed_molecules,
    species_in,
    species_kind,
    species_requirements,
)
from caspa_cli.studies.tracking import Tracker, TrackJoiner

LINKS = np.dtype(
    [*((name, "i8") for name in ("frame", "id1", "id2", "image_a", "image_b", "image_c")), ("length", "f8")]
)
COMPOSITION = np.dtype(
    [("frame", "i8"), ("cluster", "i4"), ("species", SPECIES), ("size", "i8"), ("n_molecules", "i8")]
)


@dataclass(frozen=True, kw_only=True)
class AnalyzeSettings(ClusterSettings):
    track: bool = setting(flag, False, match="parts")
    labels: bool = setting(flag, False, match="parts")
    species: str | None = setting(species_kind, match="parts")
    links: bool = setting(flag, False, match="parts")


def found_in(frame: Frame, finder: ClusterFinder) -> tuple[Clusters, Found]:
    """The clusters, and what the columns are computed from, which has no per-particle arrays."""
    found, census = finder.measure(frame)
    rows = {name: getattr(found, name) for name in ("lambdas", "axes", "center", "winding", "period", "copies")}
    rows["charge"] = np.full(len(found), np.nan)
    if frame.charges is not None:
        sums = np.bincount(found.labels + 1, frame.pick(frame.charges), len(found) + 1)[1:]
        rows["charge"] = sums.round(5) + 0.0  # so that a neutral molecule in single precision has 0
    return found, Found.of(frame, finder.rules, census, **rows)


class Analyze(Study):
    kind = "analyze"
    tables = {
        "clusters": dtype_of(cluster_columns(True)),
        "frames": dtype_of(FRAME_COLUMNS),
        "events": EVENTS,
        "labels": LABELS,
        "composition": COMPOSITION,
        "links": LINKS,
    }
    joiner = TrackJoiner

    def __init__(self, start: Start, settings: AnalyzeSettings) -> None:
        needs = Requirements(used=facts(ids=settings.track, charges=True)) | species_requirements(settings.species)
        self.reader = settings.reader(start, needs)
        self._finder, self._asked = settings.finder(self.reader, start.earlier), settings
        if settings.species:
            with located(start.trajectory.files.first_path):
                species_in(self.reader.first(), settings.species)
        note_guessed_molecules(self.reader)
        self.rereads_a_frame = settings.track
        self._tracker: tuple[int, Tracker] | None = None
        self.settings = settings.recorded_with(self.reader, self._finder.rules)

    @property
    def _columns(self) -> list[Column]:
        return cluster_columns(self._asked.track)

    @property
    def dtypes(self) -> dict[str, np.dtype]:
        asked = self._asked
        has = {"events": asked.track, "labels": asked.labels, "composition": asked.species, "links": asked.links}
        tables = self.tables | {"clusters": dtype_of(self._columns)}
        return {name: dtype for name, dtype in tables.items() if has.get(name, True)}

    def _tracker_before(self, block: range) -> Tracker:
        """A tracker that has seen the frame before the block, which is all the history that tracking needs."""
        before = block.start - block.step
        if self._tracker and self._tracker[0] == before:
            tracker = self._tracker[1]
        else:
            tracker = Tracker()
            if block.start != self.reader.frames.start:
                self.reader.map(lambda frame: tracker.follow(frame, self._finder.measure(frame)[0]), [before])
        tracker.begin_part()
        self._tracker = block[-1], tracker
        return tracker

    def __call__(self, block: range) -> Part:
        asked, tracker = self._asked, self._tracker_before(block) if self._asked.track else None
        rows: list[tuple[str, np.ndarray]] = []
        compositions = []

        def analyse(frame: Frame) -> Found:
            clusters, found = found_in(frame, self._finder)
            if tracker:
                found.rows["track"] = tracker.follow(frame, clusters)
            if asked.labels:
                rows.append(("labels", _label_rows(frame, clusters)))
            if asked.species:
                compositions.append(_composition_rows(frame, clusters, asked.species))
            if asked.links:
                links = list_links(sites_of(frame, self._finder.rules, every_link=True))
                rows.append(("links", link_rows(frame, frame.selected_ids, links)))
            return found

        batch = Batch(self.reader.map(analyse, block))
        rows += [("clusters", build_table(self._columns, batch)), ("frames", build_table(FRAME_COLUMNS, batch))]
        if compositions:
            rows.append(("composition", np.concatenate(compositions, dtype=COMPOSITION, casting="no")))
        if tracker:
            rows.append(("events", tracker.events()))
        return Part(block, rows, tracker and tracker.numbering())

    @staticmethod
    def tallied(tally: dict[str, float], frames: np.ndarray) -> dict[str, float]:
        sums = {"n_clusters": frames["n_clusters"].sum()}
        for d in range(4):
            sums |= {f"n{d}": np.count_nonzero(frames[f"n{d}"]), f"f{d}": np.nansum(frames[f"f{d}"], dtype=float)}
        largest = int(frames["largest_size"].max(initial=int(tally.get("largest", 0))))
        return {"largest": largest} | {name: tally.get(name, 0) + float(more) for name, more in sums.items()}

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        n_frames = provenance["frames"]["count"]
        if not tally["n_clusters"]:
            yield f"no cluster of {self._finder.min_size} or more was found; check the cutoff with caspa rdf"
            return
        largest = counted(int(tally["largest"]), "particle")
        yield f"{tally['n_clusters'] / n_frames:.1f} clusters per frame; the largest has {largest}"
        for d, name in enumerate(DIMENSIONS):
            if tally[f"n{d}"]:
                share = tally[f"f{d}"] / n_frames
                yield f"  {name}: in {counted(int(tally[f'n{d}']), 'frame')}, {share:.1%} of the particles on average"


def _label_rows(frame: Frame, found: Clusters) -> np.ndarray:
    rows = np.empty(frame.n_selected, LABELS)
    rows["frame"], rows["id"], rows["cluster"] = frame.index, frame.selected_ids, found.labels
    return rows


def link_rows(frame: Frame, ids: np.ndarray, links: Links, dtype: np.dtype = LINKS) -> np.ndarray:
    rows = np.empty(len(links), dtype)
    rows["frame"], (rows["id1"], rows["id2"]) = frame.index, ids[links.pairs].T
    rows["image_a"], rows["image_b"], rows["image_c"] = links.images.T
    rows["length"] = np.linalg.norm(links.vectors, axis=1)
    return rows


def _composition_rows(frame: Frame, found: Clusters, kind: str) -> np.ndarray:
    species = species_in(frame, kind)
    codes, names = frame.derived("selected species", lambda: (frame.pick(species.codes), np.array(species.names)))
    cluster, code, size, n_molecules = composition(found.labels, codes, len(names), selected_members(frame))
    rows = np.empty(len(cluster), COMPOSITION)
    rows["frame"], rows["cluster"], rows["species"] = frame.index, cluster, names[code]
    rows["size"], rows["n_molecules"] = size, n_molecules
    return rows
