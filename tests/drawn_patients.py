"""Patients drawn at random, each with a rhythm, an emergency or none, and faults of the signal.

The waves are made here from Gaussians and a Windkessel, and share nothing with the simulator.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from core.analyzer import Analyzer
from core.bedside import Bedside
from core.events import Alert, Vitals
from core.inputs import Samples
from core.settings import Settings

RATES_HZ = {"ecg": 250, "bp": 100}
# An emergency begins by the first time, and is then watched for the second.
LATEST_ONSET_S, WATCHED_S = 30.0, 35.0
RHYTHMS = ("sinus", "af", "ectopics", "bigeminy", "bundle_branch", "paced")
# The pressure alone shows these, since the ECG goes on as before.
OF_PRESSURE = ("pulseless", "collapse")
EMERGENCIES = (
    "pause", "p_waves_only", "lost_capture", "wide_escape", "ventricular_tachycardia", "fibrillation",
    "slow", "fast", *OF_PRESSURE,
)  # fmt: skip
FAULTS = ("gap", "flat", "rail", "movement", "jerks", "calibration")
# A collapse shows once the systolic is under this.
COLLAPSED_MMHG = 70.0

# Each wave's time from the R peak, width and height, in seconds and R heights.
P_WAVE = ((-0.16, 0.025, 0.11),)
NARROW = ((-0.025, 0.008, -0.1), (0.0, 0.01, 1.0), (0.028, 0.009, -0.25), (0.24, 0.045, 0.25))
WIDE = ((0.0, 0.024, 0.9), (0.065, 0.028, -0.5), (0.29, 0.06, -0.3))
VENTRICULAR = ((0.0, 0.032, -1.2), (0.08, 0.03, 0.4), (0.3, 0.07, 0.4))
SPIKE = ((-0.06, 0.002, 1.2),)
SHAPES = {"af": NARROW, "bundle_branch": P_WAVE + WIDE, "paced": SPIKE + WIDE}


@dataclass(frozen=True)
class Fault:
    kind: str
    channels: tuple[str, ...]
    start_s: float
    end_s: float


class DrawnPatient:
    """A patient with no emergency has no fault over 8 s. What is not given is drawn from the seed."""

    def __init__(self, seed, *, well=False, **given):
        random = self._random = np.random.default_rng([seed, well])
        self.rhythm = given.get("rhythm", self._pick(RHYTHMS))
        self.emergency = None if well else given.get("emergency", self._pick(EMERGENCIES))
        choices = [("ecg", "bp"), ("ecg", "bp"), ("bp",), ("ecg",)]
        # An ECG cannot tell a wide rhythm with no pulse from a bundle branch block that it has always shown.
        wide = self.rhythm in ("bundle_branch", "paced")
        self.onset_s = given.get("onset_s", max(random.uniform(-6, LATEST_ONSET_S), 0.0))
        self._needs_pressure = self.emergency in OF_PRESSURE or (
            self.emergency == "wide_escape" and (wide or self.onset_s < 8)
        )
        self.channels = given.get("channels", self._pick(choices[:3] if self._needs_pressure else choices))
        self.lag_s = given.get("lag_s", self._pick([0.0, round(random.uniform(-0.3, 1.0), 2)]))
        self.end_s = self.onset_s + WATCHED_S
        self.faults = given.get("faults", [self._draw_fault() for _ in range(random.integers(4))])
        self.shows_s = self.onset_s
        self._times_s = {name: np.arange(int(self.end_s * hz)) / hz for name, hz in RATES_HZ.items()}
        self.waves = self._make_waves()
        for fault in self.faults:
            for channel in fault.channels:
                self._spoil(channel, fault)

    def __repr__(self):
        shown = ("rhythm", "emergency", "onset_s", "channels", "lag_s", "faults")
        return ", ".join(f"{name}={getattr(self, name)}" for name in shown)

    def watch(self):
        """Sets `alerts`, and `sounds`, which is what a monitor with no keys sounds at each whole second."""
        samples = [Samples(name, 0.0, RATES_HZ[name], self.waves[name]) for name in self.channels]
        self.events = Analyzer(Settings(), windows=False).push(samples)
        bedside, self.sounds = Bedside(), {}
        bedside.push(samples, [])
        for event in self.events:
            if isinstance(event, Vitals | Alert):
                bedside.push([], [event])
                self.sounds[bedside.now_s] = bedside.sound(latch=False)
        self.alerts = list({(e.kind, e.start_s): e for e in self.events if isinstance(e, Alert)}.values())
        return self

    @property
    def longest_silence_s(self):
        """In the emergency. Time in which only a normal ECG was to be seen is not counted."""
        longest_s = silent_s = 0.0
        for time_s, sound in self.sounds.items():
            faults = [fault for fault in self.faults if fault.start_s < time_s < fault.end_s + 1]
            ecg_goes_on = "ecg" in self.channels and not any(
                "ecg" in fault.channels and fault.kind in ("gap", "flat", "rail") for fault in faults
            )
            hidden = self._needs_pressure and ecg_goes_on and any("bp" in fault.channels for fault in faults)
            silent_s = 0.0 if sound else silent_s + (not hidden) * np.clip(time_s - self.shows_s, 0, 1)
            longest_s = max(longest_s, silent_s)
        return longest_s

    def _pick(self, choices):
        return choices[self._random.integers(len(choices))]

    def _draw_fault(self):
        kind, longest_s = self._pick(FAULTS), 40.0 if self.emergency else 8.0
        channels = ("bp",) if kind == "calibration" else self._pick([("ecg",), ("bp",), ("ecg", "bp")])
        start_s = max(self._random.uniform(self.onset_s - 12, self.onset_s + 20), 0.0)
        length_s = 0.05 + (longest_s - 0.05) * self._random.uniform() ** 2
        return Fault(kind, channels, round(start_s, 2), round(start_s + length_s, 2))

    def _usual_beats(self):
        """Each beat's time, shape and strength."""
        random, rhythm = self._random, self.rhythm
        usual_s = 60 / random.uniform(*{"af": (60, 130), "bigeminy": (66, 110)}.get(rhythm, (50, 110)))
        beats, time_s, early = [], random.uniform(-21, -20), False
        while time_s < self.end_s + 1:
            beats.append(
                (time_s, VENTRICULAR, 0.3) if early else (time_s, SHAPES.get(rhythm, P_WAVE + NARROW), 1.0)
            )
            cycles = 1.35 if early else random.lognormal(0, 0.22 if rhythm == "af" else 0.025)
            early = not early and random.uniform() < {"ectopics": 0.1, "bigeminy": 1.0}.get(rhythm, 0.0)
            time_s += max(usual_s * (0.65 if early else cycles), 0.3)
        return beats, usual_s

    def _make_waves(self):
        random, kind = self._random, self.emergency
        usual, usual_s = self._usual_beats()
        # One that is there from the first sample began a little before it.
        from_s = self.onset_s or -random.uniform(0, 10)
        beats = usual if kind in (None, "collapse") else [beat for beat in usual if beat[0] < from_s]
        later = [beat for beat in usual if beat[0] >= from_s]

        def train(low_bpm, high_bpm, shape, strength):
            step_s = 60 / random.uniform(low_bpm, high_bpm)
            times_s = np.arange(beats[-1][0] + step_s, self.end_s + 1, step_s)
            return [(time_s + random.normal(0, 0.01 * step_s), shape, strength) for time_s in times_s]

        match kind:
            case "pulseless":
                beats += [(time_s, shape, 0.0) for time_s, shape, _ in later]
            case "p_waves_only":
                beats += train(50, 100, P_WAVE, 0.0)
            case "lost_capture":
                beats += train(60, 80, SPIKE, 0.0)
            case "wide_escape":
                beats += train(35, 95, VENTRICULAR, 0.0)
            case "ventricular_tachycardia":
                beats += train(150, 240, VENTRICULAR[:2], 0.0)
            case "slow":
                beats += train(12, 27, self._pick([NARROW, VENTRICULAR]), 1.3)
            case "fast":
                beats += train(195, 250, NARROW[:3], random.uniform(0.2, 0.45))
        ecg = self._ecg(beats, from_s)
        return {"ecg": ecg, "bp": self._pressure(beats, usual_s, from_s)}

    def _ecg(self, beats, from_s):
        random, times_s = self._random, self._times_s["ecg"]
        wave = np.zeros(len(times_s))
        for time_s, shape, _ in beats:
            near = slice(*times_s.searchsorted([time_s - 0.3, time_s + 0.6]))
            for at_s, width_s, height in shape:
                wave[near] += height * np.exp(-0.5 * ((times_s[near] - time_s - at_s) / width_s) ** 2)
        if self.emergency == "fibrillation":
            centre_hz = random.uniform(3.5, 7)
            waves = self._noise("ecg", len(wave), 0.8 * centre_hz, 1.2 * centre_hz)
            wave += (times_s > from_s) * random.uniform(0.06, 0.4) * waves
        wave *= random.uniform(0.6, 1.8) * self._pick([1, 1, -1])
        wander = random.uniform(0, 0.08) * np.sin(2 * np.pi * 0.25 * times_s)
        return wave + wander + random.normal(0, random.uniform(0.005, 0.02), len(wave))

    def _pressure(self, beats, usual_s, from_s):
        random, lead_s = self._random, 20.0
        times_s = np.arange(-lead_s, self.end_s + 1, 0.01)
        flow = np.zeros(len(times_s))
        # Weak early beats make a stroke for each interval smaller, which the others make up for.
        mean_strength = 0.65 if self.rhythm == "bigeminy" else 1.0
        for time_s, _, strength in beats:
            first_s = time_s + 0.2 + self.lag_s
            near = slice(*times_s.searchsorted([first_s, first_s + 0.22]))
            flow[near] += strength * np.sin(np.pi * (times_s[near] - first_s) / 0.22) ** 2
        # The artery stores each stroke and drains towards a floor, and the stroke itself rides on that.
        kept = np.exp(-0.01 / random.uniform(1.6, 2.6))
        stored = lfilter([(1 - kept) * usual_s / 0.11 / mean_strength], [1, -kept], flow)
        floor_mmhg, sap_mmhg, pulse_mmhg = (
            random.uniform(14, 30),
            random.uniform(110, 160),
            random.uniform(25, 45),
        )
        wave = floor_mmhg + (sap_mmhg - floor_mmhg - pulse_mmhg) * stored + pulse_mmhg * flow
        if self.emergency == "collapse":
            ends_s, ends_mmhg = [from_s, from_s + random.uniform(3, 18)], [sap_mmhg, random.uniform(38, 60)]
            wave *= np.interp(times_s, ends_s, ends_mmhg) / sap_mmhg
            self.shows_s = max(np.interp(COLLAPSED_MMHG, ends_mmhg[::-1], ends_s[::-1]), 0.0)
        wave += random.normal(0, 0.15, len(wave))
        return wave[round(100 * lead_s) :][: len(self._times_s["bp"])]

    def _noise(self, channel, count, low_hz, high_hz):
        band = butter(2, [low_hz, high_hz], "band", fs=RATES_HZ[channel], output="sos")
        noise = sosfilt(band, self._random.normal(size=count + 1000))
        return noise[1000:] / noise.std()

    def _spoil(self, channel, fault):
        random, rate_hz = self._random, RATES_HZ[channel]
        part = self.waves[channel][round(fault.start_s * rate_hz) : round(fault.end_s * rate_hz)]
        since_s, size = np.arange(len(part)) / rate_hz, {"ecg": 0.6, "bp": 12.0}[channel]
        match fault.kind:
            case "gap":
                part[:] = np.nan
            case "flat":
                part[:] = 0.0
            case "rail":
                part[:] = {"ecg": 5.0, "bp": 300.0}[channel]
            case "movement":
                part += random.uniform(0.3, 1.5) * size * self._noise(channel, len(part), 1, 10)
            case "jerks":
                bursts = np.sin(np.pi * np.minimum(since_s % random.uniform(1.1, 1.9) / 0.4, 1)) ** 2
                part += size * bursts * self._noise(channel, len(part), 1, 8)
            case "calibration":
                part[:] = np.resize([96.0, 84.0, 104.0], 60)[since_s.astype(int)] + random.normal(
                    0, 0.1, len(part)
                )
