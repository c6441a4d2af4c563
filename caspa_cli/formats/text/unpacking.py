"""The bytes of a file or a pipe in their order, unpacked if they are compressed, and as UTF-8."""

import codecs
import re
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from caspa_cli.errors import InputError

_PIECE = 1 << 18


def _gzip() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_UNPACKERS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": _gzip,
    b"BZh": lambda: import_module("bz2").BZ2Decompressor(),
    b"\xfd7zXZ\x00": lambda: import_module("lzma").LZMADecompressor(),
    b"\x28\xb5\x2f\xfd": lambda: import_module(_ZSTD).ZstdDecompressor(),
    b"\x50\x2a\x4d\x18": lambda: import_module(_ZSTD).ZstdDecompressor(),  # pzstd begins with a frame to skip
    b"\x5d\x00\x00\x80": lambda: import_module("lzma").LZMADecompressor(),
}
_WIDE_TEXT = {  # with a byte-order mark or without
    "utf-32-le": rb"(\xff\xfe\0\0)?([\t-~]\0\0\0){7}",
    "utf-16-le": rb"\xff\xfe(?!\0\0)[\s\S]{0,26}[\t-~]\0|([\t-~]\0){16}",
    "utf-16-be": rb"\xfe\xff[\s\S]{0,26}\0[\t-~]|(\0[\t-~]){16}",
}


class Unpacked:
    """Streams that follow each other are one, as after `cat a.gz b.gz` or an appended dump."""

    def __init__(self, raw: Any) -> None:
        self._raw, self._pending = raw, raw.read(6)
        self._new = next((new for magic, new in _UNPACKERS.items() if self._pending.startswith(magic)), None)
        self._unpacker: Any = None
        self.is_compressed = self._new is not None
        self.ends_early, self._head = False, b""
        while len(self._head) < 32 and (data := self._unpacked()):
            self._head += data
        encoding = next((name for name, pattern in _WIDE_TEXT.items() if re.match(pattern, self._head)), None)
        self._decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        self.is_compressed |= bool(encoding)  # it is as little read by offset

    def more(self) -> bytes:
        """What has arrived, and at least a byte unless it is the end."""
        while data := self._head or self._unpacked():
            self._head = b""
            if text := self._decoder.decode(data).encode() if self._decoder else data:
                return text
        return b""

    def _unpacked(self) -> bytes:
        while True:
            data, self._pending = self._pending, b""
            if self._new is None:
                return data or self._raw.read1(_PIECE)
            if self._unpacker is None:
                # isal wants a header in one piece. Zeros may pad a stream.
                while len(data := data.lstrip(b"\0")) < 1024 and (rest := self._raw.read1(_PIECE)):
                    data += rest
                if not data:
                    return b""
                self._unpacker = self._new()
            elif self._unpacker.needs_input:
                data = self._raw.read1(_PIECE)
            try:
                text = self._unpacker.decompress(data, _PIECE)
            except MemoryError:
                raise
            except Exception as error:  # each library has its own
                raise InputError(f"the compressed data is damaged ({error}); copy the file again") from None
            if self._unpacker.eof:
                self._pending, self._unpacker = self._unpacker.unused_data, None
            elif not text and not data and self._unpacker.needs_input and not self._raw.peek(1):
                self.ends_early = True
                return b""
            if text:
                return text
