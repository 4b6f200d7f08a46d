"""The response to being upright: orthostatic hypotension and postural tachycardia.

The criteria are those of the consensus statement (Freeman and others, 2011). It leaves "sustained" and
"transient" open; they are made exact here.
"""

import math

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.clock import clock
from core.findings.course import AF_SHARE
from core.findings.criteria import Finding, rounded, runs
from core.findings.fall import PRODROME_S
from core.findings.reference import supine_reference
from core.findings.spell import Spell
from core.inputs import Floats

MEDIAN_S = 30.0
# A tilt is judged for this long, which bounds the work on a mark that was never ended.
HORIZON_S = 7200.0
# A fall that starts later than this is delayed orthostatic hypotension.
CLASSIC_S = 180.0
# A criterion is ruled out only after this long upright with a signal: three minutes, less a late mark.
RULED_OUT_S = 165.0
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


class Upright:
    """One stretch upright, against the supine minutes before it."""

    def __init__(self, spell: Spell) -> None:
        course, settings, timeline = spell.course, spell.settings, spell.timeline
        self._course, self._settings = course, settings
        self._start_s = start_s = spell.start_s
        # What follows nitrate is the drug's doing, and not the posture's.
        self._end_s = max(min(spell.end_s, start_s + HORIZON_S, *spell.nitrate_s), start_s)
        self._before = " before nitrate" * bool(spell.nitrate_s)
        supine = supine_reference(
            course, timeline, timeline.supine_before(spell.posture), settings, self._end_s
        )
        self._from_s, self._supine_sap, self._supine_dap, self._supine_bpm = supine
        self._sap = course.pressures("sap", self._from_s, self._end_s)
        self._dap = course.pressures("dap", self._from_s, self._end_s)
        # Seconds since the mark, for every median whose window is wholly upright.
        self._elapsed_s: Floats = np.arange(MEDIAN_S / 2, self._end_s - start_s - MEDIAN_S / 2 + 1e-6)

    def hypotension(self, reflex_s: float | None = None) -> Finding:
        """A fall that leads into the reflex which starts at `reflex_s` is no second finding."""
        kind, name = "orthostatic_hypotension", "Orthostatic hypotension"
        if self._supine_sap is None or self._supine_dap is None:
            return Finding(kind, None, f"{name} not judged: too few pulses while supine.")
        hypertensive = self._supine_sap >= HYPERTENSIVE_SAP_MMHG or self._supine_dap >= HYPERTENSIVE_DAP_MMHG
        sap_limit = (
            self._settings.hypertensive_fall_mmhg if hypertensive else self._settings.systolic_fall_mmhg
        )
        dap_limit = self._settings.diastolic_fall_mmhg
        sap_falls = self._supine_sap - self._medians(self._sap)
        dap_falls = self._supine_dap - self._medians(self._dap)
        onset = self._first_sustained((sap_falls >= sap_limit) | (dap_falls >= dap_limit))
        before = self._before
        if reflex_s is not None and onset is not None:
            # A reflex may start with minutes of slow decline, but an early fall is the posture's.
            own_s = reflex_s - self._start_s - MEDIAN_S / 2
            own_s = max(own_s - PRODROME_S, min(own_s, CLASSIC_S))
            if self._elapsed_s[onset] >= own_s:
                onset, before = None, " apart from the reflex's own"
                sap_falls, dap_falls = sap_falls[self._elapsed_s < own_s], dap_falls[self._elapsed_s < own_s]
        if onset is None and (reason := self._too_little(sap_falls)):
            return Finding(kind, None, f"{name} not judged: {reason}.")
        if onset is not None and self._course.low_reading:
            return Finding(kind, None, f"{name} not judged: the pressure fell, but it is implausible.")
        sap_fall, dap_fall = self._held(sap_falls, onset), self._held(dap_falls, onset)
        onset_s = None if onset is None else float(self._elapsed_s[onset])
        form = None if onset_s is None else "classic" if onset_s <= CLASSIC_S else "delayed"
        supine = f"{self._supine_sap:.0f}/{self._supine_dap:.0f} supine"
        limits = f"{sap_limit:g}/{dap_limit:g}"
        if onset_s is None:
            text = f"No orthostatic hypotension: no sustained fall of {limits} mmHg from {supine}{before}."
        else:
            text = (
                f"{name}, {form}: {_change(sap_fall, dap_fall)} from {supine}, "
                f"sustained from {clock(onset_s)} upright (criterion: a fall of {limits})."
            )
        numbers = self._pressure_numbers(sap_fall, dap_fall) | {
            "type": form,
            "onset_s": onset_s,
            "sap_limit_mmhg": sap_limit,
            "dap_limit_mmhg": dap_limit,
        }
        return Finding(kind, onset is not None, text, numbers)

    def initial_hypotension(self, posture: str) -> Finding:
        kind, name = "initial_orthostatic_hypotension", "Initial orthostatic hypotension"
        if self._supine_sap is None or self._supine_dap is None:
            return Finding(kind, None, f"{name} not judged: too few pulses while supine.")
        early = (self._start_s, self._start_s + INITIAL_S)
        if self._end_s < early[1] or len(self._sap.between(*early).values) < INITIAL_BEATS:
            return Finding(kind, None, f"{name} not judged: too few pulses in the first {INITIAL_S:g} s.")
        # In AF a few short cycles in a row lower the pressure by themselves.
        beats = 7 if self._course.af_share(*early) > AF_SHARE else 3
        around = (early[0] - INITIAL_S, early[1] + INITIAL_S)
        sap = self._sap.between(*around).despiked(beats).between(*early)
        dap = self._dap.between(*around).despiked(beats).between(*early)
        sap_fall, dap_fall = self._supine_sap - sap.values.min(), self._supine_dap - dap.values.min()
        sap_limit = self._settings.initial_systolic_fall_mmhg
        dap_limit = self._settings.initial_diastolic_fall_mmhg
        numbers = self._pressure_numbers(sap_fall, dap_fall)
        numbers["nadir_s"] = rounded(sap.times_s[sap.values.argmin()] - self._start_s)
        seen = f"{_change(sap_fall, dap_fall)} within {INITIAL_S:g} s of {posture}"
        criterion = f"(criterion: a transient fall of over {sap_limit:g}/{dap_limit:g})"
        if sap_fall <= sap_limit and dap_fall <= dap_limit:
            return Finding(kind, False, f"No {name.lower()}: {seen} {criterion}.", numbers)
        if np.sum(np.abs(np.diff(self._dap.between(*early).values)) > MOVEMENT_MMHG) >= MOVEMENT_JUMPS:
            return Finding(kind, None, f"{name} not judged: {seen}, but too jerky to be trusted.", numbers)
        pressures, supine, fall = (
            (self._sap, self._supine_sap, sap_fall)
            if sap_fall > sap_limit
            else (self._dap, self._supine_dap, dap_fall)
        )
        later = pressures.between(self._start_s + RECOVERED_S[0], self._start_s + RECOVERED_S[1]).values
        if len(later) < INITIAL_BEATS:
            return Finding(kind, None, f"{name} not judged: {seen}, but no pulses to show recovery.", numbers)
        if supine - np.median(later) > fall / 2:
            return Finding(
                kind, False, f"No {name.lower()}: {seen}, but the fall was not transient.", numbers
            )
        return Finding(kind, True, f"{name}: {seen} {criterion}.", numbers)

    def tachycardia(self, age_years: float | None, hypotension: Finding) -> Finding:
        kind, name = "postural_tachycardia", "Postural tachycardia"
        end_s = min(self._end_s, self._start_s + TACHYCARDIA_S + self._settings.sustained_s + MEDIAN_S / 2)
        rates = self._course.rates_bpm(self._from_s, end_s)
        if (supine_bpm := self._supine_bpm) is None:
            return Finding(kind, None, f"{name} not judged: too few beats while supine.")
        if self._course.af_share(self._from_s, end_s) > AF_SHARE:
            return Finding(kind, None, f"{name} is withheld in AF.")
        adolescent = age_years is not None and ADOLESCENT_YEARS[0] <= age_years < ADOLESCENT_YEARS[1]
        limit = self._settings.adolescent_rate_rise_bpm if adolescent else self._settings.rate_rise_bpm
        rises = self._medians(rates)[self._elapsed_s <= end_s - self._start_s - MEDIAN_S / 2] - supine_bpm
        onset = self._first_sustained(rises >= limit)
        if onset is None and (reason := self._too_little(rises)):
            return Finding(kind, None, f"{name} not judged: {reason}.")
        rise = self._held(rises, None)
        onset_s = None if onset is None else float(self._elapsed_s[onset])
        numbers: dict[str, float | str | bool | None] = {
            "supine_hr_bpm": rounded(supine_bpm),
            "hr_rise_bpm": rounded(rise),
            "hr_limit_bpm": limit,
            "onset_s": onset_s,
        }
        if onset_s is None:
            watched = clock(min(self._end_s - self._start_s, TACHYCARDIA_S))
            text = f"no sustained rise of {limit:g} bpm from {supine_bpm:.0f} supine in {watched} upright"
            return Finding(kind, False, f"No postural tachycardia: {text}.", numbers)
        seen = f"{rise:+.0f} bpm from {supine_bpm:.0f} supine, sustained from {clock(onset_s)} upright"
        if hypotension.met is None and not self._pressure_held():
            return Finding(
                kind, None, f"{name} not judged: {seen}, but hypotension is not ruled out.", numbers
            )
        hypotension_s = hypotension.numbers.get("onset_s")
        if isinstance(hypotension_s, float) and hypotension_s <= TACHYCARDIA_S:
            return Finding(kind, False, f"No {name.lower()}: {seen}, but with hypotension.", numbers)
        return Finding(kind, True, f"{name}: {seen} (criterion: a rise of {limit:g}).", numbers)

    def _pressure_held(self) -> bool:
        """Whether a tilt that was cut short, as a racing heart often makes it, had a pressure throughout."""
        if self._end_s >= self._course.now_s or self._supine_sap is None:
            return False
        return bool(np.isfinite(self._medians(self._sap)).all())

    def _medians(self, beats: BeatSeries) -> Floats:
        return beats.medians(self._start_s + self._elapsed_s, MEDIAN_S)

    def _first_sustained(self, meets: NDArray[np.bool_]) -> int | None:
        return next((first for first, stop in runs(meets) if stop - first > self._settings.sustained_s), None)

    def _held(self, changes: Floats, onset: int | None) -> float:
        """The median change in the minute from `onset`. With none, the greatest that was ever sustained."""
        length = math.floor(self._settings.sustained_s) + 1
        if onset is not None:
            return float(np.median(changes[onset : onset + length]))
        if len(changes) < length:
            return math.nan
        return float(np.fmax.reduce(np.lib.stride_tricks.sliding_window_view(changes, length).min(axis=1)))

    def _too_little(self, medians: Floats) -> str:
        """Why a criterion that was not met is not ruled out either."""
        if self._end_s - self._start_s < RULED_OUT_S:
            upright = clock(self._end_s - self._start_s)
            return f"upright{self._before} for {upright} of the {clock(CLASSIC_S)} needed"
        known = np.isfinite(medians[: int(CLASSIC_S)])
        return (
            ""
            if len(known) and known.mean() >= 0.5
            else f"too few beats in the first {clock(CLASSIC_S)} upright"
        )

    def _pressure_numbers(self, sap_fall: float, dap_fall: float) -> dict[str, float | str | bool | None]:
        return {
            "supine_sap_mmhg": rounded(self._supine_sap),
            "supine_dap_mmhg": rounded(self._supine_dap),
            "sap_fall_mmhg": rounded(sap_fall),
            "dap_fall_mmhg": rounded(dap_fall),
        }


def _change(sap_fall: float, dap_fall: float) -> str:
    return "/".join(f"{round(-fall):+d}" if round(fall) else "0" for fall in (sap_fall, dap_fall)) + " mmHg"
