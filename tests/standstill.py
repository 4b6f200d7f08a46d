"""A simulated patient whose heart stops, as arrays that a test can spoil as a real faint would."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.signal import butter, sosfiltfilt

from core.analyzer import Analyzer
from core.events import Alert, Mark
from core.inputs import Samples
from core.settings import Settings
from devices.simulator import SCENARIOS, simulate

RATES_HZ = {"ecg": 250, "bp": 100}
LENGTH_S, STOPPED_S = 60.0, 20.0
TILT = Mark(15.0, "tilt")


@cache
def _well(seed):
    scenario = replace(SCENARIOS["sinus"], rest_s=LENGTH_S, tilt_s=0.0, ecg_rate_hz=250.0, calibrations=False)
    test = simulate(scenario, seed)
    signals = test.recording.signals.items()
    return {
        name: np.concatenate([p.values.ravel() for p in s.read(0, LENGTH_S)]) for name, s in signals
    }, test.truth


class Patient:
    """Times in its methods count from `start_s`, the last beat before the event."""

    def __init__(self, seed=0):
        waves, truth = _well(seed % 4)
        self.waves = {channel: values.copy() for channel, values in waves.items()}
        self.start_s = float(truth.qrs_s[truth.qrs_s > 25][0])
        self.end_s = float(truth.qrs_s[truth.qrs_s > self.start_s + STOPPED_S][0])
        self._random = np.random.default_rng(seed)

    def part(self, channel, after_s, lasting_s):
        first = round((self.start_s + after_s) * RATES_HZ[channel])
        return self.waves[channel][first : first + round(lasting_s * RATES_HZ[channel])]

    def drain(self, floor_mmhg=22.0, decay_s=2.2):
        part = self.part("bp", 0.8, self.end_s - self.start_s - 0.8)
        part[:] = floor_mmhg + (part[0] - floor_mmhg) * np.exp(-np.arange(len(part)) / 100 / decay_s)
        part += self._random.normal(0, 0.1, len(part))
        rest = self.part("bp", self.end_s - self.start_s, LENGTH_S)
        rest += (part[-1] - rest[0]) * np.exp(-np.arange(len(rest)) / 300)
        return self

    def stand_still(self):
        part = self.part("ecg", 0.5, self.end_s - self.start_s - 0.8)
        part[:] = np.linspace(part[0], part[-1], len(part)) + self._random.normal(0, 0.012, len(part))
        return self.drain()

    def shake(self, after_s, lasting_s=0.4, size=1.0):
        for channel, rms in (("ecg", 0.7), ("bp", 12.0)):
            part = self.part(channel, after_s, lasting_s)
            band = butter(2, [1, 8], "band", fs=RATES_HZ[channel], output="sos")
            noise = sosfiltfilt(band, self._random.normal(size=len(part) + 1000))
            part += size * rms * np.hanning(len(part)) * noise[500:-500] / noise.std()
        return self

    def jerk(self, from_s, every_s=1.4):
        for after_s in np.arange(from_s, STOPPED_S - 2, every_s):
            self.shake(after_s)
        return self

    def lose(self, after_s, lasting_s, channels=("ecg", "bp")):
        for channel in channels:
            self.part(channel, after_s, lasting_s)[:] = np.nan
        return self

    def hold(self, after_s, levels_mmhg=(96, 84, 104), each_s=1):
        """The cuff holds levels of its own, by default those of a calibration."""
        part = self.part("bp", after_s, each_s * len(levels_mmhg))
        part[:] = np.repeat(levels_mmhg, 100 * each_s) + self._random.normal(0, 0.1, len(part))
        return self

    def watch(self, channels=("ecg", "bp"), marks=(TILT,)):
        analyzer = Analyzer(Settings(), windows=False)
        samples = [Samples(channel, 0.0, RATES_HZ[channel], self.waves[channel]) for channel in channels]
        self.events = analyzer.push([*marks, *samples]) + analyzer.finish()
        assessment = analyzer.assessor.assess()
        self.findings = {finding.kind: finding for finding in assessment.findings}
        self.incidents = assessment.incidents
        self.alerts = list({(e.kind, e.start_s): e for e in self.events if isinstance(e, Alert)}.values())
        return self

    @property
    def arrests(self):
        return [alert for alert in self.alerts if alert.kind in ("asystole", "pulseless")]

    def is_alarmed_from(self, after_s):
        reached_s = self.start_s + after_s
        for alert in self.arrests:
            if alert.start_s <= reached_s:
                reached_s = max(reached_s, alert.end_s or np.inf)
        return reached_s >= self.end_s
