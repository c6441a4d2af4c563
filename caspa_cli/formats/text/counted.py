"""Text formats in which a frame says how many lines it has: XYZ and GRO."""

from caspa_cli.errors import InputError
from caspa_cli.formats.source import check_count
from caspa_cli.formats.text.files import MAX_LINE, LineError, shown
from caspa_cli.formats.text.frames import Finding, Found, TextSource


class CountedFrames(TextSource):
    """A frame is two lines, one of which is the count, then a line per particle, then `n_closing_lines`."""

    count_line = 0
    n_closing_lines = 0

    def opening(self, data: bytes) -> tuple[int, bytes, int] | None:
        """The count, the comment, and where the particles begin. None if the data ends first."""
        head = data[: 2 * MAX_LINE]
        start = 0 if self.count_line else len(head) - len(head.lstrip())
        lines = head[start:].split(b"\n", 2)
        if len(lines) < 3 or head.isspace():
            if len(head) == 2 * MAX_LINE:
                raise LineError(f"the line is longer than the limit of {MAX_LINE:,} bytes")
            return None
        at = start + self.count_line * (len(lines[0]) + 1)
        try:
            count = int(lines[self.count_line])
            check_count(count)
        except InputError as error:
            raise LineError(str(error), at) from None
        except ValueError:
            raise LineError(
                f"{shown(lines[self.count_line])} should be a count of particles; check the frame before it", at
            ) from None
        return count, lines[1 - self.count_line], start + len(lines[0]) + len(lines[1]) + 2

    def time_and_step(self, comment: bytes) -> tuple[float | None, int | None]:
        raise NotImplementedError

    def find_frames(self) -> Finding:
        while True:
            at = self.offsets[-1]
            opening = self.opening(self.handle.read_lines(at, 1024, 2)) or self.opening(
                self.handle.read(at, 2 * MAX_LINE)
            )
            if opening is None:
                return not self.handle.read(at, 2 * MAX_LINE).strip()
            count, comment, body = opening
            if (end := self.pass_lines(at + body, count + self.n_closing_lines)) is None:
                return False
            yield Found(end, *self.time_and_step(comment))
