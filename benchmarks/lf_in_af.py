"""What the intervals explain of LF power in real and simulated AF, and which power shows added LF better."""

from dataclasses import replace

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.lf_models import resonance
from benchmarks.real_records import headers, markdown
from benchmarks.spectrum_accuracy import SETTINGS
from core.beats.series import BeatSeries
from core.measures.lf_level import measure_lf
from core.settings import Settings
from core.study import make_study
from devices.reading import read_recording
from devices.simulator import SCENARIOS, simulate

FOLDERS = ("icu/irregular", "icu/asystole-false", "icu/asystole-true", "finger", "breathing", "alarms")
# A record counts if this share of its pulses is labelled AF and is `ok`. The label is tiltwatch's own.
LEAST_SHARE = 0.9
# Each half then has enough beats for a spectrum.
LEAST_PULSES = 2 * SETTINGS.min_beats
# The mean LF power at rest in the tilt paper, in mmHg².
ADDED_POWER = 6.5
DRAWS = 20


def study_of(recording):
    return make_study(recording, Settings(surrogates=0), windows=False)


def af_patients():
    """Each patient once. The records of `alarms` are parts of those in `icu`, where both have one."""
    seen = set()
    for header in (header for folder in FOLDERS for header in headers(folder)):
        if header.stem in seen or "bp" not in (recording := read_recording(header)).signals:
            continue
        seen.add(header.stem)
        pulses = (study := study_of(recording)).beats.pulses
        clean = (pulses["rhythm"] == "af") & (pulses["label"] == "ok")
        if clean.sum() >= max(LEAST_PULSES, LEAST_SHARE * len(pulses)):
            yield header.stem, study


def ratios(beats, random):
    """The plain and the corrected power of one half over the other's: as it is, and with LF added.

    Each half takes its turn as the baseline. Indexed by power, then by turn, and then by draw.
    """
    sap = beats.clean["sap"].series()
    halves = sap.part(0, len(sap.values) // 2), sap.part(len(sap.values) // 2)

    def powers(half, added=0.0):
        wave = np.sqrt(added) * resonance(half.times_s, random.uniform(0.07, 0.11), 0.04, random)
        series = BeatSeries(half.times_s, half.values + wave)
        levels = [measure_lf(series, SETTINGS, af=True, explained_by=table) for table in (None, beats)]
        return [level.power if level else np.nan for level in levels]

    own = np.array([powers(half) for half in halves])
    added = np.array([[powers(half, ADDED_POWER) for _ in range(DRAWS)] for half in halves])
    return (own / own[::-1]).T, (added / own[::-1, None]).transpose(2, 0, 1)


def quartiles(percents):
    return "{1:.0f}% (middle half {0:.0f} to {2:.0f})".format(*np.percentile(percents, [25, 50, 75]))


def main():
    rows, percents, steady, added, random = [], [], [], [], np.random.default_rng(0)
    for name, study in af_patients():
        as_it_is, with_lf = ratios(study.beats, random)
        percent = study.summary["phases"]["rest"]["sap"]["lf_rhythm_percent"]
        if percent is not None and np.isfinite(with_lf).all():
            percents.append(percent), steady.append(as_it_is), added.append(with_lf)
            cells = (*as_it_is[:, 1], *np.median(with_lf, axis=(1, 2)))
            rows.append([name, f"{percent:.0f}%", *(f"{cell:.2f}" for cell in cells)])
    heading = [
        "Patient",
        "Explained",
        "Steady, plain",
        "Steady, corrected",
        "Added, plain",
        "Added, corrected",
    ]
    print(markdown(heading, rows), "\n")
    steady, added = np.log(steady), np.log(added)
    rows = []
    for index, name in enumerate(("Plain", "Corrected")):
        without, with_lf = steady[:, index].ravel(), added[:, index].ravel()
        area = mannwhitneyu(with_lf, without).statistic / (len(with_lf) * len(without))
        rows.append([name, f"{without.std():.2f}", f"{np.exp(np.median(with_lf)):.2f}", f"{area:.2f}"])
    print(markdown(["Power", "SD of the steady log ratio", "Median ratio, LF added", "Area under ROC"], rows))
    print(f"\nThe intervals explain {quartiles(percents)} in {len(percents)} real records.")
    scenario = replace(SCENARIOS["af"], ecg_rate_hz=250.0)
    summaries = [study_of(simulate(scenario, seed).recording).summary for seed in range(DRAWS)]
    for phase in ("rest", "tilt"):
        simulated = [each["phases"][phase]["sap"]["lf_rhythm_percent"] for each in summaries]
        print(f"They explain {quartiles(simulated)} in {phase} of {DRAWS} simulated tests.")


if __name__ == "__main__":
    main()
