"""Reads a protocol from steps such as "tilt 70° 20 min", and prompts for each step in turn.

A protocol only prompts and counts down. It takes a mark to change the phase.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, NamedTuple, cast

from core.events import Mark
from core.timeline.episode import KINDS, Episode, Kind
from core.timeline.timeline import SAME_ANGLE_DEG, Timeline, UprightKind

LONGEST_STEP_MIN = 600

_MANOEUVRES = {kind.title.lower(): name for name, kind in KINDS.items() if kind.is_manoeuvre}
_NAMES: dict[str, Kind | Literal["wait"]] = {
    "supine": "supine",
    "rest": "supine",
    "wait": "wait",
    "stand": "stand",
    "tilt": "tilt",
    "nitrate": "nitrate",
    **_MANOEUVRES,
}
_NUMBER = r"\d+(?:\.\d+)?"
_STEP = re.compile(
    rf"(?P<name>{'|'.join(_NAMES)})(?: (?P<side>left|right))?"
    rf"(?: (?:to )?(?P<angle>{_NUMBER}) ?(?:°|º|deg|degrees))?"
    rf"(?: (?:for )?(?P<length>{_NUMBER}) ?(?P<unit>min|minutes?|s|seconds?))?"
)
_FORM = (
    f'Start with one of {", ".join(_NAMES)}, as in "rest 90 s", "tilt 70° 20 min" or "carotid massage right"'
)

ProtocolName = Literal["papers", "italian", "fast-italian", "westminster", "standing", "autonomic"]

_SHIPPED: dict[ProtocolName, tuple[str, tuple[str, ...]]] = {
    "papers": ("The papers' protocol", ("supine 10 min", "tilt 75° 10 min")),
    "italian": ("Italian protocol", ("supine 5 min", "tilt 20 min", "nitrate 15 min")),
    "fast-italian": ("Fast Italian protocol", ("supine 5 min", "tilt 10 min", "nitrate 10 min")),
    "westminster": ("Westminster protocol", ("supine 10 min", "tilt 45 min")),
    "standing": ("Active standing", ("supine 5 min", "stand 10 min")),
    "autonomic": (
        "Autonomic testing",
        (
            "supine 5 min",
            "deep breathing",
            "rest 2 min",
            "valsalva",
            "rest 2 min",
            "stand 3 min",
            "rest 5 min",
            "tilt 70° 10 min",
        ),
    ),
}
_POSTURES: tuple[UprightKind, ...] = ("tilt", "stand")
_DOWN = {"tilt": "tilt down", "stand": "lie down"}


class Step(NamedTuple):
    kind: Kind | Literal["wait"]
    # 0 for a manoeuvre, which takes as long as it takes.
    length_s: float = 0.0
    angle_deg: float | None = None
    side: Literal["left", "right"] | None = None


def parse_step(text: str) -> Step:
    """Reads one step. Raises ValueError, in words that follow the step's own."""
    found = _STEP.fullmatch(" ".join(text.lower().replace("_", " ").split()))
    if not found:
        raise ValueError(f"is not understood. {_FORM}")
    kind = _NAMES[found["name"]]
    length_s = (
        float(found["length"]) * (60 if found["unit"][0] == "m" else 1) if found["length"] else math.nan
    )
    if found["name"] in _MANOEUVRES:
        if found["length"]:
            raise ValueError('takes no length. Put a step such as "rest 2 min" after it')
        length_s = 0.0
    elif not 0 < length_s <= 60 * LONGEST_STEP_MIN:
        raise ValueError(
            f'needs a length above 0 and at most {LONGEST_STEP_MIN} min, as in "{found["name"]} 5 min"'
        )
    angle_deg = float(found["angle"]) if found["angle"] else None
    if angle_deg is not None and (kind != "tilt" or not 0 < angle_deg <= 90):
        raise ValueError("cannot have that angle. Only a tilt has one, above 0° and at most 90°")
    if bool(found["side"]) != (kind == "carotid_massage"):
        raise ValueError("takes no side" if found["side"] else "needs a side, left or right")
    return Step(kind, length_s, angle_deg, cast(Literal["left", "right"] | None, found["side"]))


@dataclass(frozen=True, slots=True)
class Prompt:
    # The next thing to do, such as "tilt to 75°" or "give nitrate".
    action: str
    # Negative when overdue.
    due_in_s: float
    # The mark that would carry it out now.
    mark: Mark | None = field(default=None, compare=False)


class Action(NamedTuple):
    """Describes something that the operator does and marks."""

    # The kind of episode that it starts.
    kind: Kind
    words: str
    mark: Mark | None
    # Whether the patient is upright once it is done.
    upright: bool
    # Until the next action: from its mark, or from the end of a manoeuvre.
    wait_s: float = 0.0

    def is_done_by(self, episode: Episode) -> bool:
        mine, made = self.mark, episode.mark
        if not mine or not made or mine.label != made.label or self.upright != (episode.phase == "tilt"):
            return False
        if mine.label == "tilt":
            return self.kind == episode.kind or not (made.posture or made.angle_deg)
        return made.side in (None, mine.side)


@dataclass(frozen=True, slots=True)
class TiltProtocol:
    title: str
    # The first is the supine start, which takes no mark. The patient ends lying down.
    actions: tuple[Action, ...]

    @property
    def posture(self) -> UprightKind:
        """Returns the posture of a `tilt` mark that names none."""
        return "stand" if {each.kind for each in self.actions} & set(_POSTURES) == {"stand"} else "tilt"

    @property
    def planned_s(self) -> float:
        manoeuvres = [KINDS[each.kind] for each in self.actions if KINDS[each.kind].is_manoeuvre]
        return sum(each.wait_s for each in self.actions) + sum(kind.standard_s for kind in manoeuvres)

    def next_prompt(self, timeline: Timeline, time_s: float) -> Prompt | None:
        """Says what to do next, or gives None when all is done, after a faint, or in an unplanned posture.

        Each countdown starts at the mark before it, so a late step shortens none that follows.
        A faint makes lying down due at once.
        """
        span = timeline.at(time_s)
        upright = span.phase == "tilt"
        risen = [each for each in timeline.uprights if each.start_s <= time_s][-1:]
        for faint in timeline.marked("faint"):
            if risen and risen[0].start_s <= faint.time_s <= min(time_s, risen[0].end_s):
                down = _DOWN[risen[0].kind]
                return Prompt(down, faint.time_s - time_s, Mark(time_s, "down")) if upright else None
        progress = _Progress(self.actions)
        for episode in timeline.episodes:
            if episode.mark and episode.start_s <= time_s:
                progress.push(episode)
        index = progress.following()
        if index is None or self.actions[progress.place].upright != upright:
            return None
        action = self.actions[index]
        return Prompt(
            action.words, progress.due_s - time_s, action.mark and replace(action.mark, time_s=time_s)
        )


class _Progress:
    """Tracks how far the marks have come. The prompts go on from whichever step was last carried out."""

    def __init__(self, actions: Sequence[Action]) -> None:
        self._actions, self._done = actions, {0}
        self.place, self.due_s = 0, actions[0].wait_s

    def following(self) -> int | None:
        """Returns the first later step that is still to do, and can be done from the present posture."""
        upright = self._actions[self.place].upright
        for index in range(self.place + 1, len(self._actions)):
            if index not in self._done and self._actions[index - 1].upright == upright:
                return index
        return None

    def push(self, episode: Episode) -> None:
        kind, index = KINDS[episode.kind], self._step_of(episode)
        from_s = episode.end_s if kind.is_manoeuvre else episode.start_s
        watched_s = kind.watched_s if kind.is_manoeuvre else 0.0
        if index is not None:
            if episode.kind in _POSTURES:
                self._reopen(index)
            self.place, self.due_s = index, from_s + max(self._actions[index].wait_s, watched_s)
            self._done.add(index)
        elif episode.phase != "tilt":
            # After a stand that was not planned the rest starts again, and any manoeuvre is waited for.
            rest_s = self._actions[self.place].wait_s if episode.kind == "supine" else watched_s
            self.due_s = max(self.due_s, from_s + rest_s) if episode.kind != "nitrate" else self.due_s

    def _step_of(self, episode: Episode) -> int | None:
        """Picks the next step, else the last again, a later one, one passed over, or any posture again."""
        fits = [index for index, action in enumerate(self._actions) if action.is_done_by(episode)]
        if episode.kind in ("supine", "nitrate"):
            ahead = [index for index in fits if index > self.place]
            return next((index for index in ahead if self._stays_upright(index)), None)
        angle_deg = episode.mark.angle_deg if episode.mark else None
        fits = [index for index in fits if self._has_angle(index, angle_deg)] or fits
        to_do = [index for index in fits if index not in self._done]
        choices = [
            *(index for index in (self.following(), self.place) if index in fits),
            *sorted(to_do, key=lambda index: index < self.place),
            *(reversed(fits) if episode.kind in _POSTURES else ()),
        ]
        return choices[0] if choices else None

    def _has_angle(self, index: int, angle_deg: float | None) -> bool:
        mark = self._actions[index].mark
        return (
            not (mark and mark.angle_deg and angle_deg) or abs(mark.angle_deg - angle_deg) <= SAME_ANGLE_DEG
        )

    def _stays_upright(self, stop: int) -> bool:
        return all(action.upright for action in self._actions[self.place : stop])

    def _reopen(self, index: int) -> None:
        """Makes the steps of a posture that is taken again due again, up to lying down."""
        while self._actions[index].upright:
            index += 1
            self._done.discard(index)


@lru_cache(maxsize=16)
def make_protocol(
    name: ProtocolName,
    steps: tuple[str, ...] = (),
    supine_min: float | None = None,
    tilt_min: float | None = None,
) -> TiltProtocol:
    """Makes the named protocol, or one of a lab's `steps`. Raises ValueError for a bad step.

    `supine_min` replaces the length of the supine start, and `tilt_min` that of the first tilt or stand.
    """
    title, steps = ("The lab's protocol", steps) if steps else _SHIPPED[name]
    actions = [Action("supine", "", None, False)]
    for number, text in enumerate(steps, 1):
        try:
            _add(actions, parse_step(text))
        except ValueError as error:
            raise ValueError(f"step {number} of the protocol, {text!r:.60}, {error}") from None
    _lie_down(actions)
    posture = TiltProtocol(title, tuple(actions)).posture
    for kind, minutes in (("supine", supine_min), (posture, tilt_min)):
        index = next((index for index, action in enumerate(actions) if action.kind == kind), None)
        if minutes is not None and index is not None:
            actions[index] = actions[index]._replace(wait_s=60 * minutes)
    return TiltProtocol(title, tuple(actions))


def _add(actions: list[Action], step: Step) -> None:
    """Adds the actions of a step. A stand ends when its time is up, and a tilt when a step needs that."""
    posture = _last_posture(actions)
    if step.kind in ("supine", "stand") or (posture.kind == "stand" and step.kind != "nitrate"):
        _lie_down(actions)
    last = actions[-1]
    if step.kind == "supine" or step.kind == "wait":
        actions[-1] = last._replace(wait_s=last.wait_s + step.length_s)
    elif step.kind == "stand":
        actions.append(Action("stand", "stand up", Mark(0.0, "tilt", posture="stand"), True, step.length_s))
    elif step.kind == "tilt":
        before_deg = posture.mark.angle_deg if posture.mark else None
        if last.upright and not (
            before_deg and step.angle_deg and abs(step.angle_deg - before_deg) > SAME_ANGLE_DEG
        ):
            raise ValueError(
                'follows a tilt, so both need angles that differ. To stay tilted, write "wait 5 min"'
            )
        words = f"tilt to {step.angle_deg:g}°" if step.angle_deg else "tilt up"
        mark = Mark(0.0, "tilt", posture="tilt", angle_deg=step.angle_deg)
        actions.append(Action("tilt", words, mark, True, step.length_s))
    elif step.kind == "nitrate":
        if not last.upright:
            raise ValueError("must follow a tilt or a stand")
        actions.append(Action("nitrate", "give nitrate", Mark(0.0, "nitrate"), True, step.length_s))
    elif label := KINDS[step.kind].started_by:
        words = KINDS[step.kind].title + (f", {step.side}" if step.side else "")
        actions.append(Action(step.kind, words, Mark(0.0, label, side=step.side), last.upright))


def _last_posture(actions: list[Action]) -> Action:
    return next(action for action in reversed(actions) if KINDS[action.kind].is_posture)


def _lie_down(actions: list[Action]) -> None:
    if actions[-1].upright:
        actions.append(Action("supine", _DOWN[_last_posture(actions).kind], Mark(0.0, "down"), False))
