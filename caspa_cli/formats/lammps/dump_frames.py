"""The frame structure that LAMMPS dumps of atoms and of bonds share: headers, and where frames begin."""

import re
from array import array
from dataclasses import dataclass
from functools import lru_cache

from caspa_cli.errors import InputError
from caspa_cli.formats.source import check_count
from caspa_cli.formats.text.files import CHUNK, MAX_LINE, LineError, shown
from caspa_cli.formats.text.frames import Finding, Found, TextSource

_LONGEST_HEADER = 4 * MAX_LINE
_USUAL = {
    **{name: name for name in ("id", "type", "typelabel", "element", "mol", "mass", "ix", "iy", "iz")},
    **{axis + suffix: axis + suffix for axis in "xyz" for suffix in ("", "u", "s", "su")},
    **{f"{prefix}{axis}": axis for axis in "xyz" for prefix in ("pos", "position")},
    **dict.fromkeys(("atomid", "particleid", "particleidentifier", "tag"), "id"),
    **dict.fromkeys(("atomtype", "particletype"), "type"),
    **dict.fromkeys(("molid", "molecule", "moleculeid", "moleculeidentifier"), "mol"),
}

# As LAMMPS writes nearly every one. Taking two headers per frame line by line would be a tenth of a run.
_PLAIN_HEADER = re.compile(
    rb"(?:ITEM: TIME\n(\d{1,18}(?:\.\d{1,20})?)\n)?ITEM: TIMESTEP\n(\d{1,18})\nITEM: NUMBER OF ATOMS\n(\d{1,9})\n"
    rb"ITEM: BOX BOUNDS ([a-z ]{1,40})\n" + rb"([-\d][-+.\de ]{0,200}\d)\n" * 3 + rb"ITEM: ATOMS ([a-z][ -~]{0,4000})\n"
)


class _HeaderCutError(LineError):
    pass


@dataclass
class Header:
    step: int | None = None
    time: float | None = None
    units: str | None = None
    count: int = -1
    box_words: tuple[bytes, ...] = ()
    box_lines: tuple[bytes, ...] = ()
    box_offset: int = 0
    columns: tuple[str, ...] = ()
    body: int = 0  # where the rows begin


@lru_cache(maxsize=16)
def usual_names(words: tuple[bytes, ...]) -> tuple[str, ...]:
    """The names of the columns, with those that `dump_modify colname` has only respelt as LAMMPS has them."""
    names = [word.decode(errors="replace") for word in words]
    for place, name in enumerate(names):
        usual = _USUAL.get(re.sub(r"[-_.]", "", name.lower()))
        if usual and usual not in names:
            names[place] = usual
    return tuple(names)


def parse_header(data: bytes) -> Header:
    if not (plain := _PLAIN_HEADER.match(data)):
        return parse_any_header(data)
    time, step, count, box_words, *box_lines, names = plain.groups()
    box = tuple(box_words.split()), tuple(box_lines), plain.start(5)
    columns = usual_names(tuple(names.split()))
    return Header(int(step), float(time) if time else None, None, int(count), *box, columns, plain.end())


def parse_any_header(data: bytes) -> Header:
    header = Header()
    at = line_start = 0

    def line() -> bytes:
        nonlocal at, line_start
        while True:
            line_start, end = at, data.find(b"\n", at, at + MAX_LINE)
            if end < 0:
                if len(data) - at >= MAX_LINE:
                    raise LineError(f"the line is longer than the limit of {MAX_LINE:,} bytes", at)
                raise _HeaderCutError("the header ends early; mend it, or cut the file before this frame", at)
            at = end + 1
            if text := data[line_start:end].strip():
                return text

    text = b""
    try:
        while True:
            match (text := line()).split():
                case [b"ITEM:", b"TIMESTEP", *words] if header.step is None:
                    if words and words[0].startswith(b"time="):  # as `DumpWriter` leaves it
                        header.time = float(words[0][5:])
                    header.step = int((text := line()).split()[0])
                    if abs(header.step) >= 2**62:
                        raise ValueError
                case [b"ITEM:", b"NUMBER", b"OF", _] if header.count < 0:
                    header.count = int(text := line())
                    check_count(header.count)
                case [b"ITEM:", b"BOX", b"BOUNDS", *words] if not header.box_lines:
                    header.box_words, header.box_offset = tuple(words), at
                    header.box_lines = (line(), line(), line())
                case [b"ITEM:", b"TIME"] if header.time is None:
                    header.time = float(text := line())
                case [b"ITEM:", b"UNITS"]:
                    header.units = line().decode(errors="replace")
                case [b"ITEM:", _, *words] if header.count >= 0 and header.step is not None and words[:1] != [b"OF"]:
                    if text.startswith((b"ITEM: TIME", b"ITEM: BOX")):
                        raise ValueError
                    header.columns = usual_names(tuple(words))
                    header.body = at
                    return header
                case _:
                    raise ValueError
    except LineError:
        raise
    except InputError as error:
        raise LineError(str(error), line_start) from None
    except ValueError:
        raise LineError(f"{shown(text)} does not belong here in a dump's header; mend the line", line_start) from None


class DumpFrames(TextSource):
    first_header: Header | None = None

    def find_frames(self) -> Finding:
        self.counts, steps = array("i"), self._steps
        following: Header | None = None
        bytes_per_row = 0.0
        while True:
            start = self.offsets[-1]
            try:
                header = following or self._header_at(start)
            except _HeaderCutError:
                return not self.handle.read(start, _LONGEST_HEADER).strip()
            self.first_header = self.first_header or header
            assert header.step is not None
            body = start + header.body
            leap = self._leap(body, header, bytes_per_row, 2 * header.step - steps[-1]) if steps else None
            end, following = leap or (self._scan(body, header, bytes_per_row or 64), None)
            if end is None:
                return False
            bytes_per_row = (end - body) / max(header.count, 1)
            self.counts.append(header.count)
            yield Found(end, step=header.step)

    def _header_at(self, offset: int) -> Header:
        try:
            return parse_header(self.handle.read_lines(offset, 1024, 9))
        except _HeaderCutError:
            data = self.handle.read(offset, _LONGEST_HEADER)
        try:
            return parse_header(data)
        except _HeaderCutError:
            if len(data) < _LONGEST_HEADER:
                raise
            raise LineError(f"no header ends within {_LONGEST_HEADER:,} bytes; mend the file") from None

    def _leap(self, body: int, header: Header, bytes_per_row: float, next_step: int) -> tuple[int, Header] | None:
        """Look for the next frame where the last one's size predicts it, so that indexing reads 2% of a file.

        The leap counts only if it lands among rows and finds the next step of an even series. Whatever lies
        between is checked when the frame is read.
        """
        expected = int(header.count * bytes_per_row)
        if self.access != "random" or expected < 16_384:
            return None
        margin = expected // 100 + 1024
        window_start = body + expected - margin
        item = _find_item(self.handle.read(window_start, 2 * margin))
        if item < 512:
            return None
        try:
            following = self._header_at(window_start + item)
        except LineError:
            return None
        return (window_start + item, following) if following.step == next_step else None

    def _scan(self, body: int, header: Header, bytes_per_row: float) -> int | None:
        """The end of the frame, found by reading through it. None if the file ends first."""
        if self.access == "pipe":  # the next frame may be long in coming
            return self.pass_lines(body, header.count)
        at, n_lines, tail = body, 0, b""
        size = min(CHUNK, int(1.02 * bytes_per_row * header.count) + 4096)
        while True:
            chunk = self.handle.read(at, size + 4)  # the overlap finds a marker that straddles two chunks
            if (item := _find_item(chunk)) >= 0:
                return at + item
            last = len(chunk) <= size
            n_lines += chunk.count(b"\n", 0, size)
            tail = (tail + chunk[:size])[-4096:]
            at += min(size, len(chunk))
            if at - body > (header.count + 16) * MAX_LINE:
                raise LineError(f"its lines are longer than the limit of {MAX_LINE:,} bytes", header.body)
            if last:
                break
        unended = tail[tail.rfind(b"\n") + 1 :]
        if n_lines >= header.count:  # the next frame may have begun, with less than its first word
            return at - len(unended) if b"ITEM".startswith(unended) else at
        return at if n_lines + 1 == header.count and self.last_line_counts(tail) else None


def _find_item(data: bytes) -> int:
    """Rows hold no colon, and searching for one byte is many times faster than for five."""
    colon = data.find(b":")
    while colon >= 0 and data[max(colon - 4, 0) : colon] != b"ITEM":
        colon = data.find(b":", colon + 1)
    return colon - 4 if colon >= 0 else -1
