"""The ventricular alarms against experts' verdicts and rhythm labels, and on ECGs that should raise none."""

import math
from dataclasses import replace
from unittest import mock

from benchmarks.real_records import ecg_recording, headers, markdown, read_ecg
from benchmarks.ventricular_examples import VENTRICULAR_RHYTHMS, alarm_rows, beat_runs, rhythm_spans
from core.detect.ecg import ventricular_runs
from core.events import Alert
from devices.reading import read_recording
from tests.support import only, run

# The monitor sounded at 180 s. An alarm counts if it is on at any time in this span.
SCORED_S = (166.0, 182.0)
# A run that lasts this long must be alarmed within this long.
RUN_S = 15.0
# An alarm is borne out if it starts no longer than this after labelled ventricular beats.
LATE_S = 4.0
VENTRICULAR = ("ventricular_tachycardia", "ventricular_fibrillation")
ASYSTOLE = ("asystole",)
# An asystole may run this far into the fibrillation that ends it, while the first run is being seen.
HANDOVER_S = 5.0
# What is kept of a record of `alarms/`.
CHANNELS = {
    "ECG and pressure": lambda header: read_recording(header),
    "ECG only": lambda header: _ecg(header, slice(None)),
    "first lead only": lambda header: _ecg(header, slice(1)),
}


def _ecg(header, leads):
    values, rate_hz = read_ecg(header)
    return ecg_recording(values[:, leads], rate_hz)


def alarms(recording, kinds=VENTRICULAR):
    """Each alarm of these kinds. One that never ends has an infinite end."""
    alerts = of_kind(only(Alert, run(recording.batches())), kinds)
    latest = {(alert.start_s, alert.kind): alert for alert in alerts}
    return [replace(alert, end_s=alert.end_s or math.inf) for alert in latest.values()]


def of_kind(alerts, kinds):
    return [alert for alert in alerts if alert.kind in kinds]


def is_on(alerts, start_s, end_s):
    return any(alert.start_s <= end_s and alert.end_s >= start_s for alert in alerts)


def _share(flags):
    return f"{sum(flags)} of {len(flags)}"


def _judged(analysed, folder, alarm, kinds, name, load):
    """Two rows: how many of a monitor's true alarms sound, and how many of its false ones."""
    index = alarm_rows(headers(folder)[0].parent)
    judged = [header for header in headers(folder) if index[header.stem]["alarm"].startswith(alarm)]
    sounds = {header.stem: is_on(analysed(header, load, kinds), *SCORED_S) for header in judged}
    for verdict, word in (("1", "True"), ("0", "False")):
        flags = [on for record, on in sounds.items() if index[record]["true"] == verdict]
        yield [f"{word} {alarm.lower()} alarms of `{folder}/` that sound, {name}", _share(flags)]


def _malignant(analysed, folder):
    """Three rows: runs alarmed in time, runs called asystole, and runs that the recording starts in."""
    in_time, misnamed, cold = [], [], []
    for header in headers(folder):
        alerts, (values, rate_hz) = analysed(header, kinds=VENTRICULAR + ASYSTOLE), read_ecg(header)
        for start_s, end_s, label in rhythm_spans(header):
            end_s = min(end_s, len(values) / rate_hz)
            if label in VENTRICULAR_RHYTHMS and (end_s - start_s >= RUN_S or folder == "cudb"):
                in_time.append(is_on(of_kind(alerts, VENTRICULAR), start_s, start_s + RUN_S))
                asystoles = of_kind(alerts, ASYSTOLE)
                begins = any(start_s <= alert.start_s <= end_s for alert in asystoles)
                misnamed.append(begins or is_on(asystoles, start_s + HANDOVER_S, end_s))
                if end_s - start_s >= RUN_S + 5:
                    cut = ecg_recording(
                        values[round((start_s + 5) * rate_hz) :][: round(RUN_S * rate_hz)], rate_hz
                    )
                    cold.append(bool(analysed(header, lambda _, cut=cut: cut)))
    yield [f"Runs of `{folder}/` alarmed within 15 s", _share(in_time)]
    yield ["The same, called asystole", _share(misnamed)]
    yield ["The same, alarmed within 15 s when the recording starts 5 s into them", _share(cold)]


def table_with(model_for):
    """`model_for` gives the model with which to analyse a record."""

    def analysed(header, load=read_recording, kinds=VENTRICULAR):
        model = model_for(header)
        with mock.patch.object(ventricular_runs, "shipped_model", lambda: model):
            return alarms(load(header), kinds)

    rows = []
    for name, load in CHANNELS.items():
        for folder in ("alarms",) if "pressure" in name else ("alarms", "alarms-ecg"):
            rows += _judged(analysed, folder, "Ventricular", VENTRICULAR, name, load)
    rows += _judged(analysed, "alarms-ecg", "Asystole", ASYSTOLE, "ECG only", read_recording)
    rows += [*_malignant(analysed, "cudb"), *_malignant(analysed, "vfdb")]
    flags = []
    for header in headers("mitdb"):
        runs_s = beat_runs(header, 3)
        flags += [
            not any(start_s <= alert.start_s <= end_s + LATE_S for start_s, end_s in runs_s)
            for alert in analysed(header)
        ]
    rows.append(["MIT-BIH alarms with no three ventricular beats in a row", _share(flags)])
    for folder in ("noise", "finger", "af-ecg"):
        rows.append([f"Alarms in `{folder}/`", sum(len(analysed(header)) for header in headers(folder))])
    return markdown(["Ventricular alarms", "Count"], rows)


def table(peers):
    model = ventricular_runs.shipped_model()
    return table_with(lambda _: model)


if __name__ == "__main__":
    print(table(peers=False))
