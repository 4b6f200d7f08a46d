"""A patient given as beats, so that the stages after detection are tested without a detector."""

import numpy as np

from core.analyzer import Analyzer
from core.events import Alert, Pulse, Qrs, Quality
from core.inputs import Beats
from core.settings import Settings

DELAY_S = 0.3


def beating(times_s, rates_bpm):
    """Beat times up to the last of `times_s`, at a rate that passes straight through the given points."""
    random, beats_s = np.random.default_rng(0), [0.5]
    while beats_s[-1] < times_s[-1]:
        beats_s.append(beats_s[-1] + 60 / np.interp(beats_s[-1], times_s, rates_bpm) * random.normal(1, 0.01))
    return np.array(beats_s[:-1])


def without(beats_s, start_s, end_s):
    return beats_s[(beats_s < start_s) | (beats_s >= end_s)]


def ecg(beats_s, *, odd=(), doubtful=(), outages=()):
    """`odd` and `doubtful` are indices. An outage is a state, a start and an end, and hides its beats."""
    return _channel(
        "ecg",
        beats_s,
        outages,
        lambda i, time_s, rr_ms: Qrs(
            time_s, time_s + 0.3, rr_ms, 0.3 if i in odd else 0.98, i in doubtful, width_ms=80.0
        ),
    )


def bp(beats_s, sap=120.0, dap=None, *, doubtful=(), outages=(), delay_s=DELAY_S):
    """The pulses of the beats at `beats_s`. A pressure is one number, or one for each beat."""
    saps = np.broadcast_to(sap, len(beats_s)).tolist()
    daps = np.broadcast_to(0.6 * np.asarray(sap) if dap is None else dap, len(beats_s)).tolist()
    return _channel(
        "bp",
        beats_s + delay_s,
        outages,
        lambda i, time_s, interval_ms: Pulse(
            time_s, time_s + 0.4, saps[i], daps[i], (saps[i] + 2 * daps[i]) / 3, interval_ms, i in doubtful
        ),
    )


def _channel(channel, times_s, outages, make):
    found = [Quality(channel, "ok", 0.0, 0.0)]
    for state, start_s, end_s in outages:
        found += [Quality(channel, state, start_s, start_s + 0.4), Quality(channel, "ok", end_s, end_s)]
    before_s = None
    for index, time_s in enumerate(times_s.tolist()):
        if any(start_s <= time_s < end_s for _, start_s, end_s in outages):
            continue
        broken = before_s is None or any(before_s < start_s < time_s for _, start_s, _ in outages)
        found.append(make(index, time_s, None if broken else 1000 * (time_s - before_s)))
        before_s = time_s
    return channel, tuple(sorted(found, key=lambda each: each.detected_at_s))


def stretches(*channels, end_s=None):
    end_s = end_s or max(found[-1].detected_at_s for _, found in channels) + 0.1
    return [Beats(channel, 0.0, end_s, found) for channel, found in channels]


def watch(*channels, marks=(), end_s=None, **settings):
    """The events, and the findings by kind."""
    analyzer = Analyzer(Settings(**settings), windows=False)
    events = analyzer.push([*marks, *stretches(*channels, end_s=end_s)]) + analyzer.finish()
    return events, {finding.kind: finding for finding in analyzer.assessor.assess().findings}


def episodes(events, kind):
    """The last report of each alert of a kind."""
    return list({e.start_s: e for e in events if isinstance(e, Alert) and e.kind == kind}.values())
