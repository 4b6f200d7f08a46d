import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.events import Alert, Qrs
from devices.files import recording_from_beats
from tests.devices.files.made import (
    BEAT_S,
    DAP,
    RR_MS,
    SAP,
    beats,
    marks,
    noted,
    opened,
    refusal,
    saved,
    spelt,
    table,
)  # fmt: skip
from tests.support import only, run

MS, SECONDS = spelt(RR_MS, "%d"), spelt(RR_MS / 1000, "%.3f")
LIST = "\n".join(MS) + "\n"
LISTS = {
    "ms": LIST,
    "seconds": "\n".join(SECONDS),
    "decimal commas": "\r\n".join(SECONDS).replace(".", ","),
    "ms with decimal commas": "\n".join(f"{cell},0" for cell in MS),
    "grouped thousands": "\n".join(f"{ms:,.0f}" for ms in RR_MS),
    "thousands in the German way": "\n".join(f"{ms:,.0f}" for ms in RR_MS).replace(",", "."),
    "a heading": "RR-Intervall [ms]\n" + LIST,
    "only a unit": "ms\n" + LIST,
    "an unknown heading": "Messwert\n" + LIST,
    "a title": "Rest, 5 minutes\n# strap 2\n\n" + LIST,
    "UTF-16": LIST.encode("utf-16"),
    "blank rows": LIST.replace("\n", "\n\n"),
    "trailing commas": LIST.replace("\n", ",\n"),
    "one line": ",".join(MS),
    "one line with blanks": " ".join(SECONDS) + "\n",
    "units in the cells": "RR\n" + LIST.replace("\n", " ms\n"),
    "seconds in the cells": " s\n".join(SECONDS) + " s\n",
    "numbered": table({"Beat": spelt(range(1, 61), "%d"), "RR": MS}),
    "numbered, with no heading": table({"Beat": spelt(range(1, 61), "%d"), "RR": MS}, "\t", headed=False),
    "beside the heart rate": table({"HR (bpm)": spelt(60_000 / RR_MS), "RR (s)": SECONDS}, ";"),
    "with times": table({"time": spelt(BEAT_S), "rr": MS}),
    "as Kubios takes it": table({"time": spelt(BEAT_S), "rr": SECONDS}, "\t", headed=False),
    "with times in ms": table({"timestamp": spelt(1.7e12 + 1000 * BEAT_S, "%.0f"), "IBI": MS}),
    "times alone": "\n".join(spelt([0, *BEAT_S])),
    "times alone, headed": "R times (s)\n" + "\n".join(spelt([0, *BEAT_S])),
}


@pytest.mark.parametrize("way", LISTS)
def test_any_ordinary_list_gives_the_same_intervals(tmp_path, way):
    recording = opened(saved(tmp_path, LISTS[way]))
    found = beats(recording, "ecg")
    assert len(found) in (60, 61)
    assert_allclose([beat.rr_ms for beat in found[-59:]], RR_MS[1:])
    assert_allclose(np.diff([beat.time_s for beat in found[-60:]]), RR_MS[1:] / 1000)
    assert not recording.marks


def test_an_assumed_unit_is_said(tmp_path):
    assert "taken as ms" in opened(saved(tmp_path, LIST)).notices[0]
    assert not opened(saved(tmp_path, "RR (ms)\n" + LIST)).notices


@pytest.mark.parametrize("text", ["RR (s)\n" + LIST, "RR (ms)\n" + "\n".join(SECONDS)], ids=["s", "ms"])
def test_intervals_in_the_wrong_unit_are_refused(tmp_path, text):
    assert "check its unit" in refusal(saved(tmp_path, text))


def test_a_breathing_rate_called_rr_does_not_cost_the_pressures(tmp_path):
    recording = opened(saved(tmp_path, table({"time": spelt(BEAT_S), "RR": ["14"] * 60, "SBP": spelt(SAP)})))
    assert list(recording.signals) == ["bp"]
    assert "RR lies near 14" in " ".join(recording.notices)


def test_averages_for_each_second_are_not_taken_for_beats(tmp_path):
    columns = {"Time (s)": spelt(range(60)), "SBP (mmHg)": spelt(SAP)}
    assert "rows are not beats" in refusal(saved(tmp_path, table(columns | {"RR": spelt(0.7 * RR_MS)})))
    assert "evenly spaced" in opened(saved(tmp_path, table(columns))).notices[0]


def test_heart_rates_are_not_taken_for_intervals(tmp_path):
    assert "test.csv" in refusal(saved(tmp_path, "\n".join(spelt(60_000 / RR_MS, "%.0f"))))


@pytest.mark.parametrize(
    "headings",
    [
        ("Time (s)", "RR (ms)", "SBP (mmHg)", "DBP (mmHg)"),
        ("time_s", "rr_ms", "sap_mmhg", "dap_mmhg"),
        ("Zeit", "RRI", "Systolisch", "Diastolisch"),
        ("Time(sec)", "RR-int(ms)", "reSYS(mmHg)", "reDIA(mmHg)"),
        ("", "RR", "SYS", "DIA"),
    ],
)
def test_a_table_of_beats_gives_both_channels(tmp_path, headings):
    cells = (spelt(BEAT_S), MS, spelt(SAP), spelt(DAP))
    columns = {heading: column for heading, column in zip(headings, cells, strict=True) if heading}
    recording = opened(saved(tmp_path, table(columns | {"Marker": noted("HUT", 30, 60)})))
    assert_allclose([beat.time_s for beat in beats(recording, "ecg")[-60:]], BEAT_S)
    assert_allclose([(p.sap_mmhg, p.dap_mmhg) for p in beats(recording, "bp")], np.column_stack([SAP, DAP]))
    assert marks(recording) == [(round(BEAT_S[30], 3), "tilt")]


def test_series_in_memory_give_what_their_table_gives(tmp_path):
    columns = {"time_s": spelt(BEAT_S), "rr_ms": MS, "sap_mmhg": spelt(SAP), "dap_mmhg": spelt(DAP)}
    from_file = opened(saved(tmp_path, table(columns)))
    given = recording_from_beats("own", times_s=BEAT_S, rr_ms=RR_MS, sap_mmhg=SAP, dap_mmhg=DAP)
    assert [beats(given, each) for each in ("ecg", "bp")] == [
        beats(from_file, each) for each in ("ecg", "bp")
    ]
    times_alone = beats(recording_from_beats("own", times_s=BEAT_S), "ecg")
    assert_allclose([beat.rr_ms for beat in times_alone[1:]], RR_MS[1:])


def alerts(recording):
    return {event.kind for event in only(Alert, run(recording.batches()))}


def test_missing_rows_are_no_asystole_and_a_stated_pause_is_one(tmp_path):
    kept = np.r_[0:30, 40:60]
    holed = opened(saved(tmp_path, table({"time": spelt(BEAT_S[kept]), "RR": spelt(RR_MS[kept])})))
    assert beats(holed, "ecg")[30] == Qrs(*[pytest.approx(BEAT_S[40])] * 2, None)
    assert "asystole" not in alerts(holed)
    assert "asystole" in alerts(opened(saved(tmp_path, "\n".join([*MS[:30], "9000", *MS[30:]]))))
