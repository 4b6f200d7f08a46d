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


class Tick(NamedTuple):
    """Describes a stretch of signal. All but `end` have an entry for each lead."""

    end: int
    missing: list[bool]
    low: list[float]
    high: list[float]
    envelope: list[float]


class EcgState(NamedTuple):
    state: SignalState
    cause: str
    since: float


def measure_ticks(traces: Traces, start: int, stop: int) -> list[Tick]:
    """Returns the ticks that end after sample `start`, up to `stop`."""
    start, stop = start - start % TICK, stop - stop % TICK
    if start == stop:
        return []
    shape = (len(traces.raw), -1, TICK)
    # Each trace ends a little earlier than the one that it is made from, so all are counted from their ends.
    missing, raw, envelope = (
        trace[:, start - traces.end :][:, : stop - start].reshape(shape)
        for trace in (traces.missing, traces.raw, traces.envelope)
    )
    measures = (missing.any(axis=2), raw.min(axis=2), raw.max(axis=2), envelope.max(axis=2))
    ends = range(start + TICK, stop + 1, TICK)
    return [Tick(*each) for each in zip(ends, *(np.transpose(m).tolist() for m in measures), strict=True)]


class EcgQuality:
    def __init__(self, memory: BeatMemory) -> None:
        self.reading: EcgState | None = None
        # The end of the latest stretch in which a beat could have passed unseen.
        self.blind_until = -math.inf
        self._memory = memory
        self._baselines = [0.0] * len(memory.leads)
        # When each lead was last jolted or cut off. Its silence means nothing until it shows a beat again.
        self._disturbed_at = [-math.inf] * len(memory.leads)
        self._missing_for = [0] * len(memory.leads)
        self._dead_since: int | None = None
        self._hidden_for = 0
        self._run_at, self._dead_at = -math.inf, math.inf
        self._swings: deque[bool] = deque(maxlen=6)
        self._close_calls: deque[int] = deque(maxlen=CLOSE_CALLS)

    @property
    def noisy(self) -> bool:
        return self.reading is not None and self.reading.state == "noisy"

    @property
    def needs_relearning(self) -> bool:
        """Says whether to forget the beats so far. It never does in a readable pause, lest P waves win."""
        return self._hidden_for >= RELEARN_AFTER

    def start_afresh(self, memory: BeatMemory) -> None:
        self._memory, self._hidden_for = memory, 0

    def note_close_call(self, position: int) -> None:
        self._close_calls.append(position)

    def note_run(self, position: int) -> None:
        """Notes that fast waves, which may be a fibrillation, were seen just now."""
        self._run_at = position

    def note_beat(self, position: int, *, close: bool) -> None:
        while self._close_calls and position - self._close_calls[-1] < SAME_COMPLEX:
            self._close_calls.pop()
        if close:
            self._close_calls.append(position)

    def update(self, tick: Tick) -> EcgState | None:
        """Returns the new reading, if the state has changed."""
        reading = self._read(tick)
        if reading is None or (self.reading is not None and reading[:2] == self.reading[:2]):
            return None
        if self.reading is not None:
            reading = reading._replace(since=max(reading.since, self.reading.since))
        self.reading = reading
        return reading

    def _read(self, tick: Tick) -> EcgState | None:
        last = self._memory.last
        if fault := self._fault(tick):
            cause, lost_after = fault
            self._dead_at = tick.end
            if self._dead_since is None:
                self._dead_since = tick.end - TICK
            lost = tick.end - self._dead_since >= lost_after
            if lost or cause != "flat":
                self.blind_until = tick.end
            if lost and cause != "no samples":
                self._disturbed_at = [tick.end] * len(self._disturbed_at)
            return EcgState("lost", cause, self._dead_since) if lost else None
        self._dead_since = None
        if last is None:
            self.blind_until = max(self.blind_until, tick.end - DELAY - TICK)
            return (
                self._without_beats(tick.end - TICK if self.reading else 0)
                if tick.end >= FIRST_BEAT_WITHIN
                else None
            )
        now = tick.end - DELAY
        if self._memory.is_ripple:
            self.blind_until = now
            return self._without_beats(now if self.reading else 0)
        if self.reading is None:
            return EcgState("ok", "", 0)
        if self._is_overdue(now - last) and (sum(self._swings) > 3 or not self._has_reliable_lead()):
            self.blind_until = now
            self._hidden_for += TICK
            return self._without_beats(
                max(last, tick.end - len(self._swings) * TICK) if any(self._swings) else now
            )
        self._hidden_for = 0
        if min([lead.unshown for lead in self._memory.leads]) >= UNSHOWN_BEATS:
            return EcgState("noisy", "noise", last)
        calls = self._close_calls
        needed = 1 if self.noisy else CLOSE_CALLS
        if len(calls) >= needed and now - calls[-needed] < CLOSE_CALLS_WITHIN:
            return EcgState("noisy", "noise", calls[0])
        # Noise is known to be over only some time after its last sign, and the signal was readable from then.
        quiet_from = max(calls[-1] + TICK, self.blind_until) if self.noisy and calls else math.inf
        return EcgState("ok", "", min(quiet_from, tick.end - TICK))

    def _without_beats(self, since: float) -> EcgState:
        """A lead with "no beats" is live and still, as in a standstill. One that swings may hide anything."""
        if any(self._swings):
            return EcgState("noisy", "noise", since)
        # Fibrillation dies down. One that ends in a dead trace has lost its electrodes, as after a shock.
        cut_off = abs(self._dead_at - self._run_at) < CUT_OFF_WITHIN
        return EcgState("lost", "flat" if cut_off else "no beats", since)

    def _is_overdue(self, silent_for: float) -> bool:
        return silent_for > max(SILENT_AFTER, 1.5 * self._memory.usual_s * RATE_HZ)

    def _has_reliable_lead(self) -> bool:
        return any(
            lead.matched >= PROVING_BEATS
            and lead.unshown < UNSHOWN_BEATS
            and lead.shown_at + OWN_JOLT > disturbed_at
            for lead, disturbed_at in zip(self._memory.leads, self._disturbed_at, strict=True)
        )

    def _fault(self, tick: Tick) -> tuple[str, int] | None:
        """Returns the best lead's fault and how long it may last, unless a lead with beats is alive."""
        leads = self._memory.leads
        least_fit = min(0.6 * max([lead.fit for lead in leads]), 0.5)
        fault, best_fit = None, -math.inf
        alive, swinging, is_ripple = False, True, self._memory.is_ripple
        for index, lead in enumerate(leads):
            low, high = tick.low[index], tick.high[index]
            self._missing_for[index] = self._missing_for[index] + TICK if tick.missing[index] else 0
            # A jolt explains only a silence that began with it. A later one is the patient slumping.
            jolted = high - low > JOLT_HEIGHTS * math.exp(lead.settled) and not self._is_overdue(
                tick.end - TICK - lead.shown_at
            )
            if jolted or self._missing_for[index] > LONGEST_DROPOUT:
                self._disturbed_at[index] = tick.end
            if 0 < least_fit > lead.fit:
                continue
            height = math.exp(lead.height) if lead.heights else 0.0
            if tick.missing[index]:
                found = ("no samples", MISSING_AFTER)
            elif low == high and abs(low - self._baselines[index]) > RAIL_HEIGHTS * height > 0:
                found = ("clipped", CLIPPED_AFTER)
                self._disturbed_at[index] = tick.end
                # Leads share electrodes, so one that hits its limit as the beats stop casts doubt on all.
                if tick.end - lead.shown_at < SILENT_AFTER:
                    self._disturbed_at = [tick.end] * len(leads)
            elif low == high or tick.envelope[index] < min(FLAT_SHARE * height, FLAT_MV):
                found = ("flat", FLAT_AFTER)
            else:
                alive = True
                hiding_mv = HIDING_HEIGHTS * height if height and not is_ripple else HIDING_MV
                swinging &= high - low > hiding_mv
                self._baselines[index] += 0.2 * ((low + high) / 2 - self._baselines[index])
                continue
            if lead.fit > best_fit:
                fault, best_fit = found, lead.fit
        self._swings.append(alive and (swinging or tick.end - self._run_at < SILENT_AFTER))
        return None if alive else fault
