"""One frame's surface from a run of `domains`, as a mesh file and as a part of the figure."""

from functools import partial
from pathlib import Path
from typing import Any

from caspa_cli.engine.domains.mesh import surface_of
from caspa_cli.errors import InputError, collecting_warnings, located
from caspa_cli.formats.mesh import write_ply, write_vtk
from caspa_cli.results.safe_files import replacing, writing_to
from caspa_cli.studies.domains import DomainStudy


def check_frame(study: DomainStudy, index: int | None) -> None:
    trajectory = study.reader.trajectory
    n_frames = len(trajectory.frames)
    if index is not None and not -n_frames <= index < n_frames:
        raise InputError(f"{trajectory.name}: --surface-frame is {index}, and its last frame is {n_frames - 1}")


def surface_panels(study: DomainStudy, index: int, mesh: Path | None, is_drawn: bool) -> list[Any]:
    reader = study.reader
    frame = reader.read(index % len(reader.trajectory.frames))
    with located(reader.place(frame.index)):
        density = study.density(frame)
        surface = surface_of(density)
    if mesh:
        with replacing(mesh) as temporary, writing_to(mesh), temporary.open("wb") as file:
            (write_ply if mesh.suffix.lower() == ".ply" else write_vtk)(file, *surface[:3])
    if not is_drawn:
        return []
    from caspa_cli.figures.phases import draw_surface
    from caspa_cli.figures.style import Panel

    with collecting_warnings(aloud=False):  # the run has given them
        found = study.named(frame, density)
    about: dict[str, Any] = {"title": f"frame {frame.index}: {found.phase}", "unit": reader.trajectory.length_unit}
    draw = partial(draw_surface, surface=surface, found=found, flat=frame.n_dimensions == 2, **about)
    return [Panel("Surface", 5.5, draw)]
