"""Files as labs export them. The expected values are those of other detectors, pandas and NumPy."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.files import read_file
from monitor.cli import main
from tests.support import read_table, recordings


@pytest.fixture
def analysed(tmp_path):
    def analyse(name):
        file = recordings("formats") / name
        assert main(["analyze", str(file), "--out", str(tmp_path), "--surrogates", "0"]) == 0
        return tmp_path / file.stem

    return analyse


def column(rows, name):
    return np.array([float(row[name]) for row in rows if row[name]])


def listed_marks(name, capsys):
    main(["info", str(recordings("formats") / name)])
    found = re.findall(r"^ *(\d+\.\d{3})  (\w+) +(.*)$", capsys.readouterr().out, re.MULTILINE)
    return [(float(time_s), label, text) for time_s, label, text in found]


@pytest.mark.parametrize(
    ("name", "beats", "rr_ms", "pressures"),
    [
        ("wfdb/03700181.hea", 1226, 489.5, (45.3, 28.2)),
        ("wfdb/mixedsignals.hea", 391, 578.1, (159.1, 89.6)),
        ("labchart-mat/valsalva_6ch_comments.mat", 240, 680.2, (96.6, 50.7)),
        ("labchart-mat/valsalva_3ch.mat", 209, 864.1, (87.9, 59.4)),
        ("biopac-acq/physio-5.0.1.acq", 68, 899.5, None),
        ("biopac-acq/physio-3.8.1-c.acq", 68, 899.5, None),
        ("edf/supine_1min.edf", 59, 1010.5, None),
        ("edf/ambulatory_2ch.edf", 1102, 517.2, None),
        ("opensignals/supine_1min.txt", 59, 1010.5, None),
        ("opensignals/bitalino_ecg.txt", 29, 772.3, None),
        ("xdf/polar_ecg_accel.xdf", 165, 539.1, None),
    ],
)
def test_waveforms_give_the_beats_and_pressures_of_other_detectors(analysed, name, beats, rr_ms, pressures):
    folder = analysed(name)
    # The rest of the ambulatory file is buried in artefacts.
    first_s, last_s = (130, 700) if "ambulatory" in name else (0, np.inf)
    rows = [row for row in read_table(folder / "qrs.csv") if first_s <= float(row["time_s"]) <= last_s]
    assert len(rows) == pytest.approx(beats, abs=2)
    assert column(rows, "rr_ms").mean() == pytest.approx(rr_ms, rel=0.02 if beats < 100 else 0.01)
    pulses = read_table(folder / "pulses.csv")
    if pressures:
        assert_allclose([column(pulses, key).mean() for key in ("sap_mmhg", "dap_mmhg")], pressures, atol=2)
    else:
        assert not pulses


@pytest.mark.parametrize(
    ("name", "count", "rr_ms"),
    [
        ("rr-text/elite_hrv.txt", 4201, 735.4),
        ("rr-text/rest_rri.txt", 910, 1058.7),
        ("polar-hrm/exercise_rri.hrm", 4117, 622.2),
    ],
)
def test_lists_give_every_interval(analysed, name, count, rr_ms):
    rows = read_table(analysed(name) / "qrs.csv")
    intervals_ms = 1000 * np.diff(column(rows, "time_s"))
    assert (len(intervals_ms), intervals_ms.mean()) == (count, pytest.approx(rr_ms, abs=0.06))
    assert column(rows, "rr_ms").mean() == pytest.approx(rr_ms, rel=0.01)


def test_beatscope_gives_its_pressures_and_keeps_the_gap_of_the_arm_cuff(analysed):
    folder = analysed("beatscope/beats.Txt")
    rows = read_table(folder / "pulses.csv")
    sap, dap, times_s = (column(rows, key) for key in ("sap_mmhg", "dap_mmhg", "time_s"))
    assert (len(rows), len(sap)) == (3822, 3811)
    assert_allclose([sap.mean(), dap.mean()], [145.3, 88.8], atol=0.06)
    assert_allclose([np.diff(times_s).max(), times_s[np.diff(times_s).argmax()]], [41.1, 201.0], atol=0.06)
    assert len(json.loads((folder / "summary.json").read_text("utf-8"))["marks"]) == 7


def test_the_counts_of_opensignals_match_the_vendors_own_edf():
    text, edf = (
        next(iter(read_file(recordings("formats") / name).signals["ecg"].read(0, 60))).values
        for name in ("opensignals/supine_1min.txt", "edf/supine_1min.edf")
    )
    assert_allclose(text, edf, atol=0.002)


BIOPAC_MARKS = [
    (0, "Segment 1"), (4.309, "Breathe In"), (6.0995, "Breathe Out"), (6.1555, "Deep Breath 1"),
    (9.569, "EDA Peak"), (9.569, "EDA Peak"), (16.676, "Deep Breath 2"), (17.4035, "EDA Trough"),
    (17.4035, "EDA Trough"), (36.766, "Deep Breath 3"),
]  # fmt: skip
MARKS = {
    "labchart-mat/valsalva_6ch_comments.mat": [(41.249, "Valsalva1"), (163.649, "flyt")],
    "labchart-mat/valsalva_3ch.mat": [],
    "biopac-acq/physio-5.0.1.acq": BIOPAC_MARKS,
    "biopac-acq/physio-3.8.1-c.acq": BIOPAC_MARKS,
    "edf/ambulatory_2ch.edf": [(1037.578, "Electrode Removed")],
    "polar-hrm/exercise_rri.hrm": [(365.6, "Lap 1"), (2169.9, "Lap 2"), (2537.8, "Lap 3"), (2560.9, "Lap 4")],
    "beatscope/beats.Txt": [
        (192.372, "Physiocal OFF"), (194.106, "RTF system: Started RTF"), (242.116, "RTF system : 122 mmHg"),
        (242.911, "Physiocal ON"), (243.766, "RTF system : 114 mmHg"),
        (244.636, "RTF system: reBAP based on RTF"), (590.861, "Marker key pressed"),
    ],
}  # fmt: skip


@pytest.mark.parametrize("name", MARKS)
def test_marks_stand_at_their_times(name, capsys):
    found = [(time_s, text) for time_s, _, text in listed_marks(name, capsys)]
    assert found == [(pytest.approx(time_s, abs=0.001), text) for time_s, text in MARKS[name]]


def test_a_protocols_notes_become_phases_even_without_the_signal_file(capsys):
    marks = listed_marks("wfdb-annotations/12726.hea", capsys)
    assert len(marks) == 22
    for label, times_s in (
        ("tilt", [349.0, 1001.2, 1557.1, 2012.3, 2447.8, 2927.9]),
        ("down", [588.3, 1202.3, 1751.8, 2192.8, 2672.7, 3077.8]),
    ):
        assert_allclose([mark[0] for mark in marks if mark[1] == label], times_s, atol=0.06)


def test_every_comment_of_six_labchart_blocks_is_read(capsys):
    texts = [text for _, _, text in listed_marks("labchart-text/breathing_6_blocks.txt", capsys)]
    assert texts.count("INSPI") == texts.count("EXPI") == 153
    others = [text for text in texts if text not in ("INSPI", "EXPI")]
    assert others == ["Dia1", "OBE", "GD", "Para", "OBEStim", "GDStim"]


@pytest.mark.parametrize("name", ["breathing_6_blocks.txt", "spirometry_3_blocks.txt"])
def test_breathing_is_listed_and_not_analysed(name, tmp_path, capsys):
    file = str(recordings("formats") / "labchart-text" / name)
    assert main(["info", file]) == 0
    assert "Flow" in capsys.readouterr().out
    assert main(["analyze", file, "--out", str(tmp_path)]) == 1
    assert f"{name} has no ECG or blood pressure" in capsys.readouterr().err
