"""Shards to one result, and one format to the other."""

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

from caspa_cli.errors import InputError, collecting_warnings, listing, log, warn
from caspa_cli.results.stored import Tables, shard_warning
from caspa_cli.results.writers import Writer
from caspa_cli.running.provenance import check_same_inputs, check_same_settings, frames_covered, frames_record
from caspa_cli.running.study import Study


def merge(parts: Sequence[Tables], study: type[Study] | None, writer: Writer, tags: Mapping[str, str]) -> None:
    provenance, dtypes = parts[0].provenance, parts[0].dtypes
    if tags:
        provenance = {**provenance, "tags": {**provenance.get("tags", {}), **tags}}
    if len(parts) == 1:
        if warning := shard_warning(parts[0]):
            log.warning("%s", warning)
        writer.begin(dtypes)
        for table in dtypes:
            for rows in parts[0].chunks(table):
                writer.append(table, rows)
        writer.publish(provenance)
        return
    if study is None:
        raise InputError(f"results of caspa {parts[0].kind} cannot be joined; give one, to convert it")
    _check_alike(parts)
    _check_all_shards(parts)
    parts, frames = _in_order(parts)
    joiner = study.joiner(writer, study)
    writer.begin(joiner.tables(dtypes))
    for part in parts:
        joiner.add(joiner.stored_part(part))
    with collecting_warnings(aloud=False) as guesses:
        for topic, message in (each for part in parts for each in part.provenance.get("guesses", {}).items()):
            warn(topic, message)
    guesses = dict(sorted(guesses.items()))
    joiner.publish({**provenance, "frames": frames_record(frames), "shard": None, "guesses": guesses})


def _check_alike(parts: Sequence[Tables]) -> None:
    for part in parts:
        try:
            check_same_settings(parts[0].provenance, part.provenance)
            check_same_inputs(parts[0].provenance, part.provenance)
            if frames_covered(part.provenance).step != frames_covered(parts[0].provenance).step:
                raise InputError("--step differs")
            if part.provenance["format_version"] != parts[0].provenance["format_version"]:
                raise InputError("they are of different versions of caspa")
            if part.provenance["format_version"] == 1 and part.kind == "rdf":
                raise InputError("they hold only their averages")
            if part.provenance.get("tags", {}) != parts[0].provenance.get("tags", {}):
                raise InputError("their tags differ")
            if part.dtypes != parts[0].dtypes:
                raise InputError("their columns differ")
        except InputError as error:
            raise InputError(f"{parts[0].name} and {part.name} cannot be merged: {error}; run them alike") from None


def _check_all_shards(parts: Sequence[Tables]) -> None:
    """Frames alone would not show that the first or the last shard is missing."""
    shards = [tuple(shard) for part in parts if (shard := part.provenance.get("shard"))]
    counts = sorted({count for _, count in shards})
    if len(counts) == 1 and len(shards) == len(parts):
        if missing := sorted(set(range(counts[0])) - {index for index, _ in shards}):
            raise InputError(
                f"there is a gap: shard {listing(missing)} of {counts[0]} is missing; run it, and give all"
            )
    elif len(shards) == len(parts):
        if sum(Fraction(1, count) for _, count in shards) != 1:
            raise InputError(f"these are shards of different counts ({listing(counts)}); give all those of one count")
        log.warning("these are shards of different counts (%s); they are joined if their frames fit", listing(counts))
    elif shards:
        log.warning("only some of these are shards, so it cannot be told whether shards at either end are missing")


def _in_order(parts: Sequence[Tables]) -> tuple[list[Tables], range]:
    covered = {part: frames_covered(part.provenance) for part in parts}
    ordered = sorted(
        (part for part in parts if covered[part]), key=lambda part: covered[part].start * covered[part].step
    )
    ordered = ordered or [parts[0]]
    for before, after in itertools.pairwise(ordered):
        expected, start, step = covered[before].stop, covered[after].start, covered[after].step
        if (start - expected) * step < 0:
            raise InputError(f"{before.name} and {after.name} overlap from frame {start}; give each part once")
        if start != expected:
            raise InputError(f"there is a gap between {before.name} and {after.name}: frame {expected} is in neither")
    first, last = covered[ordered[0]], covered[ordered[-1]]
    return ordered, range(first.start, last.stop, first.step)
