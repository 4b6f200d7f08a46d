"""Decodes bytes as text, in the encodings that editors and spreadsheets save."""

import functools
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.errors import InputError
from devices.files.base.limits import MAX_LINE_BYTES, line_too_long
from devices.files.base.packed import open_unpacked

# In order of preference. Latin-1 stands for the five bytes that Windows-1252 leaves undefined.
_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_PAST_ASCII = re.compile("([\x80-\xff][^\t\n,;]*)")
# Escape is not among these, since a note may hold one. Nor is the end-of-file mark of DOS.
_CONTROL = re.compile("[\x00-\x06\x0e-\x19\x1c-\x1f\ufffd]")
_GARBLED = re.compile("[\xa1-\xff]{5}|[ƒ\x80-\x9f¤¦¨¬¯¸][^\0-\x7f]|ƒ.ƒ")
_SNIFFED = 4096
_HEAD = 1 << 16
_PIECE = 1 << 20


@dataclass(frozen=True)
class Head:
    """Holds the start of a file, by which its format is recognised."""

    path: Path
    data: bytes

    @functools.cached_property
    def text(self) -> str:
        """A binary file has no text."""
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
                    raise line_too_long(path)
            if text:
                yield text


def decode_text(data: bytes, name: str) -> str:
    """Returns a whole file as text, with \\n for its line ends."""
    if not _is_text(data):
        raise InputError(f"{name} is not a text file; save it as plain text in UTF-8.")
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
        while text := lines.read(_PIECE) + lines.readline(MAX_LINE_BYTES + 1):
            text = _respelt(text.replace("\xef\xbb\xbf", "")) if encoding == "latin-1" else text
            # A crash leaves zeros where the last rows should have been.
            yield text.replace("\ufeff", "").replace("\x1a", "").rstrip("\0").replace("\0", " ")
