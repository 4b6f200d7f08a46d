"""The keys with which a physician or physiologist says what things are, without moving a beat."""

from collections.abc import Callable
from functools import partial

from core.corrections import Correction, Exclusion, LabelEdit, Overruling, SegmentEdit
from core.details import Details
from core.errors import InputError
from core.findings.overruling import TITLES, choices
from core.review.beats import beat_of, label_of
from core.timeline.named import check_name
from devices.details import details_saver, load_details
from monitor.terminal.details_form import DetailsForm
from monitor.terminal.dialogs import Menu, Question, TextEntry
from monitor.views.review.dialogs import Selection
from monitor.views.review.moving import Actions
from monitor.views.review.placing import Refusal
from monitor.views.review.state import ReviewState
from monitor.views.review.suspects import NOUNS


class Judging:
    """An action raises `Refusal` when it has nothing to act on."""

    def __init__(self, review: ReviewState, make: Callable[[Correction], None]) -> None:
        self._review, self._make = review, make
        self.actions: Actions = {
            "b": self._label,
            "s": self._segment,
            "o": self._overrule,
            "P": self._details,
        }

    def _label(self) -> None:
        review = self._review
        if not (verdict := review.selected):
            raise Refusal(f"The cursor is not on a {NOUNS[review.channel]}. ← and → go to one.")
        if label_of(verdict) == "artifact":
            raise Refusal("This is an artifact. a accepts it as real, and then it can be labelled.")
        is_ectopic = label_of(verdict) == "ectopic"
        self._make(LabelEdit(review.channel, beat_of(verdict).time_s, "normal" if is_ectopic else "ectopic"))

    def _segment(self) -> None:
        review = self._review
        episode = review.assess().episodes[review.episode].episode
        if episode.kind == "segment":
            removal = SegmentEdit(episode.label, episode.start_s, episode.end_s, removed=True)
            review.dialog = Question(f"Remove the segment {episode.label}?", partial(self._make, removal))
        else:
            review.dialog = Selection(review, self._name, verb="Measure", key="s")

    def _name(self, stretch: Exclusion) -> None:
        review = self._review
        if stretch.end_s - stretch.start_s < 1:
            raise Refusal("Move the cursor to the segment's other end before pressing Enter.")

        def problem(name: str) -> str | None:
            try:
                check_name(name)
            except ValueError:
                return "Use letters and digits, and not an episode's own name"
            return "There is one of that name" if name in review.assess().episodes else None

        def add(name: str) -> None:
            self._make(SegmentEdit(name, stretch.start_s, stretch.end_s))
            if added := review.assess().episodes.get(name):
                review.chosen = added.episode
                review.go((stretch.start_s + stretch.end_s) / 2)

        review.dialog = TextEntry("Its name", add, check=problem)

    def _overrule(self) -> None:
        review = self._review
        kinds = [finding.kind for finding in review.assess().findings if finding.kind in TITLES]
        review.page = "findings"
        review.dialog = Menu("Overrule", [(TITLES[kind], partial(self._choose, kind)) for kind in kinds])

    def _choose(self, kind: str) -> None:
        options = [(words, partial(self._explain, kind, value)) for value, words in choices(kind).items()]
        if any(each.kind == kind and each.overruled for each in self._review.assess().findings):
            options.append(("As tiltwatch found it", partial(self._make, Overruling(kind, None))))
        self._review.dialog = Menu(f"{TITLES[kind]}, in the physician's judgement", options)

    def _explain(self, kind: str, value: str | bool) -> None:
        review, before = self._review, self._review.history.corrections
        self._make(Overruling(kind, value))

        def add_reason(text: str) -> None:
            # The choice and its reason are one correction, so that one undo takes both back.
            review.history.undo()
            assert review.history.corrections == before
            self._make(Overruling(kind, value, text))

        review.dialog = TextEntry("Why, for the report (or Enter)", add_reason)

    def _details(self) -> None:
        recording = self._review.recording

        def save(details: Details) -> None:
            try:
                save_changes(details)
            except (InputError, OSError) as error:
                raise Refusal(f"The details are NOT SAVED: {error}") from None

        try:
            shown = load_details(recording)
            save_changes = details_saver(recording, shown)
            self._review.dialog = DetailsForm(shown, save)
        except InputError as error:
            raise Refusal(str(error)) from None
