"""Finds the supine pressure and rate that the time upright is compared with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.incident import Incident, PressureFall, Unseen
from core.findings.tilt_test import TiltTest
from core.timeline.episode import Episode
from core.timeline.timeline import AFTERMATH_S

# A supine value rests on at least this many beats.
REFERENCE_BEATS = 20
# A rate or pressure is already on its way this long before it makes an incident.
ONSET_S = 15.0


class Reference(NamedTuple):
    start_s: float
    end_s: float
    sap_mmhg: float | None
    dap_mmhg: float | None
    hr_bpm: float | None
    # It was taken from before an incident.
    moved: bool


def supine_reference(
    test: TiltTest, supine: Episode, incidents: Sequence[Incident], until_s: float = 0.0
) -> Reference:
    """Returns the medians of the last quiet minutes supine, outside manoeuvres and before any incident.

    Pressures have the arm cuff's calibration as it stood at `until_s`, to be compared with those up to then.
    """
    end_s = last_s = min(supine.end_s, test.facts.now_s)
    start_s = _start_s(test, supine, end_s)
    for incident in sorted(filter(_unsettles, incidents), key=lambda each: -each.start_s):
        if incident.start_s >= end_s or incident.end_s + AFTERMATH_S <= start_s:
            continue
        if incident.start_s < supine.start_s:
            # It came with the tilt before, so the quiet time is that which follows it.
            start_s = incident.end_s + AFTERMATH_S
        else:
            end_s = incident.start_s - ONSET_S
            start_s = _start_s(test, supine, end_s)

    def median(beats: BeatSeries) -> float | None:
        values = beats.between(start_s, end_s).outside(test.timeline.disturbed).values
        return float(np.median(values)) if len(values) >= REFERENCE_BEATS else None

    return Reference(
        start_s,
        end_s,
        median(test.pressures("sap", start_s, max(end_s, until_s))),
        median(test.pressures("dap", start_s, max(end_s, until_s))),
        median(test.rates_bpm(start_s, end_s)),
        end_s < last_s or start_s > _start_s(test, supine, end_s),
    )


def _unsettles(incident: Incident) -> bool:
    """A manoeuvre's aftermath is left out anyway, and lying down ends a lasting fall at once."""
    harmless = isinstance(incident, Unseen) or (isinstance(incident, PressureFall) and incident.is_level)
    return not (harmless or incident.provoked or incident.dismissed)


def _start_s(test: TiltTest, supine: Episode, end_s: float) -> float:
    """Reaches further back for each disturbed stretch on the way."""
    start_s, wanted_s = end_s, test.settings.reference_s
    for first_s, last_s in sorted(test.timeline.disturbed, key=lambda each: -each[1]):
        if last_s <= start_s - wanted_s:
            break
        wanted_s -= max(start_s - last_s, 0.0)
        start_s = min(start_s, first_s)
    return max(start_s - wanted_s, supine.start_s)
