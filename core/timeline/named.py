"""Reads and finds the stretches that the user names, as in `late=faint-180:faint`."""

import re
from typing import NamedTuple, get_args

from core.events import PHASES, MarkLabel
from core.timeline.episode import Kind
from core.timeline.timeline import Timeline

_PLACES = ("start", "end", "stand", "supine", *get_args(MarkLabel))
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_TIME = re.compile(rf"(?:(?P<place>[a-z_]+)(?P<number>[1-9]\d*)?(?=[+-]|$))?(?P<offset>[+-]?(?:{_NUMBER}))?")
_TAKEN = re.compile(rf"(?:{'|'.join(get_args(Kind))})\d+|{'|'.join(PHASES)}")
_FORM = "Write NAME=FROM:TO in seconds or from a mark, as in late=faint-180:faint or mid=tilt2+60:tilt2+360"


class TimeFromMark(NamedTuple):
    place: str
    number: int
    offset_s: float


class NamedStretch(NamedTuple):
    name: str
    start: TimeFromMark
    end: TimeFromMark


def parse_stretch(text: str) -> NamedStretch:
    """Reads NAME=FROM:TO. Raises ValueError, in words that follow the name of the setting."""
    name, _, times = (part.strip() for part in text.partition("="))
    found = [_TIME.fullmatch(part.replace(" ", "").lower()) for part in times.split(":") if part.strip()]
    if not name or len(found) != 2 or not (found[0] and found[1]):
        raise ValueError(f"segments cannot hold {text!r:.60}. {_FORM}")
    check_name(name)
    start, end = (
        TimeFromMark(each["place"] or "start", int(each["number"] or 1), float(each["offset"] or 0))
        for each in found
        if each
    )
    for time in (start, end):
        if time.place not in _PLACES:
            raise ValueError(
                f"segments: {name} names no mark {time.place!r}. Use one of {', '.join(_PLACES)}"
            )
    if start[:2] == end[:2] and start.offset_s >= end.offset_s:
        raise ValueError(f"segments: {name} must end after it starts")
    return NamedStretch(name, start, end)


def check_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w -]{0,39}", name) or _TAKEN.fullmatch(name):
        raise ValueError(
            f"segments cannot be called {name!r:.50}. Use up to 40 letters and digits, "
            "and not the name of a phase or an episode"
        )


def find_stretch(
    stretch: NamedStretch, timeline: Timeline, faint_s: float | None, end_s: float
) -> tuple[float, float] | str:
    """Returns its start and end in a test that has reached `end_s`, or why the test has no such stretch."""
    times_s = []
    for place, number, offset_s in (stretch.start, stretch.end):
        places_s = {"start": [0.0], "end": [end_s]}.get(place) or _places_s(place, timeline, faint_s)
        if number > len(places_s):
            return f"the test has no {place}{number if number > 1 else ''}"
        times_s.append(places_s[number - 1] + offset_s)
    if times_s[0] >= times_s[1]:
        return f"it would end at {times_s[1]:.0f} s, and start at {times_s[0]:.0f} s"
    if times_s[1] <= 0 or times_s[0] >= end_s:
        return "it lies outside the test"
    return max(times_s[0], 0.0), times_s[1]


def _places_s(place: str, timeline: Timeline, faint_s: float | None) -> list[float]:
    """Lists the times of a place. `tilt2` passes over a stand, and a presumed faint counts as a `faint`."""
    return (
        [episode.start_s for episode in timeline.episodes if episode.kind == place]
        or [mark.time_s for mark in timeline.marks if mark.label == place]
        or ([faint_s] if place == "faint" and faint_s is not None else [])
    )
