"""Workbooks, gzip and BIDS."""

import datetime
import gc
import gzip
import json
import re
import tempfile
import zipfile

import edfio
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from core.errors import InputError
from devices.files.subjects import read_subjects
from devices.source import checksum, main_file
from monitor.per_test_flags import flags_by_test
from monitor.results import distinct, stem
from tests.devices.files import made
from tests.devices.files.made import BP, ECG, assert_waves, beats, marks, opened, refusal, saved, spelt, table

RR_MS = [998 + 7 * (n % 5) for n in range(40)]
AT_S = [sum(RR_MS[: n + 1]) / 1000 for n in range(40)]
TEN = datetime.datetime(2020, 1, 1, 23, 59, 40)
PLAIN = [["RR (ms)"], *([rr] for rr in RR_MS)]


def workbook(folder, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(folder / "test.xlsx")
    return folder / "test.xlsx"


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def timed(cell):
    return [
        ["Time", "RR"],
        *([cell(datetime.timedelta(seconds=s)), rr] for s, rr in zip(AT_S, RR_MS, strict=True)),
    ]


def assert_intervals(recording):
    assert_allclose([beat.rr_ms for beat in beats(recording, "ecg")][-39:], RR_MS[1:])


SHEETS = {
    "plain": PLAIN,
    "seconds": [["RR"], *([rr / 1000] for rr in RR_MS)],
    "numbers as text": [["RR"], *([f" {rr}"] for rr in RR_MS)],
    "indented under a title": [["Tilt study"], [], *([None, None, *row] for row in PLAIN)],
    "dates": timed(lambda since: TEN + since),
    "times of day": timed(lambda since: (TEN + since).time()),
    "durations": timed(lambda since: since),
}


@pytest.mark.parametrize("way", SHEETS)
def test_a_workbook_gives_its_intervals(tmp_path, way):
    summary = [["Mean RR", 1012], ["Beats", 40]]
    assert_intervals(opened(workbook(tmp_path, Summary=summary, Beats=SHEETS[way], Empty=[])))


def test_hidden_rows_are_read_with_a_notice(tmp_path):
    path = workbook(tmp_path, lambda book: book["A"].row_dimensions.group(5, 9, hidden=True), A=PLAIN)
    assert_intervals(opened(path))
    assert "hidden" in opened(path).notices[0]


def test_several_sheets_of_beats_need_a_choice(tmp_path):
    path = workbook(tmp_path, Rest=[["RR"], *[[700]] * 40], Tilt=PLAIN)
    assert '(Rest, Tilt); choose one, as in --sheet "Rest"' in refusal(path)
    assert_intervals(opened(path, sheet="tilt"))


@pytest.mark.parametrize("result", [b"", b"0", b"1005"])
def test_a_formula_counts_only_with_its_saved_result(tmp_path, result):
    path = workbook(tmp_path, A=[*PLAIN[:2], ["=A2+7"], *PLAIN[3:]])
    for empty in (b"<v />", b"<v/>", b"<v></v>"):
        rewritten(path, empty, b"<v>%s</v>" % result)
    if result == b"1005":
        assert_intervals(opened(path))
    else:
        assert "no saved result in cell A3" in refusal(path)


def test_a_table_of_tests_may_be_a_workbook(tmp_path):
    def change(book):
        book["Tests"].merge_cells("A1:D1")
        book["Tests"].merge_cells("D3:D4")
        book["Tests"]["B3"].number_format = "h:mm"
        book["Tests"]["B4"].number_format = "mm:ss"

    rows = [
        ["Tilt study"],
        ["test", "tilt (mm:ss)", "age", "group"],
        [7, datetime.time(10, 30), "41", "fainters"],
        ["b.edf", datetime.time(0, 9, 5), 62.5],
    ]
    path = workbook(tmp_path, change, Legend=[["code", "means"], ["f", "female"]], Tests=rows)
    assert flags_by_test(path, ["007", "b"]) == [{"tilt_at": 630, "age": 41}, {"tilt_at": 545, "age": 62.5}]
    assert read_subjects(path).for_tests(["007", "b"]).texts("group") == ["fainters"] * 2
    with pytest.raises(InputError, match="takes minutes for hours"):
        flags_by_test(workbook(tmp_path, Tests=rows), ["007", "b"])
    with pytest.raises(InputError, match=r"several sheets \(A, B\)"):
        flags_by_test(workbook(tmp_path, A=rows, B=rows), ["b"])


def test_what_unpacks_too_far_is_refused(tmp_path):
    path = rewritten(workbook(tmp_path, A=PLAIN), b"<sheetData>", b"<sheetData>" + b" " * (17 << 20))
    assert "would unpack to more than the limit" in refusal(path)
    path = saved(tmp_path, gzip.compress(b"812\n" * (2 << 20)) * 600, "rr.txt.gz")
    assert "would unpack to more than the limit of 4 GiB" in refusal(path)


@pytest.mark.parametrize("write", [made.write_csv, made.write_edf, made.write_acq])
def test_gzip_changes_nothing_and_leaves_nothing_behind(tmp_path, monkeypatch, write):
    plain = write(tmp_path)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = saved(tmp_path, gzip.compress(plain.read_bytes()), f"{plain.name}.gz")
    packed, expected = opened(path), opened(plain)
    gc.collect()
    assert (packed.name, packed.channels, packed.marks) == (expected.name, expected.channels, expected.marks)
    assert_allclose(made.samples(packed, "bp")[1], made.samples(expected, "bp")[1])
    # On Windows, even the plain file's spool has a name while it is open.
    del packed, expected
    gc.collect()
    assert not list(scratch.iterdir())
    assert f"{path} is cut off" in refusal(saved(tmp_path, path.read_bytes()[:-50], path.name))


def write_bids(folder, label="", rate_hz=250, start_s=-2, **columns):
    name = f"sub-01_task-tilt{label}_physio"
    sidecar = {"SamplingFrequency": rate_hz, "StartTime": start_s, "Columns": list(columns)}
    saved(folder, json.dumps(sidecar | {"blood_pressure": {"Units": "kPa"}}), f"{name}.json")
    return saved(folder, gzip.compress(table(columns, "\t", headed=False).encode()), f"{name}.tsv.gz")


def test_every_file_of_a_bids_recording_stands_for_the_whole(tmp_path):
    write_bids(tmp_path, "_recording-ecg", cardiac=spelt(ECG))
    write_bids(tmp_path, "_recording-bp", 100, blood_pressure=spelt(made.bp_at(made.times(100)) / 7.50062))
    events = "onset\tduration\ttrial_type\n1.5\tn/a\ttilt_up\n6\t0\ttilt_down\n"
    saved(tmp_path, events, "sub-01_task-tilt_events.tsv")
    files = sorted(map(str, tmp_path.iterdir()))
    assert len(distinct(files)) == len({stem(file) for file in files}) == 1
    sums = {checksum(main_file(files[0]))}
    for file in files:
        assert_waves(opened(file), 250, 100)
        assert marks(opened(file)) == [(3.5, "tilt"), (8, "down")]
    for file in files:
        with open(file, "ab") as extended:  # noqa: PTH123
            extended.write(b"\n")
        sums.add(checksum(main_file(file)))
    assert len(sums) == len(files) + 1


def test_a_bids_sidecar_may_lie_at_the_top_of_the_data_set(tmp_path):
    (folder := tmp_path / "sub-01/beh").mkdir(parents=True)
    path = write_bids(folder, cardiac=spelt(ECG), blood_pressure=spelt(BP / 7.50062))
    (folder / "sub-01_task-tilt_physio.json").rename(tmp_path / "task-tilt_physio.json")
    assert "needs sub-01_task-tilt_physio.json" in refusal(path)
    saved(tmp_path, "{}", "dataset_description.json")
    assert_waves(opened(path))
    saved(folder, '{"Columns": ["cardiac"]}', "sub-01_task-tilt_physio.json")
    assert "has 2 columns between tabs and its sidecar names 1" in refusal(path)


def with_durations(folder, form, events):
    if form == "BIDS":
        rows = "".join(f"{at_s - 2}\t{length_s}\t{text}\n" for at_s, length_s, text in events)
        saved(folder, "onset\tduration\ttrial_type\n" + rows, "sub-01_task-tilt_events.tsv")
        return write_bids(folder, "", 100, blood_pressure=spelt(made.bp_at(made.times(100)) / 7.5) * 40)
    signal = edfio.EdfSignal(made.bp_at(np.arange(40_000) / 100), 100, label="BP", physical_dimension="mmHg")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*each) for each in events]).write(
        folder / "test.edf"
    )
    return folder / "test.edf"


@pytest.mark.parametrize("form", ["BIDS", "EDF"])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(5, 65, "Tilt"), (200, 40, "Stand")], [(5, "tilt"), (70, "down"), (200, "tilt"), (240, "down")]),
        ([(5, 65, "Tilt 30°"), (70, 65, "Tilt 60°")], [(5, "tilt"), (70, "tilt"), (135, "down")]),
        ([(5, 65, "Tilt up"), (300, 9, "Tilt down")], [(5, "tilt"), (300, "down")]),
        ([(5, 30, "Tilt up")], [(5, "tilt")]),
        ([(5, 900, "Tilt")], [(5, "tilt")]),
        ([(5, 15, "Valsalva"), (5, 90, "Quiet room")], [(5, "note"), (5, "valsalva"), (20, "valsalva_end")]),
        ([(5, 60, "Deep breathing")], [(5, "deep_breathing"), (65, "deep_breathing_end")]),
    ],
    ids=["two", "graded", "marked", "movement", "to the end", "strain", "breathing"],
)
def test_an_event_ends_with_its_own_duration(tmp_path, form, events, expected):
    assert sorted(marks(opened(with_durations(tmp_path, form, events)))) == expected


def test_a_finger_pulse_called_cardiac_is_no_ecg(tmp_path):
    assert "no ECG or blood pressure" in refusal(write_bids(tmp_path, cardiac=spelt(BP)))


def test_advice_on_an_unused_column_names_only_a_flag_that_works(tmp_path):
    pressures = {"blood_pressure": spelt(BP / 7.50062), "finger pressure": spelt(BP + 10)}
    path = write_bids(tmp_path, cardiac=spelt(ECG), systolic=["120"] * len(BP), **pressures)
    wave, values = (each for each in opened(path, bp="blood_pressure").notices if each.startswith("Not used"))
    assert wave.startswith("Not used: finger pressure.") and re.findall(r"--\w+", wave) == ["--bp"]
    assert values.startswith("Not used: systolic.") and "--" not in values
    used = {each.name: each.used_as for each in opened(path, bp="finger pressure").channels}
    assert used["finger pressure"] == "bp"


def test_a_nova_folder_offers_no_flag_for_its_beat_values_and_says_that_it_takes_none(tmp_path):
    folder = made.write_nova(tmp_path, waves=False)
    saved(folder, made.nova_table("fiSYS(mmHg)", made.BEAT_S, made.SAP - 5), "2026-03-16_10.50.45 fiSYS.csv")
    assert "Not used: fiSYS." in opened(folder).notices
    assert any("read without --sap" in notice for notice in opened(folder, sap="fiSYS").notices)
