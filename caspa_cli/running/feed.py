"""Cutting frames into blocks. Those of a compressed file or a pipe are unpacked here, once, and travel with them."""

from caspa_cli.running.study import Study
from caspa_cli.running.workers import Job
from caspa_cli.trajectory.stream import StreamedTrajectory

_MOST_RAW_BYTES = 4 << 20  # in a block, unless one frame has more


class Feed:
    """Every worker reads its frames for itself."""

    sends_raw_frames = False
    stream: StreamedTrajectory | None = None

    def would_wait(self, index: int) -> bool:
        return self.stream is not None and self.stream.would_wait(index)

    def cut(self, frames: range, most: int) -> Job:
        """The next block, which is empty at the end of a stream, and short if the stream has to be waited for."""
        return Job(frames[:most])


class RawFeed(Feed):
    sends_raw_frames = True

    def __init__(self, study: Study) -> None:
        self._trajectory, self._first = study.reader.trajectory, study.reader.frames.start
        self._rereads_a_frame = study.rereads_a_frame
        self.stream = self._trajectory if isinstance(self._trajectory, StreamedTrajectory) else None

    def cut(self, frames: range, most: int) -> Job:
        trajectory = self._trajectory
        before = frames.start - frames.step if self._rereads_a_frame and frames.start != self._first else frames.start
        if self.stream:
            self.stream.forget_before(before)
        raw_frames = {} if before == frames.start else {before: trajectory.raw_frame(before)}
        count = size = 0
        for index in frames[:most]:
            if (count and (size > _MOST_RAW_BYTES or self.would_wait(index))) or not trajectory.has(index):
                break
            raw_frames[index] = _, text = trajectory.raw_frame(index)
            count, size = count + 1, size + len(text.data)
        return Job(frames[:count], raw_frames)


def feed_for(study: Study) -> Feed:
    first, *others = study.reader.trajectory.segments
    return Feed() if first.access == "random" or others else RawFeed(study)
