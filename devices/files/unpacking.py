"""Compressed data, unpacked piece by piece and never beyond the size that was announced."""

import zlib
from collections.abc import Iterator
from typing import IO

from devices.files.limits import DamageError

_PIECE_BYTES = 1 << 20


def inflated(file: IO[bytes], packed_bytes: int, claimed_bytes: int) -> Iterator[bytes]:
    """The zlib stream at the file's position. Raises DamageError unless it has just the claimed size."""
    stream = zlib.decompressobj()
    while not stream.eof and claimed_bytes >= 0:
        packed = stream.unconsumed_tail
        if not packed:
            packed = file.read(min(_PIECE_BYTES, packed_bytes))
            packed_bytes -= len(packed)
        piece = stream.decompress(packed, _PIECE_BYTES)
        if not packed and not piece:
            break
        claimed_bytes -= len(piece)
        yield piece
    if claimed_bytes:
        raise DamageError("its compressed data do not have the size that it claims")
