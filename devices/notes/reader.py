"""Turns what people typed during a test into marks. One note may hold several."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from core.events import Mark
from devices.marks import LABELS, labelled_mark
from devices.notes import meanings
from devices.notes.clauses import UNREAL, Clause, clauses
from devices.notes.drugs import described
from devices.words import words

# A "Baseline" this early names the rest that is starting. It cannot ask to keep one that is over.
_EARLIEST_BASELINE_S = 120.0
# No table takes longer than this to rise or come down.
_LONGEST_MOVEMENT_S = 120.0
_LONGEST_NOTE = 200
_MOST_NOTICES = 10
_COMPLAINTS = ("faint", "symptom")
# The "or" of "12 min or so" and "2 or 3 min" ends no list.
_VAGUE_AMOUNT = re.compile(r"\d or \d|\bor (?:so|two|more|less|later|longer|thereabouts)\b")


class NoteReader:
    """Reads notes in time order, since "Supine" or "Tilt up complete" depends on what came before."""

    def __init__(self, *, live: bool = False) -> None:
        """In a `live` test, keys make marks too, so the notes do not tell the posture for certain."""
        self._live = live
        # The latest `tilt` or `down`, and whether the table has been said to stop since.
        self._posture = Mark(-math.inf, "down")
        self._stopped = False
        self._fainted = False
        # Whether the latest note looked like a posture, and was not taken as one.
        self.doubtful = False

    def read(self, time_s: float, text: str) -> list[Mark]:
        """Returns at least one mark. `label` and `label: text` give that label, as tiltwatch writes them."""
        note = Mark(time_s, "note", text.strip())
        head, _, rest = (part.strip() for part in note.text.partition(":"))
        label = LABELS.get(head.casefold())
        self.doubtful = False
        # tiltwatch writes its labels in lower case. "Tilt: down" and "Valsalva: end" are a person's words.
        if label and (head == label or not rest or label in ("note", "baseline", "down")):
            mark = labelled_mark(time_s, label, rest)
            marks = [described(mark, mark.text) if label == "drug" else mark]
        else:
            marks = self._typed(note)
        for mark in marks:
            if mark.label in ("tilt", "down"):
                self._posture, self._stopped = mark, False
            self._stopped |= mark.label == "table_stopped"
            self._fainted = mark.label == "faint" or (self._fainted and mark.label != "tilt")
        return marks

    def _typed(self, note: Mark) -> list[Mark]:
        parts = clauses(note.text[:_LONGEST_NOTE])
        marks: list[Mark] = []
        understood = False
        for clause, may_complain in _asserted(parts):
            found = meanings.events(clause, note)
            if clause.role == "main":
                move = meanings.move(clause)
                if move and (posture := self._moved(move, clause, note)):
                    found.append(posture)
                understood |= move == "supine"
            elif clause.role == "cause" or any(mark.label == "down" for mark in marks):
                # "Tilt down after syncope" tells of a faint, unless that has its own mark already.
                found = [mark for mark in found if mark.label in _COMPLAINTS and not self._fainted]
            else:
                found = []
            marks += [mark for mark in found if may_complain or mark.label not in _COMPLAINTS]
        if not (understood or any(mark.label in ("tilt", "down", "table_stopped") for mark in marks)):
            self.doubtful = any(meanings.mentions_posture(c) for c in parts if c.role == "main" or not marks)
        # A faint comes before the tilt-down that it causes.
        if any(mark.label == "down" for mark in marks):
            marks.sort(key=lambda mark: mark.label not in _COMPLAINTS)
        return list(dict.fromkeys(marks)) or [note]

    def _moved(self, move: meanings.Move, clause: Clause, note: Mark) -> Mark | None:
        upright = self._posture.label == "tilt"
        moving = note.time_s - self._posture.time_s <= _LONGEST_MOVEMENT_S
        down, stopped = replace(note, label="down"), replace(note, label="table_stopped")
        if move == "supine":
            # A `down` while supine starts nothing, so it does no harm in a live test.
            return down if upright or self._live else None
        if move == "lowered":
            return down if upright else stopped
        if move == "risen" and upright:
            return stopped if moving else None
        mark = down if move == "down" else meanings.upright_mark(clause, note)
        # An operator who notes both ends of a movement may pick its start from the list twice.
        repeated = words(note.text) == words(self._posture.text) and "initiat" in clause.said
        return stopped if repeated and moving and not (self._stopped or self._live) else mark


def _asserted(parts: list[Clause]) -> Iterator[tuple[Clause, bool]]:
    """Yields each clause that tells of something that happened, and whether it may be a faint or symptom."""
    if any(clause.opener == "if" for clause in parts):
        return
    listing = False
    for index, clause in enumerate(parts):
        later = parts[index + 1 :]
        # A word of denial with nothing behind it is an answer, as in "Syncope: no".
        answer = later[0].opener if later and later[0].role == "denied" and not later[0].typed else ""
        if clause.role == "denied":
            # "No nausea, sweating or syncope" denies all three.
            listing = any("or" in _VAGUE_AMOUNT.sub("", each.said).split() for each in later)
        elif not (re.search(rf"\b{UNREAL}\b", clause.said) or answer == "no" or "?" in clause.typed):
            yield clause, not (listing or answer in ("neg", "negative", "denied"))


def marks_from_notes(notes: Iterable[tuple[float, str]], notice: Callable[[str], None]) -> list[Mark]:
    """Returns a file's notes as marks, in time order."""
    reader = NoteReader()
    marks: list[Mark] = []
    doubtful = []
    for time_s, text in sorted(notes, key=lambda note: note[0]):
        for mark in reader.read(time_s, text):
            early = mark.label == "baseline" and time_s < _EARLIEST_BASELINE_S and text != "baseline"
            marks.append(Mark(time_s, "note", text) if early else mark)
        if reader.doubtful:
            doubtful.append(f'"{text[:60]}" at {time_s:.0f} s')
    for note in doubtful[:_MOST_NOTICES]:
        notice(f"The note {note} is not taken as a change of posture. If it is one, mark it in review.")
    if len(doubtful) > _MOST_NOTICES:
        notice(f"Notes that name a posture and are not taken as one: {len(doubtful)} in all.")
    return marks
