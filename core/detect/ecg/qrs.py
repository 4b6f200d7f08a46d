"""Finds QRS complexes as the samples come, in any number of leads.

Candidates are peaks of a band-passed envelope, after Pan and Tompkins. It departs from their detector
in what follows: a small network stands in for the thresholds and the T-wave rule, there is no learning
period and no search back (so no beat is reported late), and a beat is timed by aligning it with the
patient's own complexes.
"""

import math
from dataclasses import dataclass

from core.detect.ecg.candidates import DELAY, Candidate, find_candidates, is_edge
from core.detect.ecg.memory import BeatMemory
from core.detect.ecg.network import shipped_network
from core.detect.ecg.p_waves import PWaves
from core.detect.ecg.quality import EcgQuality, Tick, measure_ticks
from core.detect.ecg.traces import HOP, RATE_HZ, Resampler, Traces, count
from core.detect.ecg.ventricular_runs import SUSPECT, RunFinder
from core.detect.ecg.width import is_lone_spike, widths_ms
from core.events import Observation, Qrs, Quality
from core.inputs import Floats

# A long push is worked through in blocks of this length, to bound the memory that it takes.
BLOCK_S = 60.0
# Peaks of different leads this close together are one candidate.
SAME_CANDIDATE = count(0.03)
# A candidate whose log odds are within this of the threshold is a close call.
CLOSE_CALL = 2.0
# In noise, a beat needs log odds this far over the threshold to be trusted.
NOISE_MARGIN = 1.0
# A beat that correlates this well with the usual one is no noise, whatever its odds.
USUAL_LIKENESS = 0.95

NETWORK = shipped_network()


@dataclass(frozen=True, slots=True)
class QrsSettings:
    # A candidate is a beat from this probability up. Lower finds more beats, and more that are false.
    min_probability: float = 0.5
    # The ventricles cannot beat again this soon.
    refractory_s: float = 0.2

    def __post_init__(self) -> None:
        if not 0.01 <= self.min_probability <= 0.99:
            raise ValueError("min_probability must be from 0.01 to 0.99")
        if not 0.15 <= self.refractory_s <= 0.5:
            raise ValueError("refractory_s must be from 0.15 to 0.5")


class QrsDetector:
    """Gives the same events however the samples are cut into chunks."""

    def __init__(self, rate_hz: float, start_s: float, settings: QrsSettings) -> None:
        self._rate_hz, self._settings = rate_hz, settings
        self._resampler = Resampler(rate_hz, start_s)
        self._finder: BeatFinder | None = None

    def push(self, values: Floats) -> list[Qrs | Quality | Observation]:
        """Takes the next samples in mV, a column for each lead, with NaN where they are missing."""
        events: list[Qrs | Quality | Observation] = []
        block = round(BLOCK_S * self._rate_hz)
        for start in range(0, len(values), block):
            part = values[start : start + block]
            hops = self._resampler.push(part.reshape(len(part), -1))
            if hops is not None:
                if self._finder is None:
                    self._finder = BeatFinder(
                        Traces(len(hops), self._rate_hz), self._resampler, self._settings
                    )
                events += self._finder.push(hops)
        return events


class BeatFinder:
    """Judges candidates and signal quality in the order in which they become known."""

    def __init__(self, traces: Traces, clock: Resampler, settings: QrsSettings) -> None:
        self._traces, self._clock = traces, clock
        self._refractory = settings.refractory_s * RATE_HZ
        self._threshold = math.log(settings.min_probability / (1 - settings.min_probability))
        self._memory = BeatMemory(len(traces.raw))
        self._p_waves = PWaves()
        self._quality = EcgQuality(self._memory)
        self._judged = -math.inf
        self.runs = RunFinder(traces, clock)

    def push(self, hops: Floats) -> list[Qrs | Quality | Observation]:
        traces = self._traces
        start = traces.end
        traces.extend(hops)
        candidates = find_candidates(traces, start - DELAY, traces.end - DELAY)
        due: list[tuple[int, Candidate | Tick]] = [
            (((candidate.position + DELAY) // HOP + 1) * HOP, candidate) for candidate in candidates
        ]
        due += [(tick.end, tick) for tick in measure_ticks(traces, start, traces.end)]
        due.sort(key=lambda entry: entry[0])
        events: list[Qrs | Quality | Observation] = []
        positions = [candidate.position for candidate in candidates]
        widths = dict(zip(positions, widths_ms(traces, positions), strict=True)) if positions else {}
        for known, item in due:
            if isinstance(item, Tick):
                if quality := self._review(item):
                    events.append(quality)
                runs = self.runs.look(known)
                if any(run.probability >= SUSPECT for run in runs):
                    self._quality.note_run(known)
                events += runs
            elif qrs := self._judge(item, known, widths[item.position]):
                events.append(qrs)
                events += self.runs.add_beat(qrs, round(self._memory.last or 0), known)
        return events

    def log_odds(self, evidence: Floats) -> float:
        """Fitting the network overrides this, to see the evidence."""
        return NETWORK.log_odds(evidence)

    def _judge(self, candidate: Candidate, known: int, width_ms: float | None) -> Qrs | None:
        memory, position = self._memory, candidate.position
        last = memory.last
        if position - self._judged <= SAME_CANDIDATE or (
            last is not None and position - last < self._refractory
        ):
            return None
        self._judged = position
        if memory.is_p_or_t_wave(candidate):
            memory.reject(candidate)
            return None
        evidence, comparison = memory.describe(self._traces, candidate)
        margin = self.log_odds(evidence) - self._threshold
        repeats = memory.repeats_usual_beat(candidate, comparison)
        if repeats:
            margin = max(margin, 2 * CLOSE_CALL)
        elif last is not None and margin > -CLOSE_CALL:
            envelopes = [math.exp(lead.height) for lead in memory.leads]
            if is_lone_spike(self._traces, position, envelopes):
                return None
        close = last is not None and abs(margin) < CLOSE_CALL
        if last is None:
            # Everything later is compared with the first beat, so that one must be clear.
            margin -= CLOSE_CALL
        if margin < 0 or is_edge(self._traces, candidate):
            if close:
                self._quality.note_close_call(position)
            memory.reject(candidate)
            return None
        placed = memory.accept(self._traces, candidate, comparison)
        usual = (placed.likeness or 0.0) > USUAL_LIKENESS
        self._quality.note_beat(position, close=close and not usual)
        rr_ms = None
        if last is not None and self._quality.blind_until <= last:
            rr_ms = 1000 * (placed.position - last) / RATE_HZ
        return Qrs(
            self._clock.time_s(max(placed.position, 0.0)),
            self._clock.known_at_s(known),
            rr_ms,
            placed.likeness,
            doubtful=memory.is_ripple or (self._quality.noisy and margin < NOISE_MARGIN and not usual),
            width_ms=width_ms,
            recurrence=max(placed.fits) if placed.fits else None,
            p_likeness=self._p_waves.push(self._traces, placed.position, placed.shape, is_new=placed.is_new),
        )

    def _review(self, tick: Tick) -> Quality | None:
        reading = self._quality.update(tick)
        if self._quality.needs_relearning:
            self._memory = BeatMemory(len(self._memory.leads))
            self._quality.start_afresh(self._memory)
        if reading is None:
            return None
        since_s, known_s = self._clock.time_s(reading.since), self._clock.known_at_s(tick.end)
        return Quality("ecg", reading.state, since_s, known_s, reading.cause)
