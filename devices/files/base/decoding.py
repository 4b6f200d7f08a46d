"""Unpacks a file without trusting the size that it claims, and decodes its bytes as text."""

import functools
import gzip
import io
import math
import re
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Any

from devices.files.base import limits
from devices.files.base.limits import MAX_LINE_BYTES, DamageError, FileError, line_too_long

_GZIP_MAGIC = b"\x1f\x8b"
# The rest of a file is taken to unpack as far as the last stretch of this size did.
_STRETCH_BYTES = 32 << 20
_PIECE_BYTES = 1 << 20


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC


def open_unpacked(path: Path) -> BufferedIOBase:
    """Opens any file, unpacked as it is read if it is compressed."""
    return gzip.GzipFile(path) if is_gzip(path) else path.open("rb")


def inner_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


class TemporaryFolder:
    """Holds a folder that only its owner can read, and that goes with this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="tiltwatch-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def check_unpacked_size(path: Path) -> None:
    """Refuses a file as soon as it is on course to pass 4 GiB, since unpacking that takes many seconds."""
    size = path.stat().st_size
    if size * limits.MOST_INFLATION <= limits.MAX_UNPACKED_BYTES or not is_gzip(path):
        return
    last_packed = last_unpacked = 0
    for packed, unpacked in _progress(path):
        expected = float(unpacked)
        if unpacked - last_unpacked >= _STRETCH_BYTES:
            expected += (size - packed) * (unpacked - last_unpacked) / max(packed - last_packed, 1)
            last_packed, last_unpacked = packed, unpacked
        if expected > limits.MAX_UNPACKED_BYTES:
            raise limits.unpacks_too_far("4 GiB", "export a shorter part, or unpack it first")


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


# In order of preference. Latin-1 stands for the five bytes that Windows-1252 leaves undefined.
_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_PAST_ASCII = re.compile("([\x80-\xff][^\t\n,;]*)")
# Escape is not among these, since a note may hold one. Nor is the end-of-file mark of DOS.
_CONTROL = re.compile("[\x00-\x06\x0e-\x19\x1c-\x1f\ufffd]")
_GARBLED = re.compile("[\xa1-\xff]{5}|[ƒ\x80-\x9f¤¦¨¬¯¸][^\0-\x7f]|ƒ.ƒ")
_SNIFFED = 4096
_HEAD = 1 << 16


@dataclass(frozen=True)
class Head:
    """Holds the start of a file, by which its format is recognised."""

    path: Path
    data: bytes

    @functools.cached_property
    def text(self) -> str:
        """Returns the data as text, which is empty for a binary file."""
        return "".join(_pieces(io.BytesIO(self.data))) if _is_text(self.data) else ""


def read_head(path: Path) -> Head:
    with open_unpacked(path) as file:
        return Head(path, file.read(_HEAD))


def text_pieces(path: Path) -> Iterator[str]:
    """Yields a text file in pieces of whole lines. Only the last may lack its line end."""
    with open_unpacked(path) as file:
        for text in _pieces(file):
            at = 0
            while len(text) - at > MAX_LINE_BYTES:
                if not (at := text.rfind("\n", at, at + MAX_LINE_BYTES + 1) + 1):
                    raise line_too_long()
            if text:
                yield text


def decode_text(data: bytes) -> str:
    """Returns a whole file as text, with \\n for its line ends."""
    if not _is_text(data):
        raise FileError("is not a text file", "save it as plain text in UTF-8")
    return "".join(_pieces(io.BytesIO(data)))


def decode_field(data: bytes) -> str:
    """Returns a name or note inside a binary file as text."""
    return _respelt(data.decode("latin-1")).replace("\0", " ").strip()


def looks_garbled(text: str) -> bool:
    """Tells whether it is what Windows-1252 makes of another code page, such as a Cyrillic one."""
    return bool(_GARBLED.search(text))


def says_simulated(remarks: str) -> bool:
    """Tells whether a header's free text says so, as that of a file from the simulator does."""
    return bool(re.search(r"\bsimulated\b", remarks.replace("_", " "), re.IGNORECASE))


def _readings(data: bytes, encodings: list[str]) -> Any:
    from charset_normalizer import from_bytes

    # A table is no prose, so no reading is ruled out for looking unlike it.
    return from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)


@functools.lru_cache(maxsize=4096)
def _decoded(latin_1: str) -> str:
    # The library's own ranking would take the UTF-8 for "70°" to be "70Â°".
    return str(min(_readings(latin_1.encode("latin-1"), _NARROW), key=lambda r: _NARROW.index(r.encoding)))


def _respelt(latin_1: str) -> str:
    """Decodes cell by cell, since the first byte past ASCII may lie deep in a file, or be pasted in."""
    if latin_1.isascii():
        return latin_1
    parts = _PAST_ASCII.split(latin_1)
    parts[1::2] = map(_decoded, parts[1::2])
    return "".join(parts)


def _encoding(data: bytes) -> str:
    """Returns the encoding that finds the lines. A file without zero bytes is spared the library's import."""
    head = data[:_SNIFFED]
    found = _readings(head, _WIDE + _NARROW).best().encoding if b"\0" in head.rstrip(b"\0") else None
    return str(found) if found in _WIDE else "latin-1"


def _is_text(data: bytes) -> bool:
    sniffed = data[: 4 * _SNIFFED].decode(_encoding(data), "replace").rstrip("\0")[:_SNIFFED]
    return len(_CONTROL.findall(sniffed)) <= len(sniffed) / 50 + 1


def _pieces(file: Any) -> Iterator[str]:
    encoding = _encoding(file.read(_SNIFFED))
    file.seek(0)
    with io.TextIOWrapper(file, encoding, "replace") as lines:
        while text := lines.read(_PIECE_BYTES) + lines.readline(MAX_LINE_BYTES + 1):
            text = _respelt(text.replace("\xef\xbb\xbf", "")) if encoding == "latin-1" else text
            # A crash leaves zeros where the last rows should have been.
            yield text.replace("\ufeff", "").replace("\x1a", "").rstrip("\0").replace("\0", " ")
