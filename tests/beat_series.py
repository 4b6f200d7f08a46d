"""Beat series of known make-up, and the moments in which they would reach a stage."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from core.beats.series import BeatSeries
from core.events import Pulse, PulseVerdict, Qrs, QrsVerdict, Quality, Unmark
from core.moment import Moment
from core.timeline.timeline import Timeline

PULSE_DELAY_S = 0.25


def beat_times(duration_s, seed=0, rr_s=0.8, rr_sd_s=0.04):
    intervals_s = np.random.default_rng([seed, 1]).normal(rr_s, rr_sd_s, int(1.2 * duration_s / rr_s) + 9)
    times_s = intervals_s.clip(0.3).cumsum()
    return times_s[times_s < duration_s]


def wave(times_s, power, hz):
    return np.sqrt(2 * np.asarray(power)) * np.sin(2 * np.pi * hz * times_s)


def pressure(times_s, lf_power=6.0, seed=0, noise_sd=1.0):
    """SAP with an LF wave of the given power, which may differ from beat to beat, and an HF wave of 2."""
    noise = np.random.default_rng([seed, 2]).normal(0, noise_sd, len(times_s))
    return 120 + wave(times_s, lf_power, 0.095) + wave(times_s, 2.0, 0.27) + noise


def pulses(times_s, sap_mmhg, status="ok", rhythm="regular"):
    intervals_ms = [None, *(1000 * np.diff(times_s)).tolist()]
    return [
        PulseVerdict(Pulse(time_s, time_s, sap, 0.6 * sap, None, interval_ms), status, rhythm)
        for time_s, sap, interval_ms in zip(times_s.tolist(), sap_mmhg.tolist(), intervals_ms, strict=True)
    ]


def complexes(times_s, label="normal", rhythm="regular"):
    intervals_ms = [None, *(1000 * np.diff(times_s)).tolist()]
    return [
        QrsVerdict(Qrs(time_s, time_s, rr_ms), label, rhythm, True)
        for time_s, rr_ms in zip(times_s.tolist(), intervals_ms, strict=True)
    ]


def time_of(verdict):
    return verdict.pulse.time_s if isinstance(verdict, PulseVerdict) else verdict.qrs.time_s


def moments(beats, verdicts, marks=(), *, lost=(), until_s=0.0, step_s=1.0):
    """A moment for each step, whose verdicts go into the table `beats`.

    A mark that is made late is given as a pair: when it is made, and the mark.
    `lost` holds the stretches, as start and end, in which the pressure signal is lost.
    """
    changes = [mark if isinstance(mark, tuple) else (mark.time_s, mark) for mark in marks]
    changes.sort(key=lambda change: (change[0], not isinstance(change[1], Unmark)))
    waiting, timeline, time_s = sorted(verdicts, key=time_of)[::-1], Timeline(), 0.0
    while waiting or time_s < until_s:
        time_s += step_s
        while changes and changes[0][0] <= time_s:
            timeline = timeline.after(changes.pop(0)[1])
        due = []
        while waiting and time_of(waiting[-1]) < time_s - 1:
            due.append(waiting.pop())
            beats.push(due[-1])
        state = "lost" if any(start_s <= time_s < end_s for start_s, end_s in lost) else "ok"
        yield Moment(time_s, [], due, {"bp": Quality("bp", state, 0.0, 0.0)}, timeline)


def seeded_sap(seed=0, beats=300):
    """Beats of SAP with noise enough for entropy to have something to measure."""
    times_s = beat_times(beats, seed)[:beats]
    return BeatSeries(times_s, pressure(times_s, seed=seed, noise_sd=2.0))


def reflex_pair(gain=8.0, seed=0, beats=300, delay_beats=0, own_sd_ms=3.0):
    """SAP and RR, where each pulse sets the interval that holds it, or one `delay_beats` later."""
    random = np.random.default_rng([seed, 3])
    swings = lfilter([1.0], [1.0, -1.5, 0.75], random.standard_normal(beats + 50))
    rr_ms = 800 + gain * np.roll(swings, delay_beats)[50:] + random.normal(0, own_sd_ms, beats)
    ends_s = rr_ms.cumsum() / 1000
    return BeatSeries(ends_s - rr_ms / 1000 + PULSE_DELAY_S, 120 + swings[50:]), BeatSeries(ends_s, rr_ms)


def without(series, *stretches_s):
    """The series less the beats in each stretch, given as start and end."""
    kept = np.ones(len(series.times_s), bool)
    for start_s, end_s in stretches_s:
        kept &= (series.times_s < start_s) | (series.times_s >= end_s)
    return BeatSeries(series.times_s[kept], series.values[kept])


def af_verdicts(
    duration_s, seed=0, *, own_power=3.0, bpm=80.0, spread=0.2, gain_mmhg=45.0, pulseless_share=0.1, ecg=True
):
    """Random intervals, and pulses that follow them on top of an LF wave. A function of time may stand for
    `own_power`, `bpm` or `spread`."""
    random, time_s, logs, verdicts, last_s = np.random.default_rng([seed, 4]), 0.0, [0.0, 0.0], [], None
    while time_s < duration_s:
        power, rate, sd = (each(time_s) if callable(each) else each for each in (own_power, bpm, spread))
        draw = random.standard_normal()
        logs.append(sd * draw)
        rr_s = 60 / rate * np.exp(logs[-1])
        time_s += rr_s
        has_pulse, rhythm = draw > ndtri(pulseless_share), "af" if sd > 0.05 or not spread else "regular"
        qrs = Qrs(time_s, time_s, 1000 * rr_s) if ecg else None
        if qrs:
            verdicts.append(QrsVerdict(qrs, "normal", rhythm, has_pulse))
        if has_pulse:
            strength = logs[-1] - 0.3 * logs[-2] + 0.1 * logs[-3] - 0.8 * logs[-1] ** 2
            sap = float(120 + gain_mmhg * strength + wave(time_s, power, 0.095) + random.normal(0, 0.5))
            peak_s = time_s + PULSE_DELAY_S
            pulse = Pulse(peak_s, peak_s, sap, 0.6 * sap, None, last_s and 1000 * (peak_s - last_s))
            verdicts.append(PulseVerdict(pulse, "ok", rhythm, not ecg, qrs))
            last_s = peak_s
    return verdicts
