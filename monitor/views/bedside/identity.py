"""Whose test it is: the form for the details, the age that they give, and the change to the next patient."""

from collections.abc import Callable

from core.details import Details
from core.errors import InputError
from monitor.terminal.dialogs import DetailsForm, TextEntry
from monitor.views.bedside.view import View

# A change to one of these may mean that someone else is on the table.
_IDENTIFYING = {"name": "name", "birth_date": "birth date", "id": "id"}
# The form that opens by itself goes after this long without a key, so that it cannot swallow the tilt's mark.
UNATTENDED_S = 60.0
_CORRECTION, _NEXT = ("c", "correction"), ("n", "next", "next patient")


class Identity:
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
        """The answer is typed and checked, so that the rest of the form, typed without a look, is none."""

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
