"""Tests that are drawn beat by beat, with a note of everything that was put into them."""

from dataclasses import dataclass, field

import numpy as np

from core.analyzer import Analyzer
from core.assessment import Assessor
from core.events import Mark, Pulse, PulseVerdict, Qrs, QrsVerdict
from core.settings import Settings
from core.timeline.timeline import Timeline
from tests.beat_input import DELAY_S, bp, ecg, stretches

UP_S, DOWN_S = 200.0, 800.0


@dataclass
class Drawn:
    """A well patient, to whom things are then done. Each method notes the incidents that it should make."""

    end_s: float = 1000.0
    marks: list = field(default_factory=lambda: [Mark(UP_S, "tilt"), Mark(DOWN_S, "down")])
    supine_mmhg: float = 122.0
    af: bool = False
    seed: int = 0

    def __post_init__(self):
        self.grid_s = np.arange(0, self.end_s + 60, 0.25)
        self.sap = np.full(len(self.grid_s), float(self.supine_mmhg))
        self.rate = np.full(len(self.grid_s), 70.0)
        for span in Timeline(self.marks).uprights:
            self.shape(self.rate, span.start_s, min(span.end_s, 1e6) + 15, 82, ramp_s=15)
        self.pauses, self.regular, self.outages, self.put_in = [], [], {"ecg": [], "bp": []}, []

    def shape(self, series, start_s, end_s, level, ramp_s):
        """Takes a series to a level and back, each way in `ramp_s`."""
        weight = np.interp(self.grid_s, [start_s, start_s + ramp_s, end_s - ramp_s, end_s], [0, 1, 1, 0])
        series += weight * (level - series)
        return self

    def note(self, kind, time_s):
        self.put_in.append((kind, time_s))
        return self

    def pause(self, at_s, length_s):
        self.pauses.append((at_s, length_s))
        return self.note("pause", at_s)

    def run(self, at_s, length_s, bpm):
        self.regular.append((at_s, at_s + length_s))
        self.shape(self.rate, at_s, at_s + length_s, bpm, 0.25)
        return self.note("slow_rate" if bpm < 40 else "abrupt_tachycardia", at_s)

    def fall(self, at_s, mmhg=55, bpm=None, ramp_s=30):
        """It lies at its bottom for 15 s."""
        self.shape(self.sap, at_s, at_s + 2 * ramp_s + 15, mmhg, ramp_s)
        if bpm:
            self.shape(self.rate, at_s + 10, at_s + 2 * ramp_s + 5, bpm, ramp_s - 10)
        return self.note("fall", at_s)

    def faint(self, at_s):
        return self.mark(at_s, "faint").note("faint", at_s)

    def mark(self, at_s, label, **fields):
        self.marks.append(Mark(float(at_s), label, **fields))
        return self

    def lose(self, at_s, length_s, channels=("ecg", "bp")):
        for channel in channels:
            self.outages[channel].append(("lost", at_s, at_s + length_s))
        return self.note("unseen", at_s) if Timeline(self.marks).at(at_s).phase == "tilt" else self

    def beats(self):
        random, times_s, pauses = np.random.default_rng(self.seed), [0.5], sorted(self.pauses)
        while (now_s := times_s[-1]) < self.end_s:
            irregular = self.af and not any(start_s <= now_s < end_s for start_s, end_s in self.regular)
            swing = (
                random.uniform(0.7, 1.35)
                if irregular
                else 1 + 0.03 * np.sin(1.5 * now_s) + random.normal(0, 0.007)
            )
            paused = pauses and now_s >= pauses[0][0]
            times_s.append(now_s + (pauses.pop(0)[1] if paused else 60 / self.rate[int(4 * now_s)] * swing))
        beats_s = np.array(times_s)
        waves = 1 + 0.03 * np.sin(0.6 * beats_s) + random.normal(0, 0.04 if self.af else 0.012, len(beats_s))
        sap = np.interp(beats_s, self.grid_s, self.sap) * waves
        return ecg(beats_s, outages=self.outages["ecg"]), bp(
            beats_s, sap, 0.35 * sap + 15, outages=self.outages["bp"]
        )

    def analysed(self):
        """Takes the one path of every recording."""
        analyzer = Analyzer(Settings(), windows=False)
        analyzer.push([*self.marks, *stretches(*self.beats())])
        analyzer.finish()
        return analyzer.assessor

    def taken_as_true(self):
        """Gives every beat a clean verdict without judging it, which is twenty times as quick."""
        assessor, rhythm = Assessor(Settings()), "af" if self.af else "regular"
        (_, complexes), (_, pulses) = self.beats()
        made_by = {round(each.time_s, 3): each for each in complexes if isinstance(each, Qrs)}
        for qrs in made_by.values():
            assessor.beats.push(QrsVerdict(qrs, "normal", rhythm, True))
        for pulse in (each for each in pulses if isinstance(each, Pulse)):
            assessor.beats.push(
                PulseVerdict(pulse, "ok", rhythm, qrs=made_by.get(round(pulse.time_s - DELAY_S, 3)))
            )
        assessor.timeline, assessor.facts.now_s = Timeline(self.marks), self.end_s
        return assessor
