"""The Valsalva indices of real manoeuvres, beside a reckoning from the waveforms that uses none of `core`."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt

import core
from benchmarks.real_records import headers, markdown
from core.events import Mark
from core.settings import Settings
from core.study import make_study
from devices import read_recording
from tests.support import read_table, recordings


def strain_s(header):
    return [float(row["time_s"]) for row in read_table(header.with_suffix(".marks.csv"))]


def measured(header, **options):
    return next(
        each["result"] for each in summary_of(header, **options)["episodes"] if each["kind"] == "valsalva"
    )


def summary_of(header, *, ecg=True, late_s=0.0):
    """`late_s` delays the mark of the release, as an operator would."""
    start_s, release_s = strain_s(header)
    recording = read_recording(header)
    signals = {name: signal for name, signal in recording.signals.items() if ecg or name != "ecg"}
    marks = [Mark(start_s, "valsalva"), Mark(release_s + late_s, "valsalva_end")]
    return core.analyze(replace(recording, signals=signals, marks=marks), {"surrogates": 0}).summary


def reckoned(header):
    """R waves are peaks of the filtered ECG, and systolic is the highest sample from one to the next."""
    import wfdb

    record = wfdb.read_record(header, layout="expanded")
    ecg, bp = record.signals.values[:2]
    ecg_hz, bp_hz = record.metadata.fs * np.array(record.signals.samples_per_frame[:2])
    sharp = sosfiltfilt(butter(2, (8, 30), "bandpass", fs=ecg_hz, output="sos"), ecg)
    r_s = find_peaks(sharp, height=0.5 * np.percentile(sharp, 99.5), distance=0.3 * ecg_hz)[0] / ecg_hz
    edges = ((r_s + 0.1) * bp_hz).astype(int)
    peaks = np.array([first + bp[first:stop].argmax() for first, stop in pairwise(edges[edges < len(bp)])])
    peak_s, sap, rr_s = peaks / bp_hz, bp[peaks], np.diff(r_s)
    start_s, release_s = strain_s(header)

    def pulses(from_s, to_s):
        return np.flatnonzero((peak_s >= from_s) & (peak_s < to_s))

    def intervals(from_s, to_s):
        return rr_s[(r_s[1:] >= from_s) & (r_s[1:] < to_s)]

    baseline = sap[pulses(start_s - 30, start_s)].mean()
    first_peak = max(pulses(start_s, start_s + 5), key=sap.__getitem__)
    early = min(pulses(peak_s[first_peak], release_s), key=sap.__getitem__)
    trough = min(pulses(release_s, release_s + 5), key=sap.__getitem__)
    back = [index for index in pulses(peak_s[trough], np.inf) if sap[index] >= baseline]
    return {
        "ratio": intervals(release_s, release_s + 30).max() / intervals(start_s, release_s + 5).min(),
        "baseline_sap_mmhg": baseline,
        "phase_2_early_sap_mmhg": sap[early],
        "phase_2_late_sap_mmhg": sap[pulses(peak_s[early], release_s)].max(),
        "phase_4_sap_mmhg": sap[pulses(release_s, release_s + 30)].max(),
        "recovery_time_s": peak_s[back[0]] - peak_s[trough] if back else None,
    }


def on_rest():
    """Whether a strain is seen at marks that are put every two minutes into recordings of people at rest."""
    for path in sorted(recordings("resting").glob("*.rea")):
        recording = read_recording(path)
        marks = [Mark(float(time_s), "valsalva") for time_s in np.arange(60, recording.duration_s - 60, 120)]
        found = make_study(replace(recording, marks=marks), Settings(), windows=False).assessment
        yield from (
            each.outcome.values["strain_seen"]
            for each in found.episodes.values()
            if each.episode.kind == "valsalva"
        )


def main():
    rows, records = [], headers("valsalva")
    for header in records:
        ways = {
            "reckoned": reckoned(header),
            "tiltwatch": measured(header),
            "pressure alone": measured(header, ecg=False),
            "release marked 1.5 s late": measured(header, late_s=1.5),
        }
        for way, values in ways.items():
            cells = [
                "none" if value is None else f"{value:.{2 if key == 'ratio' else 1}f}"
                for key, value in values.items()
                if key in ways["reckoned"]
            ]
            rows.append([header.stem, way, *cells])
    print(
        markdown(["Record", "By", "Ratio", "Baseline", "Early 2", "Late 2", "Phase 4", "Recovery, s"], rows)
    )
    for row in read_table(records[0].parent / "index.csv"):
        told = summary_of(records[0].with_stem(row["record"]))["findings"]["pattern"]["text"]
        print(f"\n{row['record']}: {row['authors_description']}\n  {told}")
    young = [measured(header) for header in headers("valsalva-young")]
    for key in ("strain_seen", "late_phase_2", "overshoot"):
        print(f"valsalva-young, {key}: {Counter(each[key] for each in young)}")
    print(f"Marks on quiet rest in resting, strain_seen: {Counter(on_rest())}")


if __name__ == "__main__":
    main()
