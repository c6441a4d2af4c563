"""H5MD, by its specification, and as ESPResSo, LAMMPS, MDAnalysis and ZnH5MD write it."""

from dataclasses import replace
from typing import Any

import numpy as np

from caspa_cli.engine.elements import SYMBOLS
from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.engine.geometry.cell import Periodic
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError, listing, warn
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import (
    PLAIN,
    Requirements,
    RewrittenSource,
    as_written,
    charges_and_radii,
    check_count,
    damage_reported,
)

_LENGTHS = {"angstrom": "A", "angstroms": "A", "a": "A", "å": "A", "aa": "A", "nm": "nm", "nanometer": "nm"}
_DAMAGED = "it is damaged, or not laid out as H5MD is"
_USER_DEFINED = 2  # HDF5's word for a fill value that is not the default
_IN_ANGSTROM = {"pm": 0.01, "um": 1e4, "m": 1e10}


def _word(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


class H5md(RewrittenSource):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        with damage_reported(_DAMAGED, "copy it again, once the simulation has closed it"):
            self._group = self._choose_group()
            group = self.handle["particles"][self._group]
            position = group["position"]
            changes = not hasattr(position, "shape")
            values = position["value"] if changes else position
            self.n_frames = len(values) if changes else 1
            self.steps, self.times = (self._clock(position, name) if changes else None for name in ("step", "time"))
            counts = [len(clock) for clock in (self.steps, self.times) if clock is not None]
            if min(counts, default=self.n_frames) < self.n_frames:
                self.warn_incomplete(self.n_frames - min(counts))
                self.n_frames = min(counts)
            unit = _word(values.attrs.get("unit", "")).lower()
            self._scale = _IN_ANGSTROM.get(unit)
            self.length_unit = _LENGTHS.get(unit, "A" if self._scale else None)
            self.time_unit = _word(position["time"].attrs.get("unit", "")) or None if self.times is not None else None
            self._bonds_at = self._bond_elements()
            creator = self.handle["h5md/creator"].attrs.get("name", "") if "h5md/creator" in self.handle else ""
            self._species_are_elements = _word(creator).lower() == "znh5md"
            self.describes_particles = any(name in group for name in ("id", "species", "mass")) or bool(self._bonds_at)
            self.columns = ("id",) * ("id" in group)
        steps_count = self.steps is None or self.steps.any()
        if self.times is not None and steps_count and self.n_frames > 1 and not self.times.any():
            self.times = None  # LAMMPS leaves them all zero

    def open(self) -> Any:
        import h5py

        try:
            return h5py.File(self.path, "r")
        except OSError:
            return h5py.File(self.path, "r", locking=False)  # a running simulation holds the lock

    def _choose_group(self) -> str:
        particles = self.handle.get("particles", {})
        names = [name for name in particles if "position" in particles[name]]
        if not names:
            raise InputError("it is an HDF5 file with no particles/*/position, and so no H5MD trajectory; give another")
        name = max(
            names, key=lambda name: (name in ("all", "trajectory"), self._values(particles[name]["position"]).shape[-2])
        )
        if len(names) > 1:
            warn("group", f"{self.path} has the groups {listing(names)}, and only {name} is read; write one for all")
        return name

    def _bond_elements(self) -> list[str]:
        """The lists of pairs that are of the group which is read."""
        lists, groups = self.handle.get("connectivity", {}), self.handle["particles"]

        def is_ours(name: str) -> bool:
            named = lists[name].attrs.get("particles_group", self._values(lists[name]).attrs.get("particles_group"))
            if named is None:
                return name == self._group or name not in groups
            if isinstance(named, str | bytes):
                return _word(named).rstrip("/").rpartition("/")[2] == self._group
            return bool(self.handle[named] == groups[self._group])

        elements = [name for name in lists if hasattr(lists[name], "shape") or "value" in lists[name]]
        pairs = [name for name in elements if (x := self._values(lists[name])).shape[-1:] == (2,) and x.size]
        return [f"/connectivity/{name}" for name in pairs if is_ours(name)]

    def _is_absent(self, name: str, values: np.ndarray) -> np.ndarray:
        """A slot that is not in use holds its dataset's fill value, if one was set. Writers that set none use -1."""
        dataset = self._values(self.handle["particles"][self._group][name])
        is_set = dataset.id.get_create_plist().fill_value_defined() == _USER_DEFINED
        return ~(values >= 0) | (is_set & (values == dataset.fillvalue))

    @staticmethod
    def _values(element: Any) -> Any:
        return element if hasattr(element, "shape") else element["value"]

    @staticmethod
    def _clock(element: Any, name: str) -> np.ndarray | None:
        """Steps or times. A single number is an interval."""
        if name not in element:
            return None
        clock = element[name]
        return clock[()] if clock.shape else clock.attrs.get("offset", 0) + clock[()] * np.arange(len(element["value"]))

    def _at(self, name: str, frame: int) -> Any:
        """An element at a frame: fixed, or the last sample up to the frame's step."""
        element = self.handle["particles"][self._group].get(name)
        if element is None or hasattr(element, "shape"):
            return None if element is None else element[()]
        values = element["value"]
        if name != "position" and self.steps is not None and len(values) != len(self.steps):
            own = self._clock(element, "step")
            frame = 0 if own is None else int(np.searchsorted(own, self.steps[frame], side="right")) - 1
        return values[min(max(frame, 0), len(values) - 1)] if len(values) else None

    @damage_reported(_DAMAGED)
    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        positions = self._at("position", frame)
        check_count(len(positions))
        vectors, periodic = self._cell(frame, positions.shape[1])
        ids = self._at("id", frame)
        rows = np.arange(len(positions))
        if ids is not None:
            rows = np.flatnonzero(~self._is_absent("id", ids := np.ravel(ids)))
            rows = rows[np.argsort(ids[rows])]
            if (np.diff(ids := ids[rows].astype(np.int64)) == 0).any():
                raise InputError("two particles have one id; ids must be unique")
        elif np.isnan(positions).any():
            rows = np.flatnonzero(~np.isnan(positions).all(axis=1))

        def in_space(values: np.ndarray) -> np.ndarray:
            return np.pad(values[rows], ((0, 0), (0, 3 - values.shape[1])))

        positions = in_space(positions)
        images = self._at("image", frame) if wanted.unwrapped and vectors is not None else None
        is_sheared = vectors is not None and self._shear(frame, vectors)
        unwrapped = None if images is None or is_sheared else positions + in_space(images) @ vectors
        if self._scale:
            positions, vectors, unwrapped = (
                x if x is None else x * self._scale for x in (positions, vectors, unwrapped)
            )
        step = None if self.steps is None else int(self.steps[frame])
        time = None if self.times is None else as_written(self.times[frame])
        numbers = {name: np.ravel(x)[rows] for name in wanted.properties if (x := self._at(name, frame)) is not None}
        more = charges_and_radii(numbers)
        if self._scale and more["radii"] is not None:
            more["radii"] = more["radii"] * self._scale
        particles = self._particles_of(frame, rows, ids)
        return Frame(positions, particles, vectors, None, periodic, step, time, unwrapped, **more)

    def _cell(self, frame: int, n_dimensions: int) -> tuple[np.ndarray | None, Periodic | None]:
        box = self.handle["particles"][self._group].get("box")
        if box is None:
            return None, None
        edges = self._at("box/edges", frame) if "edges" in box else box.attrs.get("edges")
        vectors = None
        if edges is not None and not np.isnan(edges).all():
            vectors = np.zeros((3, 3))
            vectors[:n_dimensions, :n_dimensions] = np.diag(edges) if np.ndim(edges) == 1 else edges
        # ZnH5MD has the boundaries of each frame in `pbc`, and has had them in a dataset.
        words = self._at("box/boundary", frame) if "boundary" in box else box.attrs.get("boundary", "periodic")
        words = self._at("box/pbc", frame) if "pbc" in box else words
        flags = [_word(word) in ("periodic", "True", "1", "1.0") for word in np.ravel(words)]
        a, b, c = [*(flags * n_dimensions)[:n_dimensions], False, False][:3]
        return vectors, (a, b, c)

    def _shear(self, frame: int, vectors: np.ndarray) -> bool:
        """Tilt the cell by a Lees-Edwards offset: the image across the shear plane lies that much further along."""
        if (offset := self._at("lees_edwards/offset", frame)) is None or not np.any(offset):
            return False
        axes = [self._at(f"lees_edwards/{name}", frame) for name in ("normal", "direction")]
        if any(axis is None for axis in axes):
            raise InputError("it has a Lees-Edwards offset and not its direction and normal; write those fields too")
        vectors[int(np.ravel(axes[0])[0]), int(np.ravel(axes[1])[0])] += np.ravel(offset)[0]
        return True

    def _particles_of(self, frame: int, rows: np.ndarray, ids: np.ndarray | None) -> Particles:
        if not self.describes_particles:
            return self.anonymous(len(rows))
        species, masses = self._at("species", frame), self._at("mass", frame)
        masses = self._at("masses", frame) if masses is None else masses
        labels = {}
        if species is not None:
            kinds, codes = np.unique(np.ravel(species)[rows], return_inverse=True)
            labels["type"] = Labels(
                tuple(f"{x:g}" if isinstance(x, float) else _word(x) for x in kinds.tolist()), codes
            )
            if self._species_are_elements:
                labels["element"] = Labels(tuple(SYMBOLS[int(number)] for number in kinds), codes)
        particles = Particles(
            len(rows), ids, labels, masses=None if masses is None else np.ravel(masses)[rows].astype(float)
        )
        if self._bonds_at:
            lists = {name: self._at(name, frame) for name in self._bonds_at}
            pairs = np.vstack([x[~self._is_absent(name, x).any(axis=1)].astype(np.int64) for name, x in lists.items()])
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
            pairs = np.unique(np.sort(pairs, axis=1), axis=0) if len(lists) > 1 else pairs
            bonds, present = particles.indices_of(pairs + (ids is None))  # without ids, they are rows from 0
            particles = replace(particles, bonds=bonds[present.all(axis=1)])
        return self.unchanged(particles, _with_molecules)


def _with_molecules(particles: Particles) -> Particles:
    if particles.bonds is None or not len(particles.bonds):
        return particles
    return replace(particles, molecules=bonded_molecules(particles.n, particles.bonds))


H5MD = Format(
    name="H5MD",
    title="H5MD",
    source=H5md,
    signature=rb"\x89HDF",
    states=(
        "cell",
        "periodicity",
        "unit",
        "step",
        "time",
        "ids",
        "types",
        "molecules",
        "bonds",
        "masses",
        "unwrapped",
        "charges",
        "radii",
    ),
    lengths="as stated",
    note="a Lees-Edwards offset tilts the cell; bonds make molecules",
)
