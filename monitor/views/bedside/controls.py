"""What each key does."""

import itertools
import math
from collections.abc import Callable
from functools import partial

from core.clock import seconds_in
from core.details import Details
from core.errors import InputError
from core.events import MarkLabel
from devices.links.messages import HeightCorrected
from monitor.run.pipeline import Pipeline
from monitor.run.playback import Playback
from monitor.run.sound.patterns import HIGH, UNSEEN
from monitor.terminal.details_form import DetailsForm
from monitor.terminal.dialogs import Entry, MarkEditor, Question, TextEntry
from monitor.views.bedside.looking import looking_keys
from monitor.views.bedside.manoeuvres import Manoeuvres
from monitor.views.bedside.marking import Marking
from monitor.views.bedside.observations import Observations
from monitor.views.bedside.typing_guard import TypingGuard
from monitor.views.bedside.view import View

SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 6.0, 10.0, 20.0, 60.0, math.inf)

_MARKS: dict[str, MarkLabel] = {"t": "tilt", "n": "nitrate", "b": "baseline"}
# These open an entry, which would swallow the rest of a word that they are part of.
_OPEN_ENTRIES = ("i", "k", "p")
# For this long after a high alert, a needless `a` is haste and no sign of typing.
_HASTE_S = 120.0
_SEEKS_S = {"left": -10.0, "right": 10.0, "[": -60.0, "]": 60.0, "home": -math.inf, "end": math.inf}
_TEST_SOUNDS = (
    (HIGH, "This is the sound of a high alert. v again plays the other."),
    (UNSEEN, "This is the sound of a patient who cannot be seen."),
)


class Controls:
    def __init__(self, view: View, pipeline: Pipeline) -> None:
        self._view, self._pipeline = view, pipeline
        self._test_sounds = itertools.cycle(_TEST_SOUNDS)
        marking = Marking(view, pipeline)
        self._observations = observations = Observations(view, marking)
        self._guard = TypingGuard(view, marking)
        self._actions: dict[str, Callable[[], object]] = {
            **{key: partial(marking.mark, label) for key, label in _MARKS.items()},
            **looking_keys(view),
            "d": observations.down,
            "s": observations.symptom,
            "f": observations.faint,
            "k": observations.arm_cuff,
            "p": observations.angle,
            "x": Manoeuvres(view, marking).open_list,
            "i": self._enter_details,
            "m": marking.note,
            "e": marking.move,
            "u": marking.undo,
            "ctrl+r": marking.redo,
            "a": self._acknowledge,
            "z": self._silence_or_zero,
            "v": self._test_sound,
            "c": self._restart_cuff,
            "q": self._quit,
        }
        if playback := view.playback:
            self._actions |= {key: partial(_seek_by, playback, by_s) for key, by_s in _SEEKS_S.items()}
            self._actions |= {
                " ": playback.toggle_pause,
                "+": partial(_faster, playback),
                "=": partial(_faster, playback),
                "-": partial(_slower, playback),
                "g": partial(self._go_to, playback),
            }

    def press(self, key: str) -> None:
        view, guard = self._view, self._guard
        dialog = view.dialog
        # Caps Lock must not cost the operator a mark.
        command = key.lower()
        if isinstance(dialog, Entry) and not guard.in_doubt:
            guard.end_run()
            if command == "f" and view.faint_comes_first:
                guard.catches(key, senseless=False)
                dialog.keep()
                view.dialog = dialog = None
        elif guard.catches(key, senseless=self._is_senseless(command)):
            return
        if dialog:
            outcome = dialog.press(key)
            # A dialog's answer may have opened the next.
            if outcome in ("closed", "dismissed") and view.dialog is dialog:
                view.dialog = None
            if outcome in ("open", "closed"):
                return
        if action := self._actions.get(command):
            action()

    def _is_senseless(self, key: str) -> bool:
        """Whether nobody who is giving commands would press this key now."""
        view, before = self._view, self._guard.keys
        if key == "y" and (isinstance(view.dialog, Question) or "q" in before):
            return False
        if isinstance(view.dialog, MarkEditor):
            return key != "f"
        if key == "a":
            high = view.bedside.latest_high
            recent = high and view.bedside.now_s - (high.alert.end_s or math.inf) < _HASTE_S
            return not (recent or view.bedside.unanswered)
        if key == "c":
            return not view.stopped_cuff
        if key == " ":
            return len(before) > 1
        return key not in self._actions or (key in _OPEN_ENTRIES and bool(before))

    def _enter_details(self) -> None:
        view = self._view

        def save(details: Details) -> None:
            view.details = details
            try:
                view.save_details(details)
            except InputError as error:
                view.say(f"The details were not saved. {error}")
            else:
                view.say("The details are saved.")

        view.dialog = DetailsForm(view.details, save)

    def _acknowledge(self) -> None:
        view = self._view
        if not view.bedside.unanswered:
            view.say("No high alert is waiting. The others clear by themselves.")
        for alert in view.bedside.unanswered:
            self._pipeline.acknowledge("acknowledge", alert)

    def _silence_or_zero(self) -> None:
        view = self._view
        if cuff := view.cuff_to_zero:
            view.dialog = Question(
                "Hold the height sensor's two ends together. Stop the cuff and zero it?",
                partial(self._zero, cuff),
            )
        else:
            self._pipeline.acknowledge("silence")
            view.say("Silent for two minutes. A new high alert still sounds.")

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
            self._view.dialog = Question(cuff.confirmation or f"Restart {cuff.name}?", cuff.restart_cuff)

    def _quit(self) -> None:
        if self._view.playback:
            self._pipeline.stop()
        else:
            close = partial(self._observations.before_the_end, self._pipeline.stop)
            self._view.dialog = Question("Stop monitoring and close the session?", close)

    def _go_to(self, playback: Playback) -> None:
        def go(text: str) -> None:
            if (time_s := seconds_in(text)) is not None:
                playback.seek(time_s)
            else:
                self._view.say(f"{text} is not a time. Try 12:30, or seconds.")

        self._view.dialog = TextEntry("Go to mm:ss", go)


def _seek_by(playback: Playback, by_s: float) -> None:
    playback.seek((playback.now_s if playback.seeking_s is None else playback.seeking_s) + by_s)


def _faster(playback: Playback) -> None:
    playback.set_speed(next((speed for speed in SPEEDS if speed > playback.speed), playback.speed))


def _slower(playback: Playback) -> None:
    playback.set_speed(next((speed for speed in SPEEDS[::-1] if speed < playback.speed), playback.speed))
