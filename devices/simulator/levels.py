"""Plans the levels of heart rate and pressure, and the random rhythms and breathing that swing about them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from core.inputs import Floats
from devices.simulator.manoeuvres import Knots, Stand, Tilt
from devices.simulator.scenarios import Scenario

# Fine enough that straight lines between its points cost the HF rhythm under 2% of its power.
GRID_HZ = 8.0
# Beats are made beyond both ends, so that the recording opens and closes on a running circulation.
MARGIN_S = 8.0
# The operator lowers the table this long after the pause, and the faint wears off over the next stretch.
REACTION_S = 5.0
REVIVAL_S = 25.0
# Ventricular tachycardia takes this share of the pressure away, over this long.
TACHYCARDIA_FALL, TACHYCARDIA_FALL_S = 0.35, 4.0
STANDING_UP_S = 5.0
# In a manoeuvre the random rhythms shrink to this share, so that what was put in can be read back.
SCRIPTED_SHARE = 0.1
STILLING_S = 4.0


@dataclass(frozen=True, slots=True)
class Levels:
    """Holds the planned state of the circulation at each of `time_s`."""

    time_s: Floats
    # 0 supine, 1 upright.
    upright: Floats
    rr_s: Floats
    sap_mmhg: Floats
    dap_mmhg: Floats
    # Scales the oscillations of pressure, which fade in a faint or a manoeuvre.
    vigour: Floats
    # Scales RR's own variation, which fades in a manoeuvre.
    freedom: Floats
    # When the faint reaches its nadir and any pause begins.
    collapse_s: float | None

    def at(self, values: Floats, time_s: Floats) -> Floats:
        return np.asarray(np.interp(time_s, self.time_s, values))

    def blend(self, supine: float, upright: float) -> Floats:
        return supine + (upright - supine) * self.upright


def ease(share: Floats) -> Floats:
    """Goes smoothly from 0 to 1 as `share` does, and stays there outside."""
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3 - 2 * share)


def tachycardia_span_s(scenario: Scenario) -> tuple[float, float] | None:
    if not scenario.tachycardia:
        return None
    end_s = scenario.rest_s + scenario.tilt_s - REACTION_S
    return end_s - scenario.tachycardia.lasting_s, end_s


def plan_levels(scenario: Scenario) -> Levels:
    time_s = np.arange(-MARGIN_S, scenario.duration_s + MARGIN_S, 1 / GRID_HZ)
    down_s = scenario.rest_s + scenario.tilt_s
    upright = np.zeros_like(time_s)
    if scenario.tilt_s:
        transition_s = max(scenario.transition_s, 1 / GRID_HZ)
        upright = ease((time_s - scenario.rest_s) / transition_s)
        if scenario.recovery_s:
            upright *= 1 - ease((time_s - down_s) / transition_s)
    upright = np.clip(upright + _earlier_uprights(scenario, time_s), 0.0, 1.0)

    lying, standing = scenario.supine, scenario.upright
    rr_ms = lying.rr_ms + (standing.rr_ms - lying.rr_ms) * upright
    sap = lying.sap_mmhg + (standing.sap_mmhg - lying.sap_mmhg) * upright
    dap = lying.dap_mmhg + (standing.dap_mmhg - lying.dap_mmhg) * upright
    freedom = np.ones_like(time_s)
    for step in scenario.steps:
        response, since_s = step.response(), time_s - step.at_s
        pulse_pressure = (sap - dap) * curve(response.pulse_pressure, since_s, 1.0)
        sap = sap + curve(response.sap_mmhg, since_s, 0.0)
        dap = sap - pulse_pressure
        rate_bpm = 60_000 / rr_ms + curve(response.rate_bpm, since_s, 0.0)
        rr_ms = 60_000 / rate_bpm * curve(response.rr, since_s, 1.0)
        if response.scripted_s:
            scripted = ease(1 + since_s / STILLING_S) - ease((since_s - response.scripted_s) / STILLING_S)
            freedom *= 1 - (1 - SCRIPTED_SHARE) * scripted
    if span_s := tachycardia_span_s(scenario):
        begun, over = (ease((time_s - edge_s) / TACHYCARDIA_FALL_S) for edge_s in span_s)
        sap, dap = (level * (1 - TACHYCARDIA_FALL * (begun - over)) for level in (sap, dap))
    if not (faint := scenario.faint):
        return Levels(time_s, upright, rr_ms / 1000, sap, dap, freedom, freedom, None)

    collapse_s = down_s - REACTION_S - faint.pause_s
    lasting = 1 - ease((time_s - down_s) / REVIVAL_S)
    progress = np.clip(1 + (time_s - collapse_s) / max(faint.prodrome_s, 1.0), 0.0, 1.0)
    # A slow drift that ends in a plunge. Diastolic pressure holds for longer, so the pulse narrows first.
    sinking = (0.45 * progress + 0.55 * progress**5) * lasting
    sap += (faint.sap_mmhg - sap) * sinking
    dap += (faint.dap_mmhg - dap) * (0.25 * progress + 0.75 * progress**5) * lasting
    rr_ms *= 1 - 0.08 * progress * lasting
    rr_ms += (faint.rr_ms - rr_ms) * ease(1 + (time_s - collapse_s) / max(faint.slowing_s, 1.0)) * lasting
    return Levels(time_s, upright, rr_ms / 1000, sap, dap, freedom * (1 - 0.7 * sinking), freedom, collapse_s)


def _earlier_uprights(scenario: Scenario, time_s: Floats) -> Floats:
    upright = np.zeros_like(time_s)
    table_s = max(scenario.transition_s, 1 / GRID_HZ)
    for step in scenario.steps:
        if isinstance(step, Stand | Tilt):
            share, rising_s = (step.upright_share, table_s) if isinstance(step, Tilt) else (1, STANDING_UP_S)
            since_s = time_s - step.at_s
            upright += share * (ease(since_s / rising_s) - ease((since_s - step.lasting_s) / table_s))
    return upright


def curve(knots: Knots, since_s: Floats, neutral: float) -> Floats:
    """Returns a smooth line through the knots that never overshoots them."""
    if not knots:
        return np.full_like(since_s, neutral)
    from scipy.interpolate import PchipInterpolator

    knots_s, values = np.transpose(knots)
    return np.asarray(PchipInterpolator(knots_s, values)(np.clip(since_s, knots_s[0], knots_s[-1])))


BandHz = tuple[float, float]

VLF_HZ: BandHz = (0.003, 0.025)
LF_HZ: BandHz = (0.03, 0.15)
HF_HZ: BandHz = (0.15, 0.40)
# Free breathing wanders in rate by about this much.
HF_WIDTH_HZ = 0.03
VLF_POWER_MMHG2 = 2.0


def band_noise(
    count: int, band: BandHz, random: np.random.Generator, peak_hz: float = 0.0, width_hz: float = np.inf
) -> Floats:
    """Makes Gaussian noise with a Lorentzian peak, and an expected variance of 1 in `band`.

    It is not scaled to the variance that it happens to have, so its power scatters as a patient's does.
    """
    # Long enough that the narrowest band has several frequencies in it.
    size = fft.next_fast_len(max(count, int(600 * GRID_HZ)), real=True)
    first, stop = (int(np.ceil(edge_hz * size / GRID_HZ)) for edge_hz in band)
    density = 1 / (1 + (2 * (np.arange(first, stop) * GRID_HZ / size - peak_hz) / width_hz) ** 2)
    real, imaginary = random.standard_normal((2, stop - first))
    spectrum = np.zeros(size // 2 + 1, complex)
    spectrum[first:stop] = (real + 1j * imaginary) * np.sqrt(density / density.sum()) * size / 2
    return np.asarray(fft.irfft(spectrum, size)[:count])


def sap_rhythms(
    scenario: Scenario, levels: Levels, random: np.random.Generator, chest: Floats | None
) -> tuple[Floats, Floats]:
    """Makes SAP's slow (VLF and LF) and breathing (HF) oscillations on the grid of `Levels`.

    `chest` is the swing of scheduled breathing. Pressure falls as it fills.
    """
    count = len(levels.time_s)
    slow = np.sqrt(VLF_POWER_MMHG2) * band_noise(count, VLF_HZ, random, 0.0, 0.02)
    breathing = np.zeros(count)
    postures = ((scenario.supine, 1 - levels.upright), (scenario.upright, levels.upright))
    for posture, weight in postures:
        lf = band_noise(count, LF_HZ, random, posture.lf_hz, scenario.lf_width_hz)
        hf = band_noise(count, HF_HZ, random, posture.hf_hz, HF_WIDTH_HZ)
        slow += np.sqrt(weight * posture.lf_power) * lf
        if chest is None:
            breathing += np.sqrt(weight * posture.hf_power) * hf
        else:
            breathing -= weight * np.sqrt(2 * posture.hf_power) * chest
    return slow * levels.vigour, breathing * levels.vigour


# A breath has a depth of 1 at this rate. Slower ones are deeper, so that ventilation stays the same.
USUAL_PER_MIN = 15.0
DEPTHS = (0.5, 2.5)
# A new rate is reached in this long.
CHANGE_S = 10.0
# Rate and depth stray by up to this share, and take about this long to do so.
WANDER, WANDER_S = 0.08, 15.0
# A manoeuvre takes the breath over, and hands it back, in this long.
TAKEOVER_S = 1.5


def free_breath(scenario: Scenario, levels: Levels, random: np.random.Generator) -> Floats:
    """Returns the chest's swing on the grid of `Levels`, if no manoeuvre interfered."""
    time_s = levels.time_s
    before = scenario.breathing[0][1]
    per_min = np.full_like(time_s, before)
    for start_s, rate in scenario.breathing[1:]:
        per_min += (rate - before) * ease((time_s - start_s) / CHANGE_S)
        before = rate
    knots_s = np.arange(time_s[0], time_s[-1] + WANDER_S, WANDER_S)
    strays = 1 + random.uniform(-WANDER, WANDER, (2, len(knots_s)))
    pace, depth = (np.interp(time_s, knots_s, stray) for stray in strays)
    cycles = random.random() + np.cumsum(per_min * pace) / (60 * GRID_HZ)
    return np.asarray(depth * np.clip(USUAL_PER_MIN / per_min, *DEPTHS) * np.sin(2 * np.pi * cycles))


def with_manoeuvres(scenario: Scenario, levels: Levels, chest: Floats) -> Floats:
    for step in scenario.steps:
        if knots := step.response().chest:
            since_s = levels.time_s - step.at_s
            share = ease(1 + since_s / TAKEOVER_S) - ease((since_s - step.lasting_s) / TAKEOVER_S)
            chest = chest + share * (curve(knots, since_s, 0.0) - chest)
    return chest
