"""Defines the notable things that can happen in a test. Their fields are their numbers in summary.json."""

from dataclasses import dataclass
from typing import ClassVar, Literal


@dataclass(frozen=True, slots=True, kw_only=True)
class _Timed:
    kind: ClassVar[str]
    start_s: float
    end_s: float
    # The label of the posture that it belongs to, or of the manoeuvre that provoked it.
    episode: str
    provoked: bool = False
    # A physician has called it an artifact. It stays on the list, and no finding rests on it.
    dismissed: bool = False

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s


@dataclass(frozen=True, slots=True, kw_only=True)
class HeartPause(_Timed):
    kind = "pause"
    # Signal was lost in it, or it has not ended.
    at_least: bool
    pulses_only: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class SlowRate(_Timed):
    kind = "slow_rate"
    rate_bpm: float
    # It began within a few beats, as a block does and a reflex seldom does.
    abrupt: bool
    pulses_only: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class AbruptTachycardia(_Timed):
    kind = "abrupt_tachycardia"
    before_bpm: float
    rate_bpm: float
    pulses_only: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class VentricularRun(_Timed):
    kind = "ventricular"
    fibrillation: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class NoPulse(_Timed):
    kind = "pulseless"


# An `arrhythmic` fall follows from a pause or a run. An `unclear` one has none of the other shapes.
FallType = Literal["reflex", "orthostatic", "arrhythmic", "unclear"]


@dataclass(frozen=True, slots=True, kw_only=True)
class PressureFall(_Timed):
    """Describes a fall of pressure, which lasts until pressure is halfway back."""

    kind = "fall"
    type: FallType
    # The supine pressure for an orthostatic fall, and otherwise the level just before.
    sap_before_mmhg: float
    sap_mmhg: float
    dap_mmhg: float
    # When it had gone four fifths of the way, and when it was lowest.
    bottom_s: float
    lowest_s: float
    # The signal was lost at its lowest, so it may have gone further.
    at_least: bool = False
    # Only a fall that is a lasting level and no more has this. Its pressures are then those of that level.
    dap_before_mmhg: float | None = None

    @property
    def is_level(self) -> bool:
        return self.dap_before_mmhg is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class LowPressure(_Timed):
    kind = "low_pressure"
    # The median.
    sap_mmhg: float


@dataclass(frozen=True, slots=True, kw_only=True)
class FaintMark(_Timed):
    """Describes a marked faint, which lasts until the `awake` mark if there is one."""

    kind = "faint"


@dataclass(frozen=True, slots=True, kw_only=True)
class Unseen(_Timed):
    """Describes a stretch upright with no usable pressure."""

    kind = "unseen"
    # Its longest part with no heartbeat on either channel, if that is long enough to count.
    no_heartbeat_s: float | None


Arrhythmia = HeartPause | SlowRate | AbruptTachycardia | VentricularRun
HeartIncident = Arrhythmia | NoPulse
Incident = HeartIncident | PressureFall | LowPressure | FaintMark | Unseen
KINDS_BY_GRAVITY = (
    "ventricular", "abrupt_tachycardia", "pause", "slow_rate", "pulseless", "fall", "faint", "low_pressure",
    "unseen",
)  # fmt: skip


def telling_s(incident: Incident) -> float:
    """Says when an incident is best looked at: at the bottom of a fall, and otherwise at its start."""
    return incident.lowest_s if isinstance(incident, PressureFall) else incident.start_s
