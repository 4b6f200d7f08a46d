"""The keys that select a stretch of time, and those that then act on all of it in one step of undo."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from core.corrections import Correction, Exclusion, SegmentEdit
from core.events import Verdict
from core.review.beat_edits import BeatEditor, Refusal
from core.timeline.named import check_name
from monitor.terminal.dialogs import Question, TextEntry
from monitor.views.review.dialogs import DELETE_KEYS, Choice, Selection
from monitor.views.review.editing import Editing
from monitor.views.review.navigation import Actions
from monitor.views.review.state import ReviewState, instant

Edit = Callable[[BeatEditor, Sequence[Verdict]], Sequence[Correction]]


class RangeKeys:
    def __init__(self, review: ReviewState, editing: Editing) -> None:
        self._review, self._editing = review, editing
        self.actions: Actions = {" ": self.begin, "x": self._exclude, "s": self._segment}

    def begin(self, key: Literal["x", "s"] | None = None) -> None:
        """Starts a range at the cursor. If `key` began it, Enter ends it as that key would."""
        review = self._review
        answers: dict[str, Callable[[Exclusion], object]] = {
            "a": partial(self._edit, BeatEditor.accept_all, "no artifact that can be accepted"),
            **dict.fromkeys(DELETE_KEYS, partial(self._edit, BeatEditor.delete_all, "nothing to delete")),
            "b": self._choose_label,
            "x": self._editing.make,
            "s": self._name,
        }
        if key:
            answers = {key: answers[key], "enter": answers[key]}
        review.dialog = Selection(review, answers, key, None if key else review.channel)

    def _edit(self, edit: Edit, lacking: str, stretch: Exclusion) -> None:
        review = self._review
        review.analysis.reach(stretch.end_s)
        edits: list[Correction] = []
        for channel in [stretch.channel] if stretch.channel else review.channels:
            editor = review.editor_of(channel)
            edits += edit(editor, editor.track.verdicts[editor.track.within(stretch.start_s, stretch.end_s)])
        if not edits:
            raise Refusal(f"This range has {lacking}.")
        self._editing.make(*edits)

    def _choose_label(self, stretch: Exclusion) -> None:
        def label(name: Literal["ectopic", "normal"]) -> None:
            self._edit(partial(BeatEditor.label_all, label=name), f"no beat to label {name}", stretch)

        answers = {"e": partial(label, "ectopic"), "n": partial(label, "normal")}
        title = f"Label {instant(stretch.start_s)} to {instant(stretch.end_s)} as"
        self._review.dialog = Choice(title, answers, [("e", "ectopic"), ("n", "normal"), ("esc", "cancel")])

    def _exclude(self) -> None:
        review = self._review
        corrections = review.history.corrections
        for index, edit in reversed(list(enumerate(corrections))):
            if (
                isinstance(edit, Exclusion)
                and edit.channel in (None, review.channel)
                and edit.start_s <= review.cursor_s <= edit.end_s
            ):
                message = f"Took {instant(edit.start_s)} to {instant(edit.end_s)} back in."
                self._editing.replace_all(corrections[:index] + corrections[index + 1 :], message)
                return
        self.begin("x")

    def _segment(self) -> None:
        review = self._review
        episode = review.assess().episodes[review.episode].episode
        if episode.kind == "segment":
            removal = SegmentEdit(episode.label, episode.start_s, episode.end_s, removed=True)
            remove = partial(self._editing.make, removal)
            review.dialog = Question(f"Remove the segment {episode.label}?", remove)
        else:
            self.begin("s")

    def _name(self, stretch: Exclusion) -> None:
        review = self._review
        if stretch.end_s - stretch.start_s < 1:
            raise Refusal("Move the cursor to the segment's other end first.")

        def problem(name: str) -> str | None:
            try:
                check_name(name)
            except ValueError:
                return "Use letters and digits, and not an episode's own name"
            return "There is one of that name" if name in review.assess().episodes else None

        def add(name: str) -> None:
            self._editing.make(SegmentEdit(name, stretch.start_s, stretch.end_s))
            if added := review.assess().episodes.get(name):
                review.chosen = added.episode
                review.go((stretch.start_s + stretch.end_s) / 2)

        review.dialog = TextEntry("Its name", add, check=problem)
