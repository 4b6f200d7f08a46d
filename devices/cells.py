"""Spells the values in the tables that tiltwatch writes."""

import math


def text_cell(text: str) -> str:
    """Returns text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def fixed_cell(value: float | None) -> str:
    """Writes three decimals, for times in seconds and for pressures."""
    return "" if value is None or not math.isfinite(value) else f"{value:.3f}"


def measure_cell(value: float | None) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:.6g}"
