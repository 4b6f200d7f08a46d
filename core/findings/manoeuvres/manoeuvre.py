"""Holds what the manoeuvres share: their fields, and beats that are whole enough to be judged."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.outcome import MarkedBeat
from core.findings.settings import NormalLimit
from core.findings.tilt_test import Facts
from core.inputs import Floats
from core.timeline.episode import BASELINE_S

BASELINE_BEATS = 10
# A peak or a trough could hide in a longer gap. An ectopic beat or a cuff's calibration leaves a shorter one.
LONGEST_GAP_S = 4.5


class ResultField(NamedTuple):
    """Says how one of an outcome's values is shown."""

    key: str
    # Empty for a value that only the sentences and summary.json give.
    label: str = ""
    unit: str = ""
    digits: int = 0

    def shown(self, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            return f"{round(value, self.digits) + 0:.{self.digits}f} {self.unit}".strip()
        return "–" if value is None else str(value)


class UnmeasuredError(Exception):
    """Says why a value cannot be given."""


class ManoeuvreResult:
    """Holds what a manoeuvre measured. Each value stays None until it is set."""

    def __init__(self, fields: tuple[ResultField, ...]) -> None:
        self.fields = {field.key: field for field in fields}
        self.values: dict[str, Any] = dict.fromkeys(self.fields)
        # Why a value is None. Those that are not `unmeasured` are of something that did not happen.
        self.notes: dict[str, str] = {}
        self.unmeasured: set[str] = set()
        self.points: list[MarkedBeat] = []
        # Pulses stood in for the ECG.
        self.by_pulses = False
        # The ectopic beats and artifacts that its ratio passed over.
        self.odd_beats = 0
        # For how long pressure stayed down, where it was slow to come back or never did.
        self.still_down_s: float | None = None
        # Its pause lost its signal or has not ended; its end had no mark; it is not over.
        self.at_least = self.end_assumed = self.goes_on = False

    @contextmanager
    def measuring(self, *keys: str) -> Iterator[None]:
        """Catches an UnmeasuredError, and makes it the note of those of `keys` that are still None."""
        try:
            yield
        except UnmeasuredError as reason:
            lacking = [key for key in keys if self.values[key] is None and key not in self.notes]
            self.notes |= dict.fromkeys(lacking, str(reason))
            self.unmeasured.update(lacking)

    def set(self, key: str, value: float) -> None:
        """Stores a value, with one digit more than is shown."""
        self.values[key] = round(float(value), self.fields[key].digits + 1)

    def shown(self, key: str) -> str:
        return self.fields[key].shown(self.values[key])

    def mark_pressure(self, sap: BeatSeries, index: int | np.intp, label: str) -> float:
        self.points.append(MarkedBeat(float(sap.times_s[index]), "sap", float(sap.values[index]), label))
        return float(sap.values[index])

    def mark_interval(self, rr: BeatSeries, index: int | np.intp, label: str) -> float:
        self.points.append(
            MarkedBeat(float(rr.times_s[index]), "rate", 60_000 / float(rr.values[index]), label)
        )
        return float(rr.values[index])

    def is_within(self, key: str, limit: NormalLimit) -> bool | None:
        """Compares the value as it is shown. A recovery that never came is over any limit it outlasted."""
        if self.values[key] is not None:
            return limit.allows(round(self.values[key], self.fields[key].digits))
        outlasted = limit.is_highest and self.still_down_s and limit.allows(self.still_down_s) is False
        return False if outlasted else None


def require_recorded(facts: Facts, until_s: float) -> None:
    if facts.now_s < until_s:
        raise UnmeasuredError("the recording ended too soon" if facts.ended else "it is not over yet")


def baseline_sap_mmhg(facts: Facts, start_s: float) -> float:
    values = facts.pressures("sap", start_s - BASELINE_S, start_s).values
    if len(values) < BASELINE_BEATS:
        raise UnmeasuredError(f"there were too few pulses in the {BASELINE_S:g} s before the manoeuvre")
    return float(np.mean(values))


def has_gap(times_s: Floats, start_s: float, end_s: float) -> bool:
    return not len(times_s) or bool(np.diff([start_s, *times_s, end_s]).max() > LONGEST_GAP_S)


def systolic(facts: Facts, start_s: float, end_s: float) -> BeatSeries:
    """Returns the pressures of a stretch that has no gap."""
    require_recorded(facts, end_s)
    sap = facts.pressures("sap", start_s, end_s)
    if has_gap(sap.times_s, start_s, end_s):
        raise UnmeasuredError("pulses are missing" if len(sap.values) else "there was no pressure signal")
    return sap


def require_no_af(facts: Facts, start_s: float, end_s: float) -> None:
    if facts.in_af(start_s - BASELINE_S, end_s):
        raise UnmeasuredError("the rhythm was AF")


def sinus_intervals(facts: Facts, start_s: float, end_s: float) -> tuple[BeatSeries, bool]:
    """Returns the normal beats' intervals in ms, with no gap, and whether pulses stood in for the ECG."""
    require_recorded(facts, end_s)
    require_no_af(facts, start_s, end_s)
    for name in ("rr", "pulse_interval"):
        rr = facts.beats.clean[name].during(start_s, end_s)
        if not has_gap(rr.times_s, start_s, end_s):
            return rr, name != "rr"
    raise UnmeasuredError("too many beats are missing or ectopic")
