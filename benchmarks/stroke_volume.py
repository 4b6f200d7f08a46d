"""The estimate of stroke volume against a Finometer's, against posture, and its share of ejection times."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.real_records import markdown
from core.analyzer import Analyzer
from core.events import Mark, PulseVerdict
from core.settings import Settings
from core.tables import event_row
from devices.reading import read_recording
from tests.support import all_events, only, recordings

MEDIAN_BEATS = 20
# An episode upright, less its first half minute, is compared with the two minutes before it.
SUPINE_S, SETTLING_S = 120.0, 30.0
# Beats in a row seldom differ by this much, so such a step is taken for a wrong notch.
JUMP_MS = 40.0


def columns(recording, *names):
    """Those of pulses.csv, with NaN for an empty cell."""
    verdicts = only(PulseVerdict, all_events(Analyzer(Settings(), windows=False), recording.batches()))
    rows = [event_row(verdict) for verdict in verdicts]
    return [np.array([row[name] for row in rows], float) for name in names]


def against_finometer(*hidden):
    """r and the log-log slope of 20-beat medians, with the file read as if it lacked the `hidden` columns."""
    path = recordings("formats") / "beatscope" / "beats.Txt"
    text = path.read_bytes()
    for heading in hidden:
        assert heading.encode() in text
        text = text.replace(heading.encode(), b"Hidden " + heading[:4].encode())
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / path.name).write_bytes(text)
        estimated, leaked = columns(read_recording(Path(folder) / path.name), "sv_percent", "sv_ml")
    assert np.isnan(leaked).all()
    pairs = np.array([estimated, *columns(read_recording(path), "sv_ml")])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    blocks = pairs[:, : pairs.shape[1] // MEDIAN_BEATS * MEDIAN_BEATS].reshape(2, -1, MEDIAN_BEATS)
    ours, theirs = np.median(blocks, axis=2)
    return np.corrcoef(ours, theirs)[0, 1], np.polyfit(np.log(theirs), np.log(ours), 1)[0]


def upright_and_supine(table):
    """For each episode, the median sv_percent upright and before. The marks are the listed episodes."""
    spans_s = np.loadtxt(table.with_suffix(".upright.txt"), delimiter=",", skiprows=1, usecols=(1, 2))
    marks = [mark for up_s, down_s in spans_s for mark in (Mark(up_s, "tilt"), Mark(down_s, "down"))]
    times_s, values = columns(replace(read_recording(table), marks=marks), "time_s", "sv_percent")

    def median(start_s, end_s):
        return np.nanmedian(values[(times_s >= start_s) & (times_s < end_s)])

    return [(median(up_s + SETTLING_S, down_s), median(up_s - SUPINE_S, up_s)) for up_s, down_s in spans_s]


def ejection_times_ms(header):
    """Of every pulse, artifacts included."""
    return columns(read_recording(header), "ejection_ms")[0]


def main():
    upright, supine = np.transpose(
        [pair for table in sorted(recordings("postures").glob("*.csv")) for pair in upright_and_supine(table)]
    )
    records = [ejection_times_ms(header) for header in sorted(recordings("finger").glob("*.hea"))]
    times_ms, steps_ms = np.concatenate(records), np.concatenate([np.diff(each) for each in records])
    jumps = np.mean(np.abs(steps_ms[np.isfinite(steps_ms)]) > JUMP_MS)
    volume, ejection = "Stroke Volume", "Left Ventricular Ejection Time"
    rows = [
        ["r and slope against the Finometer", "{:.3f}, {:.2f}".format(*against_finometer(volume)), "0.9"],
        ["Without its ejection times", "{:.3f}, {:.2f}".format(*against_finometer(volume, ejection)), ""],
        ["Upright under 100%", f"{np.sum(upright < 100)} of {len(upright)}", "28"],
        [
            "Upright under the column's values before it",
            f"{np.sum(upright < supine)} of {len(upright)}",
            "28",
        ],
        ["Median upright", f"{np.median(upright):.0f}%", ""],
        ["Pulses with an ejection time", f"{np.isfinite(times_ms).mean():.1%} of {len(times_ms)}", "90%"],
        ["In the worst record", f"{min(np.isfinite(each).mean() for each in records):.0%}", ""],
        [f"Steps over {JUMP_MS:g} ms between pulses", f"{jumps:.1%}", ""],
    ]
    print(markdown(["Check", "Result", "Target"], rows))


if __name__ == "__main__":
    main()
