"""Applies the criteria of orthostatic hypotension and postural tachycardia, against a supine reference.

They are those of the consensus statement (Freeman and others, 2011). It leaves "sustained" and "transient"
open; they are made exact here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.findings.incident import HeartIncident, Incident, PressureFall, Unseen
from core.findings.levels import LEVEL_S, PRODROME_S, TREND_S
from core.findings.tilt_test import TiltTest
from core.inputs import Floats
from core.stretches import runs
from core.timeline.episode import Episode
from core.timeline.timeline import AFTERMATH_S

# A supine value rests on at least this many beats.
REFERENCE_BEATS = 20
# A rate or pressure is already on its way this long before it makes an incident.
ONSET_S = 15.0

# A tilt is judged for this long, which bounds the work on a mark that was never ended.
HORIZON_S = 7200.0
# A fall that starts later than this is delayed orthostatic hypotension.
CLASSIC_S = 180.0
# A criterion is ruled out only after this long upright with a signal: three minutes, less a late mark.
RULED_OUT_S = 165.0
# A lower angle is too gentle to rule anything out.
LEAST_ANGLE_DEG = 60.0
HYPERTENSIVE_SAP_MMHG = 140.0
HYPERTENSIVE_DAP_MMHG = 90.0
INITIAL_S = 15.0
# An initial fall is transient if half of it has been made good in this stretch after standing.
RECOVERED_S = (30.0, 60.0)
INITIAL_BEATS = 6
# A real fall is smooth. This many jumps of this size in diastolic pressure are the hand moving.
MOVEMENT_JUMPS = 3
MOVEMENT_MMHG = 15.0
TACHYCARDIA_S = 600.0
ADOLESCENT_YEARS = (12, 20)

# Why a criterion was not judged, or why a test that met none is not negative.
Doubt = Literal[
    "no_tilt", "short", "shallow", "drug", "few_supine_beats", "no_quiet_supine", "few_upright_beats",
    "implausible", "af", "jerky", "recovery_unseen", "hypotension_open", "little_pressure", "unseen",
]  # fmt: skip


class SupineReference(NamedTuple):
    start_s: float
    end_s: float
    sap_mmhg: float | None
    dap_mmhg: float | None
    hr_bpm: float | None
    # It was taken from before an incident.
    moved: bool


def supine_reference(
    test: TiltTest, supine: Episode, incidents: Sequence[Incident], until_s: float = 0.0
) -> SupineReference:
    """Returns the medians of the last quiet minutes supine, outside manoeuvres and before any incident.

    Pressures have the arm cuff's calibration as it stood at `until_s`, to be compared with those up to then.
    """
    end_s = last_s = min(supine.end_s, test.facts.now_s)
    start_s = _start_s(test, supine, end_s)
    for incident in sorted(filter(_unsettles, incidents), key=lambda each: -each.start_s):
        if incident.start_s >= end_s or incident.end_s + AFTERMATH_S <= start_s:
            continue
        if incident.start_s < supine.start_s:
            # It came with the tilt before, so the quiet time is that which follows it.
            start_s = incident.end_s + AFTERMATH_S
        else:
            end_s = incident.start_s - ONSET_S
            start_s = _start_s(test, supine, end_s)

    def median(beats: BeatSeries) -> float | None:
        values = beats.between(start_s, end_s).outside(test.timeline.disturbed).values
        return float(np.median(values)) if len(values) >= REFERENCE_BEATS else None

    return SupineReference(
        start_s,
        end_s,
        median(test.pressures("sap", start_s, max(end_s, until_s))),
        median(test.pressures("dap", start_s, max(end_s, until_s))),
        median(test.rates_bpm(start_s, end_s)),
        end_s < last_s or start_s > _start_s(test, supine, end_s),
    )


def _unsettles(incident: Incident) -> bool:
    """Says whether an incident spoils a supine reference.

    A manoeuvre's aftermath is left out anyway, and lying down ends a lasting fall at once.
    """
    harmless = isinstance(incident, Unseen) or (isinstance(incident, PressureFall) and incident.is_level)
    return not (harmless or incident.provoked or incident.dismissed)


def _start_s(test: TiltTest, supine: Episode, end_s: float) -> float:
    """Reaches further back for each disturbed stretch on the way."""
    start_s, wanted_s = end_s, test.settings.reference_s
    for first_s, last_s in sorted(test.timeline.disturbed, key=lambda each: -each[1]):
        if last_s <= start_s - wanted_s:
            break
        wanted_s -= max(start_s - last_s, 0.0)
        start_s = min(start_s, first_s)
    return max(start_s - wanted_s, supine.start_s)


@dataclass(frozen=True, slots=True)
class Hypotension:
    met: bool | None
    doubt: Doubt | None = None
    supine_sap_mmhg: float | None = None
    supine_dap_mmhg: float | None = None
    # In the first sustained minute. With none, the greatest fall that was ever sustained.
    sap_fall_mmhg: float | None = None
    dap_fall_mmhg: float | None = None
    type: Literal["classic", "delayed"] | None = None
    # These two are counted from coming upright.
    onset_s: float | None = None
    until_s: float | None = None
    sap_limit_mmhg: float | None = None
    dap_limit_mmhg: float | None = None
    # It would have been met, but for the wider limit that goes with a high supine pressure.
    near_miss: bool = False
    # A fall that led into a reflex was left to the reflex.
    before_reflex: bool = False


@dataclass(frozen=True, slots=True)
class InitialHypotension:
    met: bool | None
    doubt: Doubt | None = None
    supine_sap_mmhg: float | None = None
    supine_dap_mmhg: float | None = None
    sap_fall_mmhg: float | None = None
    dap_fall_mmhg: float | None = None
    nadir_s: float | None = None
    # The fall was deep enough, but pressure did not come back.
    lasted: bool = False


@dataclass(frozen=True, slots=True)
class Tachycardia:
    met: bool | None
    doubt: Doubt | None = None
    supine_hr_bpm: float | None = None
    hr_rise_bpm: float | None = None
    hr_limit_bpm: float | None = None
    # Set whenever the rise was enough, even if hypotension explains it.
    onset_s: float | None = None


Criterion = Hypotension | InitialHypotension | Tachycardia


class Criteria:
    """Judges one posture upright against the supine reference, until a drug is given."""

    def __init__(
        self, test: TiltTest, posture: Episode, supine: SupineReference, incidents: Sequence[Incident]
    ) -> None:
        self._facts, self._settings, self._age_years = test.facts, test.settings, test.age_years
        self._supine, self._start_s = supine, posture.start_s
        period = test.period_of(posture)
        upright_until_s = min(posture.end_s, period.end_s, posture.start_s + HORIZON_S)
        drugs_s = [mark.time_s for mark in test.drugs_before(upright_until_s)]
        self._end_s = max(min([upright_until_s, *drugs_s]), posture.start_s)
        self._cut_short: Doubt = "drug" if drugs_s else "short"
        angle_deg = posture.mark.angle_deg if posture.mark else None
        self._shallow = angle_deg is not None and angle_deg < LEAST_ANGLE_DEG
        # What an arrhythmia does to pressure and rate is not the posture's doing.
        upset = [
            (each.start_s, each.end_s + TREND_S)
            for each in incidents
            if isinstance(each, HeartIncident)
            or (isinstance(each, PressureFall) and each.type == "arrhythmic")
        ]
        span = self._start_s - INITIAL_S, self._end_s
        self._sap = test.pressures("sap", span[0], period.reach_s).between(*span).outside(upset)
        self._dap = test.pressures("dap", span[0], period.reach_s).between(*span).outside(upset)
        self._rates = period.rates_bpm.between(*span).outside(upset)
        reflexes = (each for each in incidents if isinstance(each, PressureFall) and each.type == "reflex")
        self._reflex_s = next((each.start_s for each in reflexes if each.episode == posture.label), None)
        # Seconds since the mark, for every median whose window is wholly upright.
        self._elapsed_s: Floats = np.arange(LEVEL_S / 2, self._end_s - self._start_s - LEVEL_S / 2 + 1e-6)

    def hypotension(self) -> Hypotension:
        settings, sap_mmhg, dap_mmhg = self._settings, self._supine.sap_mmhg, self._supine.dap_mmhg
        if sap_mmhg is None or dap_mmhg is None:
            return Hypotension(None, self._no_reference)
        hypertensive = sap_mmhg >= HYPERTENSIVE_SAP_MMHG or dap_mmhg >= HYPERTENSIVE_DAP_MMHG
        sap_limit = settings.hypertensive_fall_mmhg if hypertensive else settings.systolic_fall_mmhg
        dap_limit = settings.diastolic_fall_mmhg
        sap_falls, dap_falls = sap_mmhg - self._medians(self._sap), dap_mmhg - self._medians(self._dap)
        fallen = (sap_falls >= sap_limit) | (dap_falls >= dap_limit)
        sustained, before_reflex = self._sustained(fallen), False
        if self._reflex_s is not None:
            # A reflex may start with minutes of slow decline, but an early fall is the posture's.
            own_s = self._reflex_s - self._start_s - LEVEL_S / 2
            own_s = max(own_s - PRODROME_S, min(own_s, CLASSIC_S))
            if not sustained or self._elapsed_s[sustained[0][0]] >= own_s:
                sustained, before_reflex = [], True
                sap_falls, dap_falls = sap_falls[self._elapsed_s < own_s], dap_falls[self._elapsed_s < own_s]
        if not sustained and (doubt := self._too_little(sap_falls)):
            return Hypotension(None, doubt)
        if sustained and self._facts.low_reading:
            return Hypotension(None, "implausible")
        onset = sustained[0][0] if sustained else None
        sap_fall, dap_fall = self._held(sap_falls, onset), self._held(dap_falls, onset)
        found = Hypotension(
            False, None, sap_mmhg, dap_mmhg, sap_fall, dap_fall, None, None, None, sap_limit, dap_limit
        )
        if onset is None:
            near_miss = sap_fall is not None and sap_fall >= settings.systolic_fall_mmhg
            return replace(found, near_miss=near_miss, before_reflex=before_reflex)
        onset_s, until_s = float(self._elapsed_s[onset]), float(self._elapsed_s[sustained[-1][1] - 1])
        form: Literal["classic", "delayed"] = "classic" if onset_s <= CLASSIC_S else "delayed"
        return replace(found, met=True, type=form, onset_s=onset_s, until_s=until_s + LEVEL_S / 2)

    def initial_hypotension(self) -> InitialHypotension:
        sap_mmhg, dap_mmhg = self._supine.sap_mmhg, self._supine.dap_mmhg
        if sap_mmhg is None or dap_mmhg is None:
            return InitialHypotension(None, self._no_reference)
        early = (self._start_s, self._start_s + INITIAL_S)
        if self._end_s < early[1]:
            return InitialHypotension(None, self._cut_short)
        if min(len(each.between(*early).values) for each in (self._sap, self._dap)) < INITIAL_BEATS:
            return InitialHypotension(None, "few_upright_beats")
        # In AF a few short cycles in a row lower the pressure by themselves.
        beats = 7 if self._facts.in_af(*early) else 3
        around = (early[0] - INITIAL_S, early[1] + INITIAL_S)
        sap = self._sap.between(*around).despiked(beats).between(*early)
        dap = self._dap.between(*around).despiked(beats).between(*early)
        sap_fall, dap_fall = sap_mmhg - float(sap.values.min()), dap_mmhg - float(dap.values.min())
        nadir_s = float(sap.times_s[sap.values.argmin()]) - self._start_s
        found = InitialHypotension(False, None, sap_mmhg, dap_mmhg, sap_fall, dap_fall, nadir_s)
        systolic = sap_fall > self._settings.initial_systolic_fall_mmhg
        if not systolic and dap_fall <= self._settings.initial_diastolic_fall_mmhg:
            return replace(found, met=None, doubt="shallow") if self._shallow else found
        if np.sum(np.abs(np.diff(self._dap.between(*early).values)) > MOVEMENT_MMHG) >= MOVEMENT_JUMPS:
            return replace(found, met=None, doubt="jerky")
        pressures, supine, fall = (
            (self._sap, sap_mmhg, sap_fall) if systolic else (self._dap, dap_mmhg, dap_fall)
        )
        later = pressures.between(self._start_s + RECOVERED_S[0], self._start_s + RECOVERED_S[1]).values
        if len(later) < INITIAL_BEATS:
            return replace(found, met=None, doubt="recovery_unseen")
        lasted = bool(supine - np.median(later) > fall / 2)
        return replace(found, met=not lasted, lasted=lasted)

    def tachycardia(self, hypotension: Hypotension) -> Tachycardia:
        settings, age_years = self._settings, self._age_years
        end_s = min(self._end_s, self._start_s + TACHYCARDIA_S + settings.sustained_s + LEVEL_S / 2)
        if (supine_bpm := self._supine.hr_bpm) is None:
            return Tachycardia(None, self._no_reference)
        if self._facts.in_af(self._supine.start_s, end_s):
            return Tachycardia(None, "af")
        adolescent = age_years is not None and ADOLESCENT_YEARS[0] <= age_years < ADOLESCENT_YEARS[1]
        limit = settings.adolescent_rate_rise_bpm if adolescent else settings.rate_rise_bpm
        rises = (
            self._medians(self._rates)[self._elapsed_s <= end_s - self._start_s - LEVEL_S / 2] - supine_bpm
        )
        sustained = self._sustained(rises >= limit)
        if not sustained and (doubt := self._too_little(rises)):
            return Tachycardia(None, doubt)
        onset_s = float(self._elapsed_s[sustained[0][0]]) if sustained else None
        found = Tachycardia(bool(sustained), None, supine_bpm, self._held(rises, None), limit, onset_s)
        if sustained and hypotension.met is None and not self._pressure_held():
            return replace(found, met=None, doubt="hypotension_open")
        with_hypotension = hypotension.onset_s is not None and hypotension.onset_s <= TACHYCARDIA_S
        return replace(found, met=False) if with_hypotension else found

    @property
    def _no_reference(self) -> Doubt:
        return "no_quiet_supine" if self._supine.moved else "few_supine_beats"

    def _pressure_held(self) -> bool:
        """Says whether a tilt that was cut short, as a racing heart's often is, had a pressure throughout."""
        if self._supine.sap_mmhg is None or (self._end_s >= self._facts.now_s and not self._shallow):
            return False
        return bool(np.isfinite(self._medians(self._sap)).all())

    def _medians(self, beats: BeatSeries) -> Floats:
        return beats.medians(self._start_s + self._elapsed_s, LEVEL_S)

    def _sustained(self, meets: NDArray[np.bool_]) -> list[tuple[int, int]]:
        return [(first, stop) for first, stop in runs(meets) if stop - first > self._settings.sustained_s]

    def _held(self, changes: Floats, onset: int | None) -> float | None:
        """Returns the median change in the minute from `onset`, or with none the greatest sustained one."""
        length = math.floor(self._settings.sustained_s) + 1
        if onset is not None:
            return float(np.median(changes[onset : onset + length]))
        if len(changes) < length:
            return None
        held = float(np.fmax.reduce(np.lib.stride_tricks.sliding_window_view(changes, length).min(axis=1)))
        return held if math.isfinite(held) else None

    def _too_little(self, medians: Floats) -> Doubt | None:
        """Says why a criterion that was not met is not ruled out either."""
        if self._shallow:
            return "shallow"
        if self._end_s - self._start_s < RULED_OUT_S:
            return self._cut_short
        known = np.isfinite(medians[: int(CLASSIC_S)])
        return None if len(known) and known.mean() >= 0.5 else "few_upright_beats"
