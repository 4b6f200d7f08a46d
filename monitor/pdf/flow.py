"""Decides where pages break: the letter keeps to one, and no other is left nearly empty."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from reportlab import platypus
from reportlab.lib.units import mm
from reportlab.platypus import Flowable

# A section starts on the next page if less than this is left for it.
LEAST_ROOM = 25 * mm
# A page is at least this full before anything is moved on to keep it whole, and so is the last page.
LEAST_SHARE = 0.35
# A long letter is set this many times wider and then reduced. Beyond the last, it could not be read.
REDUCTIONS = (1.0, 1.06, 1.14, 1.25, 1.4)


class SectionParts(NamedTuple):
    """Holds a section's parts, and whether they are to stay on one page."""

    parts: list[Flowable]
    whole: bool


def on_one_page(make: Callable[[float], list[Flowable]], width: float, height: float) -> list[Flowable]:
    """Shrinks the parts that `make` gives at a width. If they would be too small, they run on instead."""
    for reduction in REDUCTIONS:
        parts = make(reduction * width)
        if _height(parts, reduction * width) <= reduction * height:
            return [platypus.KeepInFrame(width, height, parts, fakeWidth=False)] if reduction > 1 else parts
    return make(width)


def flowing(runs: Sequence[SectionParts], width: float, height: float) -> list[Flowable]:
    """Joins the sections, and keeps the end together so that the last page has more than a few lines."""
    runs = list(runs)
    end: list[Flowable] = []
    while runs and _height(end, width) < LEAST_SHARE * height:
        parts, whole = runs.pop()
        fits = _height([*parts, *end], width) <= (1 - LEAST_SHARE) * height
        first = 0 if whole and fits else _last_piece(parts)
        end[:0] = parts[first:]
        runs += [SectionParts(parts[:first], False)] if first else []
    story: list[Flowable] = []
    for parts, whole in (*runs, SectionParts(end, True)):
        if parts:
            story += [platypus.CondPageBreak(LEAST_ROOM), *([_Together(parts, height)] if whole else parts)]
    return story


def _last_piece(parts: Sequence[Flowable]) -> int:
    """Finds where the last piece begins. A piece includes the heading or the lead that is kept with it."""
    first = len(parts) - 1
    while first and parts[first - 1].getKeepWithNext():  # type: ignore[no-untyped-call]
        first -= 1
    return first if first > 2 else 0


def _height(parts: Sequence[Flowable], width: float) -> float:
    return sum(each.wrap(width, 1e6)[1] + each.getSpaceBefore() + each.getSpaceAfter() for each in parts)


class _Together(platypus.KeepTogether):
    def __init__(self, parts: list[Flowable], page_height: float) -> None:
        super().__init__(parts)
        self._parts, self._most_room = parts, (1 - LEAST_SHARE) * page_height

    def split(self, aW: float, aH: float) -> list[Flowable]:
        if aH > self._most_room:
            # The first of the pieces is placed at once, so it must be one that takes no room.
            return [platypus.Spacer(0, 0), *self._parts]
        return super().split(aW, aH)
