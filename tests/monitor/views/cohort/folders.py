"""Folders of results for `tiltwatch cohort`: analysed from waveforms, or written with chosen numbers."""

import json

import numpy as np
import pandas as pd

from core.study import make_study
from core.tables import COLUMNS, as_row


def summarise(recording, settings, folder):
    """What `cohort` reads of the results of `tiltwatch analyze`, without the cost of the windows."""
    tables = {name: [] for name in COLUMNS}
    study = make_study(
        recording, settings, windows=False, take_row=lambda name, row: tables[name].append(row)
    )
    _write(folder / recording.name, study.summary)
    for name in ("qrs", "pulses"):
        rows = pd.DataFrame([as_row(name, row) for row in tables[name]], columns=COLUMNS[name])
        rows.to_csv(folder / recording.name / f"{name}.csv", index=False)


def write_summary(folder, values, **fields):
    """`values` are by names such as "rest.sap.mean"."""
    phases = {}
    for name, value in values.items():
        *parents, key = name.split(".")
        group = phases
        for parent in parents:
            group = group.setdefault(parent, {})
        group[key] = value
    _write(folder, {"phases": phases, "notes": {}, "settings": {}, "findings": {}, **fields})


def _write(folder, content):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").write_text(json.dumps(content), encoding="utf-8")


def write_beats(path, seed, postures=(("supine", 130), ("tilt", 110))):
    """A beat table with these postures, each for so many seconds. Pressure drifts up from one to the next."""
    random, time_s, lines = (
        np.random.default_rng(seed),
        0.0,
        ["Time (s),RR (ms),SBP (mmHg),DBP (mmHg),Comment"],
    )
    for number, (posture, lasting_s) in enumerate(postures):
        rr_ms, swing = {"supine": (800, 2), "tilt": (660, 4), "stand": (600, 5)}[posture]
        note = {"supine": "Tilt down", "tilt": "Tilt up", "stand": "Stand up"}[posture] if number else ""
        end_s = time_s + lasting_s
        while time_s < end_s:
            wave = swing * np.sin(0.6 * time_s)
            interval_ms = round(rr_ms + 4 * wave + random.normal(0, 8))
            time_s += interval_ms / 1000
            sap, dap = np.array([115 + 2 * number, 70]) + wave + random.normal(0, 1.5, 2)
            lines.append(f"{time_s:.3f},{interval_ms},{sap:.1f},{dap:.1f},{note}")
            note = ""
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines), encoding="utf-8")
