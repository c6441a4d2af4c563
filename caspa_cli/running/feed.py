"""Cutting frames into blocks. Those of a compressed file or a pipe are unpacked here, once, and travel with them."""

from typing import cast

from caspa_cli.running.study import Study
from caspa_cli.running.workers import Job
from caspa_cli.trajectory.stream import Stream
from caspa_cli.trajectory.trajectory import Trajectory

_LARGEST_PARCEL = 4 << 20  # bytes, unless one frame has more


class Feed:
    def __init__(self, study: Study | None = None) -> None:
        """With no study, every worker reads for itself."""
        self._trajectory = cast(Trajectory, study and study.reader.trajectory)
        self._n_before = int(bool(study and study.rereads_a_frame))
        self._first = study.reader.asked.start if study else 0
        pieces = self._trajectory.pieces if study else ()
        self.has_parcels = len(pieces) == 1 and pieces[0].sequential
        self.is_endless = bool(study and self._trajectory.stream)  # its end is not known until it comes

    def would_wait(self) -> bool:
        return self.is_endless and cast(Stream, self._trajectory.stream).would_wait()

    def cut(self, frames: range, most: int) -> Job:
        """The next block, which is empty at the end of a stream, and short if the stream has to be waited for."""
        if not self.has_parcels:
            return Job(frames[:most])
        trajectory, before = self._trajectory, frames.start - self._n_before * frames.step
        if trajectory.stream:
            trajectory.stream.forget_before(before)
        parcel = trajectory.parcel([before] if self._n_before and frames.start != self._first else [])
        count = size = 0
        for index in frames[:most]:
            if (count and (size > _LARGEST_PARCEL or self.would_wait())) or not trajectory.has(index):
                break
            parcel |= trajectory.parcel([index])
            count, size = count + 1, size + len(parcel[index][1].data)
        return Job(frames[:count], parcel)
