"""Several results side by side: a row for each value of some keys, averaged over replicas."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caspa_cli import __version__
from caspa_cli.engine.frame import natural_order
from caspa_cli.errors import InputError, listing, log
from caspa_cli.reports.transitions import PROBABILITIES, as_quantities, transitions
from caspa_cli.reports.window import Window
from caspa_cli.results.estimates import estimate
from caspa_cli.results.stored import Tables
from caspa_cli.results.tables import FORMAT_VERSION, table_of

_MEASURED_KEYS = ("cutoff", "volume", "n_particles", "n_nodes", "density")
_NOT_AVERAGED = ("frame", "time", "cutoff", "phase")


class Matching(NamedTuple):
    """Of one result, what others must share with it. A setting that a run chose for itself has a flag auto_NAME."""

    compared: Mapping[str, Any]
    replicas: Mapping[str, Any]


@dataclass
class _Run:
    """One result, or one cutoff of a sweep."""

    tables: Tables
    matching: Matching
    cutoff: float | None
    n_frames: int
    means: dict[str, tuple[float, float]]  # each with its error
    phases: Counter[str]

    def key(self, name: str) -> str:
        tags = self.tables.provenance.get("tags", {})
        if name in tags:
            return tags[name]
        if name not in _MEASURED_KEYS:
            raise InputError(
                f"{self.tables.name} has no tag {name} (it has {listing(tags) or 'none'}); add one by "
                f"merging it alone with --tag {name}=VALUE, or compare by {listing(_MEASURED_KEYS)}"
            )
        value = self.cutoff if name == "cutoff" else self.means.get(name, (None,))[0]
        if value is None or not np.isfinite(value):
            raise InputError(
                f"{self.tables.name} has no {name}; analyse it again with this version, or compare by a tag"
            )
        return f"{value:.12g}" if name in ("cutoff", "n_particles", "n_nodes") else f"{value:.6g}"


def compare(
    results: Sequence[tuple[Tables, Matching]], keys: Sequence[str], begin: float | None, end: float | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """The table and its provenance. The first key runs along a curve, and a second tells curves apart."""
    runs = [run for tables, matching in results for run in _runs_in(tables, matching, begin, end)]
    _check_alike(runs, keys, by_time=(begin, end) != (None, None))
    values = [_typed([run.key(name) for run in runs]) for name in keys]
    replicas = defaultdict(list)
    for run, *own in zip(runs, *(each.tolist() for each in values), strict=True):
        replicas[tuple(own)].append(run)
    ranks = list(map(_ranks, values))
    order = sorted(replicas, key=lambda own: [rank[x] for rank, x in zip(ranks, own, strict=True)][::-1])
    groups = [replicas[own] for own in order]
    for group in groups:
        _check_replicas(group)

    columns: dict[str, np.ndarray] = {name: np.array([own[k] for own in order]) for k, name in enumerate(keys)}
    if taken := columns.keys() & {"n_runs", "n_frames", *PROBABILITIES}:
        raise InputError(f"{listing(taken)} is the name of a column of the comparison; give the tag another")
    columns["n_runs"] = np.array([len(group) for group in groups])
    columns["n_frames"] = np.array([sum(run.n_frames for run in group) for group in groups])
    for name in runs[0].means:
        if name not in (*keys, "density") and all(name in run.means for run in runs):
            columns[name], columns[f"{name}_error"] = np.array([_over_replicas(group, name) for group in groups]).T
    if runs[0].phases and "phase" not in keys:
        phases = [sum((run.phases for run in group), Counter[str]()).most_common(1)[0] for group in groups]
        columns["phase"] = np.array([name for name, _ in phases])
        columns["phase_share"] = np.array([count for _, count in phases]) / columns["n_frames"]
    table = table_of(columns)

    first = runs[0].tables.provenance
    return table, {
        "format_version": FORMAT_VERSION,
        "program": "caspa",
        "version": __version__,
        "kind": "compare",
        "inputs": [{"path": tables.name, "role": "result"} for tables, _ in results],
        "selection": first["selection"],
        "settings": {"by": keys[0], "group": keys[1] if len(keys) > 1 else None, "begin": begin, "end": end},
        "units": first["units"],
        **transitions(table, keys),
    }


def _runs_in(tables: Tables, matching: Matching, begin: float | None, end: float | None) -> Iterator[_Run]:
    if (shard := tables.provenance.get("shard")) and shard[1] > 1:
        raise InputError(
            f"{tables.name} is shard {shard[0]} of {shard[1]}, and no replica; join the shards with caspa merge"
        )
    window = Window(tables, begin, end)
    cutoffs = np.unique(window.frames["cutoff"]).tolist() if window.has("cutoff") else [None]
    for cutoff in cutoffs:
        frames = window.frames if cutoff is None else window.frames[window.frames["cutoff"] == cutoff]
        series = {name: frames["max_dimension"] >= d for d, name in enumerate(PROBABILITIES, 1)}
        series |= {name: frames[name] for name in frames.dtype.names or () if name not in _NOT_AVERAGED}
        if window.has("volume"):
            series["density"] = frames["n_nodes" if window.has("n_nodes") else "n_particles"] / frames["volume"]
        means = {name: (mean.mean, mean.error) for name, values in series.items() for mean in [estimate(values)]}
        phases = Counter(frames["phase"].tolist() if window.has("phase") else ())
        yield _Run(tables, matching, cutoff or tables.provenance["settings"].get("cutoff"), len(frames), means, phases)


def _typed(words: list[str]) -> np.ndarray:
    """Numbers if all are, so that they sort as numbers and 0.10 is 0.1."""
    for kind in (np.int64, np.float64):
        try:
            if np.isfinite(numbers := np.array([kind(word) for word in words])).all() and "_" not in "".join(words):
                return numbers
        except (ValueError, OverflowError):
            continue
    if quantities := as_quantities(np.array(words)):  # each takes the first spelling of its number
        _, first, which = np.unique(quantities[0], return_index=True, return_inverse=True)
        return np.array(words)[first[which]]
    return np.array(words)


def _ranks(values: np.ndarray) -> dict[Any, Any]:
    quantities = as_quantities(values)
    return dict(zip(values.tolist(), quantities[0] if quantities else map(natural_order, values.tolist()), strict=True))


def _check_alike(runs: Sequence[_Run], keys: Sequence[str], by_time: bool) -> None:
    def facts(run: _Run) -> dict[str, Any]:
        settings = {**run.matching.compared, "cutoff": run.cutoff}
        own = {name: value or None for name, value in settings.items() if name not in keys}
        return own | {"time unit": by_time and run.tables.provenance["units"]["time"]}

    first, noted = runs[0], set()
    for run in runs[1:]:
        names = f"{first.tables.name} and {run.tables.name}"
        for name in facts(first) | facts(run):
            if (one := facts(first).get(name)) == (other := facts(run).get(name)) or name in noted:
                continue
            if not all(each.tables.provenance["settings"].get(f"auto_{name}") for each in (first, run)):
                way_out = "compare --by or --group cutoff, or " * (name == "cutoff") + "run them alike"
                values = f"{one or 'none'} and {other or 'none'}"
                raise InputError(f"{names} differ in their {name.replace('length_', 'length ')} ({values}); {way_out}")
            noted.add(name)
            log.warning(
                "%s each chose a %s for itself (%g and %g); give one to all to be sure", names, name, one, other
            )
        if "selection" not in noted and _selection(first) != _selection(run):
            noted.add("selection")
            log.warning("%s have different selections", names)


def _selection(run: _Run) -> list[Any]:
    return [run.tables.provenance["selection"][name] for name in ("types", "select", "group")]


def _check_replicas(group: Sequence[_Run]) -> None:
    for one, other in itertools.combinations(group, 2):
        names = f"{one.tables.name} and {other.tables.name}"
        if _selection(one) != _selection(other):
            raise InputError(f"{names} would be replicas, and have different selections; tell them apart with --group")
        for name, value in one.matching.replicas.items():
            if value != (theirs := other.matching.replicas[name]):
                raise InputError(
                    f"{names} would be replicas, and the setting {name} is {value} for one and {theirs} for the other; "
                    "tell them apart with a tag and --group"
                )
        contents = [
            ([each["checksum"] for each in run.tables.provenance["inputs"]], run.tables.provenance["frames"])
            for run in (one, other)
        ]
        if contents[0] == contents[1]:
            log.warning("%s are of the same frames, so as replicas they make the errors too small", names)
            return


def _over_replicas(group: Sequence[_Run], name: str) -> tuple[float, float]:
    """Each weighs as much as it has frames."""
    known = [run for run in group if np.isfinite(run.means[name][0])]
    if len(known) < 2:
        return known[0].means[name] if known else (np.nan, np.nan)
    means, weights = np.array([(run.means[name][0], run.n_frames) for run in known]).T
    mean = np.average(means, weights=weights)
    return mean, np.sqrt(np.average((means - mean) ** 2, weights=weights) / (len(known) - 1))
