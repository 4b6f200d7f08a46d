"""Reads a unit's name, address and logo, for the top of the first page."""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageOps

from core.errors import InputError

# The room for a logo, which it fills as far as its shape allows.
LOGO_MM = (55.0, 14.0)
# About 400 dots an inch. More would only make every report larger.
DOTS_PER_MM = 16


class Letterhead(NamedTuple):
    name: str = ""
    address: tuple[str, ...] = ()
    png: bytes = b""
    size_mm: tuple[float, float] = (0.0, 0.0)


def read_letterhead(name: str, address: str, logo: Path | None) -> Letterhead:
    lines = tuple(line.strip() for line in address.splitlines() if line.strip())
    if logo is None:
        return Letterhead(name.strip(), lines)
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(logo, formats=("PNG", "JPEG", "GIF", "BMP", "WEBP")) as file,
        ):
            image = (ImageOps.exif_transpose(file) or file).convert("RGBA")
    except (
        OSError,
        ValueError,
        SyntaxError,
        Image.DecompressionBombWarning,
        Image.DecompressionBombError,
    ) as error:
        cause = getattr(error, "strerror", None) or "it is not a picture of a usual size in PNG or JPEG"
        raise InputError(f"The logo {logo} cannot be used ({cause}). Check logo under [unit].") from None
    scale = min(LOGO_MM[0] / image.width, LOGO_MM[1] / image.height)
    size_mm = scale * image.width, scale * image.height
    image.thumbnail((DOTS_PER_MM * LOGO_MM[0], DOTS_PER_MM * LOGO_MM[1]))
    image.save(png := io.BytesIO(), "PNG")
    return Letterhead(name.strip(), lines, png.getvalue(), size_mm)
