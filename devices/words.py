"""Reduces text to plain words, so that names and notes match however they were typed."""

import functools
import re
import unicodedata


@functools.lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Returns lower-case words without accents, a space apart: `Finger_Pressure2` is `finger pressure 2`."""
    text = text.casefold().replace("ø", "o").replace("æ", "ae").replace("ł", "l").replace("μ", "u")
    plain = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))
