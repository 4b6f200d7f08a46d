"""Changes what a review concludes from the beats: the marks, the incidents, the findings and the details."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from core.clock import clock
from core.corrections import Dismissal, MarkEdit, Overruling
from core.details import Details
from core.errors import InputError
from core.events import Mark, MarkLabel
from core.findings.incident import Incident, telling_s
from core.findings.wording.incidents import incident_title
from core.findings.wording.phrases import TITLES, choices
from core.review.beat_edits import Refusal
from devices.details import details_saver, load_details
from devices.notes import described
from monitor.terminal.dialogs import DetailsForm, Menu, Question, TextEntry
from monitor.views.review.editing import make
from monitor.views.review.navigation import DELETE_KEYS, Actions, Carry
from monitor.views.review.state import ReviewState, instant

# The dashboard's keys, where it has one.
MARK_KEYS: dict[str, MarkLabel] = {
    "t": "tilt",
    "d": "down",
    "n": "nitrate",
    "g": "drug",
    "s": "symptom",
    "f": "faint",
    "a": "awake",
    "b": "baseline",
    "m": "note",
}
_PROMPTS = {"note": "Note", "drug": "Which drug, and its dose"}
# The marks that are chosen from a list. Each is given the cursor's time.
MORE_MARKS = {
    "Stand": Mark(0, "tilt", posture="stand"),
    "Valsalva, strain": Mark(0, "valsalva"),
    "Valsalva, release": Mark(0, "valsalva_end"),
    "Deep breathing, start": Mark(0, "deep_breathing"),
    "Deep breathing, end": Mark(0, "deep_breathing_end"),
    "Carotid massage, right": Mark(0, "carotid_massage", side="right"),
    "Carotid massage, left": Mark(0, "carotid_massage", side="left"),
    "Usual symptoms: yes": Mark(0, "usual_symptoms", answer=True),
    "Usual symptoms: no": Mark(0, "usual_symptoms", answer=False),
}
# A menu has nine lines, and the last may have to lead to the rest.
PER_MENU = 8


def _choose_mark(review: ReviewState) -> None:
    title = f"Mark {instant(review.cursor_s)} as"

    def list_more() -> None:
        review.dialog = Menu(
            title, [(name, partial(_add_mark, review, mark)) for name, mark in MORE_MARKS.items()]
        )

    answers = {key: partial(_add_mark, review, Mark(0, label)) for key, label in MARK_KEYS.items()}
    review.dialog = Question(title, {**answers, "o": list_more}, [("o", "other"), *MARK_KEYS.items()], "open")


def _add_mark(review: ReviewState, kind: Mark) -> None:
    label = kind.label
    mark = replace(kind, time_s=round(review.cursor_s, 3))
    if mark in review.analysis.timeline.marks:
        raise Refusal(f"There is a {label} mark here already.")
    if any(each.label == label and each in review.analysis.timeline.marks for each in review.marks.flagged):
        raise Refusal(f"The command line sets the {label} mark. e moves it.")

    def add_words(text: str) -> None:
        worded = replace(mark, text=text)
        make(review, MarkEdit(added=described(worded, text) if label == "drug" else worded))

    if label in _PROMPTS:
        review.dialog = TextEntry(_PROMPTS[label], add_words)
        return
    before = review.analysis.timeline.spans
    make(review, MarkEdit(added=mark))
    if label in ("tilt", "down") and review.analysis.timeline.spans == before:
        review.message += " It starts no phase."


def _edit_mark(review: ReviewState, index: int | None = None) -> None:
    """Starts with the mark nearest to the cursor."""
    marks = review.analysis.timeline.marks
    if not marks:
        raise Refusal("There are no marks. m adds one.")
    if index is None:
        index = min(range(len(marks)), key=lambda each: abs(marks[each].time_s - review.cursor_s))
    mark, here_s = marks[index % len(marks)], review.cursor_s

    def put(time_s: float) -> None:
        review.go(time_s)
        if (moved := replace(mark, time_s=round(time_s, 3))) != mark and time_s != mark.time_s:
            make(review, MarkEdit(mark, moved))

    answers: dict[str, Callable[[], object]] = {
        "enter": lambda: put(review.cursor_s),
        "h": partial(put, here_s),
        "up": partial(_other_mark, review, index - 1, here_s),
        "down": partial(_other_mark, review, index + 1, here_s),
        **dict.fromkeys(DELETE_KEYS, partial(make, review, MarkEdit(removed=mark))),
    }
    hints = [
        ("←→[]", "move"),
        ("enter", "put"),
        ("h", f"to {instant(here_s)}"),
        ("d", "delete"),
        ("↑↓", "other mark"),
        ("esc", "cancel"),
    ]
    review.go(mark.time_s)
    review.dialog = Carry(review, f"the {mark.label} mark", mark.time_s, answers, hints)


def _other_mark(review: ReviewState, index: int, here_s: float) -> None:
    review.go(here_s)
    _edit_mark(review, index)


def _incidents(review: ReviewState, first: int = 0) -> None:
    if not (incidents := review.assess().incidents):
        raise Refusal("This test has no incidents.")
    options = [(_named(each), partial(_show, review, each)) for each in incidents[first : first + PER_MENU]]
    if first + PER_MENU < len(incidents):
        options.append(("Later ones", partial(_incidents, review, first + PER_MENU)))
    review.dialog = Menu("Go to an incident", options)


def _show(review: ReviewState, incident: Incident) -> None:
    """Shows the incident's waveforms while the physician decides."""
    review.page = "beats"
    review.go(telling_s(incident))
    change = partial(make, review, Dismissal(incident.kind, *incident.span, removed=incident.dismissed))
    key, verb = ("r", "restore") if incident.dismissed else ("d", "dismiss as an artifact")
    review.dialog = Question(_named(incident), {key: change}, [(key, verb), ("esc", "leave it")], "open")


def _overrule(review: ReviewState) -> None:
    kinds = [finding.kind for finding in review.assess().findings if finding.kind in TITLES]
    review.page = "findings"
    review.dialog = Menu("Overrule", [(TITLES[kind], partial(_choose, review, kind)) for kind in kinds])


def _choose(review: ReviewState, kind: str) -> None:
    options = [(words, partial(_explain, review, kind, value)) for value, words in choices(kind).items()]
    if any(each.kind == kind and each.overruled for each in review.assess().findings):
        options.append(("As tiltwatch found it", partial(make, review, Overruling(kind, None))))
    review.dialog = Menu(f"{TITLES[kind]}, in the physician's judgement", options)


def _explain(review: ReviewState, kind: str, value: str | bool) -> None:
    before = review.history.corrections
    make(review, Overruling(kind, value))

    def add_reason(text: str) -> None:
        # The choice and its reason are one correction, so that one undo takes both back.
        review.history.undo()
        assert review.history.corrections == before
        make(review, Overruling(kind, value, text))

    review.dialog = TextEntry("Why, for the report (or Enter)", add_reason)


def _details(review: ReviewState) -> None:
    recording = review.recording

    def save(details: Details) -> None:
        try:
            save_changes(details)
        except (InputError, OSError) as error:
            raise Refusal(f"The details are NOT SAVED: {error}") from None

    try:
        shown = load_details(recording)
        save_changes = details_saver(recording, shown)
        review.dialog = DetailsForm(shown, save)
    except InputError as error:
        raise Refusal(str(error)) from None


def _named(incident: Incident) -> str:
    return (
        f"{clock(incident.start_s)} {incident_title(incident)}{' (dismissed)' if incident.dismissed else ''}"
    )


CONCLUSIONS: Actions = {"m": _choose_mark, "e": _edit_mark, "o": _overrule, "F": _incidents, "P": _details}
