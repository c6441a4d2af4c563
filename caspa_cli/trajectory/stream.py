"""The frames of a compressed file or a pipe, numbered as they come, so that it is read only once."""

from collections.abc import Generator
from typing import Any

from caspa_cli.errors import located
from caspa_cli.formats.text.frames import Text, TextSource
from caspa_cli.trajectory.order import Entry, kept

Parcel = dict[int, tuple[int, Text]]  # by a frame's index: its number in the file, and its bytes


class Stream:
    """Frames that were reached stay at hand until they are forgotten. Those passed on the way are gone."""

    def __init__(self, source: TextSource) -> None:
        self._source, self._n_passed = source, 0
        self._frames = self._in_order()
        self.at_hand: Parcel = {}

    def _in_order(self) -> Generator[tuple[int, Text], None, None]:
        source = self._source
        entries = (
            Entry((found.time or 0.0, found.step or 0), source.path, (number, text))
            for number, found, text in source.arriving()
        )
        if source.steps is None and source.times is None:
            return (entry.item for entry in entries)
        return (entry.item for entry, _ in kept(entries))

    def has_passed(self, index: int) -> bool:
        return index < self._n_passed and index not in self.at_hand

    def reach(self, index: int) -> bool:
        """Says whether there is such a frame."""
        with located(self._source.path):
            while self._n_passed <= index and (frame := next(self._frames, None)):
                if self._n_passed == index:
                    self.hold({index: frame})
                self._n_passed += 1
        return index in self.at_hand

    def would_wait(self) -> bool:
        return not self._source.next_has_arrived()

    def hold(self, parcel: Parcel) -> None:
        self.at_hand |= parcel
        self._source.held.update(parcel.values())

    def forget_before(self, index: int) -> None:
        kept = {own: frame for own, frame in self.at_hand.items() if own >= index}
        self.at_hand, self._source.held = kept, dict(kept.values())

    def close(self) -> None:
        self._frames.close()

    def __getstate__(self) -> dict[str, Any]:
        return {"_source": self._source, "at_hand": {}}
