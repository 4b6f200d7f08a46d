"""Lists the marks and alerts of a test, and names them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from core.alerts.board import PRIORITY_ORDER
from core.clock import clock
from core.events import Alert, Mark
from core.study import Study
from monitor.document.model import (
    Block,
    Listing,
    ListingRow,
    PageSection,
    Paragraph,
    Phrase,
)

# Two printed pages.
MOST_EVENTS = 90
# Fewer marks and alerts than this are kept on one page.
FEW_EVENTS = 16
# A technical alert that keeps coming back for less than this long gets one row, as when a cuff calibrates.
BRIEF_S, MOST_BRIEF = 10.0, 3


class ListedEvent(NamedTuple):
    time_s: float
    # An alert's priority, or "mark".
    sort: str
    name: str
    text: str
    lasted: str = ""


def events(study: Study) -> tuple[list[ListedEvent], int]:
    """Lists the marks and alerts in order of time, and counts the least urgent that had no room."""
    entries = [
        ListedEvent(mark.time_s, "mark", mark_name(mark), _mark_text(mark)) for mark in study.timeline.marks
    ]
    entries += _alert_events(study.alerts)
    order = ("mark", *PRIORITY_ORDER)
    entries.sort(key=lambda entry: 2.5 if entry.name == "note" else order.index(entry.sort))
    return sorted(entries[:MOST_EVENTS], key=lambda entry: entry.time_s), len(entries[MOST_EVENTS:])


def _alert_events(alerts: Sequence[Alert]) -> Iterator[ListedEvent]:
    def listed(alert: Alert) -> ListedEvent:
        lasted = "to the end" if alert.end_s is None else clock(round(alert.end_s - alert.start_s))
        return ListedEvent(alert.start_s, alert.priority, alert_name(alert.kind), alert.message, lasted)

    brief: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts:
        if alert.priority == "technical" and length_s(alert) < BRIEF_S:
            brief[alert.message].append(alert)
        else:
            yield listed(alert)
    for message, same in brief.items():
        if len(same) <= MOST_BRIEF:
            yield from map(listed, same)
            continue
        text = f"{message} This happened {len(same)} times, for under {BRIEF_S:g} s each."
        text += f" The last time was at {clock(same[-1].start_s)}."
        yield listed(same[0])._replace(text=text, lasted=f"{clock(round(sum(map(length_s, same))))} in all")


def length_s(alert: Alert) -> float:
    return math.inf if alert.end_s is None else alert.end_s - alert.start_s


def mark_name(mark: Mark) -> str:
    return "stand" if mark.posture == "stand" and mark.label == "tilt" else mark.label.replace("_", " ")


def _mark_text(mark: Mark) -> str:
    angle = mark.angle_deg and f"{mark.angle_deg:g}°"
    answer = {True: "yes", False: "no", None: ""}[mark.answer]
    cuff = mark.sap_mmhg and mark.dap_mmhg and f"{mark.sap_mmhg:g}/{mark.dap_mmhg:g} mmHg"
    # A note that a mark was read from may have said it already.
    parts = [
        part
        for part in (angle, mark.drug, mark.dose, mark.side, answer, cuff)
        if part and part not in mark.text.split()
    ]
    return ", ".join(filter(None, (*parts, mark.text)))


def alert_name(kind: str) -> str:
    return " ".join(word.upper() if word in ("lf", "af", "ecg", "bp") else word for word in kind.split("_"))


def events_section(study: Study) -> PageSection:
    listed, unlisted = events(study)
    rows = []
    for time_s, sort, name, text, lasted in listed:
        priority = [Phrase(sort, "" if sort == "mark" else sort)]
        rows.append(ListingRow([clock(time_s), priority, name, lasted, shortened(text, 600)]))
    blocks: list[Block] = [Listing(rows, ("Time", "Priority", "Event", "Lasted", "Message or note"))]
    if unlisted:
        text = (
            f"There is no room for the {unlisted} least urgent marks and alerts. "
            "The command tiltwatch analyze lists them all."
        )
        blocks.append(Paragraph(text, "aside"))
    if not listed:
        blocks = [Paragraph("There were no marks and no alerts.", "absent")]
    return PageSection("events", "Marks and alerts", blocks, whole=len(listed) < FEW_EVENTS)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
