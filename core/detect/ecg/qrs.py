"""Finds QRS complexes as the samples come, in any number of leads.

Candidates are peaks of a band-passed envelope, after Pan and Tompkins. It departs from their detector
in what follows: a small network stands in for the thresholds and the T-wave rule, there is no learning
period and no search back (so no beat is reported late), and a beat is timed by aligning it with the
patient's own complexes.
"""

import math
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from core.detect.ecg.candidates import DELAY, Candidate, find_candidates, is_edge, is_lone_spike, width_ms
from core.detect.ecg.memory import FEATURES, BeatMemory
from core.detect.ecg.quality import EcgQuality, Tick, measure_ticks
from core.detect.ecg.shapes import ShapeMatch
from core.detect.ecg.traces import HOP, RATE_HZ, Resampler, Traces, count
from core.detect.ecg.ventricular_runs import SUSPECT, RunFinder
from core.events import Observation, Qrs, Quality
from core.fitted import load_arrays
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


class Network(NamedTuple):
    """Weighs the evidence on a candidate with a small neural network.

    Every lead goes through the same first layer, which also says how much that lead is to count. So any
    number of leads in any order will do, and a dead or noisy one is outvoted. The second layer
    also sees the leads' plain mean, which tells it whether they agree.
    """

    lead_weights: Floats
    lead_bias: Floats
    attention: Floats
    joint_weights: Floats
    joint_bias: Floats
    out_weights: Floats
    out_bias: Floats

    def log_odds(self, evidence: Floats) -> float:
        """Returns the log odds that the candidate is a QRS. `evidence` has a row for each lead."""
        # On arrays this small, `dot` takes half the time of `@`.
        if len(evidence) == 1:
            weighted = mean = np.maximum(evidence[0].dot(self.lead_weights) + self.lead_bias, 0.0)
        else:
            seen = np.maximum(evidence.dot(self.lead_weights) + self.lead_bias, 0.0)
            votes = np.exp(seen @ self.attention)
            weighted, mean = votes @ seen / votes.sum(), seen.sum(axis=0) / len(seen)
        joint = np.maximum(np.concatenate((weighted, mean)).dot(self.joint_weights) + self.joint_bias, 0.0)
        return float(joint.dot(self.out_weights)) + self.out_bias.item()


NETWORK = load_arrays(Network, "core.detect.ecg", "qrs.json", FEATURES)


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
    """Finds the complexes and judges the signal, alike however the samples are cut into chunks."""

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
        self._traces, self._clock, self._network = traces, clock, NETWORK
        self._refractory = settings.refractory_s * RATE_HZ
        self._threshold = math.log(settings.min_probability / (1 - settings.min_probability))
        self._quality = EcgQuality(BeatMemory(len(traces.raw)))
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
        due += measure_ticks(traces, start, traces.end)
        events: list[Qrs | Quality | Observation] = []
        for known, item in sorted(due, key=itemgetter(0)):
            if not isinstance(item, Candidate):
                if reading := self._quality.update(known, item):
                    since_s, known_s = self._clock.time_s(reading.since), self._clock.known_at_s(known)
                    events.append(Quality("ecg", reading.state, since_s, known_s, reading.cause))
                for run in self.runs.look(known):
                    events.append(run)
                    if run.probability >= SUSPECT:
                        self._quality.run_at = known
            elif qrs := self._judge(item, known):
                events.append(qrs)
                events += self.runs.add_beat(qrs, round(self._quality.memory.last or 0), known)
        return events

    def _weigh(self, memory: BeatMemory, candidate: Candidate, match: ShapeMatch) -> float | None:
        """Returns how far the log odds of a beat are over the threshold, or None for a pacing spike."""
        if memory.repeats_usual_beat(candidate, match):
            return math.inf
        margin = self._network.log_odds(memory.evidence(self._traces, candidate, match)) - self._threshold
        if memory.last is None or margin <= -CLOSE_CALL:
            return margin
        envelope = max([lead.envelope for lead in memory.leads])
        return None if is_lone_spike(self._traces, candidate.position, envelope) else margin

    def _judge(self, candidate: Candidate, known: int) -> Qrs | None:
        memory, position = self._quality.memory, candidate.position
        last = memory.last
        if position - self._judged <= SAME_CANDIDATE or (
            last is not None and position - last < self._refractory
        ):
            return None
        self._judged = position
        if memory.is_p_or_t_wave(candidate):
            memory.reject(candidate)
            return None
        match = memory.shapes.compare(self._traces, position)
        if (margin := self._weigh(memory, candidate, match)) is None:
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
        beat = memory.accept(self._traces, candidate, match)
        usual = (beat.likeness or 0.0) > USUAL_LIKENESS
        self._quality.note_beat(position, close=close and not usual)
        rr_ms = None
        if last is not None and self._quality.blind_until <= last:
            rr_ms = 1000 * (beat.position - last) / RATE_HZ
        return Qrs(
            self._clock.time_s(max(beat.position, 0.0)),
            self._clock.known_at_s(known),
            rr_ms,
            beat.likeness,
            doubtful=memory.is_ripple or (self._quality.noisy and margin < NOISE_MARGIN and not usual),
            width_ms=width_ms(self._traces, position),
            recurrence=max(beat.fits) if beat.fits else None,
            p_likeness=beat.p_likeness,
        )
