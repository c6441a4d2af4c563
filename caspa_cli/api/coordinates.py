"""The commands that read a trajectory and store no result."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from caspa_cli.api.inputs import Input, opened, paths_in, reading_and_selection
from caspa_cli.api.keywords import command
from caspa_cli.engine.frame import Frame, facts
from caspa_cli.errors import InputError, UsageError, collecting_warnings, counted, located, log
from caspa_cli.formats.registry import WRITERS
from caspa_cli.formats.source import Requirements
from caspa_cli.options import commands
from caspa_cli.results.safe_files import check_output, replacing, writing_to
from caspa_cli.running.run import each_frame
from caspa_cli.running.settings import Jobs
from caspa_cli.running.study import Start
from caspa_cli.settings import FIGURE_ENDINGS, one_of, output_path, setting, text
from caspa_cli.studies.stitch import Stitcher, StitchSettings
from caspa_cli.trajectory.overview import overview
from caspa_cli.trajectory.reader import FrameReader
from caspa_cli.trajectory.settings import BondFiles
from caspa_cli.units import IN_PICOSECONDS, unit_ratio


@command
def info(*files: Input, **options: Unpack[commands.Info]) -> dict[str, Any]:
    """What a trajectory holds, as the mapping that ``caspa info --json`` prints.

    Its `facts` say of the cell, the types, the molecules and the rest whether each is stated, guessed or absent.
    """
    (reading, selection), bonds = reading_and_selection(options), BondFiles.among(options)
    with collecting_warnings(), opened(files, reading) as trajectory:
        needs = Requirements(used=facts(unwrapped=True), unselected=True, all_frames="info counts its frames")
        return overview(FrameReader(trajectory, selection, needs, bonds))


@dataclass(frozen=True, kw_only=True)
class Viewing(Jobs):
    output: Path | None = setting(output_path(*WRITERS, *FIGURE_ENDINGS))
    view: str | None = setting(one_of("along", "across", "x", "y", "z"))
    title: str | None = setting(text)


@command
def stitch(*files: Input, **options: Unpack[commands.Stitch]) -> Any:
    """Write coordinates, or draw the last frame, with every cluster in one piece.

    >>> stitch("run.dump", types="1", cutoff=1.0, output="whole.xyz")

    Returns:
        A matplotlib Figure for a picture, which is also what no `output` gives; otherwise None.
    """
    settings, viewing = StitchSettings.among(options), Viewing.among(options)
    (reading, selection), output = reading_and_selection(options), viewing.output
    if settings.track and output and output.suffix.lower() in (".xtc", ".dcd", ".gro"):
        raise UsageError(f"a {output.suffix} file has no column for --track; write .xyz, .lammpstrj or .pdb")
    if output:
        check_output(output, [*paths_in(files), *settings.bond_file, *filter(None, [selection.index])])
    figure = None
    with collecting_warnings(), opened(files, reading) as trajectory:
        stitcher = Stitcher(Start(trajectory, selection), settings)
        frames, writer = stitcher.reader.frames, output and WRITERS.get(output.suffix.lower())
        if not writer or writer.one_frame:
            for index in frames[:-1] if settings.track else ():
                stitcher.reader.map(stitcher.follow, [index])
            frames = frames[-1:]
        if output and writer:
            alone = settings.repeat > 1 or not paths_in(files)  # workers would hold several large frames at once
            jobs = Jobs(jobs=1 if settings.track else viewing.jobs or (1 if alone else None), quiet=viewing.quiet)
            _write(each_frame(stitcher, frames, jobs), trajectory.time_unit, output)
        else:
            from caspa_cli.figures.snapshot import snapshot
            from caspa_cli.figures.style import save

            frame, axes, dimension = stitcher.reader.map(stitcher.laid_out, frames)[0]
            rules = stitcher.finder.rules
            links = (
                None
                if rules.is_plain
                else stitcher.reader.map(partial(stitcher.drawn_links, laid_out=frame), frames)[0]
            )
            title = f"{Path(trajectory.name).name}  |  {selection}  |  frame {frame.index}, time {frame.time:g}"
            title = title if viewing.title is None else viewing.title
            figure = snapshot(frame, rules, links, axes, dimension, settings.color, viewing.view, title)
            if output:
                save(figure, output)
    if output:
        log.info(
            "%s written to %s", f"frame {frames[0]}" if len(frames) == 1 else counted(len(frames), "frame"), output
        )
    return figure


def _write(frames: Iterable[Frame], time_unit: str | None, path: Path) -> None:
    kind = WRITERS[path.suffix.lower()]
    first_particles, n_empty = None, 0
    with replacing(path) as temporary:
        with writing_to(path):
            writer = kind(temporary)
        try:
            for frame in frames:
                n_empty += not frame.particles.n
                with located(str(path)), writing_to(path):
                    if kind.fixed_particles:
                        first_particles = frame.columns["particle"] if first_particles is None else first_particles
                        _check_same_particles(frame, first_particles)
                    writer.write(_in_units(frame, kind.length_unit, time_unit if kind.time_unit else None))
            with writing_to(path):
                writer.finish()
        finally:
            with suppress(OSError):
                writer.close()
    if n_empty:
        log.warning("%s: %d frame(s) have no such cluster, and are written with no particles", path, n_empty)


def _check_same_particles(frame: Frame, first: np.ndarray) -> None:
    if not len(first):
        raise InputError(f"frame {frame.index} has no such cluster; choose another, or write .xyz")
    if not np.array_equal(frame.columns["particle"], first):
        raise InputError(
            f"frame {frame.index} has other particles than the first, which this format cannot hold; "
            "write .xyz or .lammpstrj, or one frame with --start and --stop"
        )


def _in_units(frame: Frame, length_unit: str | None, time_unit: str | None) -> Frame:
    """In `length_unit`, and from `time_unit` to picoseconds. Numbers without a unit count as angstrom."""
    scale = unit_ratio(frame.unit or "A", length_unit)
    lengths = {name: getattr(frame, name) for name in ("positions", "vectors", "origin")}
    scaled = {name: values * np.float64(scale) for name, values in lengths.items() if values is not None}
    return replace(frame, **scaled, time=float(f"{(frame.time or 0) * IN_PICOSECONDS.get(time_unit or '', 1):.15g}"))
