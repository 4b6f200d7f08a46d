"""Corrects the beat under the cursor or a range of beats, says what was done, and takes it back.

An action raises `Refusal` when it has nothing to act on.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from core.corrections import (
    MATCH_S,
    BeatEdit,
    Correction,
    Dismissal,
    Exclusion,
    LabelEdit,
    MarkEdit,
    Overruling,
    SegmentEdit,
)
from core.events import Pulse, Verdict
from core.findings.wording.phrases import TITLES, chosen_words
from core.review.analysis import times_of
from core.review.beat_edits import BeatEditor, Refusal
from core.review.beats import NOUNS, beat_of, label_of
from core.timeline.named import check_name
from monitor.console import counted
from monitor.terminal.dialogs import Question, TextEntry
from monitor.views.review.navigation import DELETE_KEYS, SCOPES, Actions, Carry, Selection, show_correction
from monitor.views.review.state import ReviewState, instant

_PRESSURES = re.compile(r"([0-9]{1,3}(?:\.[0-9]+)?) */ *([0-9]{1,3}(?:\.[0-9]+)?)")
RangeEdit = Callable[[BeatEditor, Sequence[Verdict]], Sequence[Correction]]


def edit_text(edit: Correction) -> str:
    """Says what a correction did, to follow a word such as "Undone:"."""
    if isinstance(edit, Exclusion):
        scope = f" in {SCOPES[edit.channel]}" if edit.channel else ""
        return f"excluded {instant(edit.start_s)} to {instant(edit.end_s)}{scope}"
    if isinstance(edit, SegmentEdit):
        return f"{'removed' if edit.removed else 'named'} the segment {edit.name}"
    if isinstance(edit, LabelEdit):
        return f"labelled the {NOUNS[edit.channel]} at {instant(edit.time_s)} {edit.label}"
    if isinstance(edit, Overruling):
        verb = "overruled" if edit.value is not None or edit.text else "restored"
        return f"{verb} the finding: {chosen_words(edit) or TITLES.get(edit.finding, edit.finding)}"
    if isinstance(edit, Dismissal):
        return f"{'restored' if edit.removed else 'dismissed'} the incident at {instant(edit.start_s)}"
    if isinstance(edit, MarkEdit):
        mark = edit.added or edit.removed
        noun, from_s = f"{mark.label if mark else ''} mark", edit.removed.time_s if edit.removed else None
    else:
        noun, from_s = NOUNS[edit.channel], edit.removed_s
    if edit.added is None:
        return f"deleted the {noun} at {instant(from_s or 0.0)}"
    where = instant(edit.added.time_s)
    if isinstance(edit.added, Pulse) and None not in (edit.added.sap_mmhg, edit.added.dap_mmhg):
        where += f", {edit.added.sap_mmhg:.0f}/{edit.added.dap_mmhg:.0f} mmHg"
    if from_s is None:
        return f"{'added' if isinstance(edit, MarkEdit) else 'inserted'} the {noun} at {where}"
    if from_s == edit.added.time_s:
        return f"accepted the {noun} at {where}"
    return f"moved the {noun} by {edit.added.time_s - from_s:+.3f} s to {where}"


def step_text(edits: Sequence[Correction]) -> str:
    """Says what one step did. A step of several edits did the same thing to each beat of a range."""
    first = edits[0]
    if len(edits) == 1:
        return edit_text(first)
    channels = Counter(edit.channel for edit in edits if isinstance(edit, BeatEdit | LabelEdit))
    beats = " and ".join(counted(count, NOUNS[channel]) for channel, count in channels.items())
    times_s = [time_s for edit in edits for time_s in times_of(edit)]
    where = f"from {instant(min(times_s))} to {instant(max(times_s))}"
    if isinstance(first, LabelEdit):
        return f"labelled {beats} {first.label}, {where}"
    return f"{'accepted' if isinstance(first, BeatEdit) and first.added else 'deleted'} {beats} {where}"


def make(review: ReviewState, *edits: Correction) -> None:
    """Applies the edits as one step of undo, and says what they did."""
    text = step_text(edits)
    review.replace_all((*review.history.corrections, *edits), f"{text[0].upper()}{text[1:]}.")


def _travel(review: ReviewState, *, back: bool) -> None:
    go, verb, done = (
        (review.history.undo, "undo", "Undone") if back else (review.history.redo, "redo", "Redone")
    )
    before = review.history.corrections
    if not go():
        raise Refusal(f"There is nothing to {verb}.")
    after = review.history.corrections
    review.analysis.correct(after)
    gone, come = Counter(before) - Counter(after), Counter(after) - Counter(before)
    changed = list((gone + come).elements())
    if changed:
        show_correction(review, changed[0])
    if len(changed) != 1:
        review.message = f"{done}, which leaves {counted(len(after), 'correction')}."
    elif bool(gone) == back:
        review.message = f"{done}: {edit_text(changed[0])}."
    else:
        # Taking an excluded stretch back in is the one step that shortens the list.
        review.message = f"{done}: the stretch is {'excluded again' if come else 'back in'}."


def _save_again(review: ReviewState) -> None:
    review.history.save()
    review.message = "That failed too." if review.history.failure else "Everything is saved."


def _selected(review: ReviewState) -> Verdict:
    if verdict := review.selected:
        return verdict
    raise Refusal(f"The cursor is not on a {NOUNS[review.channel]}. ← and → go to one.")


def _put(review: ReviewState, edit: BeatEdit) -> None:
    make(review, edit)
    if edit.added:
        review.point(edit.added.time_s)


def _delete(review: ReviewState) -> None:
    make(review, *review.editor().delete_all([_selected(review)]))


def _insert(review: ReviewState, *, snap: bool) -> None:
    if review.channel == "ecg" or "bp" in review.detected.waveforms:
        _put(review, review.editor().place(review.cursor_s, reach_s=review.cell_s if snap else None))
        return

    def insert(text: str) -> None:
        match = _PRESSURES.fullmatch(text)
        if not match or not 0 < float(match[2]) < float(match[1]) < 400:
            raise Refusal(f"{text} is not a systolic and a diastolic pressure. Try 120/80.")
        pulse = Pulse(review.cursor_s, review.cursor_s, float(match[1]), float(match[2]))
        _put(review, review.editor().add(pulse))

    # A place that would be refused is refused before anything is typed.
    review.editor().check_room(review.cursor_s)
    review.dialog = TextEntry("There is no waveform to measure. SAP/DAP in mmHg", insert)


def _move(review: ReviewState) -> None:
    beat = beat_of(_selected(review))

    def put(*, snap: bool) -> None:
        edit = review.editor().place(review.cursor_s, reach_s=review.cell_s if snap else None, moved=beat)
        if edit.added and abs(edit.added.time_s - beat.time_s) < (MATCH_S / 4 if snap else 1e-6):
            review.go(beat.time_s)
            advice = " Space puts it down without snapping." if snap else ""
            raise Refusal(f"That is where it was.{advice}")
        _put(review, edit)

    snaps = review.channel in review.detected.waveforms
    answers = {"enter": partial(put, snap=snaps), " ": partial(put, snap=False)}
    ways = [("enter", "to the peak"), ("space", "exactly here")] if snaps else [("enter", "here")]
    hints = [("←→", "move"), ("+-", "zoom"), *ways, ("esc", "cancel")]
    review.go(beat.time_s)
    review.dialog = Carry(review, f"the {NOUNS[review.channel]}", beat.time_s, answers, hints)


def _accept(review: ReviewState) -> None:
    verdict = _selected(review)
    if label_of(verdict) != "artifact":
        raise Refusal(f"Only an artifact can be accepted, and this {NOUNS[review.channel]} is not one.")
    _put(review, review.editor().accept(beat_of(verdict)))


def _label(review: ReviewState) -> None:
    verdict, editor = _selected(review), review.editor()
    if label_of(verdict) == "artifact":
        raise Refusal("This is an artifact. a accepts it as real, and then it can be labelled.")
    make(review, *editor.label_all([verdict], "normal" if label_of(verdict) == "ectopic" else "ectopic"))


def _select(review: ReviewState, key: Literal["x", "s"] | None = None) -> None:
    """Starts a range at the cursor. If `key` began it, Enter ends it as that key would."""
    answers: dict[str, Callable[[Exclusion], object]] = {
        "a": partial(_edit, review, BeatEditor.accept_all, "no artifact that can be accepted"),
        **dict.fromkeys(DELETE_KEYS, partial(_edit, review, BeatEditor.delete_all, "nothing to delete")),
        "b": partial(_choose_label, review),
        "x": partial(make, review),
        "s": partial(_name, review),
    }
    if key:
        answers = {key: answers[key], "enter": answers[key]}
    review.dialog = Selection(review, answers, key, None if key else review.channel)


def _edit(review: ReviewState, edit: RangeEdit, lacking: str, stretch: Exclusion) -> None:
    review.analysis.reach(stretch.end_s)
    edits: list[Correction] = []
    for channel in [stretch.channel] if stretch.channel else review.channels:
        editor = review.editor(channel)
        edits += edit(editor, editor.track.verdicts[editor.track.within(stretch.start_s, stretch.end_s)])
    if not edits:
        raise Refusal(f"This range has {lacking}.")
    make(review, *edits)


def _choose_label(review: ReviewState, stretch: Exclusion) -> None:
    def label(name: Literal["ectopic", "normal"]) -> None:
        _edit(review, partial(BeatEditor.label_all, label=name), f"no beat to label {name}", stretch)

    answers = {"e": partial(label, "ectopic"), "n": partial(label, "normal")}
    title = f"Label {instant(stretch.start_s)} to {instant(stretch.end_s)} as"
    review.dialog = Question(title, answers, [("e", "ectopic"), ("n", "normal"), ("esc", "cancel")], "open")


def _exclude(review: ReviewState) -> None:
    corrections = review.history.corrections
    for index, edit in reversed(list(enumerate(corrections))):
        if (
            isinstance(edit, Exclusion)
            and edit.channel in (None, review.channel)
            and edit.start_s <= review.cursor_s <= edit.end_s
        ):
            message = f"Took {instant(edit.start_s)} to {instant(edit.end_s)} back in."
            review.replace_all(corrections[:index] + corrections[index + 1 :], message)
            return
    _select(review, "x")


def _segment(review: ReviewState) -> None:
    episode = review.assess().episodes[review.episode].episode
    if episode.kind == "segment":
        removal = SegmentEdit(episode.label, episode.start_s, episode.end_s, removed=True)
        review.dialog = Question(
            f"Remove the segment {episode.label}?", {"y": partial(make, review, removal)}
        )
    else:
        _select(review, "s")


def _name(review: ReviewState, stretch: Exclusion) -> None:
    if stretch.end_s - stretch.start_s < 1:
        raise Refusal("Move the cursor to the segment's other end first.")

    def problem(name: str) -> str | None:
        try:
            check_name(name)
        except ValueError:
            return "Use letters and digits, and not an episode's own name"
        return "There is one of that name" if name in review.assess().episodes else None

    def add(name: str) -> None:
        make(review, SegmentEdit(name, stretch.start_s, stretch.end_s))
        if added := review.assess().episodes.get(name):
            review.chosen = added.episode
            review.go((stretch.start_s + stretch.end_s) / 2)

    review.dialog = TextEntry("Its name", add, check=problem)


EDITS: Actions = {
    **dict.fromkeys(DELETE_KEYS, _delete),
    **dict.fromkeys(("i", "insert"), partial(_insert, snap=True)),
    "I": partial(_insert, snap=False),
    "v": _move,
    "a": _accept,
    "b": _label,
    " ": _select,
    "x": _exclude,
    "s": _segment,
    "u": partial(_travel, back=True),
    **dict.fromkeys(("r", "ctrl+r"), partial(_travel, back=False)),
    "w": _save_again,
}
