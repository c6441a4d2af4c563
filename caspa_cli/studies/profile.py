"""`profile`: the density of every species across the clusters' finite axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.measure import Clusters
from caspa_cli.engine.clusters.profiles import shell_counts
from caspa_cli.engine.frame import Frame, natural_order
from caspa_cli.engine.geometry.cell import shell_volumes
from caspa_cli.errors import InputError, counted, located, warn
from caspa_cli.formats.source import Requirements
from caspa_cli.results.estimates import ratio_estimate
from caspa_cli.results.tables import DIMENSIONS, SPECIES
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.running.totals import AveragingJoiner, Sample, Totals
from caspa_cli.settings import length, setting, whole
from caspa_cli.studies.rules import ClusterSettings, species_in, species_kind, species_requirements
from caspa_cli.units import Length

PROFILE = np.dtype([("dimension", "i4"), ("species", SPECIES), ("r", "f8"), ("density", "f8"), ("error", "f8")])


@dataclass(frozen=True, kw_only=True)
class ProfileSettings(ClusterSettings):
    species: str = setting(species_kind, "type")
    max_distance: Length | None = setting(length)
    bins: int = setting(whole(1, 10_000), 100)


class Profile(Study):
    """For a dimension D, a frame's sample has the counts as "D:SPECIES", and as "D" the clusters and their shells."""

    kind = "profile"
    tables = {"profile": PROFILE}
    joiner = AveragingJoiner

    def __init__(self, start: Start, settings: ProfileSettings) -> None:
        needs = Requirements(unselected=True) | species_requirements(settings.species)
        self.reader = settings.reader(start, needs)
        self._finder = settings.finder(self.reader, start.earlier)
        self._species, self._n_bins = settings.species, settings.bins
        first = self.reader.first()
        with located(self.reader.place(first.index)):
            species_in(first, self._species)
            limit, cell = settings.max_distance, first.cell
            self._reach = limit.to(start.trajectory.length_unit) if limit else float(f"{cell.thinnest / 2:.6g}")
            if self._reach == np.inf:
                raise InputError("nothing is periodic, so there is no cell to take a range from; give --max-distance")
            cell.check_cutoff(self._reach, "--max-distance")
        self.settings = settings.recorded_with(self.reader, self._finder.rules, max_distance=self._reach)

    def __call__(self, block: range) -> Part:
        return Part(block, more=self.reader.map(self._sample, block))

    def _sample(self, frame: Frame) -> Sample:
        found, species, reach = self._finder.measure(frame)[0], species_in(frame, self._species), self._reach
        n_axes = frame.n_dimensions
        sample: dict[str, np.ndarray] = {}
        _check_walls(frame, found, reach)
        for dimension, counts, n_clusters, extent in shell_counts(
            frame.positions, species.codes, len(species.names), frame.cell, found, reach, self._n_bins
        ):
            if dimension < n_axes:
                shells = n_clusters * extent * shell_volumes(reach, self._n_bins, n_axes - dimension)
                series = {f"{dimension}:{name}": row for name, row in zip(species.names, counts, strict=True)}
                for name, values in {f"{dimension}": np.append(n_clusters, shells), **series}.items():
                    sample[name] = sample.get(name, 0) + values.astype(float)
        return sample

    @staticmethod
    def conclude(totals: Totals, provenance: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        n_bins, reach = provenance["settings"]["bins"], provenance["settings"]["max_distance"]
        dimensions = [name for name in totals if ":" not in name]
        if not dimensions and not provenance["shard"]:
            raise InputError(
                "no frame has a cluster with a finite axis, so there is no profile; see the clusters with caspa analyze"
            )
        middles = [float(f"{(k + 0.5) * reach / n_bins:.12g}") for k in range(n_bins)]
        rows = []
        for dimension in dimensions:
            shells = totals.by_block(dimension)[:, 1:]
            for name in sorted((name[2:] for name in totals if name.startswith(f"{dimension}:")), key=natural_order):
                counts = totals.by_block(f"{dimension}:{name}")
                for k, r in enumerate(middles):
                    density = ratio_estimate(counts[:, k], shells[:, k])
                    rows.append((int(dimension), name, r, density.mean, density.error))
        return {"profile": np.array(rows, PROFILE)}, {"n_clusters": {name: int(totals[name][0]) for name in dimensions}}

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        for dimension, count in provenance["n_clusters"].items():
            yield f"  {DIMENSIONS[int(dimension)]:8} over {counted(count, 'cluster')}"


def _check_walls(frame: Frame, found: Clusters, reach: float) -> None:
    cell = frame.cell
    if not 0 < cell.rank < frame.n_dimensions or not len(found):
        return
    normals = cell.frame[cell.rank :].T
    along, centers = frame.positions @ normals, found.center @ normals
    if ((centers - reach < along.min(axis=0)) | (centers + reach > along.max(axis=0)))[
        :, np.ptp(along, axis=0) > 0
    ].any():
        warn(
            "walls",
            f"in frame {frame.index} the shells of a cluster reach past the last particles at a wall, and count as "
            "empty there, which lowers the density; lower --max-distance",
        )
