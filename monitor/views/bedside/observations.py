"""Asks the operator what happened to the patient and what was done, and marks the answers."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.clock import clock, seconds_in
from core.events import Mark
from core.timeline.episode import KINDS, Episode, title
from core.timeline.timeline import SAME_ANGLE_DEG
from monitor.readings.findings import guided
from monitor.terminal.dialogs import Entry, MarkEditor, Menu, Question, TextEntry
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.view import View, open_faint

SYMPTOMS = ("light-headed", "nausea", "sweating", "warmth", "blurred vision", "palpitations", "breathless")
# A reading outside these limits is far more likely a slip of the finger than a patient's pressure.
ARM_SYSTOLIC_MMHG, ARM_DIASTOLIC_MMHG, LEAST_PULSE_MMHG = (50, 300), (20, 200), 10
# A second press this soon after a faint is haste, or a key held down, and not the patient waking.
SHORTEST_FAINT_S = 2.0
_ARM_READING = re.compile(r"([0-9]{1,3}) *[/ ] *([0-9]{1,3})")
# In the order of the list, each with the mark that starts it.
STARTS = (
    ("Active standing", Mark(0.0, "tilt", posture="stand")),
    ("Valsalva", Mark(0.0, "valsalva")),
    ("Deep breathing", Mark(0.0, "deep_breathing")),
    ("Carotid massage, right", Mark(0.0, "carotid_massage", side="right")),
    ("Carotid massage, left", Mark(0.0, "carotid_massage", side="left")),
)


class Observations:
    """Marks what the operator learns from the patient and the room: symptoms, faints, cuff and angle."""

    def __init__(self, view: View, marking: Marking) -> None:
        self._view, self._marking = view, marking
        # The complaint about which the operator said that the answer is not known.
        self._passed_over: Mark | None = None

    def symptom(self) -> None:
        """Marks a symptom at once, and then offers to name it."""
        mark = Mark(self._marking.now_s(), "symptom")

        def name(text: str) -> None:
            self._marking.edit([mark], [replace(mark, text=text)])

        def write() -> None:
            self._view.dialog = TextEntry(f"Symptom at {clock(mark.time_s)}", name)

        if self._marking.add(mark):
            choices = [(text, partial(name, text)) for text in SYMPTOMS]
            prompt = f"Marked symptom at {clock(mark.time_s)}. Which was it?"
            self._view.dialog = Menu("Symptom", [*choices, ("in other words…", write)], prompt)

    def faint(self) -> None:
        """Marks the loss of consciousness, or at a second press its return."""
        faint = open_faint(self._marking.timeline)
        if faint and self._marking.now_s() - faint.time_s < SHORTEST_FAINT_S:
            self._view.say(f"Marked faint at {clock(faint.time_s)}. Press again when the patient wakes.")
        elif self._marking.mark("awake" if faint else "faint") and faint:
            self._ask(faint)

    def down(self) -> None:
        """Marks lying down, and asks about any symptom. After a faint, that waits for the waking."""
        upright = self._marking.timeline.spans[-1]
        if self._marking.mark("down") and not open_faint(self._marking.timeline):
            complaint = self._unanswered()
            if complaint and complaint.time_s >= upright.start_s:
                self._ask(complaint)

    def before_closing(self, confirm: Callable[[], object]) -> None:
        """Asks for whatever the report would lack, and then calls `confirm`."""
        go_on = partial(self._last_question, confirm)
        span, now_s = self._marking.timeline.spans[-1], self._marking.now_s()
        if span.phase != "tilt":
            go_on()
            return

        def mark_down(time_s: float) -> None:
            self._marking.add(Mark(time_s, "down"))
            go_on()

        def time_in(text: str) -> float | None:
            ago = re.fullmatch(r"[0-9]{1,3}(\.[0-9])?", text)
            time_s = round(now_s - 60 * float(text), 3) if ago else seconds_in(text)
            return time_s if time_s is not None and span.start_s < time_s <= now_s else None

        def ask_time() -> None:
            wanted = f"minutes ago, or a time from {clock(span.start_s)} to {clock(now_s)}"
            self._view.dialog = TextEntry(
                f"When? Give {wanted}",
                lambda text: mark_down(time_in(text) or now_s),
                check=lambda text: None if time_in(text) else f"Not within the tilt. Give {wanted}",
            )

        question = "the patient lie down" if span.kind == "stand" else "the table go down"
        self._view.dialog = Menu(
            f"The patient has been marked upright since {clock(span.start_s)}",
            [("Just now", partial(mark_down, now_s)), ("Earlier…", ask_time), ("Still upright", go_on)],
            f"Before closing: when did {question}?",
        )

    def _last_question(self, end: Callable[[], object]) -> None:
        if complaint := self._unanswered():
            self._ask(complaint, end)
        else:
            end()

    def _unanswered(self) -> Mark | None:
        """Returns the latest faint or symptom, unless the question has been put since its posture began."""
        timeline = self._marking.timeline
        complaints = [mark for mark in timeline.marks if mark.label in ("symptom", "faint")]
        if not complaints:
            return None
        # What is felt on lying down again belongs to the tilt before it.
        latest = complaints[-1]
        since_s = max(
            (each.start_s for each in timeline.uprights if each.start_s <= latest.time_s), default=0
        )
        asked = [*timeline.marked("usual_symptoms"), *filter(None, [self._passed_over])]
        return None if any(mark.time_s >= since_s for mark in asked) else latest

    def _ask(self, about: Mark, then: Callable[[], object] | None = None) -> None:
        """Asks whether the symptoms were the usual ones. It breaks off no note, as it can ask later."""
        if isinstance(self._view.dialog, Entry) and not then:
            return

        def answer(usual: bool | None) -> None:
            if usual is None:
                self._passed_over = about
            else:
                self._marking.add(Mark(about.time_s, "usual_symptoms", answer=usual))
            if then:
                then()

        self._view.dialog = Question(
            f"{'Before closing: were' if then else 'Were'} the usual symptoms reproduced?",
            {"y": partial(answer, True), "n": partial(answer, False), "escape": partial(answer, None)},
            (("y", "yes"), ("n", "no"), ("esc", "not known")),
            "dismissed" if then else "ignored",
        )

    def arm_cuff(self) -> None:
        time_s = self._marking.now_s()

        def take(text: str) -> None:
            sap_mmhg, dap_mmhg = map(float, re.findall("[0-9]+", text))
            mark = Mark(time_s, "arm_cuff", sap_mmhg=sap_mmhg, dap_mmhg=dap_mmhg)
            if (shift := self._marking.shift_of(mark)).is_questioned:
                self._view.dialog = Question(
                    f"{sap_mmhg:g}/{dap_mmhg:g} is {shift.mmhg:+.0f} mmHg from the finger. Is it right?",
                    {"y": partial(self._marking.add, mark), "n": self.arm_cuff},
                    (("y", "apply"), ("n", "type again"), ("esc", "cancel")),
                )
            else:
                self._marking.add(mark)

        if "bp" not in self._view.bedside.channels:
            self._view.say("There is no finger pressure to calibrate.")
        elif self._marking.can_edit():
            self._view.dialog = TextEntry("Arm cuff, as 120/80", take, check=_arm_problem)

    def angle(self) -> None:
        """Asks for the angle. It goes to a tilt that was marked without one, or else starts a new tilt."""
        time_s, span = self._marking.now_s(), self._marking.timeline.spans[-1]
        tilted = span.mark if span.kind == "tilt" else None
        known_deg = tilted.angle_deg if tilted else None

        def take(text: str) -> None:
            angle_deg = float(text)
            if tilted and (known_deg is None or abs(angle_deg - known_deg) <= SAME_ANGLE_DEG):
                self._marking.edit([tilted], [replace(tilted, angle_deg=angle_deg)])
            else:
                self._marking.add(Mark(time_s, "tilt", posture="tilt", angle_deg=angle_deg))

        if not self._marking.can_edit():
            return
        prompt = f"Tilt at {clock(time_s)} to" if known_deg or not tilted else "This tilt has been at"
        self._view.dialog = TextEntry(f"{prompt} (degrees)", take, check=_angle_problem)


def _arm_problem(text: str) -> str | None:
    if not (found := _ARM_READING.fullmatch(text)):
        return "Write systolic/diastolic, as 120/80"
    sap_mmhg, dap_mmhg = int(found[1]), int(found[2])
    for name, value, (low, high) in (
        ("Systolic", sap_mmhg, ARM_SYSTOLIC_MMHG),
        ("Diastolic", dap_mmhg, ARM_DIASTOLIC_MMHG),
    ):
        if not low <= value <= high:
            return f"{name} must be {low} to {high} mmHg"
    if sap_mmhg - dap_mmhg < LEAST_PULSE_MMHG:
        return f"Systolic comes first, and is at least {LEAST_PULSE_MMHG} higher"
    return None


def _angle_problem(text: str) -> str | None:
    valid = re.fullmatch(r"[0-9]{1,2}(\.[0-9])?", text) and 10 <= float(text) <= 90
    return None if valid else "Give 10 to 90 degrees; d marks lying down"


class Manoeuvres:
    """Marks what is done to provoke the patient: manoeuvres and drugs."""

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
        self._view.dialog = Menu("Manoeuvres", choices, "Press a number. The manoeuvre starts at once.")

    def drug(self) -> None:
        """Marks a drug, at the time when its name was begun. The dose starts at the first number."""
        time_s = self._marking.now_s()

        def take(text: str) -> None:
            name, *dose = re.split(r",? +(?=\.?[0-9])", text, maxsplit=1)
            self._marking.add(Mark(time_s, "drug", drug=name, dose=next(iter(dose), None)))

        if self._marking.can_edit():
            self._view.dialog = TextEntry(f"Drug at {clock(time_s)}, as isoprenaline 1 mcg/min", take)

    def _start(self, mark: Mark) -> None:
        span = self._marking.timeline.spans[-1]
        if mark.label == "tilt" and self._view.upright:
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
        """Offers to move the episode's marks one by one, since each was timed by its own key press."""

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
        """Returns the episode's start mark, and the mark that ended it, if one did."""
        kind, marks = KINDS[episode.kind], self._marking.timeline.marks
        ends = [(episode.end_s, "down" if kind.is_posture else kind.end_label)]
        starts = [(episode.start_s, episode.mark.label)] if episode.mark else []
        return [mark for mark in marks if (mark.time_s, mark.label) in (*starts, *ends)]
