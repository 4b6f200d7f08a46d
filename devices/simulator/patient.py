"""Puts a simulated test together: its beats at once, and its waveforms on demand."""

from dataclasses import dataclass

import numpy as np

from core.errors import InputError
from core.events import Channel, Mark
from core.inputs import Floats, Signal
from devices.recording import ChannelInfo, Recording
from devices.simulator.circulation import Flags, TrueCirculation, circulate
from devices.simulator.levels import Levels, plan_levels
from devices.simulator.scenarios import SCENARIOS, Artifact, Scenario, jerks, slump
from devices.simulator.waves import (
    BELT_RATE_HZ,
    BeltWave,
    CuffCalibration,
    DrawnSignal,
    EcgWave,
    PressureWave,
    plan_calibrations,
)

# Consciousness outlasts the brain's blood supply by about this long.
RESERVE_S = 4.0
# In a convulsive faint the jerks begin this long after the slump.
JERKS_AFTER_S = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class Truth:
    """Holds what really happened. Times are in seconds."""

    # Every R peak, even where an artifact hides it, with a flag for each.
    qrs_s: Floats
    ectopic: Flags
    # Whether the beat made a pulse, seen by the cuff or not.
    has_pulse: Flags
    # The systolic peaks that the trace shows: none in a calibration or a pressure artifact.
    pulse_s: Floats
    sap_mmhg: Floats
    dap_mmhg: Floats
    # The pulse is an ectopic beat's.
    pulse_ectopic: Flags
    # The P waves.
    atrial_s: Floats
    # A row of start and end for each.
    calibrations_s: Floats
    artifacts: tuple[Artifact, ...]
    # The R peaks on either side of the faint's pause.
    pause_s: tuple[float, float] | None
    faint_s: float | None
    # The chest's swing at each of `chest_s`, which run on beyond both ends of the test.
    chest_s: Floats
    chest: Floats
    duration_s: float

    @property
    def breaths_s(self) -> Floats:
        """Returns when each breath in ends."""
        from scipy.signal import find_peaks

        full_s = self.chest_s[find_peaks(self.chest, prominence=0.3)[0]]
        return np.asarray(full_s[(full_s >= 0) & (full_s < self.duration_s)])

    def spoilt(self, channel: Channel, time_s: Floats, margin_s: float = 0.0) -> Flags:
        """Tells which of the times are within `margin_s` of an artifact or calibration of the channel."""
        return _within(_spoilt_spans(channel, self.artifacts, self.calibrations_s), time_s, margin_s)


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedTest:
    scenario: Scenario
    recording: Recording
    truth: Truth


def simulate(scenario: str | Scenario, seed: int = 0) -> SimulatedTest:
    """Makes a test, which is the same for the same scenario and seed. Noise and shapes alter no beat."""
    if isinstance(scenario, str):
        if scenario not in SCENARIOS:
            raise InputError(f"There is no scenario called {scenario}; choose one of {', '.join(SCENARIOS)}.")
        scenario = SCENARIOS[scenario]
    if seed < 0:
        raise InputError(f"The seed {seed} is negative; give a whole number from 0 up.")
    beats_random, cuff_random, ecg_random = np.random.default_rng(seed).spawn(3)
    levels = plan_levels(scenario)
    circulation = circulate(scenario, levels, beats_random)
    calibrations = plan_calibrations(circulation.pulses, cuff_random) if scenario.calibrations else []
    calibrations = [each for each in calibrations if (levels.at(levels.freedom, each.edges_s) == 1).all()]
    ecg = EcgWave(scenario, circulation, ecg_random)
    pressure = PressureWave(scenario, circulation.pulses, calibrations)

    duration_s = float(scenario.duration_s)
    artifacts = scenario.artifacts + _convulsions(scenario, circulation)
    ecg_hz, bp_hz = float(scenario.ecg_rate_hz), float(scenario.bp_rate_hz)
    signals: dict[Channel, Signal] = {
        "ecg": DrawnSignal("ecg", ecg_hz, duration_s, ecg.draw, artifacts, 2 * seed),
        "bp": DrawnSignal("bp", bp_hz, duration_s, pressure.draw, artifacts, 2 * seed + 1),
    }
    channels = [ChannelInfo("ECG", "mV", ecg_hz, "ecg"), ChannelInfo("BP", "mmHg", bp_hz, "bp")]
    if scenario.belt:
        belt = BeltWave(levels, circulation.chest)
        signals["resp"] = DrawnSignal("resp", BELT_RATE_HZ, duration_s, belt.draw, artifacts, 2 * seed)
        channels.append(ChannelInfo("Resp", "", BELT_RATE_HZ, "resp"))
    recording = Recording(
        name=scenario.name,
        format="simulation",
        duration_s=duration_s,
        signals=signals,
        marks=_marks(scenario),
        channels=tuple(channels),
        simulated=True,
    )
    truth = _truth(scenario, circulation, calibrations, artifacts, levels)
    return SimulatedTest(scenario, recording, truth)


def _convulsions(scenario: Scenario, circulation: TrueCirculation) -> tuple[Artifact, ...]:
    if not (scenario.faint and scenario.faint.convulsive and circulation.beats.pause):
        return ()
    start_s, end_s = circulation.beats.pause
    return slump(start_s + RESERVE_S) + jerks(start_s + RESERVE_S + JERKS_AFTER_S, end_s)


def _marks(scenario: Scenario) -> tuple[Mark, ...]:
    marks = [mark for step in scenario.steps for mark in step.marks()]
    if scenario.tilt_s:
        tilt_s, angle_deg = float(scenario.rest_s), scenario.angle_deg
        marks.append(Mark(tilt_s, "tilt", posture="tilt" if angle_deg else None, angle_deg=angle_deg))
        if scenario.recovery_s:
            marks.append(Mark(tilt_s + scenario.tilt_s, "down"))
    rises_s = {mark.time_s for mark in marks if mark.label == "tilt"}
    kept = [mark for mark in marks if not (mark.label == "down" and mark.time_s in rises_s)]
    return tuple(sorted(kept, key=lambda mark: (mark.time_s, mark.label != "tilt")))


def _truth(
    scenario: Scenario,
    circulation: TrueCirculation,
    calibrations: list[CuffCalibration],
    artifacts: tuple[Artifact, ...],
    levels: Levels,
) -> Truth:
    def recorded(time_s: Floats) -> Flags:
        return (time_s >= 0) & (time_s < scenario.duration_s)

    beats, pulses = circulation.beats, circulation.pulses
    calibrations_s = np.array([each.edges_s[[0, -1]] for each in calibrations]).reshape(-1, 2)
    calibrations_s = calibrations_s[recorded(calibrations_s[:, 0])]
    kept = recorded(beats.time_s)
    hidden = _within(_spoilt_spans("bp", artifacts, calibrations_s), pulses.peak_s, 0.0)
    shown = recorded(pulses.peak_s) & ~hidden
    return Truth(
        qrs_s=beats.time_s[kept],
        ectopic=beats.ectopic[kept],
        has_pulse=circulation.has_pulse[kept],
        pulse_s=pulses.peak_s[shown],
        sap_mmhg=pulses.sap_mmhg[shown],
        dap_mmhg=pulses.dap_mmhg[shown],
        pulse_ectopic=beats.ectopic[circulation.has_pulse][shown],
        atrial_s=beats.atrial_s[recorded(beats.atrial_s)],
        calibrations_s=calibrations_s,
        artifacts=artifacts,
        pause_s=beats.pause,
        faint_s=None if levels.collapse_s is None else levels.collapse_s + RESERVE_S,
        chest_s=levels.time_s,
        chest=circulation.chest,
        duration_s=scenario.duration_s,
    )


def _spoilt_spans(channel: Channel, artifacts: tuple[Artifact, ...], calibrations_s: Floats) -> Floats:
    spans_s = np.array([(each.start_s, each.end_s) for each in artifacts if each.channel == channel])
    spans_s = spans_s.reshape(-1, 2)
    return np.concatenate((spans_s, calibrations_s)) if channel == "bp" else spans_s


def _within(spans_s: Floats, time_s: Floats, margin_s: float) -> Flags:
    opened = np.searchsorted(np.sort(spans_s[:, 0]) - margin_s, time_s, "right")
    closed = np.searchsorted(np.sort(spans_s[:, 1]) + margin_s, time_s, "right")
    return np.asarray(opened > closed)
