"""Times the beats of a simulated test, and gives each the pulse that it makes or fails to make."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats
from devices.simulator import av_model
from devices.simulator.levels import (
    GRID_HZ,
    HF_HZ,
    LF_HZ,
    VLF_HZ,
    VLF_POWER_MMHG2,
    Levels,
    band_noise,
    free_breath,
    sap_rhythms,
    tachycardia_span_s,
    with_manoeuvres,
)
from devices.simulator.manoeuvres import MASSAGE_PAUSE_AT_S, CarotidMassage
from devices.simulator.scenarios import Scenario

Flags = NDArray[np.bool_]

SHORTEST_RR_S = 0.26
PR_S = 0.16
# From the R wave to the foot of the pulse in the finger, and from there to its peak.
TRANSIT_S = 0.17
UPSTROKE_S = 0.11
# This gamma shape puts the extremes of 300 AF intervals near the papers' 0.58 and 1.75 of the mean.
AF_SHAPE = 6.0
# An ectopic comes at this share of the usual interval.
COUPLING = (0.55, 0.72)
# RR's own variance in LF and HF, as a share of what the baroreflex puts there.
UNCOUPLED_SHARE = 0.04


@dataclass(frozen=True, slots=True)
class Heartbeats:
    time_s: Floats
    ectopic: Flags
    # The P waves.
    atrial_s: Floats
    # The beats on either side of the faint's pause.
    pause: tuple[float, float] | None = None


def sinus_beats(
    scenario: Scenario, levels: Levels, sap_swing: Floats, random: np.random.Generator
) -> Heartbeats:
    """Times sinus beats. Each interval answers the swing of the systolic peak that falls in it."""
    reflex_ms = scenario.baroreflex_ms_per_mmhg * levels.at(sap_swing, levels.time_s + TRANSIT_S + UPSTROKE_S)
    rr_s = levels.rr_s + (reflex_ms + levels.freedom * _own_variability_ms(scenario, levels, random)) / 1000
    time_s, ectopic, pause = _walk(scenario, levels, rr_s, np.zeros_like(rr_s), random)
    return Heartbeats(time_s, ectopic, time_s[~ectopic] - PR_S, pause)


def af_beats(scenario: Scenario, levels: Levels, random: np.random.Generator) -> Heartbeats:
    """Times the beats of AF, whose intervals are independent and skewed, as the AV node makes them."""
    sd_s = levels.blend(scenario.supine.rr_sd_ms, scenario.upright.rr_sd_ms) / 1000
    time_s, ectopic, pause = _walk(scenario, levels, levels.rr_s, sd_s, random)
    return Heartbeats(time_s, ectopic, np.empty(0), pause)


def _own_variability_ms(scenario: Scenario, levels: Levels, random: np.random.Generator) -> Floats:
    """Makes RR's variation apart from the baroreflex. With a reflex it is mostly slow, so the gain shows."""
    lying, standing = scenario.supine, scenario.upright
    variance = levels.blend(lying.rr_sd_ms, standing.rr_sd_ms) ** 2
    gain = scenario.baroreflex_ms_per_mmhg
    coupled = gain**2 * levels.blend(lying.lf_power + lying.hf_power, standing.lf_power + standing.hf_power)
    fast = UNCOUPLED_SHARE * coupled if gain else 0.7 * variance
    slow = np.maximum(variance - coupled - gain**2 * VLF_POWER_MMHG2 - fast, 0.0)
    count = len(levels.time_s)
    fast_noise = band_noise(count, (LF_HZ[0], HF_HZ[1]), random, 0.0, 0.4)
    return np.asarray(
        np.sqrt(slow) * band_noise(count, VLF_HZ, random, 0.0, 0.02) + np.sqrt(fast) * fast_noise
    )


def _walk(
    scenario: Scenario, levels: Levels, rr_s: Floats, sd_s: Floats, random: np.random.Generator
) -> tuple[Floats, Flags, tuple[float, float] | None]:
    """Steps from beat to beat, each interval being drawn about `rr_s` at the beat that opens it."""
    first_s, last_s = float(levels.time_s[0]), float(levels.time_s[-1])
    # The chance after a normal beat that gives the wanted share of all beats.
    ectopic_chance = scenario.ectopic_share / (1 - scenario.ectopic_share)
    pause_s = scenario.faint.pause_s if scenario.faint else 0.0
    pause_due_s = levels.collapse_s if pause_s and levels.collapse_s is not None else math.inf
    pause = None
    massage_pauses = [
        (step.at_s + MASSAGE_PAUSE_AT_S, step.pause_s)
        for step in scenario.steps
        if isinstance(step, CarotidMassage) and step.pause_s
    ]
    run_start_s, run_end_s = tachycardia_span_s(scenario) or (math.inf, math.inf)
    now_s = first_s + random.random()
    times_s, ectopic = [now_s], [False]
    while now_s < last_s:
        index, share = divmod((now_s - first_s) * GRID_HZ, 1.0)
        before, after = rr_s[int(index)], rr_s[min(int(index) + 1, len(rr_s) - 1)]
        interval_s = float(before + share * (after - before))
        if spread_s := sd_s[int(index)]:
            interval_s += spread_s * (random.standard_gamma(AF_SHAPE) - AF_SHAPE) / math.sqrt(AF_SHAPE)
        interval_s = max(interval_s, SHORTEST_RR_S)
        if now_s + interval_s > pause_due_s:
            interval_s, pause, pause_due_s = pause_s, (now_s, now_s + pause_s), math.inf
        elif massage_pauses and now_s + interval_s > massage_pauses[0][0]:
            interval_s = massage_pauses.pop(0)[1]
        elif scenario.tachycardia and now_s + interval_s > run_start_s:
            while now_s < run_end_s:
                now_s += 60 / scenario.tachycardia.rate_bpm * random.uniform(0.98, 1.02)
                times_s.append(now_s)
                ectopic.append(True)
            run_start_s = math.inf
        elif ectopic_chance and random.random() < ectopic_chance:
            times_s.append(now_s + max(interval_s * random.uniform(*COUPLING), SHORTEST_RR_S))
            ectopic.append(True)
            # The next conducted beat finds the ventricle refractory, so the pause is fully compensatory.
            interval_s *= 2
        now_s += interval_s
        times_s.append(now_s)
        ectopic.append(False)
    return np.array(times_s), np.array(ectopic), pause


# Between pulses, pressure drains towards this share of its usual diastolic level. With this time
# constant, DAP in AF has the papers' SD of about 4.5 mmHg.
DRAINED_SHARE = 0.3
RUN_OFF_S = 2.6
# How much of SAP's slow and breathing oscillations DAP shares.
DAP_SLOW_SHARE = 0.7
DAP_BREATHING_SHARE = 0.4
# A usual breath swings SAP by about this much each way.
BREATH_MMHG = 3.0
# The weakest pulse that counts as one, as a share of the usual pulse pressure.
WEAKEST_PULSE = 0.18
# After an interval this many times the usual one, the arteries take several beats to fill again.
EMPTYING_INTERVALS = 3.0
REFILL_LEFT_PER_BEAT = 0.6
# In AF a beat is stronger after a long interval, and when the interval before that one was short. The
# curve has the shape of SAP's regression on the intervals in real AF records, and the size that gives the
# papers' SD. The gain of the fullest beat and the loss of the weakest are in pulse pressures.
POTENTIATION = 0.35
RESTITUTION = 2.7
FULLEST_GAIN = 0.29
WEAKEST_STRENGTH = -0.7
# The intervals leave this much unexplained, in pulse pressures. The cleanest real records have as much.
AF_SCATTER = 0.03
# A paced pulse gains this share of the pulse pressure from the best AV delay.
ATRIAL_KICK = 0.3


@dataclass(frozen=True, slots=True)
class TruePulses:
    foot_s: Floats
    peak_s: Floats
    sap_mmhg: Floats
    # At the foot.
    dap_mmhg: Floats


@dataclass(frozen=True, slots=True)
class TrueCirculation:
    beats: Heartbeats
    has_pulse: Flags
    pulses: TruePulses
    # From -1 to 1 at each beat. Breathing turns the heart, and so changes the size of its complexes.
    breath: Floats
    # On the grid of `Levels`. A usual breath swings it from -1 to 1.
    chest: Floats


def circulate(scenario: Scenario, levels: Levels, random: np.random.Generator) -> TrueCirculation:
    chest = free_breath(scenario, levels, random) if scenario.breathing else None
    # `strength` is how far each beat's SAP departs from its level, in pulse pressures.
    if scenario.rhythm == "sinus":
        slow, breathing = sap_rhythms(scenario, levels, random, chest)
        beats = sinus_beats(scenario, levels, slow + breathing, random)
        has_pulse, strength = _sinus_strength(scenario, levels, beats, random)
    elif scenario.rhythm == "af":
        beats = af_beats(scenario, levels, random)
        has_pulse, strength = _af_strength(scenario, levels, beats, random)
    else:
        beats, strength = _paced(scenario, levels, random)
        has_pulse = np.ones(len(strength), bool)

    strength = strength[has_pulse]
    # A weak beat takes longer to open the aortic valve.
    foot_s = beats.time_s[has_pulse] + TRANSIT_S + 0.06 * np.clip(-strength, 0.0, 1.0)
    peak_s = foot_s + UPSTROKE_S
    pulse_pressure = levels.at(levels.sap_mmhg - levels.dap_mmhg, peak_s)
    noise = strength * pulse_pressure
    if scenario.rhythm != "sinus":
        noise -= noise.mean()
        slow, breathing = sap_rhythms(scenario, levels, random, chest)

    sap = levels.at(levels.sap_mmhg + slow + breathing, peak_s) + noise
    dap = levels.at(levels.dap_mmhg + DAP_SLOW_SHARE * slow + DAP_BREATHING_SHARE * breathing, peak_s)
    run_off, unfilled = _run_off(scenario, levels, foot_s)
    sap += unfilled
    dap += run_off
    # Whatever the draws, a pulse rises from its foot and falls to the next one. DAP gives way, so that
    # SAP keeps its set spectrum.
    lower_peak = np.minimum(sap, np.concatenate((sap[:1], sap[:-1])))
    dap = np.minimum(dap, lower_peak - WEAKEST_PULSE * pulse_pressure)
    if chest is None:
        breath = np.tanh(levels.at(breathing, beats.time_s) / BREATH_MMHG)
        chest = with_manoeuvres(scenario, levels, -breathing / BREATH_MMHG)
    else:
        chest = with_manoeuvres(scenario, levels, chest)
        breath = np.tanh(levels.at(-chest, beats.time_s))
    return TrueCirculation(beats, has_pulse, TruePulses(foot_s, peak_s, sap, dap), breath, chest)


def _run_off(scenario: Scenario, levels: Levels, foot_s: Floats) -> tuple[Floats, Floats]:
    """Returns what the time since the last pulse adds to DAP, and what a pause takes from SAP."""
    usual_s = levels.at(levels.rr_s, foot_s)
    if scenario.rhythm == "af":
        usual_s /= 1 - scenario.pulseless_share
    interval_s = np.diff(foot_s, prepend=foot_s[0] - usual_s[0])
    head = (1 - DRAINED_SHARE) * levels.at(levels.dap_mmhg, foot_s)
    change = head * np.expm1((usual_s - interval_s) / RUN_OFF_S)
    drained = np.where(interval_s > EMPTYING_INTERVALS * usual_s, change, 0.0)
    unfilled = np.fromiter(accumulate(drained, lambda left, new: new + REFILL_LEFT_PER_BEAT * left), float)
    return change - drained + unfilled, 0.6 * unfilled


def _filling(levels: Levels, time_s: Floats) -> Floats:
    """Returns the interval before each beat, over the usual one."""
    usual_s = levels.at(levels.rr_s, time_s)
    return np.diff(time_s, prepend=time_s[0] - usual_s[0]) / usual_s


def _af_strength(
    scenario: Scenario, levels: Levels, beats: Heartbeats, random: np.random.Generator
) -> tuple[Flags, Floats]:
    filling = np.log(np.minimum(_filling(levels, beats.time_s), 2.0))
    readiness = filling - POTENTIATION * np.roll(filling, 1)
    strength = np.maximum(-FULLEST_GAIN * np.expm1(-RESTITUTION * readiness), WEAKEST_STRENGTH)
    scatter = AF_SCATTER * random.standard_normal((2, len(filling)))
    # Whether the valve opens at all depends almost wholly on the beat's own interval.
    opens = filling - 0.1 * np.roll(filling, 1) + scatter[0]
    return opens >= np.quantile(opens, scenario.pulseless_share), strength + scatter[1]


def _sinus_strength(
    scenario: Scenario, levels: Levels, beats: Heartbeats, random: np.random.Generator
) -> tuple[Flags, Floats]:
    filling = _filling(levels, beats.time_s)
    ectopics = np.flatnonzero(beats.ectopic)
    earliest = ectopics[np.argsort(filling[ectopics])]
    has_pulse = np.ones(len(filling), bool)
    has_pulse[earliest[: round(scenario.pulseless_share * len(filling))]] = False
    strength = np.where(np.roll(beats.ectopic, 1), 0.05, 0.0)
    strength[ectopics] = -random.uniform(0.4, 0.65, len(ectopics))
    return has_pulse, strength


def _paced(scenario: Scenario, levels: Levels, random: np.random.Generator) -> tuple[Heartbeats, Floats]:
    start_s = levels.time_s[0] + random.random()
    loop = av_model.closed_loop(
        60_000 / scenario.supine.rr_ms, scenario.atrial_hz, levels.time_s[-1] - start_s + 3
    )
    beats = Heartbeats(loop.paced_s + start_s, np.zeros(len(loop.paced_s), bool), loop.atrial_s + start_s)
    return beats, ATRIAL_KICK * (loop.sap_mmhg - av_model.UNAIDED_MMHG) / av_model.ATRIAL_KICK_MMHG
