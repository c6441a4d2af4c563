"""HOOMD's GSD files."""

import os
import re
import struct
from dataclasses import replace
from typing import Any

import numpy as np

from caspa_cli.engine.frame import Frame, Labels, Particles
from caspa_cli.engine.links.molecules import bonded_molecules
from caspa_cli.errors import InputError
from caspa_cli.formats.record import Format
from caspa_cli.formats.source import (
    PLAIN,
    Requirements,
    RewrittenSource,
    charges_and_radii,
    check_count,
    damage_reported,
)

_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
_INDEX_ENTRY = np.dtype(
    [("frame", "<u8"), ("n", "<u8"), ("at", "<i8"), ("m", "<u4"), ("id", "<u2"), ("type", "u1"), ("", "u1")]
)
_TYPE_SIZES = np.array([0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 1])
_MOST_FRAMES_AN_ENTRY = 100  # a frame that is just as the first has no entry, but not so many do


def _n_whole_frames(path: str) -> int | None:
    """For a file that was cut short, else None. The library would fill what is missing with other numbers."""
    with open(path, "rb") as file:
        _, index_at, n_entries = struct.unpack("<3Q", file.read(24))
        size = file.seek(0, os.SEEK_END)
        if index_at + n_entries * _INDEX_ENTRY.itemsize > size:
            raise InputError("the GSD file is cut short before the end of its index; copy it again")
        file.seek(index_at)
        index = np.frombuffer(file.read(n_entries * _INDEX_ENTRY.itemsize), _INDEX_ENTRY)
    if index["frame"].max(initial=0) > _MOST_FRAMES_AN_ENTRY * len(index):
        raise InputError("the GSD file's index is damaged; copy it again")
    ends = index["at"] + index["n"].astype(float) * index["m"] * _TYPE_SIZES.take(index["type"], mode="clip")
    return int(index["frame"][ends > size].min()) if (ends > size).any() else None


class Gsd(RewrittenSource):
    describes_particles = True
    converts_by_default = False
    _cut_short = False

    def __init__(self, path: str) -> None:
        super().__init__(path)
        with damage_reported("the GSD file is damaged", "copy it again"):
            n_whole = _n_whole_frames(path)
            self._cut_short = n_whole is not None
            self.n_frames = self.handle.nframes if n_whole is None else n_whole
            if self._cut_short:
                self.warn_incomplete()
            if self.handle.schema != "hoomd":
                raise InputError(f"its schema is {self.handle.schema!r}, and only 'hoomd' is read")
            steps = [self._chunk(frame, "configuration/step", [0])[0] for frame in range(self.n_frames)]
            self.steps = np.array(steps, dtype=np.int64).reshape(self.n_frames)

    def open(self) -> Any:
        import gsd.fl
        import gsd.pygsd

        # The compiled reader refuses the whole of a file that was cut short. The Python one does not.
        return gsd.pygsd.GSDFile(open(self.path, "rb")) if self._cut_short else gsd.fl.open(self.path, "r")

    def _chunk(self, frame: int, name: str, default: Any, count: int | None = None) -> Any:
        """A frame leaves out what is as in frame 0, provided that the count is the same."""
        for source in (frame, 0):
            if self.handle.chunk_exists(source, name):
                values = self.handle.read_chunk(source, name)
                if count is None or len(values) == count:
                    return values
                if source == frame:
                    raise InputError(
                        f"{name} has {len(values)} entries where {count} are declared; the file is damaged"
                    )
        return default

    @damage_reported("the frame is damaged")
    def read(self, frame: int, wanted: Requirements = PLAIN) -> Frame:
        n = int(self._chunk(frame, "particles/N", [0])[0])
        check_count(n)
        positions = self._chunk(frame, "particles/position", None if n else np.zeros((0, 3)), n)
        if positions is None:
            raise InputError("the frame holds no positions; write the file with 'property' among its dynamic fields")
        positions = positions.reshape(n, 3)
        lx, ly, lz, xy, xz, yz = map(float, self._chunk(frame, "configuration/box", [1, 1, 1, 0, 0, 0]))
        vectors = np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])
        flat = lz == 0 or self._chunk(frame, "configuration/dimensions", [3])[0] == 2
        assert self.steps is not None
        step = int(self.steps[frame])
        particles = self._particles_of(frame, n)
        # Flags that only frame 0 has are stale later: HOOMD writes them in each frame only if it is asked to.
        has_images = wanted.unwrapped and self.handle.chunk_exists(frame, "particles/image")
        unwrapped = positions + self._chunk(frame, "particles/image", None, n) @ vectors if has_images else None
        names = {"charge", "diameter"}.intersection(wanted.properties)
        more = charges_and_radii({name: self._chunk(frame, f"particles/{name}", None, n) for name in names})
        origin, periodic = -vectors.sum(axis=0) / 2, (True, True, not flat)
        return Frame(positions, particles, vectors, origin, periodic, step, unwrapped=unwrapped, **more)

    def _pairs(self, frame: int, name: str) -> np.ndarray:
        count = int(self._chunk(frame, f"{name}/N", [0])[0])
        return self._chunk(frame, f"{name}/group", np.zeros((0, 2)), count).astype(np.int64).reshape(-1, 2)

    def _particles_of(self, frame: int, n: int) -> Particles:
        spelled = self._chunk(frame, "particles/types", np.array([[ord("A")]], np.uint8))
        names = tuple(row.tobytes().split(b"\0")[0].decode(errors="replace") for row in spelled)
        codes = self._chunk(frame, "particles/typeid", np.zeros(n, np.int32), n).astype(np.int64).reshape(n)
        bonds = np.vstack([self._pairs(frame, "bonds"), self._pairs(frame, "constraints")])
        if not all(((values >= 0) & (values < limit)).all() for values, limit in ((codes, len(names)), (bonds, n))):
            raise InputError("a type or a bond is out of range; the file is damaged")
        masses = self._chunk(frame, "particles/mass", np.ones(n), n).astype(np.float64).reshape(n)
        bodies = self._chunk(frame, "particles/body", None, n)

        particles = Particles(n, None, {"type": Labels(names, codes)}, bodies, masses, bonds=bonds)
        return self.unchanged(particles, _bodies_to_molecules)


def _bodies_to_molecules(particles: Particles) -> Particles:
    """The rigid bodies, which stand in `molecules` as a frame is read, joined by the bonds."""
    bodies, joined = particles.molecules, particles.bonds
    assert joined is not None
    if bodies is not None:
        members = np.flatnonzero(bodies != -1)
        _, first, body = np.unique(bodies[members], return_index=True, return_inverse=True)
        joined = np.vstack([joined, np.column_stack([members, members[first[body]]])])
    return replace(particles, molecules=bonded_molecules(particles.n, joined) if len(joined) else None)


GSD = Format(
    name="GSD",
    title="HOOMD GSD",
    source=Gsd,
    signature=re.escape(_MAGIC),
    states=("cell", "periodicity", "step", "types", "molecules", "bonds", "masses", "unwrapped", "charges", "radii"),
    note="constraints are bonds; bonds and rigid bodies make molecules",
)
