"""Summarises the breathing in an episode's segment, and how much of SAP's swing goes with a belt."""

import numpy as np

from core.beats.series import BeatSeries
from core.detect.breathing import SLOW_PER_MIN, BreathingLog
from core.measures import welch
from core.measures.breathing_rate import EVERY_S, LEAST_SPAN_S, SPAN_S
from core.measures.phase_summary import MOST_BEATS, PhaseSummary
from core.measures.segments import Segment
from core.measures.settings import VariabilitySettings

# A rate that is known for less of the time than this does not speak for an episode.
LEAST_KNOWN_SHARE = 0.25

# The values, or why there are none.
_Found = tuple[float, ...] | str


def add_breathing(
    summary: PhaseSummary, segment: Segment, log: BreathingLog, settings: VariabilitySettings
) -> None:
    start_s, end_s = segment.start_s or 0.0, segment.end_s or 0.0
    # A rate describes the time before it, so the first ones belong to whatever came earlier.
    from_s = min(start_s + SPAN_S, end_s - EVERY_S)
    rates, reports = log.rates_per_min(from_s, end_s), end_s // EVERY_S - (from_s - 1e-9) // EVERY_S
    rate: _Found
    slow: _Found
    if end_s - start_s < LEAST_SPAN_S:
        rate = slow = f"a breathing rate needs {LEAST_SPAN_S:g} s"
    elif len(rates) < LEAST_KNOWN_SHARE * reports:
        rate = slow = "no breathing rhythm could be seen for most of the time"
    else:
        rate = float(np.median(rates)), 100 * len(rates) / reports
        slow = (100 * float(np.mean(rates < SLOW_PER_MIN)),)
        if not log.could_show_slow(from_s, end_s):
            slow = "pressure alone cannot tell slow breathing from its own LF waves"
    parts = {
        ("rate_per_min", "known_percent"): rate,
        ("slow_percent",): slow,
        ("sap_coherence_lf", "sap_coherence_hf"): _coherence(segment.beats["sap"], log, settings),
    }
    group = summary.values["breathing"] = {}
    for keys, found in parts.items():
        if isinstance(found, str):
            group.update(dict.fromkeys(keys))
            summary.notes.update({f"breathing.{key}": found for key in keys})
        else:
            group.update(zip(keys, found, strict=True))


def _coherence(sap: BeatSeries, log: BreathingLog, settings: VariabilitySettings) -> _Found:
    """Averages coherence by SAP's power at each frequency, since breathing fills little of a band."""
    if not settings.min_beats <= len(sap.values) <= MOST_BEATS:
        return f"it needs from {settings.min_beats} to {MOST_BEATS} beats of SAP"
    belt = BeatSeries(*log.belt(sap.times_s[0], sap.times_s[-1]))
    if not len(belt.values):
        return "it needs a breathing belt"
    start_s, end_s = welch.shared_time(belt, sap)
    if end_s - start_s < (needed_s := welch.min_coherence_s(settings)):
        return f"it needs {needed_s} s of both the belt and SAP"
    if welch.share_mostly_gaps(belt, sap, settings):
        return "the time that the belt and SAP share is mostly gaps"
    coupling = welch.couple(belt, sap, settings)
    if not (coupling.rr * coupling.pressure).all():
        return "the belt or SAP does not vary"
    bands = [welch.in_band(coupling.rr, band) for band in (settings.lf_band_hz, settings.hf_band_hz)]
    if not all(band.any() for band in bands):
        return "a band is narrower than Welch's segments resolve"
    return tuple(
        float(np.average(coupling.coherence[band], weights=coupling.pressure[band])) for band in bands
    )
