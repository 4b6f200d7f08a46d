"""Raises the alarms for ventricular tachycardia and fibrillation.

| State | Evidence | Next state |
| --- | --- | --- |
| Silent | A likely ventricular run, unless the pulses went on through it as before | Tachycardia |
| Tachycardia | Its runs are as fast as flutter, or fast and disorganised | Fibrillation |
| Fibrillation | Its runs are well under those rates again | Tachycardia |
| Either alarm | The usual beats, or a steady pulse under the alarm's rate | Silent |
| Either alarm | A readable ECG that has gone silent, so that `asystole` takes over | Silent |

Nothing else ends an alarm: not a hole in the data, nor an artifact, nor a lead that has come off.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from core.alerts.board import Conditions
from core.detect.ecg.ventricular_runs import SUSPECT, FastRun, UsualRhythm
from core.events import Pulse
from core.moment import Moment

# Flutter is faster than this, and is taken to last down to this share of it.
FLUTTER_BPM, FLUTTER_ENDS_SHARE = 250.0, 0.8
# Disorganised waves are fibrillation from this rate. Its smaller waves go uncounted, so it seems slow.
FIBRILLATION_BPM = 170.0
# Disorganised waves must go on for this long, since the jerks of a faint look the same but are brief.
DISORGANISED_S = 2.5
# The rate is the median of this many runs.
RATED_RUNS = 15
# An alarm outlasts the last run by this long, so that a short one is seen and heard.
HOLD_S = 5.0
# The ECG is still racing if a run ended within this long.
RUNNING_S = 2.5
# The last usual beat's pulse has peaked by this long into a run. The pairing's delay is not used here, since
# a lagging cuff would then have no pulse to speak against an artifact until after the alarm.
LAST_OWN_PULSE_S = 0.5
# The patient's own pulse is the median of this many before a run.
OWN_PULSES = 8
# A pulse is undisturbed if its interval and its height are within these ratios of the patient's own.
SAME_INTERVAL, SAME_HEIGHT = 1.15, 1.4
# Pulses this many times further apart than a run's waves were not made by them.
SLOWER = 1.25
# This many steady pulses end an alarm while the ECG cannot.
PULSES_TO_END = 6
# A smaller pulse is no proof of a circulation.
LEAST_PULSE_MMHG = 15.0

FIBRILLATION: Conditions = {"ventricular_fibrillation": "Ventricular fibrillation or flutter"}


@dataclass(frozen=True, slots=True)
class VentricularSettings:
    # Ventricular beats are a tachycardia when they are faster than this.
    rate_bpm: float = 100.0
    # A run of them sounds from this probability up. Higher gives fewer false alarms, and misses more.
    min_probability: float = 0.6

    def __post_init__(self) -> None:
        if not 100 <= self.rate_bpm <= 200:
            raise ValueError("rate_bpm must be from 100 to 200")
        if not SUSPECT <= self.min_probability <= 0.99:
            raise ValueError(f"min_probability must be from {SUSPECT} to 0.99")


class VentricularWatcher:
    def __init__(self, settings: VentricularSettings) -> None:
        self._settings = settings
        self._tachycardia: Conditions = {
            "ventricular_tachycardia": f"Ventricular tachycardia: a run at over {settings.rate_bpm:g} bpm"
        }
        self._alarm: Conditions = {}
        self._pulses: deque[Pulse] = deque(maxlen=4 * OWN_PULSES)
        self._rates_bpm: deque[float] = deque(maxlen=RATED_RUNS)
        self._organised: deque[bool] = deque(maxlen=RATED_RUNS)
        # The start and end of the latest likely runs that overlap each other.
        self._waves_s = (-math.inf, -math.inf)
        self._last_run_s = -math.inf
        self._usual_is_back = False

    def check(self, moment: Moment) -> Conditions:
        for detection in moment.detections:
            if isinstance(detection, Pulse):
                self._pulses.append(detection)
        for observation in moment.observations:
            if isinstance(observation, FastRun):
                self._add(observation)
            elif isinstance(observation, UsualRhythm) and not self._may_be_the_run(observation):
                self._usual_is_back = True
        if self._alarm and moment.time_s - self._last_run_s >= HOLD_S and self._is_over(moment):
            self._alarm = {}
            self._rates_bpm.clear()
            self._organised.clear()
        return self._alarm

    def is_running(self, time_s: float) -> bool:
        return time_s - self._last_run_s < RUNNING_S

    def _is_over(self, moment: Moment) -> bool:
        circulation = moment.circulation
        stopped = circulation.state == "asystole" and (
            moment.state("ecg") == "ok" or "ecg" in circulation.empty
        )
        return stopped or self._usual_is_back or self._pulse_is_back()

    def _add(self, run: FastRun) -> None:
        least = SUSPECT if self._alarm else self._settings.min_probability
        if run.probability < least or run.rate_bpm <= self._settings.rate_bpm or self._pulse_went_on(run):
            return
        if run.start_s > self._waves_s[1]:
            self._waves_s = run.start_s, run.time_s
        self._waves_s = self._waves_s[0], max(self._waves_s[1], run.time_s)
        if not (self._alarm or run.organised or run.time_s - self._waves_s[0] >= DISORGANISED_S):
            return
        self._last_run_s, self._usual_is_back = run.time_s, False
        self._rates_bpm.append(run.rate_bpm)
        self._organised.append(run.organised)
        flutter_bpm = FLUTTER_BPM if 2 * sum(self._organised) >= len(self._organised) else FIBRILLATION_BPM
        if self._alarm == FIBRILLATION:
            flutter_bpm *= FLUTTER_ENDS_SHARE
        if not self._alarm or len(self._rates_bpm) == RATED_RUNS:
            self._alarm = FIBRILLATION if median(self._rates_bpm) >= flutter_bpm else self._tachycardia

    def _may_be_the_run(self, rhythm: UsualRhythm) -> bool:
        if rhythm.certain or not self._rates_bpm:
            return False
        return _within(rhythm.rate_bpm, median(self._rates_bpm), SAME_INTERVAL)

    def _pulse_went_on(self, run: FastRun) -> bool:
        """Says whether the pulses kept their own size and slower rhythm, so that the run was an artifact."""
        pulses = list(self._pulses)
        # The first of these may be the last usual beat's, so it takes two.
        during = sum(pulse.time_s > run.start_s for pulse in pulses)
        if not during:
            return False
        count = max(during, 2)
        own = _steady(pulses[-count - OWN_PULSES : -count], pulses[-count:])
        return (
            own is not None
            and own > SLOWER * 60 / run.rate_bpm
            and pulses[-1].time_s > run.start_s + LAST_OWN_PULSE_S
            and run.time_s - pulses[-1].time_s < SAME_INTERVAL * own
        )

    def _pulse_is_back(self) -> bool:
        pulses = [pulse for pulse in self._pulses if pulse.time_s > self._last_run_s][-PULSES_TO_END:]
        interval_s = _steady(pulses, pulses) if len(pulses) == PULSES_TO_END else None
        return interval_s is not None and 60 / interval_s < self._settings.rate_bpm


def _steady(earlier: list[Pulse], later: list[Pulse]) -> float | None:
    """Returns the earlier pulses' interval in seconds, if each later one keeps to it and to their height."""
    if len(earlier) < 3:
        return None
    interval_s = median(second.time_s - first.time_s for first, second in pairwise(earlier))
    height_mmhg = median(map(_height_mmhg, earlier))
    steady = height_mmhg >= LEAST_PULSE_MMHG and all(
        not pulse.doubtful
        and _within((pulse.interval_ms or 0) / 1000, interval_s, SAME_INTERVAL)
        and _within(_height_mmhg(pulse), height_mmhg, SAME_HEIGHT)
        for pulse in later
    )
    return interval_s if steady else None


def _height_mmhg(pulse: Pulse) -> float:
    return 0.0 if pulse.sap_mmhg is None or pulse.dap_mmhg is None else pulse.sap_mmhg - pulse.dap_mmhg


def _within(value: float, usual: float, ratio: float) -> bool:
    return usual / ratio < value < usual * ratio
