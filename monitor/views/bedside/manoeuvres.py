"""What is done to provoke the patient: the list of manoeuvres, and drugs."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.clock import clock
from core.events import Mark
from core.timeline.episode import KINDS, Episode, title
from monitor.readings.findings import guided
from monitor.terminal.dialogs import MarkEditor, Menu, TextEntry
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.view import View

# In the order of the list, each with the mark that starts it.
STARTS = (
    ("Active standing", Mark(0.0, "tilt", posture="stand")),
    ("Valsalva", Mark(0.0, "valsalva")),
    ("Deep breathing", Mark(0.0, "deep_breathing")),
    ("Carotid massage, right", Mark(0.0, "carotid_massage", side="right")),
    ("Carotid massage, left", Mark(0.0, "carotid_massage", side="left")),
)


class Manoeuvres:
    def __init__(self, view: View, marking: Marking) -> None:
        self._view, self._marking = view, marking

    def open_list(self) -> None:
        if not self._marking.can_edit():
            return
        choices: list[tuple[str, Callable[[], object]]] = [
            (name, partial(self._start, mark)) for name, mark in STARTS
        ]
        if (latest := next(reversed(guided(self._marking.timeline)), None)) and (mark := latest.mark):
            name = title(latest)
            choices += [
                (f"End {name} now", partial(self._end, latest)),
                (f"Repeat {name}", partial(self._start, replace(mark, text=""))),
                (f"Move {name}", partial(self._move, latest, mark)),
                (f"Discard {name}", partial(self._discard, latest)),
            ]
        self._view.dialog = Menu("Manoeuvres", choices, "Its number starts a manoeuvre at once")

    def drug(self) -> None:
        """It has the time at which its name was begun. The dose is from the first word that is a number."""
        time_s = self._marking.now_s()

        def take(text: str) -> None:
            name, *dose = re.split(r",? +(?=\.?[0-9])", text, maxsplit=1)
            self._marking.add(Mark(time_s, "drug", drug=name, dose=next(iter(dose), None)))

        if self._marking.can_edit():
            self._view.dialog = TextEntry(f"Drug at {clock(time_s)}, as isoprenaline 1 mcg/min", take)

    def _start(self, mark: Mark) -> None:
        span = self._marking.timeline.spans[-1]
        if mark.label == "tilt" and span.phase == "tilt":
            self._view.say(f"Already upright since {clock(span.start_s)}. d marks lying down first.")
        elif self._marking.add(replace(mark, time_s=self._marking.now_s())):
            self._view.page = "bedside"

    def _end(self, episode: Episode) -> None:
        kind, now_s = KINDS[episode.kind], self._marking.now_s()
        if kind.is_posture and episode.end_s > now_s:
            self._marking.mark("down")
        elif kind.end_label and len(self._marks(episode)) == 1 and now_s - episode.start_s <= kind.longest_s:
            self._marking.mark(kind.end_label)
        elif episode.end_s > now_s:
            self._view.say(f"{title(episode)} is watched until {clock(episode.end_s)}, and needs no end.")
        else:
            self._view.say(f"{title(episode)} ended at {clock(episode.end_s)}.")

    def _move(self, episode: Episode, start: Mark) -> None:
        """An end mark stays, since it was timed by a key press of its own."""

        def change(old: Mark, new: Mark | None) -> None:
            if new:
                self._marking.edit([old], [new])
            elif old == start:
                self._discard(episode)
            else:
                self._marking.edit([old], [])

        self._view.dialog = MarkEditor(self._marks(episode)[::-1], self._marking.now_s, change)

    def _discard(self, episode: Episode) -> None:
        if self._marking.edit(self._marks(episode), []):
            self._view.say(f"Discarded {title(episode)}. u brings it back.")

    def _marks(self, episode: Episode) -> list[Mark]:
        """Its start, and the mark that ended it, if one did."""
        kind, marks = KINDS[episode.kind], self._marking.timeline.marks
        ends = [(episode.end_s, "down" if kind.is_posture else kind.end_label)]
        starts = [(episode.start_s, episode.mark.label)] if episode.mark else []
        return [mark for mark in marks if (mark.time_s, mark.label) in (*starts, *ends)]
