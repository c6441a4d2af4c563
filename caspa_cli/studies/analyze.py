"""`analyze`: each frame's clusters, as rows of the cluster table and the frame table."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters._composition import composition
from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.frame import Frame, facts
from caspa_cli.engine.links.listing import list_links
from caspa_cli.engine.links.rules import Rules, selected_members, sites_of
from caspa_cli.errors import counted, located, warn
from caspa_cli.formats.source import Requirements
from caspa_cli.results import tables
from caspa_cli.running.study import Part, Study
from caspa_cli.settings import flag, setting
from caspa_cli.studies.rules import ClusterFinder, ClusterSettings, species_in, species_kind, species_requirements
from caspa_cli.studies.tracking import Tracker
from caspa_cli.trajectory.settings import Selection
from caspa_cli.trajectory.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class AnalyzeSettings(ClusterSettings):
    track: bool = setting(flag, False)
    labels: bool = setting(flag, False)
    species: str | None = setting(species_kind)
    links: bool = setting(flag, False)


def found_in(frame: Frame, finder: ClusterFinder) -> tuple[Clusters, tables.Found]:
    """The clusters, and what the columns are computed from, which has no per-particle arrays."""
    found, census = finder.measure(frame)
    rows = {name: getattr(found, name) for name in ("lambdas", "axes", "center", "winding", "period", "copies")}
    return found, tables.Found.of(frame, finder.rules, census, **rows)


class Analyze(Study):
    kind = "analyze"

    def __init__(
        self, trajectory: Trajectory, selection: Selection, settings: AnalyzeSettings, earlier: dict[str, Any]
    ) -> None:
        needs = Requirements(used=facts(ids=settings.track)) | species_requirements(settings.species)
        self.reader = settings.reader(trajectory, selection, needs)
        self._finder = settings.finder(self.reader, earlier)
        self._labels, self._track = settings.labels, settings.track
        self._species, self._links = settings.species, settings.links
        first = self.reader.first()
        if settings.species:
            with located(trajectory.files.first_path):
                species_in(first, settings.species)
        if guess := first.guess("molecules"):  # only the counts of molecules rest on it, unless it is warned of already
            warn("molecules", f"{trajectory.files.first_path} {guess}", logging.INFO)
        self.rereads_a_frame = settings.track
        self._tracker: tuple[int, Tracker] | None = None
        self.dtypes = {"clusters": tables.dtype_of(self._columns), "frames": tables.dtype_of(tables.FRAME_COLUMNS)}
        self.dtypes |= {"events": tables.EVENTS} if settings.track else {}
        self.dtypes |= {"labels": tables.LABELS} if settings.labels else {}
        self.dtypes |= {"composition": tables.COMPOSITION} if settings.species else {}
        self.dtypes |= {"links": tables.LINKS} if settings.links else {}
        own = {"links": settings.links, "labels": settings.labels, "track": settings.track, "species": settings.species}
        self.settings = self._finder.as_settings(self.reader) | own

    @property
    def _columns(self) -> list[tables.Column]:
        return [*tables.CLUSTER_COLUMNS, *[tables.TRACK_COLUMN] * self._track]

    def _analyse(self, index: int) -> tuple[Frame, Clusters, tables.Found]:
        frame = self.reader.read(index)
        with located(self.reader.place(index)):
            return frame, *found_in(frame, self._finder)

    def _tracker_before(self, block: range) -> Tracker:
        """A tracker that has seen the frame before the block, which is all the history that tracking needs."""
        before = block.start - block.step
        if self._tracker and self._tracker[0] == before:
            tracker = self._tracker[1]
        else:
            tracker = Tracker()
            if block.start != self.reader.frames.start:
                frame, clusters, found = self._analyse(before)
                tracker.follow(before, found.time, frame.selected_ids, clusters)
        tracker.begin_part()
        self._tracker = block[-1], tracker
        return tracker

    def __call__(self, block: range) -> Part:
        tracker = self._tracker_before(block) if self._track else None
        frames, others, compositions = [], [], []
        for index in block:
            frame, clusters, found = self._analyse(index)
            if tracker:
                found.rows["track"] = tracker.follow(index, found.time, frame.selected_ids, clusters)
            if self._labels:
                others.append(("labels", _label_rows(frame, clusters)))
            if self._species:
                with located(self.reader.place(index)):
                    compositions.append(_composition_rows(frame, clusters, self._species))
            if self._links:
                with located(self.reader.place(index)):
                    others.append(("links", _link_rows(frame, self._finder.rules)))
            frames.append(found)
        if compositions:
            others.append(("composition", np.concatenate(compositions, dtype=tables.COMPOSITION, casting="no")))
        batch = tables.Batch(frames)
        built = [
            ("clusters", tables.build_table(self._columns, batch)),
            ("frames", tables.build_table(tables.FRAME_COLUMNS, batch)),
            *others,
        ]
        if tracker:
            return Part(block, [*built, ("events", tracker.events())], tracker.numbering())
        return Part(block, built)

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
        for d, name in enumerate(tables.DIMENSIONS):
            if tally[f"n{d}"]:
                share = tally[f"f{d}"] / n_frames
                yield f"  {name:8} in {counted(int(tally[f'n{d}']), 'frame')}, {share:.1%} of the particles on average"


def _label_rows(frame: Frame, found: Clusters) -> np.ndarray:
    rows = np.empty(frame.n_selected, tables.LABELS)
    rows["frame"], rows["id"], rows["cluster"] = frame.index, frame.selected_ids, found.labels
    return rows


def _link_rows(frame: Frame, rules: Rules) -> np.ndarray:
    links = list_links(sites_of(frame, rules, every_link=True))
    rows = np.empty(len(links), tables.LINKS)
    rows["frame"], (rows["id1"], rows["id2"]) = frame.index, frame.selected_ids[links.pairs].T
    rows["image_a"], rows["image_b"], rows["image_c"] = links.images.T
    rows["length"] = np.linalg.norm(links.vectors, axis=1)
    return rows


def _composition_rows(frame: Frame, found: Clusters, kind: str) -> np.ndarray:
    species = species_in(frame, kind)
    codes, names = frame.derived("selected species", lambda: (frame.pick(species.codes), np.array(species.names)))
    cluster, code, size, n_molecules = composition(found.labels, codes, len(names), selected_members(frame))
    rows = np.empty(len(cluster), tables.COMPOSITION)
    rows["frame"], rows["cluster"], rows["species"] = frame.index, cluster, names[code]
    rows["size"], rows["n_molecules"] = size, n_molecules
    return rows
