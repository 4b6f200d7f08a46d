"""The keys with which a physician overrules a finding, and fills in the details and the conclusion."""

from collections.abc import Callable
from functools import partial

from core.corrections import Correction, Overruling
from core.details import Details
from core.errors import InputError
from core.findings.overruling import TITLES, choices
from core.review.beat_edits import Refusal
from devices.details import details_saver, load_details
from monitor.terminal.details_form import DetailsForm
from monitor.terminal.dialogs import Menu, TextEntry
from monitor.views.review.navigation import Actions
from monitor.views.review.state import ReviewState


class Conclusions:
    """An action raises `Refusal` when it has nothing to act on."""

    def __init__(self, review: ReviewState, make: Callable[[Correction], None]) -> None:
        self._review, self._make = review, make
        self.actions: Actions = {
            "o": self._overrule,
            "P": self._details,
        }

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
