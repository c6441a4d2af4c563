"""The simulation cell, and the well-shaped description of its lattice that the kernels work in."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from caspa_cli.errors import InputError

Periodic = tuple[bool, bool, bool]
OPEN: Periodic = (False, False, False)
CLOSED: Periodic = (True, True, True)

MAX_CUTOFF_IN_HEIGHTS = 20
_LARGEST = 1e30  # so that volumes do not overflow
_FLAT = 1e-12  # a height below this share of its vector's length is rounding error


@dataclass(frozen=True, eq=False)
class Cell:
    """A cell and its lattice of periodic images.

    In the orthonormal `frame`, row k of `lattice` has no part along later axes. The rectangular brick with edges
    `heights` therefore tiles space just as the cell does, and a tilted cell is searched as fast as a cubic one.
    """

    vectors: np.ndarray  # (3, 3) a, b, c as rows
    origin: np.ndarray  # (3,)
    periodic: Periodic
    rank: int  # number of periodic directions
    lattice: np.ndarray  # (3, 3) shortest basis of the periodic vectors, then rows of zeros
    lattice_in_cell: np.ndarray  # (3, 3) integers: lattice = lattice_in_cell @ vectors
    frame: np.ndarray  # (3, 3) orthonormal rows
    heights: np.ndarray  # (rank,)
    dual: np.ndarray  # (3, 3) dual @ x is x in cell vectors; the rows of open directions are zero

    @cached_property
    def reciprocal(self) -> np.ndarray:
        """(3, 3): reciprocal @ x is x in rows of `lattice`."""
        rows = np.zeros((3, 3))
        rows[: self.rank] = np.linalg.pinv(self.lattice[: self.rank]).T
        return rows

    @cached_property
    def measures(self) -> dict[int, float]:
        """The area that a and b span, and the volume; nan where there is none."""
        a, b, c = self.vectors
        normal = np.cross(a, b)
        exact = {2: np.linalg.norm(normal), 3: abs(normal @ c)}
        return {n: float(f"{measure:.13g}") or math.nan for n, measure in exact.items()}  # 8.6 cubed is 636.056

    @cached_property
    def thinnest(self) -> float:
        return min(self.heights.tolist(), default=math.inf)

    def check_cutoff(self, cutoff: float, name: str = "the cutoff") -> None:
        if not 0 < cutoff < math.inf:
            raise InputError(f"{name} must be a positive length, not {cutoff:g}")
        if cutoff > MAX_CUTOFF_IN_HEIGHTS * self.thinnest:
            raise InputError(
                f"{name} {cutoff:g} is over {MAX_CUTOFF_IN_HEIGHTS} times the cell's height of {self.thinnest:g}; "
                "check its unit, or make the thin direction not periodic"
            )


def ball_volume(radius: np.ndarray | float, n_dimensions: int) -> np.ndarray:
    return math.pi ** (n_dimensions / 2) / math.gamma(n_dimensions / 2 + 1) * np.power(radius, n_dimensions)


def shell_volumes(reach: float, n_bins: int, n_dimensions: int) -> np.ndarray:
    """Of shells, rings, or slabs on both sides, of equal width."""
    return ball_volume(1.0, n_dimensions) * np.diff(np.linspace(0, reach, n_bins + 1) ** n_dimensions)


def parse_periodic(periodic: str | bool | Sequence[bool]) -> Periodic:
    """Flags for a, b and c from "xy", "none", one flag or three."""
    if isinstance(periodic, str):
        letters = periodic.lower()
        if letters != "none" and not set(letters) <= set("xyz"):
            raise InputError(f"periodic must be 'none' or letters of 'xyz', not {periodic!r}")
        return ("x" in letters, "y" in letters, "z" in letters)
    flags = np.asarray(periodic, dtype=bool)
    if flags.shape not in ((), (3,)):
        raise InputError("periodic must be letters of 'xyz', one flag or three flags")
    a, b, c = np.broadcast_to(flags, 3).tolist()
    return (a, b, c)


def periodic_letters(periodic: Periodic) -> str:
    return "".join(itertools.compress("xyz", periodic)) or "none"


def cell_vectors(cell: ArrayLike) -> np.ndarray:
    """Rows a, b, c from three lengths, three lengths and three angles in degrees, or the rows themselves."""
    numbers = np.asarray(cell, dtype=np.float64)
    if numbers.shape == (3, 3):
        return numbers
    if numbers.shape not in ((3,), (6,)):
        raise InputError(f"a cell is 3 lengths, 3 lengths and 3 angles, or 3 x 3 rows, not of shape {numbers.shape}")
    a, b, c, *angles = numbers.tolist()
    if not all(0 <= number < math.inf for number in (a, b, c, *angles)):
        raise InputError(f"the cell {numbers.tolist()} has a number that is negative or not finite")
    if all(angle == 90 for angle in angles):
        return np.diag([a, b, c])
    cos_alpha, cos_beta, cos_gamma = (0.0 if angle == 90 else math.cos(math.radians(angle)) for angle in angles)
    sin_gamma = math.sqrt(1 - cos_gamma**2)
    c_y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma if sin_gamma else math.inf
    c_z_squared = 1 - cos_beta**2 - c_y**2
    if c_z_squared < _FLAT or max(angles) >= 180:
        raise InputError(f"no cell has the angles {angles}")
    return np.array([[a, 0, 0], [b * cos_gamma, b * sin_gamma, 0], [c * cos_beta, c * c_y, c * math.sqrt(c_z_squared)]])


def lengths_and_angles(vectors: np.ndarray) -> np.ndarray:
    """The six numbers a, b, c, alpha, beta, gamma. An angle with a zero vector counts as right."""
    lengths = np.linalg.norm(vectors, axis=1)
    units = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    cosines = np.clip([units[1] @ units[2], units[0] @ units[2], units[0] @ units[1]], -1, 1)
    return np.concatenate([lengths, np.degrees(np.arccos(cosines))])


def standard_rotation(vectors: np.ndarray) -> np.ndarray:
    """The matrix that, from the right, turns a onto x and b into the xy plane, as `cell_vectors` lays them."""
    rotation, triangle = np.linalg.qr(vectors.T)
    return rotation * np.where(np.diag(triangle) < 0, -1, 1)


def make_cell(vectors: np.ndarray | None, periodic: Periodic = CLOSED, origin: ArrayLike | None = None) -> Cell:
    if vectors is None and any(periodic):
        raise InputError("periodic boundaries need a cell")
    rows = bytes(72) if vectors is None else np.asarray(vectors, np.float64).tobytes()
    corner = bytes(24) if origin is None else np.asarray(origin, np.float64).tobytes()
    return _make_cell(rows, periodic, corner)


@lru_cache(maxsize=4)  # most runs keep one cell throughout
def _make_cell(rows: bytes, periodic: Periodic, corner: bytes) -> Cell:
    vectors, origin = np.frombuffer(rows).reshape(3, 3).copy(), np.frombuffer(corner).copy()
    if len(origin) != 3 or not (np.abs(np.frombuffer(rows + corner)) < _LARGEST).all():
        raise InputError("the cell and its origin must be finite numbers")
    rank = sum(periodic)
    frame = _frame_along(vectors[list(periodic)])
    in_cell = np.zeros((3, 3), dtype=np.int64)
    in_cell[:rank] = np.eye(3, dtype=np.int64)[list(periodic)]
    if _shorten(in_cell[:rank], vectors):
        frame = _frame_along(in_cell[:rank] @ vectors)
    lattice = in_cell @ vectors
    heights = (lattice * frame).sum(axis=1)[:rank]

    spanning = vectors.copy()
    if rank < 3 and abs(np.linalg.det(vectors)) <= _FLAT * np.linalg.norm(vectors, axis=1).prod():
        spanning[np.logical_not(periodic)] = frame[rank:]
    dual = np.ascontiguousarray(np.linalg.inv(spanning).T * np.array(periodic)[:, None])
    return Cell(vectors, origin, periodic, rank, lattice, in_cell, frame, heights, dual)


def _frame_along(vectors: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on the vectors, completed with the Cartesian axes that are farthest from them."""
    frame = np.zeros((3, 3))
    for k in range(3):
        vector = vectors[k] if k < len(vectors) else np.eye(3)[(frame**2).sum(axis=0).argmin()]
        across = vector - (frame @ vector) @ frame
        across -= (frame @ across) @ frame  # again, since one pass loses digits in a skewed cell
        height = math.hypot(*across)
        if height <= _FLAT * math.hypot(*vector):
            raise InputError(
                "the cell is flat along a periodic direction; give a cell with volume, or fewer directions"
            )
        frame[k] = across / height
    return frame


def _shorten(basis: np.ndarray, vectors: np.ndarray) -> bool:
    """Reduce an integer basis in place until no vector gains from the others. Says whether anything changed."""
    rank = len(basis)
    changed = False
    while True:
        real = basis @ vectors
        gram = (real @ real.T).tolist()
        step = _shortening_step(gram)
        if step is None:
            return changed
        k, combination = step
        shorter = np.array(combination[:rank], dtype=float) @ basis
        if np.abs(shorter).max() > 10**6:
            raise InputError("the cell is tilted by over a million of its lengths")
        basis[k] = shorter
        changed = True


def _shortening_step(gram: list[list[float]]) -> tuple[int, list[int]] | None:
    for k, row in enumerate(gram):
        combination = [int(i == k) for i in range(3)]
        others = [i for i in range(len(gram)) if i != k]
        for i in others:
            if abs(row[i]) > 0.5001 * gram[i][i]:
                combination[i] = -round(row[i] / gram[i][i])
                return k, combination
        if len(others) == 2:  # three vectors near one plane shorten only together
            i, j = others
            for m, n in itertools.product((1, -1), repeat=2):
                if gram[i][i] + gram[j][j] + 2 * (m * row[i] + n * row[j] + m * n * gram[i][j]) < -1e-4 * row[k]:
                    combination[i], combination[j] = m, n
                    return k, combination
    return None
