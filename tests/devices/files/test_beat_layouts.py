"""Beat values as monitors, straps and other programs lay them out."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.corrections import Exclusion
from core.events import PulseVerdict, Quality
from devices import read_recording
from devices.corrections import save_corrections
from tests.devices.files import made
from tests.devices.files.made import beats, opened, refusal, saved, spelt, table
from tests.support import only, run

COUNT = 150
RR_MS = np.round(780 + 60 * np.sin(np.arange(COUNT) * 1.3) + 30 * np.sin(np.arange(COUNT) * 0.4))
AT_S = 2 + np.cumsum(RR_MS) / 1000
SAP = np.round(120 + 6 * np.cos(np.arange(COUNT) * 0.9), 1)
RR, AT = spelt(RR_MS, "%d"), spelt(AT_S, "%.3f")


def assert_intervals(recording, atol=1e-6):
    found = [beat.rr_ms for beat in beats(recording, "ecg")]
    assert len(found) in (COUNT, COUNT + 1)
    assert_allclose(found[1 - COUNT :], RR_MS[1:], atol=atol)


def states(recording):
    found = recording.signals["bp"].detections
    return [each.state for each in found if isinstance(each, Quality)]


def nova(good, late_first=False):
    """Beats 40 to 42 are a calibration, and they and every 17th beat are split over two rows."""
    text = "NOVAScope : 1\n\nTime(sec);fiSYS(mmHg);reSYS(mmHg);reDIA(mmHg);PhysioCalActive(bool);"
    text += "noBeatDetected(bool);IBI(ms);SV(ml)\n"
    for n, (at_s, rr) in enumerate(zip(AT_S, RR, strict=True)):
        held = 40 <= n <= 42
        sap = SAP[39 if held else n]
        pressures = f"{sap - 9};{sap};{sap - 45:.1f};{held:d};{1 - good if held else good}"
        halves = [f";;;;;{rr};71", f"{pressures};;70"]
        if held or n % 17 == 5:
            first, second = halves if held != late_first else halves[::-1]
            text += f"{at_s:.3f};{first}\n{at_s + (0.2 if held else 0.011):.3f};{second}\n"
        else:
            text += f"{at_s:.3f};{pressures};{rr};70\n"
    return text


@pytest.mark.parametrize("good", [0, 1])
@pytest.mark.parametrize("late_first", [False, True])
def test_a_nova_gives_each_beat_once_whichever_way_its_flag_runs(tmp_path, good, late_first):
    recording = opened(saved(tmp_path, nova(good, late_first)))
    pulses = beats(recording, "bp")
    assert_allclose([pulse.interval_ms for pulse in pulses[1:]], RR_MS[1:])
    assert [n for n, pulse in enumerate(pulses) if pulse.doubtful] == [40, 41, 42]
    assert_allclose([pulse.sap_mmhg for pulse in pulses[:40]], SAP[:40])
    assert states(recording) == ["ok", "calibrating", "ok"]
    assert any("noBeatDetected is 1" in notice for notice in recording.notices) == bool(good)


@pytest.mark.parametrize("good", [0, 1])
def test_a_nova_folder_reads_its_flag_by_the_data_too(tmp_path, good):
    folder = made.write_nova(tmp_path, waves=False)
    flags = [1 - good if n == 20 else good for n in range(len(made.BEAT_S))]
    saved(folder, made.nova_table("noBeatDetected(bool)", made.BEAT_S, flags), "noBeatDetected.csv")
    assert [n for n, pulse in enumerate(beats(opened(folder), "bp")) if pulse.doubtful] == [20]


@pytest.mark.parametrize(
    ("other", "value"), [("STEPS", 12), ("ENERGY", 90_000), ("STEPS", 800)], ids=["small", "large", "alike"]
)
def test_other_values_among_the_intervals_are_not_taken_for_beats(tmp_path, other, value):
    rows = [
        f"{at};HRV;{rr}\n" + f"{float(at) + 0.3:.3f};{other};{value + n}\n" * (n % 12 == 3)
        for n, (at, rr) in enumerate(zip(AT, RR, strict=True))
    ]
    path = saved(tmp_path, "".join(rows))
    assert 'give --rr "HRV"' in refusal(path)
    assert_intervals(opened(path, rr="HRV"))


def test_beats_with_labels_of_any_wording_are_all_kept(tmp_path):
    labels = ["früh" if rr_ms < 720 else "gewöhnlich" for rr_ms in RR_MS]
    assert_intervals(opened(saved(tmp_path, table({"at": AT, "kind": labels, "value": RR}, headed=False))))


@pytest.mark.parametrize("start_s", [45, 1800, 50_000])
def test_beats_that_start_late_count_from_the_first(tmp_path, start_s):
    columns = {"Time (s)": spelt(AT_S - AT_S[0] + start_s), "SBP": spelt(SAP), "DBP": spelt(SAP - 45)}
    recording = read_recording(saved(tmp_path, table(columns)), tilt_at_s=50)
    assert recording.duration_s == pytest.approx(AT_S[-1] - AT_S[0], abs=0.02)
    assert f"puts at {start_s}.000 s" in " ".join(recording.notices)


@pytest.mark.parametrize(("start_s", "stored_s"), [(1800, 1820), (50_000, 20)])
def test_corrections_from_the_last_release_stay_on_their_beats(tmp_path, start_s, stored_s):
    path = saved(tmp_path, table({"Time (s)": spelt(AT_S - AT_S[0] + start_s), "RR": RR}))
    edits = [
        {"kind": "exclude", "start_s": stored_s, "end_s": stored_s + 5, "channel": None},
        {"kind": "mark", "removed": None, "added": {"time_s": stored_s, "label": "tilt", "text": ""}},
    ]
    saved(tmp_path, json.dumps({"version": 2, "corrections": edits}), "test.csv.corrections.json")
    recording = read_recording(path)
    assert (recording.corrections[0], made.marks(recording)) == (Exclusion(20, 25), [(20, "tilt")])
    save_corrections(recording, recording.corrections)
    assert read_recording(path).corrections == recording.corrections


@pytest.mark.parametrize("others", [["RR"], ["Time (s)"], ["Time (s)", "MAP"]], ids="+".join)
def test_systolic_pressure_is_analysed_without_diastolic(tmp_path, others):
    columns = {"RR": RR, "Time (s)": AT, "MAP": spelt(SAP - 30)}
    recording = opened(saved(tmp_path, table({name: columns[name] for name in others} | {"SBP": spelt(SAP)})))
    verdicts = only(PulseVerdict, run(recording.batches()))
    assert sum(verdict.status == "ok" for verdict in verdicts) > 0.95 * COUNT


def test_a_row_that_lacks_the_diastolic_pressure_of_the_others_is_an_artifact(tmp_path):
    columns = {"RR": RR, "SBP": spelt(SAP), "DBP": spelt(np.where(np.arange(COUNT) == 70, 0, SAP - 45))}
    verdicts = only(PulseVerdict, run(opened(saved(tmp_path, table(columns))).batches()))
    assert verdicts[70].status == "artifact"


@pytest.mark.parametrize("heading", ["", "Sample\n", "ECG_R_Peaks\n"])
@pytest.mark.parametrize("rate_hz", [250, 500, 2000])
def test_sample_numbers_of_beats_are_timed_by_the_rate(tmp_path, heading, rate_hz):
    path = saved(tmp_path, heading + "\n".join(spelt(np.round(AT_S * rate_hz), "%d")) + "\n")
    assert_intervals(opened(path, rate_hz=rate_hz), atol=1000 / rate_hz)
    assert "--rate" in (refusal(path) if heading or rate_hz == 250 else opened(path).notices[0])


def test_a_bare_list_of_beat_times_that_starts_late_is_no_list_of_intervals(tmp_path):
    assert_intervals(opened(saved(tmp_path, "\n".join(spelt(AT_S + 1800)) + "\n")), atol=1e-3)


def test_a_dash_for_the_unit_costs_no_interval(tmp_path):
    recording = opened(saved(tmp_path, "\n".join(["RR", "-", *RR, ""])))
    assert_allclose([beat.rr_ms for beat in beats(recording, "ecg")[1:]], RR_MS)


def test_sample_numbers_time_the_pressures_beside_them(tmp_path):
    path = saved(tmp_path, table({"sample": spelt(AT_S * 500, "%.0f"), "SBP": spelt(SAP)}))
    assert_allclose([pulse.time_s for pulse in beats(opened(path, rate_hz=500), "bp")], AT_S, atol=0.002)


@pytest.mark.parametrize("times", [AT, spelt(np.ceil(AT_S), "%d")], ids=["exact", "whole seconds"])
def test_intervals_in_1024ths_are_told_by_their_times(tmp_path, times):
    recording = opened(saved(tmp_path, table({"time (s)": times, "rr": spelt(RR_MS * 1.024, "%.0f")})))
    assert_intervals(recording, atol=0.5)
    assert "1/1024 s" in recording.notices[0]


def test_intervals_that_outrun_their_times_for_another_reason_get_a_notice(tmp_path):
    recording = opened(saved(tmp_path, table({"time (s)": AT, "rr (ms)": spelt(RR_MS * 1.04)})))
    assert "add up to 104.0%" in recording.notices[0]


@pytest.mark.parametrize("heading", ["Heart_Rate", "HR (bpm)", "Column 2"])
@pytest.mark.parametrize("ahead", [0, 1])
def test_a_heart_rate_for_each_beat_gives_the_intervals(tmp_path, heading, ahead):
    rates = spelt(60_000 / np.roll(RR_MS, -ahead), "%.0f")
    assert_intervals(opened(saved(tmp_path, table({"Time (s)": AT, heading: rates}))), atol=1e-3)


def test_a_heart_rate_for_each_second_is_refused_with_no_flag_to_try(tmp_path):
    text = table({"Time (s)": spelt(range(COUNT)), "HR": spelt(60_000 / RR_MS, "%.0f")})
    assert "--" not in refusal(saved(tmp_path, text)).partition("test.csv")[2]


def each_second(join, heading="", rr_ms=RR_MS):
    seconds = np.ceil(np.cumsum(rr_ms) / 1000)
    rows = (
        f"10:{n // 60:02}:{n % 60:02},71,{join(spelt(rr_ms[seconds == n], '%d'))}\n"
        for n in range(1, int(seconds[-1]) + 1)
    )
    return heading + "".join(rows)


SEVERAL = {
    "further cells": each_second(",".join),
    "cells past the headings": each_second(",".join, "Time,HR,RR\n"),
    "numbered columns": each_second(lambda own: ",".join([*own, ""][:2]), "Time,HR,RR1,RR2\n"),
    "zeros for none": each_second(lambda own: ",".join([*own, "0"][:2]), "Time,HR,RR1,RR2\n"),
    "blanks in a cell": each_second(" ".join, "Time,HR,RR (ms)\n"),
    "semicolons in a cell": each_second(";".join, "Time,HR,RR\n"),
    "an unknown heading": each_second(",".join, "Time,HR,Abstand\n"),
    "after an empty column": each_second(lambda own: ",".join(["", *own])),
    "nothing else": re.sub(r"(?m)^.*,71,", "", each_second(",".join)),
    "a list in a cell": each_second(lambda own: f'"[{", ".join(own)}]"', "Time,HR,RR\n"),
}


@pytest.mark.parametrize("way", SEVERAL)
def test_several_intervals_in_a_row_are_all_read(tmp_path, way):
    assert_intervals(opened(saved(tmp_path, SEVERAL[way])))


def test_a_second_in_which_a_slow_heart_did_not_beat_is_no_break(tmp_path):
    recording = opened(saved(tmp_path, each_second("".join, "Time,HR,RR\n", RR_MS + 400)))
    assert_allclose([beat.rr_ms for beat in beats(recording, "ecg")[1:]], RR_MS[1:] + 400)


def test_a_block_of_intervals_is_refused_with_its_cause(tmp_path):
    text = "".join("\t".join(RR[at : at + 10]) + "\n" for at in range(0, COUNT, 10))
    assert "save them one to a row" in refusal(saved(tmp_path, text))
