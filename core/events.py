"""Defines what the analysis reports. Times are seconds from the first sample, and None means unknown."""

from dataclasses import dataclass
from typing import Literal, TypeVar, dataclass_transform

Channel = Literal["ecg", "bp", "resp"]
Series = Literal["sap", "dap", "rr"]
Phase = Literal["rest", "tilt", "recovery"]
Rhythm = Literal["regular", "af", "unknown"]
SignalState = Literal["ok", "noisy", "calibrating", "lost"]
MarkLabel = Literal[
    "tilt", "down", "nitrate", "symptom", "faint", "awake", "baseline", "note",
    "table_stopped", "usual_symptoms", "arm_cuff", "drug",
    "valsalva", "valsalva_end", "deep_breathing", "deep_breathing_end", "carotid_massage",
]  # fmt: skip
FlowSource = Literal["device", "pulse_contour", "pulse_pressure"]
Priority = Literal["high", "medium", "technical"]
TechnicalKind = Literal[
    "ecg_lost",
    "bp_lost",
    "bp_implausible",
    "link_down",
    "data_dropped",
    "recording_failed",
    "device_advisory",
]
AlertKind = (
    Literal["asystole", "pulseless", "ventricular_tachycardia", "ventricular_fibrillation"]
    | Literal["extreme_bradycardia", "extreme_tachycardia", "presyncope", "hypotension"]
    | Literal["lf_rise", "lf_fall", "bradycardia", "tachycardia", "af_onset"]
    | TechnicalKind
)

# The channels that have beats. `core.signals.SIGNALS` has every channel.
CHANNELS: tuple[Channel, ...] = ("ecg", "bp")
SERIES: tuple[Series, ...] = ("sap", "dap", "rr")
PHASES: tuple[Phase, ...] = ("rest", "tilt", "recovery")
# The analysis advances on a fixed grid of sample time, so that no decision depends on where a chunk ended.
STEP_S = 0.25
# A beat has had its verdict by this long after it.
VERDICT_S = 3.0

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def event_class(kind: type[T]) -> type[T]:
    """Makes a dataclass that only the type checker keeps frozen, since that builds four times as fast."""
    return dataclass(slots=True, unsafe_hash=True)(kind)


@event_class
class Qrs:
    """Describes a QRS complex, as known at the moment of its detection."""

    time_s: float
    detected_at_s: float
    # None for the first beat and across missing signal. A real pause is a long interval.
    rr_ms: float | None = None
    # Correlation with the patient's usual complex. None when there is no waveform to compare.
    likeness: float | None = None
    # The detector found it in noise and cannot vouch for it.
    doubtful: bool = False
    # A reviewer put it here, so it is never judged an artifact.
    corrected: bool = False
    # From the start of the complex to its end. None when there is no waveform to measure.
    width_ms: float | None = None
    # Correlation with the nearest of the patient's remembered shapes, usual or not.
    recurrence: float | None = None
    # What a reviewer said it is, which decides its verdict.
    reviewed_as: Literal["ectopic", "normal"] | None = None
    # Correlation of the stretch where a P wave would be with that before earlier complexes of its shape.
    p_likeness: float | None = None


@event_class
class Pulse:
    """Describes a pressure pulse, timed at its systolic peak."""

    time_s: float
    detected_at_s: float
    sap_mmhg: float | None
    dap_mmhg: float | None
    map_mmhg: float | None = None
    # From the previous pulse. None for the first and across missing signal.
    interval_ms: float | None = None
    # Its shape or values suggest movement, a flush or the edge of a calibration.
    doubtful: bool = False
    corrected: bool = False
    # What an arm-cuff reading has added to its pressures. Only a verdict's pulse has any.
    shift_mmhg: float = 0.0
    # What a reviewer said it is, which decides its verdict.
    reviewed_as: Literal["ectopic", "normal"] | None = None
    # From the foot to the dicrotic notch. Unless a file gives it, only a verdict's pulse has one.
    ejection_ms: float | None = None
    # The device's own stroke volume.
    sv_ml: float | None = None
    # Its waveform has no stray waves before it, so any doubt is only about its level.
    well_shaped: bool = False


@event_class
class Flow:
    """Holds estimates of stroke volume, output and resistance, as percentages of the supine reference."""

    sv_percent: float
    co_percent: float | None
    tpr_percent: float | None
    source: FlowSource


@event_class
class Quality:
    """Says that a channel has been in `state` since `time_s`. It stays so until its next Quality."""

    channel: Channel
    state: SignalState
    time_s: float
    detected_at_s: float
    # A few words for the operator, such as "flat" or "no samples".
    cause: str = ""


@event_class
class Observation:
    """Describes what a stretch of waveform that ends at `time_s` looks like, whether or not it has beats.

    Each detector has its own kinds. They are for the analysis, and no view shows them.
    """

    time_s: float
    detected_at_s: float


@event_class
class QrsVerdict:
    """Gives the last word on a QRS, given within 3 s of it."""

    qrs: Qrs
    label: Literal["normal", "ectopic", "artifact"]
    rhythm: Rhythm
    has_pulse: bool | None


@event_class
class PulseVerdict:
    """Gives the last word on a pulse, given within 3 s of it."""

    pulse: Pulse
    status: Literal["ok", "ectopic", "artifact"]
    rhythm: Rhythm
    # The ECG showed no beats here, so this pulse speaks for the heart's rhythm and rate.
    stands_in: bool = False
    # The complex that made it.
    qrs: Qrs | None = None
    flow: Flow | None = None
    # When the heart beat: at its complex, or where the learnt delay puts one. None for an artifact.
    beat_s: float | None = None


@event_class
class Pause:
    """Describes a stretch with no heartbeat, from beat to beat as far as the signals show it."""

    start_s: float
    end_s: float
    # Signal was lost in it or at one of its ends, or it has not ended.
    at_least: bool = False
    # No readable ECG bears it out.
    pulses_only: bool = False
    # It is the pulse that paused, while the ECG went on.
    ecg_went_on: bool = False

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@event_class
class ArModel:
    """Holds the model x[n] = Σ coefficients[k-1]·x[n-k] + noise, sampled at `rate_hz`."""

    coefficients: tuple[float, ...]
    noise_variance: float
    rate_hz: float


@event_class
class Window:
    """Holds the spectrum and entropy of one series' latest beats. Powers are in mmHg² or ms²."""

    time_s: float
    series: Series
    phase: Phase
    beats: int
    settled: bool
    order: int | None = None
    white: bool | None = None
    total_power: float | None = None
    lf_power: float | None = None
    lf_hz: float | None = None
    hf_power: float | None = None
    hf_hz: float | None = None
    # The ratio of the components, unless it or either of them is unstable.
    lf_hf: float | None = None
    lf_band_power: float | None = None
    hf_band_power: float | None = None
    band_lf_hf: float | None = None
    # The band's component is absent, or far from the band's power.
    lf_unstable: bool | None = None
    hf_unstable: bool | None = None
    # For drawing the spectrum and its components.
    model: ArModel | None = None
    # For SAP and DAP in AF: the LF band power that the intervals leave, and the share that they explain.
    lf_corrected_power: float | None = None
    lf_rhythm_percent: float | None = None
    sampen: float | None = None
    apen: float | None = None
    # The label of the posture that its newest beat lies in.
    episode: str = "supine1"
    # Its oldest beat lies in an earlier posture, so the step between them passes for power.
    mixes_postures: bool = False


@event_class
class LfRatio:
    """Holds SAP's LF band power over the patient's baseline, with its 95% interval."""

    time_s: float
    ratio: float | None
    low: float | None = None
    high: float | None = None
    # An alert needs a ratio above this, or below its inverse.
    threshold: float | None = None
    baseline_frozen: bool = False
    # Why there is no ratio, such as "collecting baseline 84/120".
    waiting_for: str = ""
    # The ratio of most steady patients stays between this and its inverse.
    drift: float | None = None
    # What has changed since the baseline and may explain the ratio, each in words that follow "with".
    came_with: tuple[str, ...] = ()
    # It compares the power that AF's intervals leave, in the baseline or now.
    corrected: bool = False


@event_class
class Vitals:
    """Holds the bedside numbers, once a second. One that has gone stale is None."""

    time_s: float
    phase: Phase
    rhythm: Rhythm
    hr_bpm: float | None
    sap_mmhg: float | None
    dap_mmhg: float | None
    map_mmhg: float | None
    pulse_deficit_bpm: float | None
    # None for a channel that the test does not have.
    ecg: SignalState | None
    bp: SignalState | None
    # In an arrest, how long its present pause has been shown to last.
    pause_s: float | None = None
    breathing_per_min: float | None = None
    resp: SignalState | None = None
    # Over the last 10 s.
    flow: Flow | None = None
    # When the patient was last shown to be all right, or was in view while an alarm said what is wrong.
    seen_s: float = 0.0


@event_class
class Breathing:
    """Holds the breathing rate over the last 30 to 60 s, every 5 s. With no rate there is no source."""

    time_s: float
    rate_per_min: float | None
    source: Literal["belt", "ecg", "pressure"] | None


@event_class
class Alert:
    """Describes one episode of an alert. It is reported when raised, and again with `end_s` when it ends."""

    start_s: float
    end_s: float | None
    kind: AlertKind
    priority: Priority
    message: str


@event_class
class AlertChange:
    """Says that an alert has a new cause, or has worsened. `alert` keeps its first message."""

    time_s: float
    alert: Alert
    message: str


@event_class
class Mark:
    """Records something that the operator did or saw. `tilt` and `down` change the phase."""

    time_s: float
    label: MarkLabel
    text: str = ""
    # For `tilt`: how the patient came upright, if it is known, and the table's angle.
    posture: Literal["tilt", "stand"] | None = None
    angle_deg: float | None = None
    # For `nitrate` and `drug`, with its unit.
    dose: str | None = None
    # For `carotid_massage`.
    side: Literal["left", "right"] | None = None
    # For `usual_symptoms`: whether they were the patient's own.
    answer: bool | None = None
    # For `arm_cuff`.
    sap_mmhg: float | None = None
    dap_mmhg: float | None = None
    # For `drug`: its name.
    drug: str | None = None


@event_class
class Unmark:
    """Takes `mark` back, from `time_s` on. Moving a mark is an Unmark and a new Mark."""

    time_s: float
    mark: Mark


Detection = Qrs | Pulse | Quality
Verdict = QrsVerdict | PulseVerdict
Event = (
    Detection
    | Observation
    | Verdict
    | Window
    | LfRatio
    | Vitals
    | Breathing
    | Alert
    | AlertChange
    | Mark
    | Unmark
)


def is_doubtful(beat: Qrs | Pulse) -> bool:
    return beat.doubtful and not beat.corrected


def interval_ms_of(beat: Qrs | Pulse) -> float | None:
    return beat.rr_ms if isinstance(beat, Qrs) else beat.interval_ms
