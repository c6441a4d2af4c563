"""Cutting frames into blocks. Those of a compressed file or a pipe are unpacked here, once, and travel with them."""

from caspa_cli.running.study import Study
from caspa_cli.running.workers import Job

_LARGEST_PARCEL = 4 << 20  # bytes, unless one frame has more


class Feed:
    """Every worker reads its frames for itself."""

    has_parcels = False
    is_endless = False  # its end is not known until it comes

    def would_wait(self) -> bool:
        return False

    def cut(self, frames: range, most: int) -> Job:
        """The next block, which is empty at the end of a stream, and short if the stream has to be waited for."""
        return Job(frames[:most])


class ParcelFeed(Feed):
    has_parcels = True

    def __init__(self, study: Study) -> None:
        self._trajectory, self._first = study.reader.trajectory, study.reader.asked.start
        self._rereads_a_frame = study.rereads_a_frame
        self.is_endless = self._trajectory.stream is not None

    def would_wait(self) -> bool:
        return self._trajectory.stream is not None and self._trajectory.stream.would_wait()

    def cut(self, frames: range, most: int) -> Job:
        trajectory, before = self._trajectory, frames.start - self._rereads_a_frame * frames.step
        if trajectory.stream:
            trajectory.stream.forget_before(before)
        parcel = trajectory.parcel([before] if self._rereads_a_frame and frames.start != self._first else [])
        count = size = 0
        for index in frames[:most]:
            if (count and (size > _LARGEST_PARCEL or self.would_wait())) or not trajectory.has(index):
                break
            parcel |= trajectory.parcel([index])
            count, size = count + 1, size + len(parcel[index][1].data)
        return Job(frames[:count], parcel)


def feed_for(study: Study) -> Feed:
    first, *others = study.reader.trajectory.segments
    return ParcelFeed(study) if first.sequential and not others else Feed()
