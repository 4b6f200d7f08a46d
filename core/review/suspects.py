"""Finds the places that a reviewer should look at, each with the reason."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core.beats.pairing import TOLERANCE_S, TYPICAL_DELAY_S
from core.beats.series import running_median
from core.corrections import Correction, Exclusion, excluded_spans
from core.events import Channel
from core.inputs import Floats
from core.review.beats import NOUNS, ChannelBeats
from core.review.detected import Detected
from core.stretches import runs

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
SAME_PLACE_S = 0.3
# A wave this near to where a pulse was due may be that pulse.
BUMP_S = 0.15
# A dicrotic wave peaks this long after its pulse, and a patient who has one shows it after this share.
DICROTIC_S = (0.12, 0.4)
DICROTIC_SHARE = 0.2


class Suspect(NamedTuple):
    # For a beat that may be missing, this is where it was due.
    time_s: float
    channel: Channel
    why: str


def find_suspects(
    tracks: Mapping[Channel, ChannelBeats], corrections: Sequence[Correction], detected: Detected
) -> list[Suspect]:
    """Returns the places in time order. What the reviewer has placed or excluded is not suspected."""
    ecg, bp = tracks["ecg"], tracks["bp"]
    delay_s = pulse_delay_s(bp)
    found = [
        *(suspect for channel, track in tracks.items() for suspect in _splits(channel, track)),
        *_without_qrs(ecg, bp, delay_s),
        *_without_pulse(ecg, bp, delay_s, detected.bumps_s),
        *(suspect for channel, track in tracks.items() for suspect in _long_intervals(channel, track)),
        *_jumps(bp),
        *(suspect for channel, track in tracks.items() for suspect in _left_out(channel, track)),
    ]
    # Where there is no signal, there is nothing to put right.
    outages = [
        Exclusion(quality.time_s, end_s, channel)
        for channel in tracks
        for quality, end_s in detected.outages(channel)
        if quality.state != "noisy"
    ]
    excluded = {channel: np.ravel(excluded_spans(channel, [*corrections, *outages])) for channel in tracks}
    places: dict[int, tuple[float, Suspect]] = {}
    for suspect in found:
        if excluded[suspect.channel].searchsorted(suspect.time_s, "right") % 2:
            continue
        beat_s = suspect.time_s - delay_s * (suspect.channel == "bp")
        slot = int(beat_s // SAME_PLACE_S)
        near = (places[key][0] for key in (slot - 1, slot, slot + 1) if key in places)
        if all(abs(beat_s - other_s) > SAME_PLACE_S for other_s in near):
            places[slot] = beat_s, suspect
    return sorted(suspect for _, suspect in places.values())


def pulse_delay_s(bp: ChannelBeats) -> float:
    """Returns the usual time from a QRS to the pulse that the analysis paired with it."""
    delays_s = bp.rows["delay_s"][np.isfinite(bp.rows["delay_s"])]
    return float(np.median(delays_s)) if len(delays_s) else TYPICAL_DELAY_S


def _usual(values: Floats, count: int = NEIGHBOURS) -> Floats:
    known = np.isfinite(values)
    usual = np.full(len(values), np.nan)
    if known.any():
        usual[known] = running_median(values[known], count)
    return usual


def _splits(channel: Channel, track: ChannelBeats) -> Iterator[Suspect]:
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


def _without_pulse(ecg: ChannelBeats, bp: ChannelBeats, delay_s: float, bumps_s: Floats) -> Iterator[Suspect]:
    """Yields the beats with no pulse. In AF those are usual, and count only if the pressure has a wave."""
    bumps_s = _without_dicrotic_waves(bumps_s, bp.times_s)
    for index in np.flatnonzero(ecg.rows["no_pulse"]):
        due_s = float(ecg.times_s[index]) + delay_s
        beat = "An ectopic beat" if ecg.rows["ectopic"][index] else "A beat"
        window = np.searchsorted(bumps_s, [due_s - BUMP_S, due_s + BUMP_S])
        near_s = bumps_s[window[0] : window[1]]
        if free_s := [float(time_s) for time_s in near_s if not bp.nearest(time_s, BUMP_S)]:
            bump_s = min(free_s, key=lambda time_s: abs(time_s - due_s))
            yield Suspect(bump_s, "bp", f"{beat} with no pulse, but this wave may be it")
        elif not ecg.rows["af"][index]:
            yield Suspect(due_s, "bp", f"{beat} with no pulse: one was due here")


def _without_dicrotic_waves(bumps_s: Floats, pulses_s: Floats) -> Floats:
    """Leaves out the waves that come as long after a pulse as they do after many others."""
    lags_s = bumps_s - np.append(-np.inf, pulses_s)[pulses_s.searchsorted(bumps_s)]
    early_s = lags_s[(lags_s > DICROTIC_S[0]) & (lags_s < DICROTIC_S[1])]
    if len(early_s) <= DICROTIC_SHARE * len(pulses_s):
        return bumps_s
    return np.asarray(bumps_s[np.abs(lags_s - np.median(early_s)) > BUMP_S / 2])


def _without_qrs(ecg: ChannelBeats, bp: ChannelBeats, delay_s: float) -> Iterator[Suspect]:
    if len(ecg.times_s) < 2:
        return
    due_s = bp.times_s - delay_s
    after = ecg.times_s.searchsorted(due_s).clip(1, len(ecg.times_s) - 1)
    lead_s, lag_s = due_s - ecg.times_s[after - 1], ecg.times_s[after] - due_s
    # In a fast rhythm, the neighbours of a missed QRS are nearer than a pulse may stray in a slow one.
    tolerance_s = np.minimum(TOLERANCE_S, 0.6 * _usual(np.diff(ecg.times_s))[after - 1])
    # A longer silence is an ECG that is lost, and not a beat that is missed.
    alone = (np.minimum(lead_s, lag_s) > tolerance_s) & (lead_s + lag_s < 4.0)
    for index in np.flatnonzero(alone & ~bp.rows["artifact"] & ~bp.rows["corrected"]):
        yield Suspect(float(due_s[index]), "ecg", "A pulse with no QRS: one was due here")


def _long_intervals(channel: Channel, track: ChannelBeats) -> Iterator[Suspect]:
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


def _jumps(bp: ChannelBeats) -> Iterator[Suspect]:
    used = ~bp.rows["ectopic"] & ~bp.rows["artifact"]
    for name in ("sap", "dap"):
        values = np.where(used, bp.rows[f"{name}_mmhg"], np.nan)
        strays = values - _usual(values, 5)
        spread = _usual(np.abs(np.diff(values, prepend=np.nan)), 3 * NEIGHBOURS) / 2
        far = np.abs(strays) > np.fmax(JUMP_MMHG, JUMP_SPREADS * spread)
        if name == "sap":
            # The weak pulses of AF are what is being measured.
            far &= ~(bp.rows["af"] & (strays < 0))
        for index in np.flatnonzero(far & ~bp.rows["corrected"]):
            side = "above" if strays[index] > 0 else "below"
            why = f"{name.upper()} is {abs(strays[index]):.0f} mmHg {side} that of its neighbours"
            yield Suspect(float(bp.times_s[index]), "bp", why)


def _left_out(channel: Channel, track: ChannelBeats) -> Iterator[Suspect]:
    """Yields the first of each run of ectopic beats, or of artifacts."""
    for label, words in (("artifact", "Taken for an artifact"), ("ectopic", "Judged ectopic")):
        for first, stop in runs(track.rows[label]):
            if not track.rows["corrected"][first]:
                which = "it is" if stop - first == 1 else f"{stop - first} {NOUNS[channel]}s from here are"
                why = f"{words}: {which} left out of the series"
                yield Suspect(float(track.times_s[first]), channel, why)
