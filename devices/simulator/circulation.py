"""The beats of a simulated test, and the pulse that each makes or fails to make."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from core.inputs import Floats
from devices.simulator import av_model
from devices.simulator.breathing import free_breath, with_manoeuvres
from devices.simulator.course import Course
from devices.simulator.heart import TRANSIT_S, UPSTROKE_S, Flags, Heartbeats, af_beats, sinus_beats
from devices.simulator.oscillations import sap_rhythms
from devices.simulator.scenarios import Scenario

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
class Pulses:
    foot_s: Floats
    peak_s: Floats
    sap_mmhg: Floats
    # At the foot.
    dap_mmhg: Floats


@dataclass(frozen=True, slots=True)
class Circulation:
    beats: Heartbeats
    has_pulse: Flags
    pulses: Pulses
    # From -1 to 1 at each beat. Breathing turns the heart, and so changes the size of its complexes.
    breath: Floats
    # On the course's grid. A usual breath swings it from -1 to 1.
    chest: Floats


def circulate(scenario: Scenario, course: Course, random: np.random.Generator) -> Circulation:
    chest = free_breath(scenario, course, random) if scenario.breathing else None
    # `strength` is how far each beat's SAP departs from its level, in pulse pressures.
    if scenario.rhythm == "sinus":
        slow, breathing = sap_rhythms(scenario, course, random, chest)
        beats = sinus_beats(scenario, course, slow + breathing, random)
        has_pulse, strength = _sinus_strength(scenario, course, beats, random)
    elif scenario.rhythm == "af":
        beats = af_beats(scenario, course, random)
        has_pulse, strength = _af_strength(scenario, course, beats, random)
    else:
        beats, strength = _paced(scenario, course, random)
        has_pulse = np.ones(len(strength), bool)

    strength = strength[has_pulse]
    # A weak beat takes longer to open the aortic valve.
    foot_s = beats.time_s[has_pulse] + TRANSIT_S + 0.06 * np.clip(-strength, 0.0, 1.0)
    peak_s = foot_s + UPSTROKE_S
    pulse_pressure = course.at(course.sap_mmhg - course.dap_mmhg, peak_s)
    noise = strength * pulse_pressure
    if scenario.rhythm != "sinus":
        noise -= noise.mean()
        slow, breathing = sap_rhythms(scenario, course, random, chest)

    sap = course.at(course.sap_mmhg + slow + breathing, peak_s) + noise
    dap = course.at(course.dap_mmhg + DAP_SLOW_SHARE * slow + DAP_BREATHING_SHARE * breathing, peak_s)
    run_off, unfilled = _run_off(scenario, course, foot_s)
    sap += unfilled
    dap += run_off
    # Whatever the draws, a pulse rises from its foot and falls to the next one. DAP gives way, so that
    # SAP keeps its set spectrum.
    lower_peak = np.minimum(sap, np.concatenate((sap[:1], sap[:-1])))
    dap = np.minimum(dap, lower_peak - WEAKEST_PULSE * pulse_pressure)
    if chest is None:
        breath = np.tanh(course.at(breathing, beats.time_s) / BREATH_MMHG)
        chest = with_manoeuvres(scenario, course, -breathing / BREATH_MMHG)
    else:
        chest = with_manoeuvres(scenario, course, chest)
        breath = np.tanh(course.at(-chest, beats.time_s))
    return Circulation(beats, has_pulse, Pulses(foot_s, peak_s, sap, dap), breath, chest)


def _run_off(scenario: Scenario, course: Course, foot_s: Floats) -> tuple[Floats, Floats]:
    """What the time since the last pulse adds to DAP, and what a pause takes from SAP."""
    usual_s = course.at(course.rr_s, foot_s)
    if scenario.rhythm == "af":
        usual_s /= 1 - scenario.pulseless_share
    interval_s = np.diff(foot_s, prepend=foot_s[0] - usual_s[0])
    head = (1 - DRAINED_SHARE) * course.at(course.dap_mmhg, foot_s)
    change = head * np.expm1((usual_s - interval_s) / RUN_OFF_S)
    drained = np.where(interval_s > EMPTYING_INTERVALS * usual_s, change, 0.0)
    unfilled = np.fromiter(accumulate(drained, lambda left, new: new + REFILL_LEFT_PER_BEAT * left), float)
    return change - drained + unfilled, 0.6 * unfilled


def _filling(course: Course, time_s: Floats) -> Floats:
    """The interval before each beat, over the usual one."""
    usual_s = course.at(course.rr_s, time_s)
    return np.diff(time_s, prepend=time_s[0] - usual_s[0]) / usual_s


def _af_strength(
    scenario: Scenario, course: Course, beats: Heartbeats, random: np.random.Generator
) -> tuple[Flags, Floats]:
    filling = np.log(np.minimum(_filling(course, beats.time_s), 2.0))
    readiness = filling - POTENTIATION * np.roll(filling, 1)
    strength = np.maximum(-FULLEST_GAIN * np.expm1(-RESTITUTION * readiness), WEAKEST_STRENGTH)
    scatter = AF_SCATTER * random.standard_normal((2, len(filling)))
    # Whether the valve opens at all depends almost wholly on the beat's own interval.
    opens = filling - 0.1 * np.roll(filling, 1) + scatter[0]
    return opens >= np.quantile(opens, scenario.pulseless_share), strength + scatter[1]


def _sinus_strength(
    scenario: Scenario, course: Course, beats: Heartbeats, random: np.random.Generator
) -> tuple[Flags, Floats]:
    filling = _filling(course, beats.time_s)
    ectopics = np.flatnonzero(beats.ectopic)
    earliest = ectopics[np.argsort(filling[ectopics])]
    has_pulse = np.ones(len(filling), bool)
    has_pulse[earliest[: round(scenario.pulseless_share * len(filling))]] = False
    strength = np.where(np.roll(beats.ectopic, 1), 0.05, 0.0)
    strength[ectopics] = -random.uniform(0.4, 0.65, len(ectopics))
    return has_pulse, strength


def _paced(scenario: Scenario, course: Course, random: np.random.Generator) -> tuple[Heartbeats, Floats]:
    start_s = course.time_s[0] + random.random()
    loop = av_model.closed_loop(
        60_000 / scenario.supine.rr_ms, scenario.atrial_hz, course.time_s[-1] - start_s + 3
    )
    beats = Heartbeats(loop.paced_s + start_s, np.zeros(len(loop.paced_s), bool), loop.atrial_s + start_s)
    return beats, ATRIAL_KICK * (loop.sap_mmhg - av_model.UNAIDED_MMHG) / av_model.ATRIAL_KICK_MMHG
