"""What the operator learns from the patient and the room: symptoms, faints, the arm cuff and the angle."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.clock import clock
from core.events import Mark
from core.timeline.timeline import SAME_ANGLE_DEG
from monitor.terminal.dialogs import Entry, Menu, Question, TextEntry
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.view import View, open_faint

SYMPTOMS = ("light-headed", "nausea", "sweating", "warmth", "blurred vision", "palpitations", "breathless")
# A reading outside these limits is far more likely a slip of the finger than a patient's pressure.
ARM_SYSTOLIC_MMHG, ARM_DIASTOLIC_MMHG, LEAST_PULSE_MMHG = (50, 300), (20, 200), 10
# A second press this soon after a faint is haste, or a key held down, and not the patient waking.
SHORTEST_FAINT_S = 2.0
_ARM_READING = re.compile(r"([0-9]{1,3}) *[/ ] *([0-9]{1,3})")


class Observations:
    def __init__(self, view: View, marking: Marking) -> None:
        self._view, self._marking = view, marking
        # The complaint about which the operator said that the answer is not known.
        self._passed_over: Mark | None = None

    def symptom(self) -> None:
        """It is marked at once, and can then be named."""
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
        """The first press is the loss of consciousness, and the second its return."""
        faint = open_faint(self._marking.timeline)
        if faint and self._marking.now_s() - faint.time_s < SHORTEST_FAINT_S:
            self._view.say(f"Marked faint at {clock(faint.time_s)}. Press again when the patient wakes.")
        elif self._marking.mark("awake" if faint else "faint") and faint:
            self._ask(faint)

    def down(self) -> None:
        """After a faint, the question waits until the patient is awake."""
        upright = self._marking.timeline.spans[-1]
        if self._marking.mark("down") and not open_faint(self._marking.timeline):
            complaint = self._unanswered()
            if complaint and complaint.time_s >= upright.start_s:
                self._ask(complaint)

    def before_the_end(self, end: Callable[[], object]) -> None:
        if complaint := self._unanswered():
            self._ask(complaint, end)
        else:
            end()

    def _unanswered(self) -> Mark | None:
        """The latest faint or symptom, unless the question has been put since its posture began."""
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
        """A note that is being typed is not broken off, since the question comes again before the end."""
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
            yes=partial(answer, True),
            no=partial(answer, False),
            hints=(("y", "yes"), ("n", "no"), ("esc", "not known")),
            lasting=not then,
            cancelled=partial(answer, None),
        )

    def arm_cuff(self) -> None:
        time_s = self._marking.now_s()

        def take(text: str) -> None:
            sap_mmhg, dap_mmhg = map(float, re.findall("[0-9]+", text))
            mark = Mark(time_s, "arm_cuff", sap_mmhg=sap_mmhg, dap_mmhg=dap_mmhg)
            if (shift := self._marking.shift_of(mark)).is_questioned:
                self._view.dialog = Question(
                    f"{sap_mmhg:g}/{dap_mmhg:g} is {shift.mmhg:+.0f} mmHg from the finger. Is it right?",
                    yes=partial(self._marking.add, mark),
                    no=self.arm_cuff,
                    hints=(("y", "apply"), ("n", "type again"), ("esc", "cancel")),
                )
            else:
                self._marking.add(mark)

        if "bp" not in self._view.bedside.channels:
            self._view.say("There is no finger pressure to calibrate.")
        elif self._marking.can_edit():
            self._view.dialog = TextEntry("Arm cuff, as 120/80", take, check=_arm_problem)

    def angle(self) -> None:
        """A tilt that was marked without an angle is given one. Otherwise a new tilt starts."""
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
