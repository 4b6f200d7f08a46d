"""Decides which moments of a test get a strip.

An incident or a symptom is shown on ECG paper if there is an ECG waveform. Otherwise it gets a small strip
of both channels, as each alert does.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

from core.alerts.board import PRIORITY_ORDER
from core.events import Alert, Channel
from core.findings.incident import KINDS_BY_GRAVITY, HeartPause, Incident, PressureFall, telling_s
from core.findings.wording.incidents import incident_text, incident_title
from core.findings.wording.phrases import capitalized
from core.study import Study
from devices.recording import Recording
from monitor.views.report.events import alert_name, length_s

# One row of ECG paper. At 25 mm/s it fills the page, beside the calibration pulse.
ROW_S = 7
# An alarm sounds some seconds into what it is about, so most of a small strip lies before it.
BEFORE_S, AFTER_S = 13.0, 7.0
# Long enough for five LF waves, and the longest to which a small strip is stretched to show a pause's end.
LONG_S = 60.0
# What falls in the first or last seconds of a strip is not shown well enough by it.
EDGE_S = 3.0
# On ECG paper, a longer pause is shown by its start and its end.
LONGEST_PAUSE_S = 8 * ROW_S
# Five printed pages of small strips, and about ten of one lead on ECG paper.
MOST_STRIPS, MOST_ROWS = 20, 56
Item = TypeVar("Item", bound=Alert | Incident)


class Occasion(NamedTuple):
    """Describes a moment that deserves a strip."""

    time_s: float
    # In the strip, and above it.
    name: str
    text: str
    # The stretch that shows it.
    start_s: float
    end_s: float
    alert: Alert | None = None
    # Whether it happened at that very time, which a line then shows.
    exact: bool = True


class PlannedStrip(NamedTuple):
    start_s: float
    end_s: float
    occasions: tuple[Occasion, ...]


class StripPlan(NamedTuple):
    # In order of time.
    strips: list[PlannedStrip]
    # The number of occasions that get no strip.
    left_out: int


def plan_paper_strips(study: Study) -> StripPlan:
    """Plans the strips on ECG paper, each a whole number of rows. They need an ECG waveform."""
    occasions = list(_happenings(study, on_paper=True)) if has_wave(study, "ecg") else []
    return _planned(study, occasions, _on_paper, lambda strips: _total_s(strips) <= MOST_ROWS * ROW_S)


def plan_small_strips(study: Study) -> StripPlan:
    own = [] if has_wave(study, "ecg") else _happenings(study, on_paper=False)
    # One lost signal looks like the next, so the longest of each kind stands for the others.
    longest = {alert.kind: alert for alert in sorted(study.alerts, key=length_s)}
    wanted = [each for each in study.alerts if each.priority != "technical" or each is longest[each.kind]]
    alerts = sorted(_in_turn(wanted), key=lambda alert: PRIORITY_ORDER.index(alert.priority))
    occasions = [*_calm(study), *own, *(_of_alert(alert, study) for alert in alerts)]
    strips, left_out = _planned(study, occasions, _in_small, lambda strips: len(strips) <= MOST_STRIPS)
    return StripPlan(strips, left_out + len(study.alerts) - len(wanted))


def _planned(
    study: Study,
    occasions: Sequence[Occasion],
    place: Callable[[list[PlannedStrip], Occasion, float], list[PlannedStrip]],
    fits: Callable[[list[PlannedStrip]], bool],
) -> StripPlan:
    """Places the occasions in strips. The earlier occasions have first claim to the room."""
    strips: list[PlannedStrip] = []
    for occasion in occasions:
        if fits(grown := place(strips, occasion, study.duration_s)):
            strips = grown
    ordered = (
        each._replace(occasions=tuple(sorted(each.occasions, key=lambda one: one.time_s))) for each in strips
    )
    shown = sum(len(each.occasions) for each in strips)
    return StripPlan(sorted(ordered, key=lambda each: each.occasions[0].time_s), len(occasions) - shown)


def _total_s(strips: Iterable[PlannedStrip]) -> float:
    return sum(each.end_s - each.start_s for each in strips)


def _on_paper(strips: list[PlannedStrip], occasion: Occasion, duration_s: float) -> list[PlannedStrip]:
    """Adds an occasion on ECG paper. Strips that overlap become one."""
    new = PlannedStrip(max(math.floor(occasion.start_s), 0), min(occasion.end_s, duration_s), (occasion,))
    result: list[PlannedStrip] = []
    for start_s, end_s, members in sorted([*strips, new], key=lambda each: each.start_s):
        if result and start_s < result[-1].end_s:
            last = result.pop()
            start_s, members = last.start_s, (*last.occasions, *members)
            end_s = min(max(each.end_s for each in members), duration_s)
        result.append(
            PlannedStrip(start_s, start_s + ROW_S * max(math.ceil((end_s - start_s) / ROW_S), 1), members)
        )
    return result


def _in_small(strips: list[PlannedStrip], occasion: Occasion, duration_s: float) -> list[PlannedStrip]:
    """Adds an occasion to a small strip that already shows it well, or else gives it a new strip."""
    span_s = occasion.end_s - occasion.start_s
    for strip in strips:
        long_enough = span_s <= 1.5 * (strip.end_s - strip.start_s)
        if long_enough and strip.start_s + EDGE_S <= occasion.time_s <= strip.end_s - EDGE_S:
            shared = strip._replace(occasions=(*strip.occasions, occasion))
            return [shared if each is strip else each for each in strips]
    start_s = max(min(occasion.start_s, duration_s - span_s), 0)
    return [*strips, PlannedStrip(start_s, min(start_s + span_s, duration_s), (occasion,))]


def _in_turn(items: Iterable[Item]) -> list[Item]:
    """Puts the first of every kind before the second of any."""
    seen: Counter[str] = Counter()
    turns = []
    for item in items:
        seen[item.kind] += 1
        turns.append((seen[item.kind], item))
    return [item for _, item in sorted(turns, key=lambda each: each[0])]


def _happenings(study: Study, *, on_paper: bool) -> Iterator[Occasion]:
    """Gives the incidents, with the gravest and longest first, and then the symptoms."""

    def around(time_s: float, name: str, text: str) -> Occasion:
        whole_s = math.floor(time_s) + 1
        span = (whole_s - ROW_S, whole_s + ROW_S) if on_paper else (time_s - BEFORE_S, time_s + AFTER_S)
        return Occasion(time_s, name, text, *span)

    notes = {mark.time_s: mark.text[:200] for mark in study.timeline.marked("faint")}
    incidents = sorted(
        study.assessment.incidents, key=lambda each: (KINDS_BY_GRAVITY.index(each.kind), -each.length_s)
    )
    for incident in _in_turn(incidents):
        note = notes.get(incident.start_s, "") if incident.kind == "faint" else ""
        found = around(
            telling_s(incident), incident_title(incident), f"{incident_text(incident)} {note}".strip()
        )
        start_s, end_s = incident.start_s - EDGE_S, incident.end_s + EDGE_S
        if isinstance(incident, PressureFall) and not on_paper:
            yield found._replace(start_s=found.end_s - LONG_S)
        elif not isinstance(incident, HeartPause):
            yield found
        elif not on_paper:
            yield found._replace(end_s=min(incident.end_s + AFTER_S, found.start_s + LONG_S))
        elif end_s - start_s <= LONGEST_PAUSE_S:
            yield found._replace(start_s=start_s, end_s=end_s)
        else:
            yield found._replace(start_s=start_s, end_s=start_s + 2 * ROW_S)
            yield around(incident.end_s, "End of the pause", "The pause ends.")
    for mark in study.timeline.marked("symptom"):
        yield around(mark.time_s, "Symptom", f"Symptom: {mark.text[:200]}".removesuffix(": "))


def _calm(study: Study) -> Iterator[Occasion]:
    """Gives a moment at which nothing happens, to compare the others with."""
    tilt = study.assessment.main_tilt
    # Half a minute before the tilt mark, the patient has not yet been disturbed.
    time_s = max(tilt.start_s - 30, tilt.start_s / 2) if tilt else study.duration_s / 2
    text = "At rest, for comparison" if tilt else "The middle of the recording"
    if time_s > 0:
        yield Occasion(time_s, "", text, time_s - BEFORE_S, time_s + AFTER_S, exact=False)


def _of_alert(alert: Alert, study: Study) -> Occasion:
    start_s, end_s = alert.start_s - BEFORE_S, alert.start_s + AFTER_S
    if alert.kind in ("lf_rise", "lf_fall", "presyncope"):
        start_s = end_s - LONG_S
    elif alert.kind == "asystole":
        over_s = study.duration_s if alert.end_s is None else alert.end_s
        end_s = min(max(end_s, over_s + AFTER_S), start_s + LONG_S)
    name = alert_name(alert.kind)
    names_itself = alert.priority == "technical" or alert.message.lower().startswith(name)
    text = alert.message if names_itself else f"{capitalized(name)}: {alert.message}"
    return Occasion(alert.start_s, name, text, start_s, end_s, alert)


def has_wave(study: Study, channel: Channel) -> bool:
    return any(each.used_as == channel and each.rate_hz for each in recording_of(study).channels)


def recording_of(study: Study) -> Recording:
    """Gives the whole recording, of which the analysis knows only the part that it needs."""
    return cast(Recording, study.recording)
