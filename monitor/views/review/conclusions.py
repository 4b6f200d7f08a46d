"""The keys with which a physician overrules a finding, dismisses an incident, and fills in the details."""

from collections.abc import Callable
from functools import partial

from core.clock import clock
from core.corrections import Correction, Dismissal, Overruling
from core.details import Details
from core.errors import InputError
from core.findings.incident import Incident, telling_s
from core.findings.wording.incidents import incident_title
from core.findings.wording.phrases import TITLES, choices
from core.review.beat_edits import Refusal
from devices.details import details_saver, load_details
from monitor.terminal.dialogs import DetailsForm, Menu, TextEntry
from monitor.views.review.dialogs import Choice
from monitor.views.review.navigation import Actions
from monitor.views.review.state import ReviewState

# A menu has nine lines, and the last may have to lead to the rest.
PER_MENU = 8


class Conclusions:
    """An action raises `Refusal` when it has nothing to act on."""

    def __init__(self, review: ReviewState, make: Callable[[Correction], None]) -> None:
        self._review, self._make = review, make
        self.actions: Actions = {
            "o": self._overrule,
            "F": self._incidents,
            "P": self._details,
        }

    def _incidents(self, first: int = 0) -> None:
        review = self._review
        if not (incidents := review.assess().incidents):
            raise Refusal("This test has no incidents.")
        options = [(_named(each), partial(self._show, each)) for each in incidents[first : first + PER_MENU]]
        if first + PER_MENU < len(incidents):
            options.append(("Later ones", partial(self._incidents, first + PER_MENU)))
        review.dialog = Menu("Go to an incident", options)

    def _show(self, incident: Incident) -> None:
        """Its waveforms are on the screen while the physician decides."""
        review = self._review
        review.page = "beats"
        review.go(telling_s(incident))
        change = partial(self._make, Dismissal(incident.kind, *incident.span, removed=incident.dismissed))
        key, verb = ("r", "restore") if incident.dismissed else ("d", "dismiss as an artifact")
        review.dialog = Choice(_named(incident), {key: change}, [(key, verb), ("esc", "leave it")])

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


def _named(incident: Incident) -> str:
    return (
        f"{clock(incident.start_s)} {incident_title(incident)}{' (dismissed)' if incident.dismissed else ''}"
    )
