"""Applies a correction, says what it did, and takes it back."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from core.corrections import (
    BeatEdit,
    Correction,
    Dismissal,
    Exclusion,
    LabelEdit,
    MarkEdit,
    Overruling,
    SegmentEdit,
)
from core.events import Pulse
from core.findings.wording.phrases import TITLES, chosen_words
from core.review.analysis import times_of
from core.review.beat_edits import Refusal
from core.review.beats import NOUNS
from monitor.console import counted
from monitor.views.review.dialogs import SCOPES
from monitor.views.review.history import Corrections
from monitor.views.review.navigation import Actions, show_correction
from monitor.views.review.state import ReviewState, instant


def described(edit: Correction) -> str:
    """What a correction did, to follow a word such as "Undone:"."""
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


def described_together(edits: Sequence[Correction]) -> str:
    """What one step did. A step of several edits did the same thing to each beat of a range."""
    first = edits[0]
    if len(edits) == 1:
        return described(first)
    channels = Counter(edit.channel for edit in edits if isinstance(edit, BeatEdit | LabelEdit))
    beats = " and ".join(counted(count, NOUNS[channel]) for channel, count in channels.items())
    times_s = [time_s for edit in edits for time_s in times_of(edit)]
    where = f"from {instant(min(times_s))} to {instant(max(times_s))}"
    if isinstance(first, LabelEdit):
        return f"labelled {beats} {first.label}, {where}"
    return f"{'accepted' if isinstance(first, BeatEdit) and first.added else 'deleted'} {beats} {where}"


class Editing:
    """An action raises `Refusal` when it has nothing to act on."""

    def __init__(self, review: ReviewState) -> None:
        self._review = review
        self.actions: Actions = {
            "u": partial(self._travel, review.history.undo, "undo", "Undone"),
            **dict.fromkeys(("r", "ctrl+r"), partial(self._travel, review.history.redo, "redo", "Redone")),
            "w": self._save_again,
        }

    def replace_all(self, corrections: Corrections, message: str) -> None:
        review = self._review
        review.history.change(corrections)
        review.analysis.correct(corrections)
        review.message = message

    def make(self, *edits: Correction) -> None:
        """All the edits are one step of undo."""
        text = described_together(edits)
        self.replace_all((*self._review.history.corrections, *edits), f"{text[0].upper()}{text[1:]}.")

    def _travel(self, go: Callable[[], bool], verb: str, done: str) -> None:
        review = self._review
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
        elif bool(gone) == (verb == "undo"):
            review.message = f"{done}: {described(changed[0])}."
        else:
            # Taking an excluded stretch back in is the one step that shortens the list.
            review.message = f"{done}: the stretch is {'excluded again' if come else 'back in'}."

    def _save_again(self) -> None:
        self._review.history.save()
        self._review.message = "That failed too." if self._review.history.failure else "Everything is saved."
