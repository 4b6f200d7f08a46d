"""Lists the kinds of signal. A new one takes a row here, a name in `core.events.Channel`, and a detector."""

from dataclasses import dataclass

from core.events import Channel, TechnicalKind


@dataclass(frozen=True, slots=True)
class SignalKind:
    # As it starts a sentence, and as a file that tiltwatch writes names it.
    title: str
    label: str
    unit: str
    least_rate_hz: float
    # Whether its samples may have several columns.
    has_leads: bool
    # Whether the analysis, and so every alarm, waits a little for its samples when they are late.
    waited_for: bool
    # The alert for when it cannot be read, and what the operator should then check.
    lost_alert: TechnicalKind | None
    check: str

    def lost_message(self, cause: str) -> str:
        return f"{self.title} signal lost ({cause}). Check {self.check}."


# A signal with leads may have this many, which is more than any ECG has.
MAX_LEADS = 16
# Arbitrary units, for a signal of which only the shape counts.
ANY_UNIT = "au"

SIGNALS: dict[Channel, SignalKind] = {
    "ecg": SignalKind("ECG", "ECG", "mV", 100, True, True, "ecg_lost", "the electrodes and the cable"),
    "bp": SignalKind(
        "Pressure", "BP", "mmHg", 20, False, True, "bp_lost", "the finger cuff and its connection"
    ),
    "resp": SignalKind("Breathing", "Resp", ANY_UNIT, 5, False, False, None, "the belt"),
}
