"""Carries out the dashboard's keys.

No letter answers an alarm, since any letter may be part of a word. Those keys are chords with Ctrl, which
work in every note and form too. `stray_words` takes back what a letter did when it turns out to begin a word.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

from core.details import Details
from core.errors import InputError
from core.events import MarkLabel
from devices.links.link import HeightCorrected
from monitor.run.pipeline import Pipeline
from monitor.run.playback import Playback
from monitor.run.speaker import CHIME, HIGH, UNSEEN
from monitor.terminal.dialogs import WORD_GAP_S, DetailsForm, Question, TextEntry, time_entry
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.observations import Manoeuvres, Observations
from monitor.views.bedside.stray_words import StrayWords
from monitor.views.bedside.view import MESSAGE_S, View

SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 6.0, 10.0, 20.0, 60.0, math.inf)

_MARKS: dict[str, MarkLabel] = {"t": "tilt", "n": "nitrate", "b": "baseline"}
_SEEKS_S = {"left": -10.0, "right": 10.0, "[": -60.0, "]": 60.0, "home": -math.inf, "end": math.inf}
_TEST_SOUNDS = (
    (HIGH, "This is the sound of a high alert. v again plays the next."),
    (UNSEEN, "This is the sound of a patient who cannot be seen."),
    (CHIME, "This is the sound of a medium alert."),
)
# A change to one of these may mean that someone else is on the table.
_IDENTIFYING = {"name": "name", "birth_date": "birth date", "id": "id"}
# The form that opens by itself goes after this long without a key, so that it cannot swallow the tilt's mark.
UNATTENDED_S = 60.0
_CORRECTION, _NEXT = ("c", "correction"), ("n", "next", "next patient")


class Controls:
    def __init__(self, view: View, pipeline: Pipeline) -> None:
        self._view, self._pipeline = view, pipeline
        self._test_sounds = itertools.cycle(_TEST_SOUNDS)
        marking = Marking(view, pipeline)
        self._observations = observations = Observations(view, marking)
        manoeuvres = Manoeuvres(view, marking)
        self._identity = Identity(view, self._next_patient)
        self._pressed_wall_s = 0.0
        self._words = StrayWords(view, marking, self._obey)
        self._interrupted_wall_s = -math.inf
        self._anywhere: dict[str, Callable[[], object]] = {
            "ctrl+a": self._acknowledge,
            "ctrl+p": self._silence,
            "ctrl+f": observations.faint,
            "ctrl+d": observations.down,
            "ctrl+c": self._interrupt,
        }
        self._actions: dict[str, Callable[[], object]] = {
            **{key: partial(marking.mark, label) for key, label in _MARKS.items()},
            "d": observations.down,
            "s": observations.symptom,
            "f": observations.faint,
            "k": observations.arm_cuff,
            "p": observations.angle,
            "x": manoeuvres.open_list,
            "ctrl+g": manoeuvres.drug,
            "i": self._identity.open_form,
            "ctrl+e": self._identity.open_form,
            "m": marking.note,
            "e": marking.move,
            "u": marking.undo,
            "ctrl+r": marking.redo,
            "a": partial(view.say, "Ctrl-A acknowledges an alarm."),
            "z": self._zero_height,
            "v": self._test_sound,
            "c": self._restart_cuff,
            "q": self._quit,
            "ctrl+n": partial(self._next_patient, Details()),
        }
        if playback := view.playback:
            self._actions |= {key: partial(playback.seek_by, by_s) for key, by_s in _SEEKS_S.items()}
            self._actions |= {key: partial(_change_speed, playback, faster=key != "-") for key in "+=-"}
            self._actions |= {" ": playback.toggle_pause, "g": partial(self._go_to, playback)}

    def press(self, key: str) -> None:
        self._pressed_wall_s = self._view.wall_s
        if action := self._anywhere.get(key):
            self._words.end_run()
            action()
        else:
            self._words.press(key)

    def tick(self) -> None:
        """Closes the dialog, if it was waiting only for time to pass."""
        view = self._view
        self._identity.put_away_form(view.wall_s - self._pressed_wall_s)
        if isinstance(waiting := view.dialog, Question) and view.wall_s > waiting.due_wall_s:
            view.dialog = None
            waiting.press("enter")

    def _obey(self, key: str) -> None:
        view = self._view
        dialog = view.dialog
        effect = dialog.press(key) if dialog else "ignored"
        # Caps Lock must not cost the operator a mark.
        action = self._actions.get(key.lower())
        if effect == "open":
            return
        obeyed = effect == "closed" or action or view.look(key.lower())
        # A dialog's answer may have opened the next.
        if obeyed and effect != "ignored" and view.dialog is dialog:
            view.dialog = None
        if action and effect != "closed":
            action()

    def _soon(self, doing: str, action: Callable[[], object]) -> None:
        """Puts off what cannot be taken back, until its key is known not to have begun a word."""
        hints, due_wall_s = (("enter", "now"), ("esc", "cancel")), self._view.wall_s + WORD_GAP_S
        self._view.dialog = Question(f"{doing} in a moment…", {"enter": action}, hints, "ignored", due_wall_s)

    def _confirm(self, question: str, doing: str, action: Callable[[], object]) -> None:
        self._view.dialog = Question(question, {"y": partial(self._soon, doing, action)})

    def _acknowledge(self) -> None:
        view = self._view
        if not view.bedside.unanswered:
            view.say("No high alert is waiting. The others clear by themselves.")
        for alert in view.bedside.unanswered:
            self._pipeline.acknowledge("acknowledge", alert)

    def _silence(self) -> None:
        self._pipeline.acknowledge("silence")
        self._view.say("Silent for two minutes. A new high alert still sounds.")

    def _zero_height(self) -> None:
        if cuff := self._view.cuff_to_zero:
            question = "Hold the height sensor's two ends together. Stop the cuff and zero it?"
            self._confirm(question, "Zeroing", partial(self._zero, cuff))
        else:
            self._view.say("No cuff needs zeroing. Ctrl-P pauses the alarm's sound.")

    def _zero(self, cuff: HeightCorrected) -> None:
        cuff.zero_height()
        self._view.say("When it is zeroed, put the ends back. Then c restarts the cuff.")

    def _test_sound(self) -> None:
        view = self._view
        if view.sounder.wanted() and not view.standing_still:
            view.say("An alarm is sounding now.")
            return
        pattern, words = next(self._test_sounds)
        view.sounder.speaker.play(pattern)
        view.bell_wanted = not view.sounder.speaker.works
        view.say(view.no_audio or words)

    def _restart_cuff(self) -> None:
        if cuff := self._view.stopped_cuff:
            self._confirm(cuff.confirmation or f"Restart {cuff.name}?", "Inflating", cuff.restart_cuff)

    def _quit(self) -> None:
        if self._view.playback:
            self._soon("Leaving", self._pipeline.stop)
        else:
            question = "Stop monitoring and close the session?"
            self._observations.before_closing(
                partial(self._confirm, question, "Closing", self._pipeline.stop)
            )

    def _next_patient(self, known: Details) -> None:
        def close(begin_next: Callable[[Details], None]) -> None:
            begin_next(known)
            self._pipeline.stop()

        if begin_next := self._view.patient.begin_next:
            question = "Close this session, and start one for the next patient?"
            self._observations.before_closing(
                partial(self._confirm, question, "Closing", partial(close, begin_next))
            )

    def _interrupt(self) -> None:
        """Closes the session. In an emergency it takes two presses, as Ctrl-C lies by Ctrl-D and Ctrl-F."""
        view = self._view
        at_risk = view.bedside.unanswered or any(
            kind.priority == "high" for kind in view.bedside.going_on.values()
        )
        if (
            view.playback
            or view.wall_s - self._interrupted_wall_s < MESSAGE_S
            or not (at_risk or view.upright)
        ):
            self._pipeline.stop()
        else:
            self._interrupted_wall_s = view.wall_s
            view.say("Still monitoring. Ctrl-C again closes the session.")

    def _go_to(self, playback: Playback) -> None:
        self._view.dialog = time_entry(playback.seek)


def _change_speed(playback: Playback, *, faster: bool) -> None:
    beyond = [speed for speed in SPEEDS if (speed > playback.speed if faster else speed < playback.speed)]
    playback.set_speed((min if faster else max)(beyond, default=playback.speed))


class Identity:
    """Asks whose test it is: the form for the details, and the change to the next patient."""

    def __init__(self, view: View, next_patient: Callable[[Details], None]) -> None:
        """`next_patient` is given what is known of them so far."""
        self._view, self._next_patient = view, next_patient
        self._unbidden: DetailsForm | None = None
        if view.patient.ask_at_start:
            self._unbidden = self.open_form()

    def open_form(self) -> DetailsForm:
        view = self._view
        # What was typed since the form opened can be put right with no question.
        doubted = {
            name for name in _IDENTIFYING if view.patient.begin_next and getattr(view.patient.details, name)
        }

        def changed(details: Details) -> None:
            changes = details.changes_from(view.patient.details)
            if field := next(iter(doubted & changes.keys()), None):
                self._ask_whose(field, details, corrected)
            else:
                self._save(details)

        def corrected(details: Details) -> None:
            doubted.clear()
            self._save(details)
            view.dialog = None if form.closed else form

        view.dialog = form = DetailsForm(view.patient.details, changed)
        return form

    def put_away_form(self, idle_s: float) -> None:
        view, form = self._view, self._unbidden
        if form and view.dialog is form and idle_s > UNATTENDED_S:
            view.dialog = None
            form.keep()

    def _ask_whose(self, field: str, details: Details, corrected: Callable[[Details], None]) -> None:
        """Asks for a typed answer, so that the rest of the form, typed without a look, cannot be one."""

        def answer(text: str) -> None:
            if text.lower() in _CORRECTION:
                corrected(details)
            else:
                self._next_patient(Details(**{field: getattr(details, field)}))

        choice = "c for a correction, or n for the next patient"
        self._view.dialog = TextEntry(
            f"The {_IDENTIFYING[field]} has changed. Type {choice}:",
            answer,
            hints=(("enter", "answer"), ("esc", f"keep the old {_IDENTIFYING[field]}")),
            check=lambda text: None if text.lower() in (*_CORRECTION, *_NEXT) else f"Type only {choice}:",
        )

    def _save(self, details: Details) -> None:
        view, patient = self._view, self._view.patient
        new_birth_date = details.birth_date != patient.details.birth_date
        patient.details = details
        try:
            patient.save(details)
        except InputError as error:
            view.say(f"The details were not saved. {error}")
            return
        age_years, notices = patient.age()
        if new_birth_date and details.birth_date:
            view.say(notices[0] if notices else f"Saved. The age is {age_years:g}.")
        else:
            view.say("Saved.")
