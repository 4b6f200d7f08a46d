"""Raises the technical alerts: for a lost signal, a channel with no beats, and a link or recorder fault."""

import math

from core.alerts.board import Conditions
from core.events import AlertKind, Channel, Qrs, Quality, TechnicalKind
from core.inputs import Fault
from core.moment import Moment
from core.signals import SIGNALS

# Long enough to pass over a dropped packet, and short enough to speak within 3 s.
LOST_AFTER_S = 2.0
# Noise alone is no loss, until it has hidden the patient for this long.
NOISY_AFTER_S = 10.0
# A cuff opens with a staircase of about 15 s. A calibration much longer than that has failed.
CALIBRATING_AFTER_S = 25.0
# A signal must be back for this long, so that a loose contact is one episode.
CLEAR_AFTER_S = 2.0

_PATIENCE_S = {"lost": LOST_AFTER_S, "noisy": NOISY_AFTER_S, "calibrating": CALIBRATING_AFTER_S}

# Longer than a cuff's calibration or a run of beats too weak to make a pulse.
EMPTY_S = 10.0
# One stray detection does not end the episode. This many beats do.
BACK_BEATS = 3

_WORDS: dict[Channel, tuple[TechnicalKind, str]] = {
    "ecg": ("ecg_lost", f"No QRS found for {EMPTY_S:g} s. Check the patient, then the electrodes."),
    "bp": ("bp_lost", f"No pulse found for {EMPTY_S:g} s. Check the patient, then the finger cuff."),
}


class SignalWatcher:
    """Watches for a signal that stays unreadable, and for a finger that reads too low."""

    def __init__(self) -> None:
        self._bad_since_s: dict[Channel, float] = {}
        self._raised: dict[Channel, tuple[TechnicalKind, str]] = {}

    def check(self, moment: Moment) -> Conditions:
        for channel, quality in moment.quality.items():
            if quality.state == "ok" and not (self._bad_since_s or self._raised):
                continue
            signal = SIGNALS[channel]
            if signal.lost_alert is None:
                continue
            # A flat trace that shows an arrest is no fault, and must not send the operator to the cables.
            if quality.state == "ok" or channel in moment.circulation.empty:
                self._bad_since_s.pop(channel, None)
                if moment.time_s - quality.time_s >= CLEAR_AFTER_S:
                    self._raised.pop(channel, None)
                continue
            bad_since_s = self._bad_since_s.setdefault(channel, quality.time_s)
            # A signal that keeps changing between bad states is as unreadable as one that stays in one.
            if (
                moment.time_s - quality.time_s >= _PATIENCE_S[quality.state]
                or moment.time_s - bad_since_s >= CALIBRATING_AFTER_S
            ):
                self._raised[channel] = signal.lost_alert, signal.lost_message(quality.cause or quality.state)
        conditions: Conditions = dict(self._raised.values())
        if low := moment.low_reading:
            conditions["bp_implausible"] = (
                f"Finger read {low.sap_mmhg:.0f}/{low.dap_mmhg:.0f} mmHg supine, too low to trust. "
                "Check against an arm cuff."
            )
        return conditions


class Faults:
    """Keeps the faults that are not yet over."""

    def __init__(self) -> None:
        self._open: dict[tuple[TechnicalKind, str], str] = {}

    def add(self, fault: Fault) -> None:
        if fault.message is None:
            self._open.pop((fault.kind, fault.source), None)
        else:
            self._open[fault.kind, fault.source] = fault.message

    def conditions(self) -> Conditions:
        """Returns one alert for each kind, which names all its faults so that none hides another."""
        if not self._open:
            return {}
        messages: dict[AlertKind, dict[str, None]] = {}
        for (kind, _), message in self._open.items():
            messages.setdefault(kind, {})[message] = None
        return {kind: " ".join(each) for kind, each in messages.items()}


class BeatlessChannels:
    """Watches for a readable channel with no beats and no arrest, as with tiny complexes or a damped cuff."""

    def __init__(self) -> None:
        # Infinite while the channel is unreadable, which has its own alert.
        self._empty_since_s: dict[Channel, float] = {}
        self._beats_needed: dict[Channel, int] = {}

    def check(self, moment: Moment) -> Conditions:
        for found in moment.detections:
            if isinstance(found, Quality):
                self._empty_since_s[found.channel] = found.time_s if found.state == "ok" else math.inf
                continue
            channel: Channel = "ecg" if isinstance(found, Qrs) else "bp"
            if found.time_s > self._empty_since_s.get(channel, math.inf):
                self._empty_since_s[channel] = found.time_s
            if (needed := self._beats_needed.pop(channel, 0)) > 1:
                self._beats_needed[channel] = needed - 1
        for channel, since_s in self._empty_since_s.items():
            if moment.circulation.state != "beating":
                self._empty_since_s[channel] = max(since_s, moment.time_s)
                self._beats_needed.pop(channel, None)
            elif moment.time_s - since_s >= EMPTY_S:
                self._beats_needed[channel] = BACK_BEATS
        return dict(_WORDS[channel] for channel in self._beats_needed) if self._beats_needed else {}
