"""Works out the episodes and phases that follow from a test's marks."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

from core.events import Mark, MarkLabel, Phase, Unmark
from core.timeline.episode import KINDS, Episode, EpisodeKind, Kind

UprightKind = Literal["tilt", "stand"]
# A table's angle is known no better than this, so a smaller change starts no new tilt.
SAME_ANGLE_DEG = 4.0
# The circulation takes this long to settle after a manoeuvre.
AFTERMATH_S = 60.0
# Even a slow tilt is over by then, so a later mark is not the end of that movement.
LONGEST_MOVE_S = 180.0
_MANOEUVRE_STARTS = {kind.started_by for kind in KINDS.values() if kind.is_manoeuvre}


class Timeline:
    """Holds an unchanging set of marks, and the episodes that follow from it.

    A test starts supine. `tilt` starts a tilt or a stand, and `down` ends it. While upright, a `tilt` with
    another angle or posture starts a new one, and any other is kept but starts nothing.
    """

    def __init__(self, marks: Iterable[Mark] = (), posture: UprightKind = "tilt") -> None:
        """Works out the episodes. `posture` is that of a `tilt` mark which names none."""
        self.marks = tuple(sorted(marks, key=lambda mark: mark.time_s))
        self._posture = posture
        self._counts: Counter[Kind] = Counter()
        # The postures, one after another.
        self.spans = self._postures()
        self._changes_s = [span.start_s for span in self.spans[1:]]
        # All that the marks start, in order of time.
        self.episodes = tuple(sorted((*self.spans, *self._within()), key=lambda episode: episode.start_s))

    def at(self, time_s: float) -> Episode:
        """Returns the posture at a time."""
        return self.spans[bisect_right(self._changes_s, time_s)]

    @property
    def phase_now(self) -> Phase:
        """Returns the phase that a screen names. Lying after a stand is rest while a tilt is to come."""
        awaited = self._posture == "tilt" and not any(span.kind == "tilt" for span in self.spans)
        return "rest" if awaited and self.spans[-1].kind == "supine" else self.spans[-1].phase

    @property
    def uprights(self) -> list[Episode]:
        return [span for span in self.spans if span.phase == "tilt"]

    def supine_before(self, upright: Episode) -> Episode:
        """Returns the supine episode before it, which in a graded tilt is before the first step."""
        return next(span for span in self.spans[self.spans.index(upright) :: -1] if span.kind == "supine")

    def supine_after(self, upright: Episode) -> Episode | None:
        return next((span for span in self.spans[self.spans.index(upright) :] if span.kind == "supine"), None)

    def next_change_s(self, episode: Episode) -> float:
        """Returns when the first posture or manoeuvre after an episode's start begins."""
        starts_s = (
            each.start_s
            for each in self.episodes
            if each.start_s > episode.start_s
            and (KINDS[each.kind].is_posture or KINDS[each.kind].is_manoeuvre)
        )
        return next(starts_s, math.inf)

    @cached_property
    def disturbed(self) -> list[tuple[float, float]]:
        """Returns each manoeuvre with its aftermath, and each movement of the table, as start and end."""
        stretches = [
            (each.start_s, each.end_s + AFTERMATH_S)
            for each in self.episodes
            if KINDS[each.kind].is_manoeuvre
        ]
        for mark in self.marked("table_stopped"):
            if (moved := self.at(mark.time_s)).mark and mark.time_s - moved.start_s <= LONGEST_MOVE_S:
                stretches.append((moved.start_s, mark.time_s))
        return sorted(stretches)

    def marked(self, label: MarkLabel) -> list[Mark]:
        return [mark for mark in self.marks if mark.label == label]

    @property
    def drugs(self) -> list[Mark]:
        """Returns the marks of nitrate and of every other provocation."""
        return [mark for mark in self.marks if mark.label in ("nitrate", "drug")]

    def after(self, change: Mark | Unmark) -> "Timeline":
        marks = list(self.marks)
        if isinstance(change, Mark):
            marks.append(change)
        elif change.mark in marks:
            marks.remove(change.mark)
        return Timeline(marks, self._posture)

    def _begin(self, kind: Kind, start_s: float, phase: Phase, mark: Mark | None) -> Episode:
        self._counts[kind] += 1
        return Episode(
            kind, self._counts[kind], f"{kind}{self._counts[kind]}", start_s, math.inf, phase, mark
        )

    def _postures(self) -> tuple[Episode, ...]:
        spans = [self._begin("supine", 0.0, "rest", None)]
        for mark in self.marks:
            last = spans[-1]
            if mark.label == "down" and last.phase == "tilt":
                begun = self._begin("supine", mark.time_s, "recovery", mark)
            elif mark.label == "tilt" and (last.phase != "tilt" or _is_new_posture(mark, last)):
                posture = mark.posture or ("tilt" if mark.angle_deg else self._posture)
                begun = self._begin(posture, mark.time_s, "tilt", mark)
            else:
                if mark.label == "tilt" and last.mark and last.mark.angle_deg is None:
                    spans[-1] = replace(last, mark=replace(last.mark, angle_deg=mark.angle_deg))
                continue
            spans[-1:] = replace(last, end_s=mark.time_s), begun
        return tuple(spans)

    def _within(self) -> list[Episode]:
        episodes = []
        for name, kind in KINDS.items():
            for index, mark in enumerate(self.marks):
                if mark.label == kind.started_by:
                    begun = self._begin(name, mark.time_s, self.at(mark.time_s).phase, mark)
                    episodes.append(replace(begun, end_s=_end_s(kind, mark, self.marks[index + 1 :])))
        return episodes


def _end_s(kind: EpisodeKind, start: Mark, later: Sequence[Mark]) -> float:
    """Ends an episode at its end mark, or else after its standard length, but never in the next manoeuvre."""
    standard_end_s = start.time_s + kind.standard_s
    for mark in later:
        if mark.label in kind.ended_by and mark.time_s - start.time_s <= kind.longest_s:
            return mark.time_s
        if kind.is_manoeuvre and mark.label in _MANOEUVRE_STARTS:
            return min(mark.time_s, standard_end_s)
    return standard_end_s


def _is_new_posture(mark: Mark, upright: Episode) -> bool:
    angle_deg = upright.mark.angle_deg if upright.mark else None
    if mark.angle_deg is not None and angle_deg is not None:
        return abs(mark.angle_deg - angle_deg) > SAME_ANGLE_DEG
    return mark.posture not in (None, upright.kind)
