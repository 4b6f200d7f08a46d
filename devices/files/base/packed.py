"""Unpacks compressed files and streams, without trusting their own statement of their size."""

import gzip
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from core.errors import InputError
from devices.files.base import limits
from devices.files.base.contents import Contents, Fetch
from devices.files.base.limits import DamageError

MAGIC = b"\x1f\x8b"
# The rest of a file is taken to unpack as far as the last stretch of this size did.
_STRETCH_BYTES = 32 << 20
_PIECE_BYTES = 1 << 20


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def open_unpacked(path: Path) -> BufferedIOBase:
    """Opens any file, unpacked as it is read if it is compressed."""
    return gzip.GzipFile(path) if is_gzip(path) else path.open("rb")


def inner_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


def check_unpacked_size(path: Path) -> None:
    """Unpacking 4 GiB takes many seconds, so a file is refused as soon as it is on course to pass that."""
    size = path.stat().st_size
    if size * limits.MOST_INFLATION <= limits.MAX_UNPACKED_BYTES:
        return
    last_packed = last_unpacked = 0
    for packed, unpacked in _progress(path):
        expected = float(unpacked)
        if unpacked - last_unpacked >= _STRETCH_BYTES:
            expected += (size - packed) * (unpacked - last_unpacked) / max(packed - last_packed, 1)
            last_packed, last_unpacked = packed, unpacked
        if expected > limits.MAX_UNPACKED_BYTES:
            raise limits.unpacks_too_far(path, "4 GiB", "export a shorter part, or unpack it first")


def _progress(path: Path) -> Iterator[tuple[int, int]]:
    """Yields the bytes used and unpacked so far. The gzip module reads ahead, which hides the first."""
    stream, unpacked, data = zlib.decompressobj(zlib.MAX_WBITS | 16), 0, b""
    with path.open("rb") as file:
        while data := data or file.read(1 << 16):
            if stream.eof:
                if not (data := data.lstrip(b"\0")):
                    continue
                stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
            unpacked += len(stream.decompress(data, 1 << 20))
            data = stream.unused_data if stream.eof else stream.unconsumed_tail
            yield file.tell() - len(data), unpacked


class _Copy:
    """Holds the unpacked file, in a folder that only its owner can read and that goes with this object."""

    def __init__(self, path: Path) -> None:
        folder = tempfile.mkdtemp(prefix="tiltwatch-")
        self.remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, inner_name(path))
        with gzip.GzipFile(path) as packed, self.path.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)

    def kept_for(self, fetch: Fetch) -> Fetch:
        return lambda first, stop, _copy=self: fetch(first, stop)  # type: ignore[misc]


def read_copy(path: Path, read: Callable[[Path], Contents]) -> Contents:
    """Reads an unpacked copy, for a binary format whose reader has to move about in the file."""
    copy = _Copy(path)
    if is_gzip(copy.path):
        raise DamageError("it is compressed twice")
    try:
        contents = read(copy.path)
    except InputError as error:
        copy.remove()
        raise InputError(str(error).replace(str(copy.path), str(path))) from error
    contents.defect = contents.defect and contents.defect.replace(str(copy.path), str(path))
    contents.tracks = [
        replace(track, runs=[replace(run, fetch=copy.kept_for(run.fetch)) for run in track.runs])
        for track in contents.tracks
    ]
    return contents


def inflated(file: IO[bytes], packed_bytes: int, claimed_bytes: int) -> Iterator[bytes]:
    """Unpacks the zlib stream at the file's position. Raises DamageError unless it has the claimed size."""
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
