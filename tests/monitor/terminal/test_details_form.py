"""The form for a test's details."""

from dataclasses import astuple, fields

from core.details import Details
from monitor.terminal.dialogs import DetailsForm
from monitor.terminal.grid import line_width


def test_every_detail_has_a_field_and_enter_on_the_last_closes():
    saved, texts = [], [f"Łucja {field.name}" for field in fields(Details)]
    form = DetailsForm(Details(), saved.append)
    outcomes = [form.press(key) for text in texts for key in (*text, "enter")]
    assert (outcomes[-1], set(outcomes[:-1])) == ("closed", {"open"})
    assert sorted(astuple(saved[-1])) == sorted(texts)


def test_escape_keeps_what_was_typed_and_looking_saves_nothing():
    saved = []
    form = DetailsForm(Details(name="A", conclusion="old"), saved.append)
    for key in ("down", "up", "up"):
        form.press(key)
    assert not saved
    for key in ("ctrl+u", *"long " * 100):
        form.press(key)
    assert line_width(form.line(80)) == 80
    assert form.press("escape") == "closed"
    assert saved == [Details(name="A", conclusion=("long " * 100).strip())]
