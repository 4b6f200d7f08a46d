"""Defines what a simulated patient can be put through. A step's fields are the truth for an analysis.

A step's `at_s` counts from the start of the part of the test that holds it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from core.events import Mark

# Seconds from the step's start and a value. A value that is held for a second or two is sure to meet a beat.
Knots = tuple[tuple[float, float], ...]

# The upright posture's values are those of this angle.
FULL_ANGLE_DEG = 70.0
BREATH_S = 10.0
MASSAGE_S = 10.0
# The heart stops this far into a massage.
MASSAGE_PAUSE_AT_S = 3.0
# Of a ratio of longest to shortest RR, this power comes from speeding up and the rest from slowing.
SPEEDING_SHARE = 0.6


@dataclass(frozen=True, slots=True)
class StepEffect:
    """Says how a step moves the circulation from its posture's level. Each curve holds its end values."""

    sap_mmhg: Knots = ()
    # These two are factors.
    pulse_pressure: Knots = ()
    rr: Knots = ()
    # Added to the heart rate.
    rate_bpm: Knots = ()
    # For this long the patient's random rhythms are all but still, and the cuff does not calibrate.
    scripted_s: float = 0.0
    # Takes the place of free breathing, which swings from -1 to 1, for as long as the step lasts.
    chest: Knots = ()


def _plateau(start_s: float, end_s: float, value: float) -> Knots:
    return (start_s, value), (end_s, value)


@dataclass(frozen=True, slots=True)
class Valsalva:
    """Describes a strain. Pressures are systolic, and measured from the level before it."""

    at_s: float = 0.0
    lasting_s: float = 15.0
    ratio: float = 1.7
    early_phase_2_mmhg: float = -22.0
    late_phase_2_mmhg: float = -4.0
    phase_4_mmhg: float = 24.0
    # From the trough after release until pressure is back at its level.
    recovery_s: float = 2.5

    def __post_init__(self) -> None:
        if self.lasting_s < 10 or self.ratio < 1 or self.recovery_s <= 0 or self.phase_4_mmhg < 0:
            raise ValueError("a Valsalva needs 10 s, a ratio from 1, a recovery_s, and phase_4_mmhg from 0")

    def marks(self) -> tuple[Mark, ...]:
        return Mark(self.at_s, "valsalva"), Mark(self.at_s + self.lasting_s, "valsalva_end")

    def response(self) -> StepEffect:
        release_s = self.lasting_s
        trough_s = release_s + 1.5
        back_s = trough_s + self.recovery_s
        over_s = back_s + 22
        return StepEffect(
            sap_mmhg=(
                (0, 0),
                *_plateau(1.2, 2.2, 20),
                *_plateau(6, 7.2, self.early_phase_2_mmhg),
                *_plateau(release_s - 1.2, release_s, self.late_phase_2_mmhg),
                (trough_s, min(self.late_phase_2_mmhg, 0) - 18),
                (back_s, 0),
                *_plateau(back_s + 2.5, back_s + 4.5, self.phase_4_mmhg),
                (over_s, 0),
            ),
            pulse_pressure=(
                *_plateau(0, 2, 1),
                (7, 0.55),
                *_plateau(release_s, trough_s, 0.45),
                (back_s, 1),
                (back_s + 3.5, 1 + self.phase_4_mmhg / 100),
                (over_s, 1),
            ),
            rr=(
                *_plateau(0, 2, 1),
                *_plateau(release_s - 0.5, trough_s, self.ratio**-SPEEDING_SHARE),
                *_plateau(release_s + 7, release_s + 10, self.ratio ** (1 - SPEEDING_SHARE)),
                (release_s + 26, 1),
            ),
            scripted_s=release_s + 30,
            chest=_plateau(0, release_s, 2.0),
        )


@dataclass(frozen=True, slots=True)
class DeepBreathing:
    """Describes breaths of 5 s in and 5 s out."""

    at_s: float = 0.0
    breaths: int = 6
    # Highest less lowest in each breath.
    swing_bpm: float = 18.0
    swing_mmhg: float = 10.0

    def __post_init__(self) -> None:
        if self.breaths < 1 or not 0 <= self.swing_bpm <= 40:
            raise ValueError("deep breathing needs a breath, and a swing_bpm from 0 to 40")

    @property
    def lasting_s(self) -> float:
        return self.breaths * BREATH_S

    def marks(self) -> tuple[Mark, ...]:
        return Mark(self.at_s, "deep_breathing"), Mark(self.at_s + self.lasting_s, "deep_breathing_end")

    def response(self) -> StepEffect:
        def swinging(first_s: float, swing: float) -> Knots:
            turns = [(first_s + n * BREATH_S / 2, (-1) ** n * swing / 2) for n in range(2 * self.breaths)]
            return (0, 0), *turns, (self.lasting_s + 1, 0)

        return StepEffect(
            sap_mmhg=swinging(2.0, -self.swing_mmhg),
            rate_bpm=swinging(2.5, self.swing_bpm),
            scripted_s=self.lasting_s,
            chest=tuple((n * BREATH_S / 2, -2.5 * (-1) ** n) for n in range(2 * self.breaths + 1)),
        )


@dataclass(frozen=True, slots=True)
class CarotidMassage:
    at_s: float = 0.0
    side: Literal["left", "right"] = "right"
    # 0 for none. A pause also empties the arteries for a few beats, before the fall below is at its deepest.
    pause_s: float = 0.0
    fall_mmhg: float = 12.0

    def __post_init__(self) -> None:
        if not (self.pause_s == 0 or 1.5 <= self.pause_s <= 12) or not 0 <= self.fall_mmhg <= 80:
            raise ValueError("pause_s must be 0 or from 1.5 to 12, and fall_mmhg from 0 to 80")

    @property
    def lasting_s(self) -> float:
        return MASSAGE_S

    def marks(self) -> tuple[Mark, ...]:
        return (Mark(self.at_s, "carotid_massage", side=self.side),)

    def response(self) -> StepEffect:
        return StepEffect(
            sap_mmhg=(*_plateau(0, 2, 0), *_plateau(18, 21, -self.fall_mmhg), (45, 0)),
            pulse_pressure=(*_plateau(0, 2, 1), *_plateau(18, 21, 1 - self.fall_mmhg / 150), (45, 1)),
            rr=((0, 1), *_plateau(3, 9, 1.15), (16, 1)),
            scripted_s=30.0,
        )


@dataclass(frozen=True, slots=True)
class Stand:
    """Describes a patient who gets up, and lies down again after `lasting_s`."""

    at_s: float = 0.0
    lasting_s: float = 180.0
    # Systolic, below the upright level, 8 to 10 s after rising.
    dip_mmhg: float = 25.0
    # When the dip is over. From about 60 s on, a deep one is a delayed recovery.
    recovered_s: float = 22.0
    ratio_30_15: float = 1.3

    def __post_init__(self) -> None:
        if self.recovered_s <= 10 or self.ratio_30_15 < 1 or self.lasting_s <= 0:
            raise ValueError("a stand needs a length, recovered_s above 10 and ratio_30_15 from 1")

    def marks(self) -> tuple[Mark, ...]:
        return Mark(self.at_s, "tilt", posture="stand"), Mark(self.at_s + self.lasting_s, "down")

    def response(self) -> StepEffect:
        return StepEffect(
            sap_mmhg=(*_plateau(0, 2, 0), *_plateau(8, 10, -self.dip_mmhg), (self.recovered_s, 0)),
            pulse_pressure=(
                *_plateau(0, 2, 1),
                *_plateau(8, 10, 1 - self.dip_mmhg / 200),
                (self.recovered_s, 1),
            ),
            rr=(
                (0, 1),
                *_plateau(9, 11, self.ratio_30_15**-SPEEDING_SHARE),
                *_plateau(19.5, 22, self.ratio_30_15 ** (1 - SPEEDING_SHARE)),
                (34, 1),
            ),
            scripted_s=40.0,
        )


@dataclass(frozen=True, slots=True)
class Tilt:
    """Tilts the patient before the scenario's own tilt. Between two that touch, the table stays up."""

    at_s: float = 0.0
    lasting_s: float = 180.0
    angle_deg: float = FULL_ANGLE_DEG

    def __post_init__(self) -> None:
        if not 0 < self.angle_deg <= 90 or self.lasting_s <= 0:
            raise ValueError("a tilt needs a length, and an angle_deg above 0 and up to 90")

    @property
    def upright_share(self) -> float:
        """Returns gravity's pull along the body, which goes with the angle's sine, against a full tilt's."""
        return min(math.sin(math.radians(self.angle_deg)) / math.sin(math.radians(FULL_ANGLE_DEG)), 1.0)

    def marks(self) -> tuple[Mark, ...]:
        up = Mark(self.at_s, "tilt", posture="tilt", angle_deg=self.angle_deg)
        return up, Mark(self.at_s + self.lasting_s, "down")

    def response(self) -> StepEffect:
        return StepEffect()


@dataclass(frozen=True, slots=True)
class Nitrate:
    """Describes a nitrate, which takes full effect in two minutes and wears off over half an hour."""

    at_s: float = 0.0
    dose: str = "400 µg"
    rise_bpm: float = 14.0
    fall_mmhg: float = 8.0

    @property
    def lasting_s(self) -> float:
        return 0.0

    def marks(self) -> tuple[Mark, ...]:
        return (Mark(self.at_s, "nitrate", dose=self.dose),)

    def response(self) -> StepEffect:
        def acting(without: float, full: float) -> Knots:
            return *_plateau(0, 20, without), *_plateau(120, 600, full), (1800, without)

        return StepEffect(acting(0, -self.fall_mmhg), acting(1, 0.85), rate_bpm=acting(0, self.rise_bpm))


ScenarioStep = Valsalva | DeepBreathing | CarotidMassage | Stand | Tilt | Nitrate


def in_turn(
    steps: Iterable[ScenarioStep], first_s: float = 120.0, gap_s: float = 90.0
) -> tuple[ScenarioStep, ...]:
    """Places the steps one after another from `first_s`, with `gap_s` between them."""
    placed = []
    for step in steps:
        placed.append(replace(step, at_s=first_s))
        first_s += step.lasting_s + gap_s
    return tuple(placed)
