"""Tracks when a channel could have shown a heartbeat, so that only then does its silence count.

A pause is measured from beat to beat, and no more of it is claimed than the signals showed.
"""

import math
from collections import deque
from dataclasses import replace

from core.events import Pause, Quality

# After a longer hole in the samples, a lead or cuff may no longer be on the patient.
LONGEST_DROPOUT_S = 5.0
# A channel that has missed more than this many of the other's beats is not watching the heart.
MISSED_BEATS = 6
# The count of missed beats stops here, so that a channel that recovers is soon believed again.
MOST_MISSED = 11

# Evidence this close to the beat that ends a pause reaches it.
REACH_S = 1.5


class Spans:
    """Keeps the recent stretches in which something held."""

    def __init__(self) -> None:
        self._closed: deque[tuple[float, float]] = deque(maxlen=64)
        self._since_s, self.holds = math.inf, False

    def set(self, time_s: float, holds: bool) -> None:
        if holds == self.holds:
            return
        self.holds = holds
        if holds:
            self._since_s = max(time_s, self._closed[-1][1]) if self._closed else time_s
        else:
            self._closed.append((self._since_s, max(time_s, self._since_s)))

    def within(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        spans = [*self._closed, (self._since_s, math.inf)] if self.holds else self._closed
        return [(max(a, start_s), min(b, end_s)) for a, b in spans if a < end_s and b > start_s]

    def total_s(self, start_s: float, end_s: float) -> float:
        return sum(b - a for a, b in self.within(start_s, end_s))


class Coverage:
    """Tracks when a channel covers the heart: it is readable, on the patient, and keeps up with the other."""

    def __init__(self) -> None:
        self.spans = Spans()
        # When it was live and showed no beat, with nothing to prove that it was on the patient.
        self.empty = Spans()
        self.quality: Quality | None = None
        self._attached = False
        self._upset_s = -math.inf
        self._missed = 0

    def take_quality(self, quality: Quality) -> None:
        before, self.quality = self.quality, quality
        if before is not None and is_dropout(before):
            self._attached &= quality.time_s - before.time_s <= LONGEST_DROPOUT_S
        # A cuff may not find the artery again after an upset, and only a pulse shows that it has.
        upset = quality.state == "lost" or (quality.channel == "bp" and quality.state != "ok")
        if upset and not is_dropout(quality):
            self._attached, self._upset_s = False, quality.time_s
        self._update(quality.time_s)

    def take_beat(self, time_s: float) -> None:
        # Each beat makes up for two, so that one stray detection does not restore a deaf channel.
        self._missed = max(self._missed - 2, 0)
        self._attached |= self._missed <= MISSED_BEATS and time_s >= self._upset_s
        self._update(time_s)

    def miss_beat(self, time_s: float) -> None:
        """Notes a beat that only the other channel has shown."""
        self._missed = min(self._missed + 1, MOST_MISSED)
        if self._missed > MISSED_BEATS:
            self._attached = False
            self._update(time_s)

    def _update(self, time_s: float) -> None:
        self.spans.set(time_s, self._attached and (self.quality is None or self.quality.state == "ok"))
        live = self.quality is not None and self.quality.cause == "no beats"
        self.empty.set(time_s, live and self._missed <= MISSED_BEATS)


def is_dropout(quality: Quality) -> bool:
    return quality.state == "lost" and quality.cause == "no samples"


class PauseMeter:
    """Measures a pause. It is told of a silence while something shows it, and of the beat that ends it."""

    def __init__(self, *, ecg_went_on: bool = False) -> None:
        self.current: Pause | None = None
        self._ecg_went_on = ecg_went_on
        self._whole = True

    def extend(self, last_beat_s: float, shown: list[tuple[float, float]], *, by_ecg: bool) -> Pause | None:
        """Adds the stretches that showed the silence, in order. Returns a pause that a hole cut off."""
        cut_off = None
        for start_s, end_s in shown:
            pause = self.current
            if pause is None:
                pause, self._whole = (
                    Pause(last_beat_s, last_beat_s, True, True, self._ecg_went_on),
                    last_beat_s > 0,
                )
            if start_s - pause.end_s > LONGEST_DROPOUT_S:
                cut_off, pause = self.current, replace(pause, start_s=start_s, pulses_only=True)
            self._whole &= start_s <= pause.end_s
            self.current = replace(
                pause, end_s=max(pause.end_s, end_s), pulses_only=pause.pulses_only and not by_ecg
            )
        return cut_off

    def end(self, beat_s: float) -> Pause | None:
        pause, self.current = self.current, None
        if pause is None or beat_s - pause.end_s > REACH_S:
            return pause
        return replace(pause, end_s=beat_s, at_least=not self._whole)
