"""The base class of every writer, and what several of them need of a frame."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from caspa_cli.engine.elements import SYMBOL_OF_NUMBER, SYMBOLS
from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.engine.geometry.cell import periodic_letters, standard_rotation
from caspa_cli.errors import InputError, warn

TOO_LARGE = "the coordinates are too large for this format; write .xyz"


class Writer:
    """Frames to one file. They come with the columns `cluster` and `dimension`, and in the units named here."""

    endings: tuple[str, ...]
    length_unit: str | None = "A"  # None keeps the run's
    time_unit: str | None = "ps"
    one_frame = False
    fixed_particles = True

    def __init__(self, path: Path) -> None:
        self.file = path.open("wb")

    def write(self, frame: Frame) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """After the last frame. A write that failed must raise OSError by now."""
        self.file.close()

    def close(self) -> None:
        self.file.close()

    def put(self, *lines: str) -> None:
        self.file.write("".join(f"{line}\n" for line in lines).encode())

    def put_rows(self, layout: str, *columns: np.ndarray) -> None:
        for text in _rows(layout, columns):
            self.file.write(text.encode())


def _rows(layout: str, columns: tuple[np.ndarray, ...]) -> Iterator[str]:
    for start in range(0, len(columns[0]), 65_536):  # as Python objects, a whole frame would take gigabytes
        rows = zip(*(column[start : start + 65_536].tolist() for column in columns), strict=True)
        yield "".join(layout % row for row in rows)


def further_columns(frame: Frame) -> dict[str, np.ndarray]:
    return {name: frame.columns[name] for name in ("track", "role") if name in frame.columns}


def words(particles: Particles, *kinds: str, default: str, width: int | None = None) -> np.ndarray:
    """The first of these labels that the particles have. With a width, cut to it and in ASCII, for fixed columns."""
    labels = particles.label_of(kind for kind in kinds if kind != "type" or "types" not in particles.guesses)
    if labels is None:
        return np.full(particles.n, default, dtype=object)
    names = [re.sub(r"\s+", "_", name) for name in labels.names]
    if width:
        plain = (
            "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)) for name in names
        )
        names = [re.sub(r"[^!-~]", "_", name)[:width] for name in plain]
    return Labels(tuple(name or default for name in names), labels.codes).words()


def elements(particles: Particles) -> np.ndarray:
    """Chemical symbols, since ASE takes nothing else for a species. X is the symbol for none."""
    if "number" in particles.labels and "element" not in particles.labels:
        numbers = particles.labels["number"]
        return Labels(tuple(SYMBOL_OF_NUMBER.get(name, "X") for name in numbers.names), numbers.codes).words()
    for kind in ("element", "typelabel", "type"):
        if labels := particles.labels.get(kind):
            names = [name.capitalize() if kind == "element" else name for name in labels.names]
            return Labels(tuple(name if name in SYMBOLS else "X" for name in names), labels.codes).words()
    return np.full(particles.n, "X", dtype=object)


def residue_numbers(particles: Particles) -> np.ndarray:
    """From 1, in the order of the particles."""
    groups = particles.molecules if particles.residues is None else particles.residues
    return np.ones(particles.n, int) if groups is None else (np.diff(groups, prepend=groups[:1] - 1) != 0).cumsum()


def upright(frame: Frame) -> Frame:
    """The frame turned so that a is along x and b in the xy plane, as most formats require.

    They also need a cell with volume, so a vector of zero, as in two dimensions, becomes one across the others.
    """
    if frame.vectors is None:
        return frame
    cell = frame.cell
    vectors, origin = cell.vectors.copy(), cell.origin
    if len(missing := np.flatnonzero(~vectors.any(axis=1))):
        across = np.linalg.svd(vectors)[2][3 - len(missing) :]
        span = float(np.ptp(frame.positions @ across.T, axis=0).max()) if len(frame.positions) else 0.0
        vectors[missing] = across * (np.linalg.norm(vectors, axis=1).max() + span)
        vectors[missing[-1]] *= np.sign(np.linalg.det(vectors))
    if np.linalg.det(vectors) < 0:  # or the turn would be a mirror image
        origin, vectors[2] = origin + vectors[2], -vectors[2]
    if not np.triu(vectors, 1).any() and (np.diag(vectors) >= 0).all():
        return replace(frame, vectors=vectors + 0.0, origin=origin)
    rotation = standard_rotation(vectors)
    turned = np.tril(vectors @ rotation)
    return replace(frame, positions=frame.positions @ rotation, vectors=turned, origin=origin @ rotation)


def without_walls(frame: Frame) -> Frame:
    """`upright`, for a format in which a cell is periodic throughout."""
    frame = upright(frame)
    periodic = frame.cell.periodic
    is_flat = periodic == (True, True, False) and not np.ptp(frame.positions[:, 2])
    if frame.vectors is not None and not all(periodic) and not is_flat:
        warn("walls", f"this format has no boundary flags; read it back with --periodic {periodic_letters(periodic)}")
    return frame


def check_columns(numbers: np.ndarray) -> None:
    """In eight columns with three decimals."""
    if not -999.9995 < numbers.min() <= numbers.max() < 9999.9995:
        raise InputError(TOO_LARGE)


def time_and_step(frame: Frame) -> str:
    """As GROMACS writes them into a title."""
    return f"t= {frame.time:.12g}" + ("" if frame.step is None else f" step= {frame.step}")
