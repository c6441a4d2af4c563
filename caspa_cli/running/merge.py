"""Shards to one result, and one format to the other."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from caspa_cli.errors import InputError, listing
from caspa_cli.results.stored import StoredResult
from caspa_cli.results.writers import FileWriter
from caspa_cli.running.parts import Joiner, stored_part
from caspa_cli.running.provenance import check_same_inputs, check_same_settings, frames_covered, frames_record


def merge(paths: Sequence[str], output: Path) -> range:
    """Gives the frames of the joined result."""
    parts = [StoredResult(path) for path in paths]
    provenance = parts[0].provenance
    if len(parts) > 1:
        _check_alike(parts)
        _check_all_shards(parts)
        parts, frames = _in_order(parts)
        provenance = {**provenance, "frames": frames_record(frames), "shard": None}
    with FileWriter(output, paths) as writer:
        writer.begin(parts[0].dtypes)
        joiner = Joiner(writer)
        for part in parts:
            joiner.add(stored_part(part))
        writer.publish({**provenance, "tracks": joiner.tracks})
    return frames_covered(provenance)


def _check_alike(parts: Sequence[StoredResult]) -> None:
    for part in parts:
        part.require("analyze", "sweep", "thresholds")
        try:
            check_same_settings(parts[0].provenance, part.provenance)
            check_same_inputs(parts[0].provenance, part.provenance)
            if frames_covered(part.provenance).step != frames_covered(parts[0].provenance).step:
                raise InputError("--step differs")
            if part.dtypes != parts[0].dtypes:
                raise InputError("their columns differ")
        except InputError as error:
            raise InputError(f"{parts[0].path} and {part.path} cannot be merged: {error}; run them alike") from None


def _check_all_shards(parts: Sequence[StoredResult]) -> None:
    """Frames alone would not show that the first or the last shard is missing."""
    shards = [part.provenance["shard"] for part in parts]
    if all(shards) and len(counts := {count for _, count in shards}) == 1:
        count = counts.pop()
        if missing := sorted(set(range(count)) - {index for index, _ in shards}):
            raise InputError(f"there is a gap: shard {listing(missing)} of {count} is missing; run it, and give all")


def _in_order(parts: Sequence[StoredResult]) -> tuple[list[StoredResult], range]:
    covered = {part: frames_covered(part.provenance) for part in parts}
    ordered = sorted(
        (part for part in parts if covered[part]), key=lambda part: covered[part].start * covered[part].step
    )
    ordered = ordered or [parts[0]]
    for before, after in itertools.pairwise(ordered):
        expected, start, step = covered[before].stop, covered[after].start, covered[after].step
        if (start - expected) * step < 0:
            raise InputError(f"{before.path} and {after.path} overlap from frame {start}; give each part once")
        if start != expected:
            raise InputError(f"there is a gap between {before.path} and {after.path}: frame {expected} is in neither")
        if after.provenance["tracks"] and not after.provenance["shard"]:
            raise InputError(f"the tracks of {after.path} start anew; split a tracked run with --shard, not --start")
    first, last = covered[ordered[0]], covered[ordered[-1]]
    return ordered, range(first.start, last.stop, first.step)
