"""`profile`: the density of every species across the clusters' finite axes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from caspa_cli.engine.clusters.profiles import shell_counts, suitable_reaches
from caspa_cli.engine.compute.limits import check_fits
from caspa_cli.engine.frame import Frame, natural_order
from caspa_cli.engine.species import LONGEST_NAME
from caspa_cli.errors import InputError, counted, listing, located, warn
from caspa_cli.formats.source import Requirements
from caspa_cli.results.estimates import ratio_estimate
from caspa_cli.results.tables import DIMENSIONS, SPECIES
from caspa_cli.running.parts import Part
from caspa_cli.running.study import Start, Study
from caspa_cli.running.totals import AveragingJoiner, Sample, Totals
from caspa_cli.settings import assignments, length, setting, whole, words
from caspa_cli.studies.rules import ClusterSettings, species_in, species_kind, species_requirements
from caspa_cli.trajectory.reader import all_frames_for_a_sample
from caspa_cli.units import Length

PROFILE = np.dtype([("dimension", "i4"), ("species", SPECIES), ("r", "f8"), ("density", "f8"), ("error", "f8")])
_BYTES_PER_BIN = 2000  # of a species: sums over blocks of frames, their copy in a checkpoint, and a row


def _groups(given: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    return tuple((str(name).strip()[:LONGEST_NAME], words(members)) for name, members in assignments(given))


@dataclass(frozen=True, kw_only=True)
class ProfileSettings(ClusterSettings):
    species: str = setting(species_kind, "type")
    max_distance: Length | None = setting(length)
    bins: int = setting(whole(1, 10_000), 100)
    combine: tuple[tuple[str, tuple[str, ...]], ...] = setting(_groups, ())


class Profile(Study):
    """For a dimension D, a frame's sample has the counts as "D:SPECIES", the clusters and their shells as "D", and
    their particles as "size:D"."""

    kind = "profile"
    tables = {"profile": PROFILE}
    joiner = AveragingJoiner

    def __init__(self, start: Start, settings: ProfileSettings) -> None:
        chooses = not (settings.max_distance or start.earlier)
        samples = all_frames_for_a_sample(start.trajectory) if chooses else ""
        needs = Requirements(unselected=True, all_frames=samples) | species_requirements(settings.species)
        self.reader = settings.reader(start, needs)
        self._finder, self._asked = settings.finder(self.reader, start.earlier), settings
        first = self.reader.first()
        with located(self.reader.place(first.index)):
            names = species_in(first, settings.species).names
            if unknown := [name for _, members in settings.combine for name in members if name not in names]:
                raise InputError(f"--combine names {listing(unknown)}, and the species are {listing(names)}")
            check_fits(_BYTES_PER_BIN * settings.bins * len(names), "the bins", "use fewer --bins, or fewer species")
        if settings.max_distance:
            self._reaches = [settings.max_distance.to(start.trajectory.length_unit)] * 3
        else:
            self._reaches = _reaches_in(start.earlier) if start.earlier else self._choose_reaches()
        with located(self.reader.place(first.index)):
            first.cell.check_cutoff(self._reaches[0], "--max-distance")
        by_dimension = self._reaches if len(set(self._reaches)) > 1 else None
        chosen = {"max_distance": max(self._reaches), "max_distances": by_dimension}
        self.settings = settings.recorded_with(self.reader, self._finder.rules, **chosen)

    def _choose_reaches(self) -> list[float]:
        def suitable(frame: Frame) -> dict[int, float]:
            return suitable_reaches(frame, self._finder.measure(frame)[0], 3 * (self._finder.rules.cutoff or 0))

        seen = self.reader.map(suitable, self.reader.sample())
        half = self.reader.first().cell.thinnest / 2
        unseen = [min(half, 5 * (self._finder.rules.cutoff or np.inf)), half, half]
        reaches = [max(each.get(d, 0) for each in seen) or unseen[d] for d in range(3)]
        if reaches[0] == np.inf:
            raise InputError(f"{self.reader.trajectory.name}: no cluster or cell gives a range; give --max-distance")
        if self.reader.trajectory.is_pipe:
            warn("range", "a pipe is read once, so the range suits its first frame; --max-distance sets it")
        return [float(f"{reach if reach < np.inf else reaches[0]:.3g}") for reach in reaches]

    def __call__(self, block: range) -> Part:
        return Part(block, more=self.reader.map(self._sample, block))

    def _sample(self, frame: Frame) -> Sample:
        found, species = self._finder.measure(frame)[0], species_in(frame, self._asked.species)
        group_of = {member: name for name, members in self._asked.combine for member in members}
        if 0 < frame.cell.rank < frame.n_dimensions - 1:
            warn("walls", "shells that reach past a wall count as empty there; keep --max-distance within the walls")
        sample: dict[str, np.ndarray] = {}
        for d, some, counts, shells in shell_counts(frame, species, found, self._reaches, self._asked.bins):
            series = [(f"{d}", np.append(len(some), shells)), (f"size:{d}", found.size[some].sum(keepdims=True))]
            series += [(f"{d}:{group_of.get(x, x)}", row) for x, row in zip(species.names, counts, strict=True)]
            for name, values in series:
                sample[name] = sample.get(name, 0) + values.astype(float)
        return sample

    @staticmethod
    def conclude(totals: Totals, provenance: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        n_bins, reaches = provenance["settings"]["bins"], _reaches_in(provenance["settings"])
        dimensions = [name for name in totals if ":" not in name]
        if not dimensions and not provenance["shard"]:
            raise InputError(
                "no frame has a cluster with a finite axis, so there is no profile; see the clusters with caspa analyze"
            )
        rows = []
        for dimension in dimensions:
            middles = [float(f"{(k + 0.5) * reaches[int(dimension)] / n_bins:.12g}") for k in range(n_bins)]
            shells = totals.by_block(dimension)[:, 1:]
            for name in sorted((name[2:] for name in totals if name.startswith(f"{dimension}:")), key=natural_order):
                counts = totals.by_block(f"{dimension}:{name}")
                for k, r in enumerate(middles):
                    density = ratio_estimate(counts[:, k], shells[:, k])
                    rows.append((int(dimension), name, r, density.mean, density.error))
        return {"profile": np.array(rows, PROFILE)}, {
            "n_clusters": {name: int(totals[name][0]) for name in dimensions},
            "n_particles": {name[5:]: int(totals[name][0]) for name in totals if name.startswith("size:")},
        }

    def closing_lines(self, tally: dict[str, float], provenance: dict[str, Any]) -> Iterator[str]:
        for dimension, count in provenance["n_clusters"].items():
            yield f"  {DIMENSIONS[int(dimension)]}: over {counted(count, 'cluster')}"


def _reaches_in(settings: Mapping[str, Any]) -> list[float]:
    return settings.get("max_distances") or [settings["max_distance"]] * 3
