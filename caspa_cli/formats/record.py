"""What caspa knows about a format without opening a file of it."""

from dataclasses import dataclass

from caspa_cli.engine.frame import Fact
from caspa_cli.formats.source import Source
from caspa_cli.formats.writer import Writer


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str  # for --format and the provenance
    title: str
    source: type[Source]
    aliases: tuple[str, ...] = ()  # other names for --format, and file endings
    signature: bytes | None = None  # a pattern that the file's first bytes match
    states: tuple[Fact, ...] = ()  # what a file of it can state
    guesses: tuple[Fact, ...] = ()  # what its reader may guess where the file does not
    lengths: str = "as written"
    note: str = ""  # for the manual's table
    is_structure: bool = False  # usually one frame, given for its topology
    writer: type[Writer] | None = None

    @property
    def has_topology(self) -> bool:
        return "types" in self.states + self.guesses
