"""How values are spelt in the tables that tiltwatch writes."""

import math


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def fixed_cell(value: float | None) -> str:
    """Three decimals, for times in seconds and for pressures."""
    return "" if value is None or not math.isfinite(value) else f"{value:.3f}"


def measure_cell(value: float | None) -> str:
    """Six significant digits."""
    return "" if value is None or not math.isfinite(value) else f"{value:.6g}"
