"""Words an incident as a name, as a sentence, and as its entry in summary.json."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from core.clock import clock
from core.findings.incident import (
    AbruptTachycardia,
    FaintMark,
    HeartPause,
    Incident,
    LowPressure,
    NoPulse,
    PressureFall,
    SlowRate,
    Unseen,
    VentricularRun,
)
from core.findings.wording.phrases import capitalized, duration, listed, sentences, tenths

BY_PULSES = "this was judged from the pulse alone, with no ECG"
# Each kind in the plural, for counting.
PLURALS = {
    "pause": "pauses",
    "slow_rate": "slow rates",
    "abrupt_tachycardia": "abrupt tachycardias",
    "ventricular": "ventricular runs",
    "pulseless": "losses of the pulse",
    "fall": "falls of pressure",
    "low_pressure": "low pressures",
    "faint": "marked faints",
    "unseen": "gaps in the signal",
}


def incident_phrase(incident: Incident) -> str:
    """Returns its name within a sentence, such as "a pause of 4.2 s"."""
    match incident:
        case HeartPause():
            return f"a pause of {_pause_length(incident)}"
        case SlowRate():
            return f"a slow rate of {incident.rate_bpm:.0f} bpm"
        case AbruptTachycardia():
            return f"an abrupt tachycardia of {incident.rate_bpm:.0f} bpm"
        case VentricularRun():
            rhythm = "fibrillation or flutter" if incident.fibrillation else "tachycardia"
            return f"a run of ventricular {rhythm}"
        case NoPulse():
            return f"a loss of the pulse for {duration(incident.length_s)}"
        case PressureFall():
            return f"a fall of systolic pressure to {incident.sap_mmhg:.0f} mmHg"
        case LowPressure():
            return f"a low systolic pressure of {incident.sap_mmhg:.0f} mmHg"
        case FaintMark():
            return "a marked faint"
        case Unseen():
            return f"a gap of {duration(incident.length_s)} in the signal"


def incidents_phrase(incidents: Sequence[Incident]) -> str:
    """Names several incidents, as in "3 pauses and a slow rate of 30 bpm"."""
    firsts = {each.kind: each for each in incidents}
    return listed(
        f"{count} {PLURALS[kind]}" if count > 1 else incident_phrase(firsts[kind])
        for kind, count in Counter(each.kind for each in incidents).items()
    )


def incident_title(incident: Incident) -> str:
    """Returns its name on a strip or in a menu, such as "Pause of 4.2 s"."""
    return capitalized(incident_phrase(incident).partition(" ")[2])


def incident_clause(incident: Incident) -> str:
    """Says what happened, as a clause that may follow a time."""
    lasted = duration(incident.length_s)
    match incident:
        case HeartPause():
            return f"the heart paused for {_pause_length(incident)}"
        case SlowRate():
            how = "dropped abruptly to" if incident.abrupt else "was only"
            return f"the heart rate {how} {incident.rate_bpm:.0f} bpm for {lasted}"
        case AbruptTachycardia():
            rates = f"from {incident.before_bpm:.0f} to {incident.rate_bpm:.0f} bpm"
            return f"the heart rate jumped {rates}, and stayed there for {lasted}"
        case VentricularRun():
            return f"the monitor detected {incident_phrase(incident)}, for about {lasted}"
        case NoPulse():
            return f"the finger showed no pulse for {lasted}"
        case PressureFall():
            return _fall(incident)
        case LowPressure():
            return f"systolic pressure stayed low, at about {incident.sap_mmhg:.0f} mmHg, for {lasted}"
        case FaintMark():
            woke = f", and the patient woke {lasted} later" if incident.length_s else ""
            return f"a faint was marked{woke}"
        case Unseen(no_heartbeat_s=None):
            return f"there was no usable pressure for {lasted}"
        case Unseen(no_heartbeat_s=float(blind_s)) if incident.length_s - blind_s > blind_s / 4:
            return f"pressure was lost for {lasted}, and for {duration(blind_s)} of that so was the ECG"
        case _:
            return f"the signal was lost for {lasted}"


def by_pulses(incident: Incident) -> bool:
    return isinstance(incident, HeartPause | SlowRate | AbruptTachycardia) and incident.pulses_only


def incident_text(incident: Incident) -> str:
    """Returns whole sentences, for a list that gives the time beside them."""
    return sentences(
        incident_clause(incident),
        BY_PULSES if by_pulses(incident) else None,
        f"it was lowest at {clock(incident.lowest_s)}"
        if isinstance(incident, PressureFall) and not incident.is_level
        else None,
        "a manoeuvre brought this on" if incident.provoked else None,
        "the physician dismissed it as an artifact" if incident.dismissed else None,
    )


def incident_entry(incident: Incident) -> dict[str, Any]:
    lasted = {"kind": incident.kind, **asdict(incident), "length_s": incident.length_s}
    return lasted | {"text": incident_text(incident)}


def _pause_length(pause: HeartPause) -> str:
    return f"at least {tenths(pause.length_s)}" if pause.at_least else tenths(pause.length_s)


def _fall(fall: PressureFall) -> str:
    before, lowest = f"{fall.sap_before_mmhg:.0f}", f"{fall.sap_mmhg:.0f}"
    if fall.dap_before_mmhg is not None:
        change = f"from {before}/{fall.dap_before_mmhg:.0f} supine to {lowest}/{fall.dap_mmhg:.0f} mmHg"
        return f"pressure fell {change}, and stayed down for {duration(fall.length_s)}"
    start = f"{before} supine" if fall.type == "orthostatic" else before
    end = (
        f"at least as low as {lowest} mmHg before the signal was lost" if fall.at_least else f"{lowest} mmHg"
    )
    return f"systolic pressure fell from {start} to {end}"
