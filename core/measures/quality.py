"""Says whether a person should look at a test's beats before its numbers are believed, and where.

A verdict is given within 3 s and keeps whatever may be real. This looks back over the whole test, and
changes nothing.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries, running_median
from core.beats.table import BeatTable, Rows, between
from core.clock import clock
from core.inputs import Floats
from core.measures import hrv
from core.measures.segments import Segment

# A beat is compared with the median of this many around it.
NEIGHBOURS = 11
# Fewer beats than this give no measure of spread, so there is none to doubt.
FEWEST_BEATS = 30
# An interval stands out if it is this share off its neighbours.
ODD_INTERVAL = 0.2
# The intervals that stand out matter if they raise RMSSD by this factor and by this much more.
RMSSD_FACTOR, RMSSD_MARGIN_MS = 1.3, 3.0
# A pulse stands out if it is this far from the median of this many, which follows any real fall.
ODD_MMHG, PRESSURE_NEIGHBOURS = 30.0, 5
# Where more beats than this are ectopic or artifacts, some have probably passed as normal too.
MOST_LEFT_OUT = 0.1
# A cuff that calibrates often hides up to this share of the pulses.
MOST_MISSING = 0.25
# Beats this close together are given as one stretch of time.
SAME_STRETCH_S = 10.0
MOST_STRETCHES = 4


@dataclass(frozen=True, slots=True)
class BeatQuality:
    """Holds `quality` of summary.json. A share is from 0 to 1, of both channels' beats, or None with none."""

    review: bool
    # Whole sentences, with times as minutes:seconds.
    reasons: tuple[str, ...]
    ectopic_share: float | None
    artifact_share: float | None
    missing_share: float | None

    @property
    def notices(self) -> list[str]:
        return [f"The beats need review. {' '.join(self.reasons)}"] if self.review else []


class _Channel(NamedTuple):
    noun: str
    rows: Rows
    # About when each beat that the signal did not show was due.
    missing_s: Floats


def assess_quality(beats: BeatTable, segments: Iterable[Segment], titles: Mapping[str, str]) -> BeatQuality:
    """Judges the beats. `segments` are those that the measures rest on, and `titles` names them by label."""
    channels = [
        _Channel(noun, rows, _missing_s(rows, other))
        for noun, rows, other in (
            ("QRS complexes", beats.qrs, beats.pulses),
            ("pulses", beats.pulses, beats.qrs),
        )
        if len(rows)
    ]
    if not channels:
        return BeatQuality(False, (), None, None, None)
    segments = list(segments)
    reasons = [
        f"In {titles[each.label]}, {doubt}."
        for each in segments
        for doubt in (_doubt_of_hrv(each), _doubt_of_pressure(each))
        if doubt
    ]
    for channel in channels:
        # A fault of the whole test is not repeated for each of its segments.
        reasons += list(_losses(channel, "the whole test", -math.inf, math.inf)) or [
            why
            for each in segments
            if each.start_s is not None and each.end_s is not None
            for why in _losses(channel, titles[each.label], each.start_s, each.end_s)
        ]
    labels = np.concatenate([channel.rows["label"] for channel in channels])
    missing = sum(len(channel.missing_s) for channel in channels)
    counts = (int((labels == "ectopic").sum()), int((labels == "artifact").sum()), missing)
    ectopic, artifact, absent = (count / (len(labels) + missing) for count in counts)
    return BeatQuality(bool(reasons), tuple(dict.fromkeys(reasons)), ectopic, artifact, absent)


def _missing_s(rows: Rows, other: Rows) -> Floats:
    """Returns about when each missing beat was due. A pause is a known interval, and misses none."""
    times_s, known = rows["time_s"], rows["interval_ms"] > 0
    usual_s = max(np.median(rows["interval_ms"][known]) / 1000, 0.2) if known.any() else 1.0
    others_s = other["time_s"][other["label"] != "artifact"]
    missing = [others_s[(others_s < times_s[0] - usual_s) | (others_s > times_s[-1] + usual_s)]]
    for index in np.flatnonzero(~known[1:]):
        start_s, end_s = times_s[index : index + 2]
        missing.append(np.linspace(start_s, end_s, max(round((end_s - start_s) / usual_s), 0) + 1)[1:-1])
    return np.sort(np.concatenate(missing))


def _doubt_of_hrv(segment: Segment) -> str | None:
    rr = segment.beats["rr"]
    if segment.rhythm == "af" or len(rr.values) < FEWEST_BEATS:
        return None
    if why := hrv.why_meaningless(rr):
        return f"{_when(rr.times_s[[0, -1]], math.inf)}, HRV is withheld: {why}"
    return _inflated_rmssd(rr)


def _doubt_of_pressure(segment: Segment) -> str | None:
    sap = segment.beats["sap"]
    if segment.rhythm == "af" or len(sap.values) < FEWEST_BEATS:
        return None
    odd = np.abs(sap.values - running_median(sap.values, PRESSURE_NEIGHBOURS, "edge")) > ODD_MMHG
    if not odd.any():
        return None
    return (
        f"systolic pressure jumps by over {ODD_MMHG:.0f} mmHg and back "
        f"{_when(sap.times_s[odd])}, which may be movement"
    )


def _losses(channel: _Channel, name: str, start_s: float, end_s: float) -> Iterator[str]:
    rows = between(channel.rows, start_s, end_s)
    missing_s = channel.missing_s[(channel.missing_s >= start_s) & (channel.missing_s < end_s)]
    count = len(rows) + len(missing_s)
    left_out_s = rows["time_s"][(rows["label"] == "ectopic") | (rows["label"] == "artifact")]
    for times_s, most, what in (
        (left_out_s, MOST_LEFT_OUT, "left out as ectopic or artifacts"),
        (missing_s, MOST_MISSING, "missing"),
    ):
        if count >= FEWEST_BEATS and len(times_s) > most * count:
            yield f"In {name}, {len(times_s) / count:.0%} of the {channel.noun} are {what}, {_when(times_s)}."


def _inflated_rmssd(rr: BeatSeries) -> str | None:
    odd = _stands_out(rr.values)
    kept, others = (
        hrv.successive_differences_ms(each) for each in (rr, BeatSeries(rr.times_s[~odd], rr.values[~odd]))
    )
    if not len(kept) or not len(others):
        return None
    with_ms, without_ms = hrv.rmssd_ms(kept), hrv.rmssd_ms(others)
    if with_ms <= RMSSD_FACTOR * without_ms + RMSSD_MARGIN_MS:
        return None
    which = "one interval" if odd.sum() == 1 else f"{odd.sum()} intervals"
    return (
        f"RMSSD is {with_ms:.0f} ms, but {without_ms:.0f} ms without {which} {_when(rr.times_s[odd])}, "
        "where the heart may have paused or a beat may be missed or ectopic"
    )


def _stands_out(intervals_ms: Floats) -> NDArray[np.bool_]:
    usual_ms = running_median(intervals_ms, NEIGHBOURS)
    return np.asarray(np.abs(intervals_ms - usual_ms) > ODD_INTERVAL * usual_ms)


def _when(times_s: Floats, apart_s: float = SAME_STRETCH_S) -> str:
    """Names the stretches that hold most of these beats, in order of time."""
    stretches = np.split(times_s, np.flatnonzero(np.diff(times_s) > apart_s) + 1)
    shown = sorted(sorted(stretches, key=len, reverse=True)[:MOST_STRETCHES], key=lambda each: each[0])
    spans = ["–".join(dict.fromkeys((clock(each[0]), clock(each[-1])))) for each in shown]
    *first, last = [*spans, "elsewhere"] if len(stretches) > len(shown) else spans
    return f"at {', '.join(first)} and {last}" if first else f"at {last}"
