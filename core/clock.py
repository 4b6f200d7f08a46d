"""Writes and reads times from the first sample, as people read and type them."""

import re


def clock(time_s: float) -> str:
    """Writes seconds as 04:12, or as 1:04:12 from an hour on. Like a stopwatch, it never rounds up."""
    minutes, seconds = divmod(max(int(time_s), 0), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes:02}:{seconds:02}"


def seconds_in(text: str) -> float | None:
    """Reads a time that is typed as 1:04:12, 04:12.5 or 252. Anything else gives None."""
    if not re.fullmatch(r"[0-9]{1,6}(:[0-5]?[0-9]){0,2}(\.[0-9]{1,9})?", text):
        return None
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(text.split(":"))))
