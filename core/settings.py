"""Gathers every setting of the analysis. Each group is defined beside the stage that uses it."""

from dataclasses import dataclass, field
from typing import Literal

from core.alerts.lf_change import LfAlertSettings
from core.alerts.limits import LimitSettings
from core.alerts.presyncope import PresyncopeSettings
from core.alerts.ventricular import VentricularSettings
from core.beats.circulation import AsystoleSettings
from core.beats.judge import RhythmSettings
from core.detect.ecg.qrs import QrsSettings
from core.detect.pressure.pulses import PulseSettings
from core.findings.settings import FindingSettings, NormalSettings
from core.measures.settings import VariabilitySettings
from core.timeline.named import parse_stretch
from core.timeline.protocols import ProtocolName, TiltProtocol, make_protocol
from core.timeline.timeline import UprightKind


@dataclass(frozen=True, slots=True)
class Settings:
    """Holds the keys and tables of a config file."""

    # Sets the prompts and countdowns.
    protocol: ProtocolName = "papers"
    # Minutes supine. Unset, the protocol's own.
    supine_min: float | None = None
    # Minutes upright. Unset, the protocol's own.
    tilt_min: float | None = None
    # The patient's age, for the criterion of postural tachycardia.
    age_years: float | None = None
    # `template` is the papers' detector, for comparison with published work.
    pulse_detector: Literal["adaptive", "template"] = "adaptive"
    # Surrogate series for each entropy of a phase, or 0 for none.
    surrogates: int = 1000
    # Stretches to measure beside the episodes, each as NAME=FROM:TO.
    segments: tuple[str, ...] = ()
    # A lab's own protocol, in place of `protocol`, such as ["supine 5 min", "valsalva", "tilt 70° 20 min"].
    steps: tuple[str, ...] = ()
    qrs: QrsSettings = field(default_factory=QrsSettings)
    pulses: PulseSettings = field(default_factory=PulseSettings)
    rhythm: RhythmSettings = field(default_factory=RhythmSettings)
    variability: VariabilitySettings = field(default_factory=VariabilitySettings)
    lf_alert: LfAlertSettings = field(default_factory=LfAlertSettings)
    asystole: AsystoleSettings = field(default_factory=AsystoleSettings)
    ventricular: VentricularSettings = field(default_factory=VentricularSettings)
    presyncope: PresyncopeSettings = field(default_factory=PresyncopeSettings)
    limits: LimitSettings = field(default_factory=LimitSettings)
    findings: FindingSettings = field(default_factory=FindingSettings)
    normal: NormalSettings = field(default_factory=NormalSettings)

    def __post_init__(self) -> None:
        for name, most in (("supine_min", 600), ("tilt_min", 600), ("age_years", 130)):
            value = getattr(self, name)
            if value is not None and not 0 < value <= most:
                raise ValueError(f"{name} must be above 0 and at most {most}")
        if not 0 <= self.surrogates <= 100_000:
            raise ValueError("surrogates must be from 0 to 100000")
        names = [parse_stretch(text).name for text in self.segments]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"segments has two that are called {twice[0]}")
        make_protocol(self.protocol, self.steps)

    @property
    def plan(self) -> TiltProtocol:
        """Returns the protocol as these settings have it."""
        return make_protocol(self.protocol, self.steps, self.supine_min, self.tilt_min)

    @property
    def posture(self) -> UprightKind:
        """Returns the posture of a `tilt` mark that names none."""
        return self.plan.posture
