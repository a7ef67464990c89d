"""A file of saved state: records, compressed, under one checksum.

    "offspan state\\n"   version (4 bytes)   zlib of [length (4 bytes), record]...   CRC-32 of all

Numbers are little-endian. The checksum is tested before any record is used, and before the version
is believed, so every later version must end with it too.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from offspan.gateway.state.folder import too_new
from offspan.support.errors import InputError
from offspan.support.files import replacing

VERSION = 1
_MAGIC = b"offspan state\n"
_NUMBER = struct.Struct("<I")
_HEADER_BYTES = len(_MAGIC) + _NUMBER.size
_PIECE_BYTES = 65_536


def write_state(path: Path, batches: Iterable[Iterable[bytes]]) -> int:
    """Replace the file whole, and return its size."""
    packer, crc = zlib.compressobj(level=1), 0
    with replacing(path, 0o640) as file:

        def put(data: bytes) -> None:
            nonlocal crc
            crc = zlib.crc32(data, crc)
            file.write(data)

        put(_MAGIC + _NUMBER.pack(VERSION))
        for batch in batches:
            put(packer.compress(b"".join(_NUMBER.pack(len(record)) + record for record in batch)))
        put(packer.flush())
        file.write(_NUMBER.pack(crc))
        return file.tell()


def read_state(path: Path) -> Iterator[bytes]:
    """Check the file now, raising InputError, and return its records one at a time."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if len(header) < _HEADER_BYTES or not header.startswith(_MAGIC):
            raise InputError("it does not begin as a state file does")
        crc = zlib.crc32(header)
        for piece in _body(file):
            crc = zlib.crc32(piece, crc)
        if file.read() != _NUMBER.pack(crc):
            raise InputError("its checksum is wrong")
    if _NUMBER.unpack_from(header, len(_MAGIC))[0] > VERSION:
        raise too_new(path)
    return _records(path)


def _body(file: BinaryIO) -> Iterator[bytes]:
    left = file.seek(0, 2) - _HEADER_BYTES - _NUMBER.size
    file.seek(_HEADER_BYTES)
    while left > 0 and (piece := file.read(min(left, _PIECE_BYTES))):
        left -= len(piece)
        yield piece


def _records(path: Path) -> Iterator[bytes]:
    unpacker, data = zlib.decompressobj(), bytearray()
    with path.open("rb") as file:
        for piece in _body(file):
            try:
                data += unpacker.decompress(piece)
            except zlib.error:
                raise InputError("it cannot be unpacked") from None
            while len(data) >= _NUMBER.size:
                end = _NUMBER.size + _NUMBER.unpack_from(data)[0]
                if end > len(data):
                    break
                yield bytes(data[_NUMBER.size : end])
                del data[:end]
