"""Defines what a simulated test is made from, and the named ones."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

from core.events import CHANNELS, Channel
from devices.simulator.manoeuvres import CarotidMassage, DeepBreathing, ScenarioStep, Stand, Tilt, Valsalva

JERK_S, SLUMP_S = 0.4, 1.0


@dataclass(frozen=True, slots=True)
class Posture:
    """Holds the circulation once it has settled in one posture."""

    rr_ms: float = 880.0
    # In sinus rhythm the baroreflex comes first, and the SD is larger if it alone makes more than this.
    rr_sd_ms: float = 35.0
    sap_mmhg: float = 122.0
    dap_mmhg: float = 72.0
    # The expected power of SAP's own rhythm in 0.03 to 0.15 Hz, in mmHg². AF's intervals add to it.
    lf_power: float = 6.0
    lf_hz: float = 0.09
    # Likewise in 0.15 to 0.40 Hz.
    hf_power: float = 3.0
    hf_hz: float = 0.26

    def __post_init__(self) -> None:
        if not 250 <= self.rr_ms <= 3000:
            raise ValueError("rr_ms must be from 250 to 3000")
        if not 0 < self.dap_mmhg < self.sap_mmhg:
            raise ValueError("dap_mmhg must be above 0 and below sap_mmhg")
        if min(self.rr_sd_ms, self.lf_power, self.hf_power) < 0:
            raise ValueError("rr_sd_ms, lf_power and hf_power must not be negative")


@dataclass(frozen=True, slots=True)
class Faint:
    """Describes a vasovagal faint: pressure sinks, the heart slows and stops, and the table goes down."""

    # How long pressure takes to reach its nadir.
    prodrome_s: float = 150.0
    # How long the heart takes to reach its slowest.
    slowing_s: float = 20.0
    # 0 for no pause.
    pause_s: float = 7.0
    # The values at the nadir.
    sap_mmhg: float = 56.0
    dap_mmhg: float = 42.0
    rr_ms: float = 1450.0
    # The patient slumps early in the pause, and jerks until it ends.
    convulsive: bool = False


@dataclass(frozen=True, slots=True)
class VentricularTachycardia:
    """Describes a run of ventricular beats with weak pulses, which stops just before the tilt ends."""

    rate_bpm: float = 180.0
    lasting_s: float = 25.0

    def __post_init__(self) -> None:
        if not (100 <= self.rate_bpm <= 230 and self.lasting_s > 0):
            raise ValueError("rate_bpm must be from 100 to 230, and lasting_s above 0")


@dataclass(frozen=True, slots=True)
class Artifact:
    """Describes a spoilt stretch. `flat` is a lead or cuff that has come off, and `missing` is NaN.

    `motion` is steady movement. A `jerk` swells and dies away, and a `slump` is a larger one.
    """

    channel: Channel
    kind: Literal["flat", "motion", "clipped", "missing", "jerk", "slump"]
    start_s: float
    end_s: float


def jerks(start_s: float, end_s: float, every_s: float = 1.4) -> tuple[Artifact, ...]:
    """Makes jerks that shake both channels at once, the first at `start_s` and the last over by `end_s`."""
    count = math.floor((end_s - start_s - JERK_S) / every_s) + 1
    starts_s = [start_s + number * every_s for number in range(count)]
    return tuple(Artifact(channel, "jerk", at_s, at_s + JERK_S) for at_s in starts_s for channel in CHANNELS)


def slump(start_s: float) -> tuple[Artifact, ...]:
    """Makes the movement of a patient who sags in the straps, which shakes both channels."""
    return tuple(Artifact(channel, "slump", start_s, start_s + SLUMP_S) for channel in CHANNELS)


@dataclass(frozen=True, slots=True)
class Scenario:
    """Describes a simulated test. Vary one with `dataclasses.replace` or `with_upright`."""

    name: str = "custom"
    description: str = ""

    # There is a tilt mark if `tilt_s` is above 0, and a down mark if `recovery_s` is too.
    rest_s: float = 600.0
    tilt_s: float = 600.0
    recovery_s: float = 0.0
    # How long the circulation takes to go from one posture's values to the other's.
    transition_s: float = 15.0

    # A paced ventricle keeps the supine `rr_ms` throughout, while the atria run at `atrial_hz`.
    rhythm: Literal["sinus", "af", "paced"] = "sinus"
    supine: Posture = Posture()
    upright: Posture = Posture(rr_ms=740.0, sap_mmhg=120.0, dap_mmhg=79.0)
    # The LF peak's width at half height. The narrower it is, the more LF power scatters between windows.
    lf_width_hz: float = 0.04
    # Sinus rhythm only. At 0, RR varies on its own.
    baroreflex_ms_per_mmhg: float = 8.0
    atrial_hz: float = 1.22
    # The share of all beats that make no pulse: the earliest ones in AF, and otherwise ectopic ones only.
    pulseless_share: float = 0.0
    # The share of all beats that are ventricular ectopics, in sinus rhythm or AF. 0.5 is bigeminy.
    ectopic_share: float = 0.0
    faint: Faint | None = None

    ecg_rate_hz: float = 1000.0
    r_mv: float = 1.1
    # As shares of the R wave.
    t_height: float = 0.25
    s_depth: float = 0.2
    ecg_noise_mv: float = 0.012
    wander_mv: float = 0.08
    hum_mv: float = 0.008
    hum_hz: float = 50.0

    bp_rate_hz: float = 100.0
    # As a share of the pulse's height.
    dicrotic_height: float = 0.1
    bp_noise_mmhg: float = 0.1
    calibrations: bool = True
    artifacts: tuple[Artifact, ...] = ()
    # In sinus rhythm or AF.
    tachycardia: VentricularTachycardia | None = None

    # Steps timed from the start of the test, and from the tilt mark. One that overruns its part is left out.
    in_rest: tuple[ScenarioStep, ...] = ()
    in_tilt: tuple[ScenarioStep, ...] = ()
    # What the tilt mark says. The circulation is that of `upright` at any angle.
    angle_deg: float | None = None

    # Each time from the start of the test, and the breaths a minute from then on. Without a schedule,
    # breathing is a narrow-band noise about each posture's `hf_hz`.
    breathing: tuple[tuple[float, float], ...] = ()
    belt: bool = False

    def __post_init__(self) -> None:
        if min(self.rest_s, self.tilt_s, self.recovery_s) < 0 or not self.duration_s > 0:
            raise ValueError("rest_s, tilt_s and recovery_s must not be negative or all 0")
        if not (0 <= self.pulseless_share <= 0.5 and 0 <= self.ectopic_share <= 0.5):
            raise ValueError("pulseless_share and ectopic_share must be from 0 to 0.5")
        if not min(self.ecg_rate_hz, self.bp_rate_hz, self.lf_width_hz, self.atrial_hz) > 0:
            raise ValueError("ecg_rate_hz, bp_rate_hz, lf_width_hz and atrial_hz must be above 0")
        if sorted(self.breathing) != list(self.breathing) or any(not 3 <= r <= 40 for _, r in self.breathing):
            raise ValueError("breathing must be in order of time, with rates from 3 to 40 a minute")
        if any(isinstance(step, Stand | Tilt) for step in self.in_tilt):
            raise ValueError("a Stand or a Tilt belongs in in_rest")

    @property
    def steps(self) -> tuple[ScenarioStep, ...]:
        """Returns the steps that are played, in order, timed from the start of the test."""
        parts = ((self.in_rest, 0.0, self.rest_s), (self.in_tilt, self.rest_s, self.tilt_s))
        played = [
            replace(step, at_s=float(start_s + step.at_s))
            for steps, start_s, length_s in parts
            for step in steps
            if 0 <= step.at_s <= length_s - step.lasting_s
        ]
        return tuple(sorted(played, key=lambda step: step.at_s))

    @property
    def duration_s(self) -> float:
        return self.rest_s + self.tilt_s + self.recovery_s

    def with_upright(self, **changes: float) -> Self:
        return replace(self, upright=replace(self.upright, **changes))


# Rates and mean pressures are those of all 20 patients in table 2 of the paper on entropy in AF.
_AF = Scenario(
    "af",
    "atrial fibrillation with pulseless beats; the pressure's own LF power triples on tilt",
    rhythm="af",
    supine=Posture(772.0, 163.0, 106.0, 77.0, lf_power=2.2, lf_hz=0.08, hf_power=2.5, hf_hz=0.28),
    upright=Posture(702.0, 146.0, 110.0, 85.0, lf_power=6.6, lf_hz=0.08, hf_power=5.0, hf_hz=0.28),
    baroreflex_ms_per_mmhg=0.0,
    pulseless_share=0.07,
)

_VASOVAGAL = Scenario(
    "vasovagal",
    "pressure sinks and the pulse narrows, then a faint with a 7 s pause, and recovery",
    rest_s=300.0,
    tilt_s=420.0,
    recovery_s=180.0,
    upright=Posture(rr_ms=660.0, sap_mmhg=118.0, dap_mmhg=78.0, lf_power=10.0),
    baroreflex_ms_per_mmhg=6.0,
    faint=Faint(),
)

_PACED = Posture(rr_ms=60_000 / 90, rr_sd_ms=0.0, sap_mmhg=118.0, dap_mmhg=70.0, lf_power=4.0)

SCENARIOS: dict[str, Scenario] = {
    scenario.name: scenario
    for scenario in (
        _AF,
        Scenario("sinus", "sinus rhythm with a normal response to tilt and steady LF power"),
        _VASOVAGAL,
        Scenario(
            "pots",
            "postural tachycardia: the rate rises by 42 bpm while pressure holds",
            rest_s=300.0,
            recovery_s=120.0,
            transition_s=45.0,
            supine=Posture(rr_ms=800.0, sap_mmhg=114.0, dap_mmhg=68.0),
            upright=Posture(rr_ms=513.0, rr_sd_ms=20.0, sap_mmhg=113.0, dap_mmhg=79.0, lf_power=10.0),
            baroreflex_ms_per_mmhg=4.0,
        ),
        Scenario(
            "orthostatic-hypotension",
            "pressure falls by 36/16 mmHg within a minute, and the rate hardly answers",
            rest_s=300.0,
            tilt_s=300.0,
            recovery_s=120.0,
            transition_s=45.0,
            supine=Posture(rr_ms=860.0, rr_sd_ms=14.0, sap_mmhg=134.0, dap_mmhg=78.0, lf_power=2.5),
            upright=Posture(rr_ms=800.0, rr_sd_ms=12.0, sap_mmhg=98.0, dap_mmhg=62.0, lf_power=2.5),
            baroreflex_ms_per_mmhg=2.5,
        ),
        Scenario(
            "ectopics",
            "sinus rhythm in which one beat in ten is a ventricular ectopic, with a weak pulse or none",
            ectopic_share=0.1,
            pulseless_share=0.04,
        ),
        Scenario(
            "bad-signal",
            "a healthy patient behind hum, movement, a loose lead and a dropped cuff",
            rest_s=300.0,
            tilt_s=300.0,
            ecg_noise_mv=0.04,
            wander_mv=0.35,
            hum_mv=0.15,
            bp_noise_mmhg=0.3,
            artifacts=(
                Artifact("ecg", "motion", 60.0, 70.0),
                Artifact("bp", "motion", 110.0, 118.0),
                Artifact("ecg", "flat", 170.0, 190.0),
                Artifact("bp", "clipped", 240.0, 244.0),
                Artifact("ecg", "motion", 302.0, 310.0),
                Artifact("bp", "motion", 303.0, 309.0),
                Artifact("bp", "flat", 370.0, 395.0),
                Artifact("ecg", "missing", 450.0, 456.0),
                Artifact("bp", "missing", 450.0, 456.0),
                Artifact("ecg", "clipped", 520.0, 523.0),
            ),
        ),
        Scenario(
            "paced",
            "AV dissociation: the ventricle is paced at 90 bpm, and pressure follows the AV delay",
            rhythm="paced",
            supine=_PACED,
            upright=replace(_PACED, sap_mmhg=112.0, dap_mmhg=72.0),
            baroreflex_ms_per_mmhg=0.0,
        ),
        replace(
            _VASOVAGAL,
            name="convulsive-faint",
            description="a faint with a 20 s standstill, in which the patient slumps and jerks",
            faint=Faint(pause_s=20.0, convulsive=True),
        ),
        Scenario(
            "ventricular-tachycardia",
            "25 s of ventricular tachycardia at 180 bpm with weak pulses, at the end of the tilt",
            rest_s=300.0,
            tilt_s=300.0,
            recovery_s=120.0,
            tachycardia=VentricularTachycardia(),
        ),
        Scenario(
            "autonomic",
            "normal responses to deep breathing, Valsalva, standing, carotid massage and a tilt",
            rest_s=1200.0,
            tilt_s=300.0,
            recovery_s=60.0,
            in_rest=(
                DeepBreathing(120.0),
                Valsalva(270.0),
                Stand(480.0),
                CarotidMassage(780.0, "right"),
                CarotidMassage(900.0, "left"),
            ),
            angle_deg=70.0,
            breathing=((0.0, 15.0),),
        ),
        Scenario(
            "repeated-tilts",
            "two short tilts, each after a time supine, in which LF power doubles",
            rest_s=450.0,
            tilt_s=150.0,
            upright=Posture(rr_ms=740.0, sap_mmhg=120.0, dap_mmhg=79.0, lf_power=12.0),
            in_rest=(Tilt(140.0, 150.0),),
        ),
        Scenario(
            "slow-breathing",
            "breathing, on a belt, slows from 15 to 6 a minute upright, and passes for an LF rhythm",
            breathing=((0.0, 15.0), (660.0, 6.0)),
            belt=True,
        ),
    )
}
