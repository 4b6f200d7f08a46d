"""Tells atrial fibrillation from every other rhythm, by the intervals and, with an ECG, by the waves.

A network gives the odds of AF every few beats. `python -m benchmarks.af_fit` fits it.
"""

import math
from statistics import median

import numpy as np

from core.beats.rhythm_network import (
    HISTORY,
    MIDDLING_MS,
    STEP_BEATS,
    RhythmNetwork,
    beat_row,
    describe,
    shipped_network,
)
from core.events import Pulse, Qrs, Rhythm, interval_ms_of

NETWORK = shipped_network()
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
        self._state = self._network.step(self._state, describe(self._rows))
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
        if self.rhythm != "af" and odds > AF_ODDS and odds > AF_ODDS + self._margin(beat):
            self.rhythm = "af"
        elif self.rhythm == "unknown":
            if odds < FIRST_REGULAR_ODDS or self._count >= MOST_BEATS:
                self.rhythm = "regular"
        elif odds < REGULAR_ODDS:
            self.rhythm = "regular"
