"""Raises alerts on the bedside numbers: low pressure, a slow or fast heart, and the start of AF."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from core.alerts.board import Conditions
from core.beats.calibration import Plausibility
from core.events import AlertKind, Pulse, Rhythm
from core.measures.vitals import RecentBeats
from core.moment import Moment

# An episode ends only when the number is this far back inside its limit, in mmHg or bpm,
HYSTERESIS = 5.0
# and has been for this long if it is this far inside. Nearer takes longer in proportion, up to a minute,
# so that a patient who hovers at a limit has one episode.
CLEAR_S = 20.0
CLEAR_MARGIN = 15.0
# The message gives a new number when that is this much worse than the one it shows.
WORSE = 10.0
# A rate's episode outlasts a calibration or a pause, but not a rate that stays unknown for this long.
UNKNOWN_S = 45.0
# A finger that reads too low to be believed has its limit at this share of its own level.
DOUBTED_SHARE = 0.78
# That limit is at least this, unless the pulse is as wide as this. A misplaced cuff keeps it wide.
DOUBTED_LEAST_MMHG, WIDE_PULSE_MMHG = 65.0, 40.0
# The pressure was collapsing if its last few pulses were under this share of the median of this many,
LAST_PULSES, COLLAPSED_SHARE, EARLIER_PULSES = 3, 0.75, 60
# and no more than this above the limit.
COLLAPSING_MMHG = 15.0
# The cuff has lost the pulse when it has shown none for this long, which outlasts most calibrations.
PULSE_LOST_S = 6.0
# A pressure less than this under its limit must stay there for twice the delay, since healthy people dip.
BORDERLINE_MMHG = 5.0
# AF is new only after this long in a regular rhythm, which also ends the alert.
REGULAR_S = 60.0
# By convention a shorter run is not called AF.
AF_S = 30.0
# Pulses alone are weaker evidence: movement, and a young heart's swings on lying down, pass for AF that long.
AF_BY_PULSE_S = 90.0


@dataclass(frozen=True, slots=True)
class LimitSettings:
    # Hypotension is systolic pressure under this. A finger reads lower than the arm, and 90 cries wolf.
    systolic_low_mmhg: float = 80.0
    # Systolic pressure must stay low for this long. Shorter dips are common in people who do not faint.
    pressure_delay_s: float = 8.0
    # Bradycardia is a heart rate under this.
    rate_low_bpm: float = 40.0
    # Tachycardia is a heart rate over this. Healthy young people pass 120 when upright.
    rate_high_bpm: float = 150.0
    # The rate must stay beyond its limit for this long.
    rate_delay_s: float = 5.0
    # Extreme bradycardia, a high alert, is a mean rate under this for 8 s.
    rate_extreme_low_bpm: float = 30.0
    # Extreme tachycardia, a high alert, is a mean rate over this for 8 s.
    rate_extreme_high_bpm: float = 180.0

    def __post_init__(self) -> None:
        for name in (
            "systolic_low_mmhg",
            "pressure_delay_s",
            "rate_low_bpm",
            "rate_delay_s",
            "rate_extreme_low_bpm",
        ):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be 0 or more")
        if not self.rate_high_bpm > self.rate_low_bpm:
            raise ValueError("rate_high_bpm must be above rate_low_bpm")
        if not self.rate_extreme_high_bpm > self.rate_extreme_low_bpm:
            raise ValueError("rate_extreme_high_bpm must be above rate_extreme_low_bpm")


class Limit:
    """Follows one limit's episode, and is fed once a second."""

    def __init__(
        self, delay_s: float, message: str, *, upper: bool = False, unknown_s: float = UNKNOWN_S
    ) -> None:
        self.message: str | None = None
        self._delay_s, self._template, self._unknown_s = delay_s, message, unknown_s
        self._sign = 1 if upper else -1
        # How long the number has spoken for a change of state.
        self._against_s = -1.0
        self._known_s = -math.inf
        self._shown = 0

    def update(self, time_s: float, value: float | None, limit: float, weight: float = 1.0) -> None:
        """Takes a number. None neither raises nor soon ends an alert. `weight` scales the delay's clock."""
        if value is None:
            if time_s - self._known_s >= self._unknown_s:
                self.message, self._against_s = None, -1.0
            return
        # A number that is beyond its limit on both sides of a hole is taken to have stayed there.
        elapsed_s, self._known_s = time_s - self._known_s, time_s
        excess = self._sign * (value - limit)
        if self.message and excess <= -HYSTERESIS:
            self._against_s += min(-excess / CLEAR_MARGIN, 1.0)
        elif not self.message and excess > 0:
            self._against_s += weight * elapsed_s if self._against_s >= 0 else 1
        else:
            self._against_s = -1.0
        changed = self._against_s >= (CLEAR_S if self.message else self._delay_s)
        if changed and self.message:
            self.message = None
        elif changed or (self.message and self._sign * (value - self._shown) >= WORSE):
            # Rounded away from the limit, so that the message never reads "80, under 80".
            self._shown = math.ceil(value) if self._sign > 0 else math.floor(value)
            self.message = self._template.format(self._shown, limit)
        if changed:
            self._against_s = -1.0


class HypotensionLimit:
    """Watches for hypotension, once a second. Only a pressure that is seen to be back ends it."""

    def __init__(self, settings: LimitSettings, plausibility: Plausibility) -> None:
        self._limit_mmhg, self._plausibility = settings.systolic_low_mmhg, plausibility
        # An arm-cuff reading may be mistyped, so the finger's own reading is watched beside the one shown.
        self._shown, self._own = (
            Limit(settings.pressure_delay_s, f"{name} {{}} mmHg, under {{:g}}", unknown_s=math.inf)
            for name in ("Systolic", "Finger's own systolic")
        )
        self._latest_mmhg: deque[float] = deque(maxlen=EARLIER_PULSES)
        self._pulse_s = math.inf

    @property
    def message(self) -> str | None:
        return self._shown.message or self._own.message

    def add(self, pulse: Pulse) -> None:
        if pulse.sap_mmhg is not None:
            self._latest_mmhg.append(pulse.sap_mmhg)
            self._pulse_s = pulse.time_s

    def update(self, moment: Moment, sap_mmhg: float | None) -> None:
        time_s, shift_mmhg = moment.time_s, moment.shift_mmhg
        limit_mmhg = own_limit_mmhg = self._limit_mmhg
        if low := self._plausibility.low:
            own_limit_mmhg = min(round(DOUBTED_SHARE * low.level_mmhg), limit_mmhg)
        if low := moment.low_reading:
            narrow = low.sap_mmhg - low.dap_mmhg < WIDE_PULSE_MMHG
            limit_mmhg = max(own_limit_mmhg, min(DOUBTED_LEAST_MMHG, limit_mmhg) if narrow else 0)
        lost = time_s - self._pulse_s >= PULSE_LOST_S and len(self._latest_mmhg) >= LAST_PULSES
        if lost and limit_mmhg and not self.message and moment.circulation.state == "beating":
            sap_mmhg = self._last_seen(max(own_limit_mmhg, limit_mmhg - shift_mmhg), shift_mmhg)
        elif not self.message and (moment.state("bp"), moment.state("ecg")) == ("noisy", "ok"):
            # A steep fall can itself look like noise, but pulses that follow their complexes still show it.
            sap_mmhg = max(list(self._latest_mmhg)[-LAST_PULSES:], default=None)
        for limit, shift, under_mmhg in (
            (self._shown, shift_mmhg, limit_mmhg),
            (self._own, 0.0, own_limit_mmhg),
        ):
            value = None if sap_mmhg is None else sap_mmhg + shift
            borderline = (value or 0) > self._limit_mmhg - BORDERLINE_MMHG
            limit.update(time_s, value, under_mmhg, 0.5 if borderline else 1.0)

    def _last_seen(self, limit_mmhg: float, shift_mmhg: float) -> float | None:
        """Returns the last pressure if it was low. If it was collapsing, raises the alert at once."""
        last_mmhg = median(list(self._latest_mmhg)[-LAST_PULSES:])
        fell = last_mmhg < min(COLLAPSED_SHARE * median(self._latest_mmhg), limit_mmhg + COLLAPSING_MMHG)
        if fell or last_mmhg < min(limit_mmhg, self._limit_mmhg - BORDERLINE_MMHG):
            self._shown.message = (
                f"Systolic was {last_mmhg + shift_mmhg:.0f} mmHg when the cuff lost the pulse"
            )
            return None
        return last_mmhg if last_mmhg < limit_mmhg else None


class AfOnset:
    """Watches for AF that follows a regular rhythm. A patient in AF from the start has no onset."""

    def __init__(self) -> None:
        self.message: str | None = None
        self._was_regular = False
        self._rhythm: Rhythm = "unknown"
        self._lasted_s = 0.0

    def update(self, rhythm: Rhythm, rate_bpm: float | None, needed_s: float) -> None:
        if rhythm == "unknown" or rate_bpm is None:
            return
        self._lasted_s = self._lasted_s + 1 if rhythm == self._rhythm else 0.0
        self._rhythm = rhythm
        if rhythm == "regular" and self._lasted_s >= REGULAR_S:
            self._was_regular, self.message = True, None
        elif rhythm == "af" and self._lasted_s >= needed_s and self._was_regular:
            self._was_regular = False
            self.message = f"Rhythm has turned irregular, as in AF, at {rate_bpm:.0f} bpm"


class LimitWatcher:
    """Watches the numbers that the screen shows, but never one that is only being held."""

    def __init__(self, settings: LimitSettings, recent: RecentBeats, plausibility: Plausibility) -> None:
        self._settings, self._recent = settings, recent
        self._low = HypotensionLimit(settings, plausibility)
        self._slow = Limit(settings.rate_delay_s, "Heart rate {} bpm, under {:g}")
        self._fast = Limit(settings.rate_delay_s, "Heart rate {} bpm, over {:g}", upper=True)
        self._af = AfOnset()
        self._watched: dict[AlertKind, Limit | HypotensionLimit | AfOnset] = {
            "hypotension": self._low,
            "bradycardia": self._slow,
            "tachycardia": self._fast,
            "af_onset": self._af,
        }
        self._conditions: Conditions = {}

    def check(self, moment: Moment) -> Conditions:
        recent, time_s = self._recent, moment.time_s
        for pulse in moment.circulation.pulses:
            self._low.add(pulse)
        if time_s % 1:
            return self._conditions
        bp_ok = moment.state("bp") in ("ok", None)
        ecg_bpm = recent.ecg_bpm if moment.state("ecg") in ("ok", None) else None
        pulse_bpm = recent.pulse_bpm if bp_ok else None
        self._low.update(moment, recent.pressures.sap_mmhg if bp_ok else None)
        # Either channel can miss beats, so the heart is slow only if neither shows it faster.
        self._slow.update(time_s, max(ecg_bpm or 0, pulse_bpm or 0) or None, self._settings.rate_low_bpm)
        self._fast.update(time_s, ecg_bpm or pulse_bpm, self._settings.rate_high_bpm)
        self._af.update(recent.rhythm(moment), ecg_bpm or pulse_bpm, AF_S if ecg_bpm else AF_BY_PULSE_S)
        self._conditions = {kind: watch.message for kind, watch in self._watched.items() if watch.message}
        return self._conditions
