"""Says whether the ECG can be read. A heart that stands still on a live lead is readable."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from core.detect.ecg.candidates import DELAY
from core.detect.ecg.memory import BeatMemory
from core.detect.ecg.traces import HOP, RATE_HZ, Traces, count
from core.events import SignalState

# The signal is looked at in stretches of this length.
TICK = 3 * HOP
# A lead is lost when its samples are missing, or clipped, for these times.
MISSING_AFTER = count(0.4)
CLIPPED_AFTER = count(0.7)
# A lead is lost when flat for this long, which outlasts the level line between slow, clean beats.
FLAT_AFTER = count(1.3)
# An ECG that shows no beat within this long of its start is lost.
FIRST_BEAT_WITHIN = count(1.9)
# A lead is flat when its envelope is under this share of the QRS's, and under what skin and electrodes make.
FLAT_SHARE = 0.004
FLAT_MV = 0.001
# A lead that stands still this many QRS envelopes from where it last moved is at its amplifier's limit.
RAIL_HEIGHTS = 2.0
# With no beat for this long, swings of this many QRS envelopes in most ticks may be hiding some.
SILENT_AFTER = count(1.5)
HIDING_HEIGHTS = 2.0
# Before the first beat, a swing of this much may. Fibrillation is coarser, and a P wave is smaller.
HIDING_MV = 0.2
# A swing of this many QRS envelopes, some four times a complex, is an electrode coming off or being hit.
JOLT_HEIGHTS = 15.0
# A beat this shortly before the end of a jolt may have been that jolt.
OWN_JOLT = TICK + count(0.3)
# After a hole this long an electrode may have come off. A shorter one is the link's fault.
LONGEST_DROPOUT = count(5.0)
# A lead that is dead within this long of a ventricular run was cut off in that run.
CUT_OFF_WITHIN = count(6.0)
# A lead that has shown none of this many beats in a row is not recording the heart.
UNSHOWN_BEATS = 4
# A lead may not be on the patient until it has shown this many like complexes.
PROVING_BEATS = 3
# A live signal that hides the beats for this long may be judged by a wrong memory, such as of artifacts.
RELEARN_AFTER = count(3.0)
# This many close calls within this long make the signal noisy, until none is left in that span.
CLOSE_CALLS = 4
CLOSE_CALLS_WITHIN = count(2.5)
# A close call this shortly before a beat was its pacing spike or first stroke, and does not count.
SAME_COMPLEX = count(0.15)


# A tick gives each lead's missing samples as 0 or 1, its lowest and highest value, and its highest envelope.
Tick = list[list[float]]


class EcgState(NamedTuple):
    state: SignalState
    cause: str
    since: float


def measure_ticks(traces: Traces, start: int, stop: int) -> list[tuple[int, Tick]]:
    """Returns each tick that ends after sample `start`, up to `stop`, with its end."""
    start, stop = start - start % TICK, stop - stop % TICK
    if start == stop:
        return []
    # Each trace ends a little earlier than the one that it is made from, so all are counted from their ends.
    part, firsts = slice(start - traces.end, stop - traces.end or None), np.arange(0, stop - start, TICK)
    measures = [
        extreme.reduceat(trace[:, part], firsts, axis=1)
        for extreme, trace in (
            (np.maximum, traces.missing),
            (np.minimum, traces.raw),
            (np.maximum, traces.raw),
            (np.maximum, traces.envelope),
        )
    ]
    return list(zip(range(start + TICK, stop + 1, TICK), np.array(measures).T.tolist(), strict=True))


class EcgQuality:
    """Judges the signal at each tick, from its samples and from how its beats have been found."""

    def __init__(self, memory: BeatMemory) -> None:
        self.reading: EcgState | None = None
        # The end of the latest stretch in which a beat could have passed unseen.
        self.blind_until = -math.inf
        self.noisy = False
        # It is forgotten once the beats have long been hidden. In a readable pause, P waves would then win.
        self.memory = memory
        self._baselines = [0.0] * len(memory.leads)
        # When each lead was last jolted or cut off. Its silence means nothing until it shows a beat again.
        self._disturbed_at = [-math.inf] * len(memory.leads)
        self._missing_for = [0] * len(memory.leads)
        self._dead_since: int | None = None
        self._hidden_for = 0
        # When fast waves that may be a fibrillation were last seen, and when every lead was last dead.
        self.run_at, self._dead_at = -math.inf, math.inf
        self._swings: deque[bool] = deque(maxlen=6)
        self._close_calls: deque[int] = deque(maxlen=CLOSE_CALLS)

    def note_close_call(self, position: int) -> None:
        self._close_calls.append(position)

    def note_beat(self, position: int, *, close: bool) -> None:
        while self._close_calls and position - self._close_calls[-1] < SAME_COMPLEX:
            self._close_calls.pop()
        if close:
            self._close_calls.append(position)

    def update(self, end: int, tick: Tick) -> EcgState | None:
        """Returns the new reading, if the state has changed."""
        reading = self._read(end, tick)
        if self._hidden_for >= RELEARN_AFTER:
            self.memory, self._hidden_for = BeatMemory(len(tick)), 0
        if reading is None or (self.reading is not None and reading[:2] == self.reading[:2]):
            return None
        if self.reading is not None:
            reading = reading._replace(since=max(reading.since, self.reading.since))
        self.reading, self.noisy = reading, reading.state == "noisy"
        return reading

    def _read(self, end: int, tick: Tick) -> EcgState | None:
        last = self.memory.last
        if fault := self._fault(end, tick):
            cause, lost_after = fault
            self._dead_at = end
            if self._dead_since is None:
                self._dead_since = end - TICK
            lost = end - self._dead_since >= lost_after
            if lost or cause != "flat":
                self.blind_until = end
            if lost and cause != "no samples":
                self._disturbed_at = [end] * len(self._disturbed_at)
            return EcgState("lost", cause, self._dead_since) if lost else None
        self._dead_since = None
        if last is None:
            self.blind_until = max(self.blind_until, end - DELAY - TICK)
            started = end >= FIRST_BEAT_WITHIN
            return self._without_beats(end - TICK if self.reading else 0) if started else None
        now = end - DELAY
        if self.memory.is_ripple:
            self.blind_until = now
            return self._without_beats(now if self.reading else 0)
        if self.reading is None:
            return EcgState("ok", "", 0)
        if self._is_overdue(now - last) and (sum(self._swings) > 3 or not self._has_reliable_lead()):
            self.blind_until = now
            self._hidden_for += TICK
            return self._without_beats(
                max(last, end - len(self._swings) * TICK) if any(self._swings) else now
            )
        self._hidden_for = 0
        if self.memory.unshown >= UNSHOWN_BEATS:
            return EcgState("noisy", "noise", last)
        calls = self._close_calls
        needed = 1 if self.noisy else CLOSE_CALLS
        if len(calls) >= needed and now - calls[-needed] < CLOSE_CALLS_WITHIN:
            return EcgState("noisy", "noise", calls[0])
        if self.reading.state == "ok":
            return None
        # Noise is known to be over only some time after its last sign, and the signal was readable from then.
        quiet_from = max(calls[-1] + TICK, self.blind_until) if self.noisy and calls else math.inf
        return EcgState("ok", "", min(quiet_from, end - TICK))

    def _without_beats(self, since: float) -> EcgState:
        """Tells a lead that is live and still, as in a standstill, from one whose swings may hide beats."""
        if any(self._swings):
            return EcgState("noisy", "noise", since)
        # Fibrillation dies down. One that ends in a dead trace has lost its electrodes, as after a shock.
        cut_off = abs(self._dead_at - self.run_at) < CUT_OFF_WITHIN
        return EcgState("lost", "flat" if cut_off else "no beats", since)

    def _is_overdue(self, silent_for: float) -> bool:
        return silent_for > SILENT_AFTER and silent_for > 1.5 * self.memory.usual_s * RATE_HZ

    def _has_reliable_lead(self) -> bool:
        return any(
            lead.matched >= PROVING_BEATS
            and lead.unshown < UNSHOWN_BEATS
            and lead.shown_at + OWN_JOLT > disturbed_at
            for lead, disturbed_at in zip(self.memory.leads, self._disturbed_at, strict=True)
        )

    def _fault(self, end: int, tick: Tick) -> tuple[str, int] | None:
        """Returns the best lead's fault and how long it may last, unless a lead with beats is alive."""
        leads = self.memory.leads
        fault, best_fit = None, -math.inf
        alive, swinging, is_ripple = False, True, self.memory.is_ripple
        for index, lead in enumerate(leads):
            missing, low, high, envelope = tick[index]
            self._missing_for[index] = self._missing_for[index] + TICK if missing else 0
            # A jolt explains only a silence that began with it. A later one is the patient slumping.
            jolted = high - low > JOLT_HEIGHTS * math.exp(lead.settled) and not self._is_overdue(
                end - TICK - lead.shown_at
            )
            if jolted or self._missing_for[index] > LONGEST_DROPOUT:
                self._disturbed_at[index] = end
            if 0 < self.memory.least_fit > lead.fit:
                continue
            height = lead.envelope
            if missing:
                found = ("no samples", MISSING_AFTER)
            elif low == high and abs(low - self._baselines[index]) > RAIL_HEIGHTS * height > 0:
                found = ("clipped", CLIPPED_AFTER)
                self._disturbed_at[index] = end
                # Leads share electrodes, so one that hits its limit as the beats stop casts doubt on all.
                if end - lead.shown_at < SILENT_AFTER:
                    self._disturbed_at = [end] * len(leads)
            elif low == high or (envelope < FLAT_MV and envelope < FLAT_SHARE * height):
                found = ("flat", FLAT_AFTER)
            else:
                alive = True
                hiding_mv = HIDING_HEIGHTS * height if height and not is_ripple else HIDING_MV
                swinging &= high - low > hiding_mv
                self._baselines[index] += 0.2 * ((low + high) / 2 - self._baselines[index])
                continue
            if lead.fit > best_fit:
                fault, best_fit = found, lead.fit
        self._swings.append(alive and (swinging or end - self.run_at < SILENT_AFTER))
        return None if alive else fault
