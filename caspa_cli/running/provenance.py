"""What a result records about its making, and whether two such records belong together."""

import zlib
from typing import Any

from caspa_cli import __version__
from caspa_cli.engine.geometry.cell import CLOSED, periodic_letters
from caspa_cli.errors import InputError, located
from caspa_cli.formats.source import Source
from caspa_cli.formats.text.files import STANDARD_INPUT
from caspa_cli.formats.text.frames import WHOLE, TextSource
from caspa_cli.results.tables import FORMAT_VERSION
from caspa_cli.trajectory.reader import FrameReader

_CHECKSUM_BUDGET = 1 << 23  # bytes read, over all the files of one role


def _inputs(reader: FrameReader) -> dict[str, list[Source]]:
    files, index = reader.trajectory.files, reader.selection.index
    return {
        "topology": [Source(files.topology_path)] if files.topology_path else [],
        "trajectory": [file for segment in files.segments for file in segment.files],
        "bonds": [Source(path) for path in (reader.bond_history.paths if reader.bond_history else ())],
        "index": [Source(index)] if index else [],
    }


def _digest(source: Source, extent: int, budget: int) -> int:
    with located(source.path):
        checksum = source.digest(extent, budget)
    source.rest()
    return checksum


def describe_inputs(reader: FrameReader) -> list[dict[str, Any]]:
    """A pipe is known by all that has been read from it."""
    inputs = []
    for role, sources in _inputs(reader).items():
        for source in sources:
            extent, budget = source.extent(), WHOLE if source.access == "pipe" else _CHECKSUM_BUDGET // len(sources)
            fingerprint = {"extent": extent, "budget": budget, "checksum": _digest(source, extent, budget)}
            inputs.append({"path": source.path, "role": role, **fingerprint})
    return inputs


def describe_run(kind: str, reader: FrameReader, settings: dict[str, Any]) -> dict[str, Any]:
    """All but the frames covered, which are known at the end. Only JSON's own types, so that it compares as read."""
    trajectory, selection = reader.trajectory, reader.selection
    options, first = trajectory.reading, reader.first()
    found = {
        "format": trajectory.files.format,
        "topology_format": trajectory.files.topology_format,
        "length_unit": trajectory.length_unit,
        "periodic": options.periodic and periodic_letters(options.periodic),
    }
    return {
        "format_version": FORMAT_VERSION,
        "program": "caspa",
        "version": __version__,
        "kind": kind,
        "inputs": describe_inputs(reader),
        "selection": {"types": sorted(selection.types), "select": selection.select, "group": selection.group}
        | _atoms(reader),
        "settings": settings | options.recorded(trajectory.length_unit, **found),
        "periodic": periodic_letters(first.periodic or CLOSED),
        "n_dimensions": first.n_dimensions,
        "tracks": None,
        "units": {"length": trajectory.length_unit, "time": trajectory.time_unit},
    }


def _atoms(reader: FrameReader) -> dict[str, Any]:
    """An atom group has no text to record, so its members in the first frame stand for it."""
    if not reader.trajectory.atom_group:
        return {}
    members = reader.trajectory.frame(0).selected
    assert members is not None
    return {"atoms": f"{len(members)} atoms, with the checksum {zlib.crc32(members.tobytes())}"}


def frames_record(frames: range) -> dict[str, int]:
    stop = frames.start + len(frames) * frames.step
    return {"start": frames.start, "stop": stop, "step": frames.step, "count": len(frames)}


def frames_covered(provenance: dict[str, Any]) -> range:
    return range(*(provenance["frames"][name] for name in ("start", "stop", "step")))


def check_same_settings(one: dict[str, Any], other: dict[str, Any]) -> None:
    """Name the first setting in which `other` differs from `one`."""
    before, after = ({"command": each["kind"], **each["selection"], **each["settings"]} for each in (one, other))
    for name in before | after:
        if (before.get(name) or None) != (after.get(name) or None):
            raise InputError(f"{name} differs ({before.get(name)} and {after.get(name)})")


def check_same_inputs(one: dict[str, Any], other: dict[str, Any]) -> None:
    """By content and not by name, since jobs often work on their own copies."""
    if len(one["inputs"]) != len(other["inputs"]):
        raise InputError(f"the inputs differ ({len(one['inputs'])} and {len(other['inputs'])} files)")
    for first, second in zip(one["inputs"], other["inputs"], strict=True):
        if {**first, "path": ""} != {**second, "path": ""}:
            raise InputError(f"the inputs differ ({first['path']} and {second['path']} had different contents)")


def check_inputs_only_grew(earlier: dict[str, Any], reader: FrameReader) -> None:
    for role, sources in _inputs(reader).items():
        records = [record for record in earlier["inputs"] if record["role"] == role]
        grows = role in ("trajectory", "bonds")
        if len(sources) < len(records) or (len(sources) > len(records) and not (grows and records)):
            raise InputError(f"the inputs differ (there were {len(records)} {role} files, and now {len(sources)})")
        for record, source in zip(records, sources, strict=False):
            extent = record["extent"]
            fits = source.extent() >= extent if grows and record is records[-1] else source.extent() == extent
            if record["budget"] == WHOLE:
                fits = isinstance(source, TextSource)
            elif record["path"] == STANDARD_INPUT:
                raise InputError("it is from a pipe, of which that version recorded only the first frame")
            if not fits or _digest(source, extent, record["budget"]) != record["checksum"]:
                raise InputError(f"the input {source.path} has changed")
