"""Tells atrial fibrillation from every other rhythm, by the intervals and, with an ECG, by the waves.

A small recurrent network gives the odds of AF every few beats, and `python -m benchmarks.af_fit` fits it.
Each beat's features go through one layer, and a few beats together through another. That drives a gated
recurrent unit (Cho and others, 2014), whose state holds what the earlier beats have shown.

The features describe a beat's interval beside the earlier ones, and how the beat looked. Ectopics and sinus
arrhythmia make intervals vary as much as AF does, but they repeat themselves and AF never does.
"""

import math
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.events import Pulse, Qrs, Rhythm, interval_ms_of
from core.fitted import load_arrays
from core.inputs import Floats

# A repeat of the latest intervals is looked for this many beats back.
LONGEST_LAG = 48
# The longest run of intervals whose repeat is looked for.
LONGEST_RUN = 3
# A beat is described with the help of this many earlier intervals.
HISTORY = LONGEST_LAG + LONGEST_RUN - 1
# Log ratios count in proportion up to about this size, and by their own logarithm beyond it.
SMALL_RATIO = 0.02
# A complex that correlates this little with the usual one is as odd as any.
ODDEST_LIKENESS = 0.6
MIDDLING_MS = 750.0

# Each is a weighted sum of log intervals, the newest first.
CONTRASTS: dict[str, list[float]] = {
    **{f"interval over the one {lag} back": [1, *[0] * (lag - 1), -1] for lag in range(1, 5)},
    "previous interval over the one before it": [0, 1, -1],
    "second-last interval over the one before it": [0, 0, 1, -1],
    "change in the step between intervals": [1, -2, 1],
    "last two intervals over the two before": [0.5, 0.5, -0.5, -0.5],
    "interval over the mean of 6": [1, *[-1 / 6] * 6],
    "interval over the mean of 24": [1, *[-1 / 24] * 24],
    "previous interval over the mean of 24": [0, 1, *[-1 / 24] * 24],
}
# An interval is also set against those of these ranks among the recent ones, the shortest being 0.
RANKS = (3, 12, 25, 38, 47)
# The ranks of the repeats whose distance is given, the nearest being 0. One near repeat may be chance.
REPEATS = (0, 3, 10)
LOOKS = (
    "is a pulse",
    "has a waveform",
    "oddness of the complex",
    "likeness of the P wave",
)
FEATURES = (
    *CONTRASTS,
    *(f"size of: {name}" for name in CONTRASTS),
    *(f"interval over that of rank {rank}" for rank in RANKS),
    *(
        f"distance from the last {run} to their repeat of rank {rank}"
        for run in range(1, LONGEST_RUN + 1)
        for rank in REPEATS
    ),
    "log interval",
    *LOOKS,
    "oddness of the previous complex",
)

_WEIGHTS = np.array([row + [0] * (HISTORY + 1 - len(row)) for row in CONTRASTS.values()]).T.copy()
_EARLIER = np.arange(LONGEST_RUN)[:, None] + np.arange(1, LONGEST_LAG + 1)
_RANKS = np.array(RANKS)
_REPEATS = (LONGEST_LAG * np.arange(LONGEST_RUN)[:, None] + REPEATS).ravel()
_ODDNESS = LOOKS.index("oddness of the complex")

# The network takes this many beats at a step, which costs little more than taking one.
STEP_BEATS = 3

# No rhythm is named on fewer intervals than this.
FEWEST_BEATS = 9
# The rhythm turns AF above the first log odds and regular below the second, so that it does not flicker.
AF_ODDS, REGULAR_ODDS = 1.0, -0.5
# Pulses need this much more log odds to show AF, since movement and missed pulses make them irregular too.
PULSE_MARGIN = 1.0
# With no ECG to show P waves, a heart this slow whose intervals step by less than this (mean log ratio) needs
# this much more. At two or three beats to a breath sinus arrhythmia looks random, and AF is seldom so even.
SLOW_MS, SMALL_STEP, SLOW_MARGIN = 1050.0, 0.12, 2.0
# An unknown rhythm turns regular only below these log odds, lest true AF beats be left out as ectopics.
FIRST_REGULAR_ODDS = -3.5
# A rhythm that has not shown itself as AF after this many intervals is regular.
MOST_BEATS = 39
# A longer interval is a pause, which says nothing about the atria.
PAUSE_MS = 3000.0
# After this long with no beat, the rhythm must be learnt again.
FORGET_S = 60.0


def beat_row(beat: Qrs | Pulse, interval_ms: float) -> tuple[float, ...]:
    """Returns the log interval, and then the beat's LOOKS."""
    log = math.log(interval_ms / MIDDLING_MS)
    if isinstance(beat, Pulse):
        return log, 1.0, 0.0, 0.0, 0.0
    if beat.likeness is None:
        return log, 0.0, 0.0, 0.0, 0.0
    return log, 0.0, 1.0, min((1 - beat.likeness) / (1 - ODDEST_LIKENESS), 1.0), beat.p_likeness or 0.0


@lru_cache(maxsize=1)
def _newest_first(beats: int) -> NDArray[np.intp]:
    return np.arange(HISTORY, beats)[:, None] - np.arange(HISTORY + 1)


def beat_features(rows: Floats) -> Floats:
    """Returns the FEATURES of each beat after the first HISTORY, from the `beat_row` of all."""
    logs = rows[:, 0][_newest_first(len(rows))]
    contrasts = logs.dot(_WEIGHTS)
    distances = np.abs(logs[:, :LONGEST_RUN, None] - logs.take(_EARLIER, axis=1))
    for run in range(1, LONGEST_RUN):
        np.maximum(distances[:, run], distances[:, run - 1], out=distances[:, run])
    distances.sort()
    repeats = distances.reshape(len(logs), -1).take(_REPEATS, axis=1)
    logs.sort()
    ranked = rows[HISTORY:, :1] - logs.take(_RANKS, axis=1)
    ratios = np.concatenate((contrasts, np.abs(contrasts), ranked, repeats), axis=1)
    previous = rows[HISTORY - 1 : -1, 1 + _ODDNESS, None]
    return np.concatenate((np.arcsinh(ratios / SMALL_RATIO), rows[HISTORY:], previous), axis=1)


class RhythmNetwork(NamedTuple):
    beat_weights: Floats
    beat_bias: Floats
    step_weights: Floats
    step_bias: Floats
    # The columns of these three are the reset gates, the update gates and the proposed state.
    drive_weights: Floats
    drive_bias: Floats
    state_weights: Floats
    out_weights: Floats
    out_bias: Floats

    def step(self, state: Floats, features: Floats) -> Floats:
        """Returns the state after STEP_BEATS more beats, which have a row of features each."""
        units = len(state)
        beats = np.maximum(features.dot(self.beat_weights) + self.beat_bias, 0.0)
        seen = np.maximum(beats.ravel().dot(self.step_weights) + self.step_bias, 0.0)
        drive, echo = seen.dot(self.drive_weights) + self.drive_bias, state.dot(self.state_weights)
        gates = 1 / (1 + np.exp(-(drive + echo)[:-units]))
        proposed = np.tanh(drive[-units:] + gates[:units] * echo[-units:])
        return np.asarray(state + gates[units:] * (proposed - state))

    def log_odds(self, state: Floats) -> float:
        """Returns the log odds that the rhythm is AF."""
        return float(state.dot(self.out_weights) + self.out_bias[0])


NETWORK = load_arrays(RhythmNetwork, "core.beats", "rhythm.json", FEATURES)


def usable_interval_ms(beat: Qrs | Pulse) -> float | None:
    interval_ms = interval_ms_of(beat)
    return interval_ms if interval_ms is not None and 0 < interval_ms <= PAUSE_MS else None


class RhythmClassifier:
    def __init__(self, network: RhythmNetwork = NETWORK) -> None:
        self.rhythm: Rhythm = "unknown"
        self._network = network
        self._state = np.zeros(len(network.out_weights))
        self._rows = np.empty(0)
        self._count = 0
        self._last_s = -math.inf

    def push(self, beat: Qrs | Pulse) -> None:
        """Takes the next trusted beat: a QRS, or a pulse where the ECG shows none."""
        if beat.time_s - self._last_s > FORGET_S:
            self.rhythm, self._state, self._count = "unknown", np.zeros_like(self._state), 0
        self._last_s = beat.time_s
        if (interval_ms := usable_interval_ms(beat)) is None:
            return
        row = beat_row(beat, interval_ms)
        if not self._count:
            # The first interval stands for those that went before it unseen.
            self._rows = np.tile(row, (HISTORY + STEP_BEATS, 1))
        self._rows[HISTORY + self._count % STEP_BEATS] = row
        self._count += 1
        if self._count % STEP_BEATS:
            return
        self._state = self._network.step(self._state, beat_features(self._rows))
        self._rows[:HISTORY] = self._rows[STEP_BEATS:]
        if self._count >= FEWEST_BEATS:
            self._decide(self._network.log_odds(self._state), beat)

    def _margin(self, beat: Qrs | Pulse) -> float:
        """Returns the further log odds that AF needs where other rhythms are easily taken for it."""
        if isinstance(beat, Qrs) and beat.likeness is not None:
            return 0.0
        logs = self._rows[-min(self._count, HISTORY) :, 0]
        slow = MIDDLING_MS * math.exp(median(logs.tolist())) > SLOW_MS
        if slow and np.abs(np.diff(logs)).mean() < SMALL_STEP:
            return SLOW_MARGIN
        return PULSE_MARGIN if isinstance(beat, Pulse) else 0.0

    def _decide(self, odds: float, beat: Qrs | Pulse) -> None:
        if self.rhythm == "af":
            self.rhythm = "regular" if odds < REGULAR_ODDS else "af"
        elif odds > AF_ODDS + self._margin(beat):
            self.rhythm = "af"
        elif odds < FIRST_REGULAR_ODDS or self._count >= MOST_BEATS:
            self.rhythm = "regular"
