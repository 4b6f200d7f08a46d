"""The places that a reviewer should look at, each with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from core.beats.pairing import TOLERANCE_S, TYPICAL_DELAY_S
from core.corrections import Correction, excluded_spans
from core.events import Channel
from core.inputs import Floats
from monitor.review.track import Track

# A beat is compared with the median of this many around it.
NEIGHBOURS = 11
# An interval this many times the usual one may hide a beat. In AF, intervals vary by that much anyway.
LONG = 1.6
LONG_IN_AF = 2.2
# Two intervals that together are no longer than this many usual ones may be one that was split.
SPLIT = 1.25
SPLIT_IN_AF = 0.9
# A pressure is an outlier when it strays by this much, and by this many times what its neighbours do.
JUMP_MMHG = 12.0
JUMP_SPREADS = 6.0
# Several reasons this close together are one place, and the first kind listed speaks for it.
SAME_PLACE_S = 0.6

NOUNS: dict[Channel, str] = {"ecg": "beat", "bp": "pulse"}


class Suspect(NamedTuple):
    # For a beat that may be missing, this is where it was due.
    time_s: float
    channel: Channel
    why: str


def find_suspects(tracks: Mapping[Channel, Track], corrections: Sequence[Correction]) -> list[Suspect]:
    """In time order. What the reviewer has placed or excluded is not suspected."""
    ecg, bp = tracks["ecg"], tracks["bp"]
    delay_s = pulse_delay_s(ecg, bp)
    found = [
        *(suspect for channel, track in tracks.items() for suspect in _splits(channel, track)),
        *_unpaired(ecg, bp, delay_s),
        *(suspect for channel, track in tracks.items() for suspect in _long_intervals(channel, track)),
        *_jumps(bp),
        *(suspect for channel, track in tracks.items() for suspect in _left_out(channel, track)),
    ]
    excluded = {channel: np.ravel(excluded_spans(channel, corrections)) for channel in tracks}
    places: dict[int, tuple[float, Suspect]] = {}
    for suspect in found:
        if excluded[suspect.channel].searchsorted(suspect.time_s) % 2:
            continue
        beat_s = suspect.time_s - delay_s * (suspect.channel == "bp")
        slot = int(beat_s // SAME_PLACE_S)
        near = (places[key][0] for key in (slot - 1, slot, slot + 1) if key in places)
        if all(abs(beat_s - other_s) > SAME_PLACE_S for other_s in near):
            places[slot] = beat_s, suspect
    return sorted(suspect for _, suspect in places.values())


def pulse_delay_s(ecg: Track, bp: Track) -> float:
    """The usual time from a QRS to the next systolic peak."""
    before = ecg.times_s.searchsorted(bp.times_s) - 1
    delays_s = bp.times_s[before >= 0] - ecg.times_s[before[before >= 0]]
    delays_s = delays_s[delays_s < 2.0]
    return float(np.median(delays_s)) if len(delays_s) else TYPICAL_DELAY_S


def _usual(values: Floats, count: int = NEIGHBOURS) -> Floats:
    known = np.isfinite(values)
    usual = np.full(len(values), np.nan)
    if known.any():
        usual[known] = median_filter(values[known], count, mode="mirror")
    return usual


def _splits(channel: Channel, track: Track) -> Iterator[Suspect]:
    rows, intervals_ms = track.rows, track.rows["interval_ms"]
    both_ms, usual_ms = intervals_ms + np.append(intervals_ms[1:], np.nan), _usual(intervals_ms)
    split = both_ms < np.where(rows["af"], SPLIT_IN_AF, SPLIT) * usual_ms
    for index in np.flatnonzero(split & ~rows["corrected"]):
        yield Suspect(
            float(track.times_s[index]),
            channel,
            f"Perhaps a false {NOUNS[channel]}: without it the interval is {both_ms[index]:.0f} ms, "
            f"and {usual_ms[index]:.0f} is usual",
        )


def _unpaired(ecg: Track, bp: Track, delay_s: float) -> Iterator[Suspect]:
    for index in np.flatnonzero(ecg.rows["no_pulse"]):
        early = "An ectopic" if ecg.rows["ectopic"][index] else "A"
        yield Suspect(
            float(ecg.times_s[index]) + delay_s, "bp", f"{early} beat with no pulse: one was due here"
        )
    if len(ecg.times_s) < 2:
        return
    due_s = bp.times_s - delay_s
    after = ecg.times_s.searchsorted(due_s).clip(1, len(ecg.times_s) - 1)
    lead_s, lag_s = due_s - ecg.times_s[after - 1], ecg.times_s[after] - due_s
    # A longer silence is an ECG that is lost, and not a beat that is missed.
    alone = (np.minimum(lead_s, lag_s) > TOLERANCE_S) & (lead_s + lag_s < 4.0)
    for index in np.flatnonzero(alone & ~bp.rows["artifact"] & ~bp.rows["corrected"]):
        yield Suspect(float(due_s[index]), "ecg", "A pulse with no QRS: one was due here")


def _long_intervals(channel: Channel, track: Track) -> Iterator[Suspect]:
    rows = track.rows
    steps_ms = 1000 * np.diff(track.times_s, prepend=np.nan)
    usual_ms = _usual(steps_ms)
    ratios = steps_ms / np.maximum(usual_ms, 1.0)
    # The judge withholds an interval of two cycles. Other unknown ones span an outage, which needs no review.
    counted = np.isfinite(rows["interval_ms"]) | ((channel == "ecg") & (ratios < 2.5))
    long = counted & (ratios > np.where(rows["af"], LONG_IN_AF, LONG))
    for index in np.flatnonzero(long):
        step_s = steps_ms[index] / 1000
        yield Suspect(
            float(track.times_s[index] - step_s + step_s / round(ratios[index])),
            channel,
            f"Perhaps a missed {NOUNS[channel]}: none for {steps_ms[index]:.0f} ms, "
            f"{ratios[index]:.1f} times the usual interval",
        )


def _jumps(bp: Track) -> Iterator[Suspect]:
    used = ~bp.rows["ectopic"] & ~bp.rows["artifact"]
    for name in ("sap", "dap"):
        values = np.where(used, bp.rows[f"{name}_mmhg"], np.nan)
        strays = values - _usual(values, 5)
        spread = _usual(np.abs(np.diff(values, prepend=np.nan)), 3 * NEIGHBOURS) / 2
        far = np.abs(strays) > np.fmax(JUMP_MMHG, JUMP_SPREADS * spread)
        for index in np.flatnonzero(far & ~bp.rows["corrected"]):
            side = "above" if strays[index] > 0 else "below"
            why = f"{name.upper()} is {abs(strays[index]):.0f} mmHg {side} that of its neighbours"
            yield Suspect(float(bp.times_s[index]), "bp", why)


def _left_out(channel: Channel, track: Track) -> Iterator[Suspect]:
    """The first of each run of ectopic beats, or of artifacts."""
    for label, words in (("artifact", "Taken for an artifact"), ("ectopic", "Judged ectopic")):
        edges = np.flatnonzero(np.diff(track.rows[label], prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            if not track.rows["corrected"][first]:
                which = "it is" if stop - first == 1 else f"{stop - first} {NOUNS[channel]}s from here are"
                why = f"{words}: {which} left out of the series"
                yield Suspect(float(track.times_s[first]), channel, why)
