"""Every setting of the analysis. Each group is defined, with its reasons, beside the stage that uses it."""

from dataclasses import dataclass, field
from typing import Literal

from core.alerts.asystole import AsystoleSettings
from core.alerts.lf_change import LfAlertSettings
from core.alerts.limits import LimitSettings
from core.alerts.presyncope import PresyncopeSettings
from core.beats.judge import RhythmSettings
from core.beats.pulses import PulseSettings
from core.beats.qrs import QrsSettings
from core.tilt.findings import FindingSettings
from core.tilt.protocols import ProtocolName
from core.variability.settings import VariabilitySettings


@dataclass(frozen=True, slots=True)
class Settings:
    """The fields are the keys and tables of a config file."""

    protocol: ProtocolName = "papers"
    # None takes the protocol's own length.
    supine_min: float | None = None
    tilt_min: float | None = None
    age_years: float | None = None
    pulse_detector: Literal["adaptive", "template"] = "adaptive"
    surrogates: int = 1000
    qrs: QrsSettings = field(default_factory=QrsSettings)
    pulses: PulseSettings = field(default_factory=PulseSettings)
    rhythm: RhythmSettings = field(default_factory=RhythmSettings)
    variability: VariabilitySettings = field(default_factory=VariabilitySettings)
    lf_alert: LfAlertSettings = field(default_factory=LfAlertSettings)
    asystole: AsystoleSettings = field(default_factory=AsystoleSettings)
    presyncope: PresyncopeSettings = field(default_factory=PresyncopeSettings)
    limits: LimitSettings = field(default_factory=LimitSettings)
    findings: FindingSettings = field(default_factory=FindingSettings)
