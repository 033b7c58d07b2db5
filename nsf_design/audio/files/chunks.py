"""The chunks of WAV and its relatives: each is an identifier, a size, and that many bytes."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

#: In place of a size: RF64 states it elsewhere, and a program that writes to a pipe cannot know it.
UNKNOWN_SIZE = 0xFFFF_FFFF


class _Layout(NamedTuple):
    first_chunk: int
    header: struct.Struct
    alignment: int
    size_counts_header: bool = False


_LITTLE_ENDIAN = _Layout(12, struct.Struct("<4sI"), 2)
_BIG_ENDIAN = _Layout(12, struct.Struct(">4sI"), 2)
#: By the first four bytes of the file.
_LAYOUTS = {
    b"RIFF": _LITTLE_ENDIAN,
    b"RF64": _LITTLE_ENDIAN,
    b"RIFX": _BIG_ENDIAN,
    b"FORM": _BIG_ENDIAN,  # AIFF
    b"caff": _Layout(8, struct.Struct(">4sQ"), 1),
    b"riff": _Layout(40, struct.Struct("<4s12xQ"), 8, size_counts_header=True),  # Wave64
}


class Chunk(NamedTuple):
    identifier: bytes
    start: int
    size: int
    #: Whether the file ends before the chunk does.
    is_cut_off: bool

    def read(self, stream: BinaryIO) -> bytes:
        stream.seek(self.start)
        return stream.read(self.size)


def chunks_of(stream: BinaryIO) -> Iterator[Chunk]:
    """The chunks of a file, up to the first thing that is none. Other formats have no chunks."""
    end = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    layout = _LAYOUTS.get(stream.read(4))
    if layout is None:
        return
    position, long_data_size = layout.first_chunk, None
    while (start := position + layout.header.size) <= end:
        stream.seek(position)
        identifier, size = layout.header.unpack(stream.read(layout.header.size))
        if layout.size_counts_header:
            size -= layout.header.size
        if size < 0 or not (identifier.isascii() and identifier.decode().isprintable()):
            return
        if identifier == b"ds64":
            long_data_size = int.from_bytes(stream.read(16)[8:], "little")
        elif identifier == b"data" and size == UNKNOWN_SIZE:
            size = long_data_size or end - start
        yield Chunk(identifier, start, min(size, end - start), start + size > end)
        position = start + size + (-size % layout.alignment)


def packed(identifier: bytes, content: bytes) -> bytes:
    """A chunk of a WAV file."""
    return _LITTLE_ENDIAN.header.pack(identifier, len(content)) + content + bytes(len(content) % 2)


def described(identifier: bytes) -> str:
    return f"the {identifier.decode('latin-1').strip()!r} chunk"
