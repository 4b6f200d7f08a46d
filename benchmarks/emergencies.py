"""Scores the high alerts on a folder of spliced emergencies and look-alikes.

The folder holds WFDB records and a truth.csv of `record,case,start_s,end_s,sound_by_s`. A case whose name
starts with `well` is a look-alike.
"""

import math
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from benchmarks.real_records import markdown
from core.analyzer import Analyzer
from core.events import Alert, Mark
from core.settings import Settings
from devices.reading import read_recording
from tests.support import all_events, only, read_table

# Where the kind matters, the alert that a case must raise.
NEEDED = {"escape_rhythm": "extreme_bradycardia", "narrow_tachycardia": "extreme_tachycardia"}
EMERGENCIES = ("pause", "pulseless", "ventricular", "slow_rate", "abrupt_tachycardia", "fall")


def is_right(header, case, start_s, end_s, sound_by_s):
    analyzer = Analyzer(Settings(), windows=False)
    recording = replace(read_recording(header), marks=[Mark(max(start_s - 30, 0), "tilt")])
    alerts = only(Alert, all_events(analyzer, recording.batches()))
    high = {
        (alert.start_s, alert.kind): alert.end_s or math.inf for alert in alerts if alert.priority == "high"
    }
    if case.startswith("well"):
        return not any(until_s > start_s for until_s in high.values())
    reached_s = start_s + (5 if case == "pause" else sound_by_s)
    for (from_s, _), until_s in sorted(high.items()):
        if from_s <= reached_s:
            reached_s = max(reached_s, until_s)
    found = analyzer.assessor.assess().incidents
    listed = any(each.kind in EMERGENCIES and each.start_s < end_s and each.end_s > start_s for each in found)
    kinds = {kind for _, kind in high}
    named = NEEDED[case] in kinds if case in NEEDED else case != "pause_lagged" or "pulseless" not in kinds
    return reached_s >= end_s and listed and named


def table(folder):
    right = defaultdict(list)
    for row in read_table(folder / "truth.csv"):
        case, times_s = row["case"], [float(row[name]) for name in ("start_s", "end_s", "sound_by_s")]
        right[case].append(is_right(folder / f"{row['record']}.hea", case, *times_s))
    return markdown(
        ["Case", "Right"], [[case, f"{sum(each)} of {len(each)}"] for case, each in right.items()]
    )


if __name__ == "__main__":
    print(table(Path(sys.argv[1])))
