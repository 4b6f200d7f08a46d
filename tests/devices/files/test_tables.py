"""The same samples, saved in the ways that people and programs save them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor.cli import main
from tests.devices.files.made import (
    BP,
    ECG,
    NAME,
    TILT_S,
    T,
    assert_waves,
    bp_at,
    ecg_at,
    marks,
    noted,
    opened,
    refusal,
    samples,
    saved,
    spelt,
    table,
    times,
)  # fmt: skip

WAVES = {"ECG (mV)": spelt(ECG), "BP (mmHg)": spelt(BP, "%.2f")}
NOTES = {"Comment": noted("Tilt up, 70°", round(TILT_S * 250), len(T))}
COLUMNS = {"Time (s)": spelt(T, "%.3f")} | WAVES
CLEAN = table(COLUMNS | NOTES, "\t")
HEADING, BODY = CLEAN.split("\n", 1)
COMMAS = CLEAN.replace("Tilt up, 70°", '"Tilt up, 70°"').replace("\t", ",")
GERMAN = CLEAN.replace("\t", ";").replace(".", ",")


def each_cell(change, text=CLEAN):
    return re.sub(r"-?\d+\.\d+", lambda match: change(match[0]), text)


SAVED = {
    "tabs": CLEAN,
    "commas": COMMAS,
    "commas and blanks": COMMAS.replace(",", ", ").replace(",  70", ", 70"),
    "semicolons": CLEAN.replace("\t", ";"),
    "bars": CLEAN.replace("\t", "|"),
    "decimal commas": GERMAN,
    "decimal commas in quotes": each_cell(lambda cell: f'"{cell.replace(".", ",")}"', COMMAS),
    "everything quoted": re.sub(r"[^\t\n]+", r'"\g<0>"', CLEAN).replace("\t", ","),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "byte-order mark": COMMAS.encode("utf-8-sig"),
    "Windows-1252": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "Excel's separator line": "sep=;\n" + GERMAN,
    "titles": f"Tilt test 12, room 3\nPatient:\t{NAME}\nAge\t74\n\n{CLEAN}",
    "padded titles": f"Kipptisch;;;\nDatum;04.03.2021;;\n;;;\n{GERMAN}",
    "a row of units": f"Time\tECG\tBP\tComment\ns\tmV\tmmHg\t\n{BODY}",
    "capitals": f"{HEADING.upper()}\n{BODY}",
    "a heading as a remark": f"# {CLEAN}",
    "blank rows": CLEAN.replace("\n1.000", "\n\n\t\t\t\n1.000") + "\n\n",
    "a heading repeated": CLEAN.replace("\n5.000", f"\n{HEADING}\n5.000"),
    "a footer": CLEAN + "End of export\n",
    "a last row cut off": CLEAN + "10.000\t0.0",
    "a last number cut off": table(COLUMNS | NOTES, "\t").replace("\t\n", "\n") + "10.000\t0.0100\t8",
    "zeros after a crash": CLEAN + "\0" * 3000,
    "a padded note": CLEAN.replace("Tilt up, 70°", "Tilt\xa0up, 70°\0"),
    "exponents": each_cell(lambda cell: f"{float(cell):.6E}"),
    "plus signs": each_cell(lambda cell: f"{float(cell):+}"),
    "typeset minus": CLEAN.replace("-", "−"),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", CLEAN),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "full-width digits": CLEAN.replace("\n1.000", "\n１．０００"),
    "units in the cells": "Time\tECG\tBP\tComment\n"
    + re.sub(r"(?m)^(\S+)\t(\S+)\t(\S+)", r"\1 s\t\2 mV\t\3 mmHg", BODY),
    "a row number": table({"": spelt(range(len(T)), "%d")} | COLUMNS | NOTES, "\t"),
    "time last": table(NOTES | WAVES | {"Time (s)": COLUMNS["Time (s)"]}, "\t"),
    "a heart rate": table({"Time (s)": [], "HR": ["75"] * len(T)} | COLUMNS | NOTES, "\t"),
    "other times": table({"Time (s)": [], "Systolic time (ms)": spelt(BP)} | COLUMNS | NOTES, "\t"),
    "a name in every row": table(COLUMNS | NOTES | {"Label": [NAME] * len(T)}, "\t"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("parser", ["small", "long"])
def test_any_ordinary_way_of_saving_gives_the_same(tmp_path, monkeypatch, way, parser):
    if parser == "long":
        monkeypatch.setattr("devices.files.tables.rows._SMALL_TABLE", 0)
    recording = opened(saved(tmp_path, SAVED[way]))
    assert_waves(recording)
    assert [(mark.time_s, mark.label, mark.text) for mark in recording.marks] == [
        (TILT_S, "tilt", "Tilt up, 70°")
    ]


def clock(start_s, form="{h:02}:{m:02}:{s:06.3f}"):
    return [
        form.format(d=4 + ms // 86_400_000, h=(h := ms // 3_600_000 % 24), m=ms // 60_000 % 60,
                    s=ms % 60_000 / 1000, twelve=h % 12 or 12, half="AP"[h // 12])
        for ms in np.round(1000 * (start_s + T)).astype(int).tolist()
    ]  # fmt: skip


TIMES = {
    "ms": {"Time (ms)": spelt(1000 * T, "%.0f")},
    "ms in the name": {"t_ms": spelt(1000 * T + 73_001, "%.0f")},
    "ms unstated": {"Zeit": spelt(1000 * T, "%.0f")},
    "µs": {"time [µs]": spelt(1e6 * T, "%.0f")},
    "minutes": {"Time (min)": spelt(T / 60, "%.7f")},
    "before a trigger": {"time": spelt(T - 4, "%.3f")},
    "Unix seconds": {"timestamp": spelt(1.7e9 + T, "%.3f")},
    "a sensor's own name for it": {"Shimmer_A_Timestamp_Unix_CAL (ms)": spelt(1000 * T, "%.0f")},
    "Unix ms": {"timestamp": spelt(1.7e12 + 1000 * T, "%.0f")},
    "Unix ns": {"timestamp [ns]": [str(1_700_000_000 * 10**9 + 4_000_000 * n) for n in range(len(T))]},
    "midnight": {"Time": clock(86_395)},
    "midnight, AM and PM": {"Time": clock(86_395, "{twelve}:{m:02}:{s:06.3f} {half}M")},
    "midnight, ISO": {"datetime": clock(86_395, "2021-03-{d:02}T{h:02}:{m:02}:{s:06.3f}+01:00")},
    "midnight, day first": {"Zeit": clock(86_395, "{d:02}.03.2021 {h:02}:{m:02}:{s:06.3f}")},
    "a date apart": {"Date": clock(86_395, "3/{d}/2021"), "Time": clock(86_395)},
    "minutes and seconds": {"Elapsed time": clock(55, "{m}:{s:06.3f}")},
    "whole seconds of a clock beside a count": {
        "Clock": [cell[:8] for cell in clock(36_000)],
        "Time (s)": spelt(T),
    },
}


@pytest.mark.parametrize("way", TIMES)
def test_any_way_of_telling_time_gives_the_same(tmp_path, way):
    assert_waves(opened(saved(tmp_path, table(TIMES[way] | WAVES))))


@pytest.mark.parametrize("rate_hz", [128, 249.89, 256, 300, 360, 1024])
def test_the_rate_comes_from_times_that_are_rounded(tmp_path, rate_hz):
    text = table({"time": spelt(times(rate_hz), "%.4f"), "ecg": spelt(ecg_at(times(rate_hz)))})
    assert_waves(opened(saved(tmp_path, text)), rate_hz, None)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("filler", ["", "NaN", "repeat"])
def test_slow_pressure_in_a_fast_table_keeps_its_own_rate(tmp_path, filler, timed):
    slow = spelt(bp_at(times(100)), "%.2f")
    cells = [cell if not n or filler == "repeat" else filler for cell in slow for n in range(10)]
    columns = {"time": spelt(times(1000))} if timed else {}
    text = table(columns | {"ECG": spelt(ecg_at(times(1000))), "BP": cells})
    assert_waves(opened(saved(tmp_path, text), rate_hz=None if timed else 1000), 1000, 100)


def test_each_channel_may_have_a_time_column_of_its_own(tmp_path):
    blank = [""] * (len(T) - 1000)
    slow = {"Time BP": spelt(times(100)) + blank, "BP": spelt(bp_at(times(100))) + blank}
    text = table({"Time ECG": spelt(T), "ECG": spelt(ECG)} | slow)
    assert_waves(opened(saved(tmp_path, text)), 250, 100)


@pytest.mark.parametrize(
    "text",
    [
        table(COLUMNS, " ", headed=False),
        table({name: [cell.rjust(12) for cell in cells] for name, cells in COLUMNS.items()}, ""),
        "Time (s)   ECG (mV)   BP (mmHg)\n" + table(COLUMNS, "  ", headed=False),
        f"Name,{NAME},female\n" + table(COLUMNS, headed=False),
        f"Name,Born,Sex\n{NAME},2 May 1951,female\n" + table(COLUMNS, headed=False),
        "Sampling rate: 250 Hz\n" + table(WAVES),
        "# Sampling Rate (Hz):= 250.00\n" + table(WAVES),
        "Sample interval;4 ms\n" + table(WAVES, ";"),
        "'Elapsed time','II','ABP'\n'hh:mm:ss.mmm','mV','mmHg'\n"
        + table({"t": clock(0, "'{m}:{s:06.3f}'")} | WAVES, headed=False),
    ],
    ids=lambda text: text[:30],
)
def test_other_layouts(tmp_path, text):
    recording = opened(saved(tmp_path, text))
    assert_waves(recording)
    assert not re.search("Jane|1951", str(recording.channels))


def test_missing_rows_and_cells_are_gaps(tmp_path):
    lines = CLEAN.split("\n")
    lines[100] = "0.396\t#VALUE!\t\t"
    recording = opened(saved(tmp_path, "\n".join(lines[:1001] + lines[1301:])))
    kept = np.r_[0:99, 100:1000, 1300 : len(T)]
    times_s, values, _ = samples(recording, "ecg")
    assert_allclose([times_s, values], [T[kept], ECG[kept]], atol=1e-4)
    assert "#VALUE!" in recording.notices[0]


def test_a_table_longer_than_one_piece_is_read_whole(tmp_path):
    times_s = np.arange(300_000) / 1000
    text = table({"time": spelt(times_s, "%.3f"), "ECG": spelt(ecg_at(times_s))})
    found_s, values, _ = samples(opened(saved(tmp_path, text)), "ecg")
    assert_allclose([found_s, values], [times_s, ecg_at(times_s)], atol=1e-4)


@pytest.mark.parametrize("timed", [True, False])
def test_ecg_and_pressure_in_two_files(tmp_path, timed):
    for name, rate_hz, wave in (("e+1.txt", 1000, ecg_at), ("b.txt", 100, bp_at)):
        columns = {"t": spelt(times(rate_hz))} if timed else {}
        saved(tmp_path, table(columns | {"v": spelt(wave(times(rate_hz)))}, "\t", headed=False), name)
    for bp in (tmp_path / "b.txt", "b.txt"):
        assert_waves(opened(f"{tmp_path / 'e+1.txt'}+{bp}", rate_hz=None if timed else 1000), 1000, 100)
    if timed:
        assert "the order is ECGFILE+BPFILE" in refusal(f"{tmp_path / 'b.txt'}+e+1.txt")


def test_two_files_are_lined_up_by_their_clocks(tmp_path):
    saved(tmp_path, table({"Time": clock(36_000), "ECG": spelt(ECG)}), "ecg.csv")
    saved(tmp_path, table({"Time": clock(36_000)[500:], "BP": spelt(BP)[500:]}), "bp.csv")
    times_s, values, _ = samples(opened(f"{tmp_path / 'ecg.csv'}+bp.csv"), "bp")
    assert_allclose([times_s, values], [T[500:], BP[500:]], atol=1e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(WAVES), "no rate; give one, as in --rate 1000"),
        (table({"Sample": spelt(range(len(T)), "%d")} | WAVES), "no rate"),
        (table({"ECG": spelt(ECG)}, headed=False), "no rate"),
        (table({"counts": spelt(512 + 300 * ECG, "%d")}, headed=False), "no rate"),
        ("", "is empty"),
        ("\ufeff\r\n", "is empty"),
        (HEADING, "no rows of numbers"),
        ("Dear colleague,\nthe test went well.\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "is a picture"),
        (b"PK\x03\x04" + bytes(100), "save the sheet as CSV"),
        (bytes(range(256)) * 9, "no format that tiltwatch reads"),
        (CLEAN + BODY, "run backwards"),
        (table(COLUMNS).replace(".", ","), "commas are both separator and decimal mark"),
        (table({"Time (s)": spelt(10 * T)} | WAVES), "an ECG needs 100 Hz"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_gets_one_sentence_with_the_file_and_the_cause(tmp_path, capsys, content, cause):
    assert main(["analyze", str(saved(tmp_path, content)), "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "test.csv" in line
    assert cause in line


def test_a_column_of_phases_marks_where_each_starts(tmp_path):
    phases = ["supine"] * 500 + ["tilt"] * 1500 + ["supine"] * 500
    recording = opened(saved(tmp_path, table(COLUMNS | {"Phase": phases})))
    assert marks(recording) == [(0, "note"), (2, "tilt"), (8, "down")]


def test_text_in_another_code_page_is_pointed_out(tmp_path):
    recording = opened(saved(tmp_path, CLEAN.replace("Tilt up, 70°", "Обморок").encode("cp1251")))
    assert_waves(recording)
    assert "save it as UTF-8" in recording.notices[0]


@pytest.mark.parametrize("note", ["70°", "Tilt → 70°", "±", "−5 €", "Übelkeit", "失神"])
def test_a_short_note_keeps_its_letters_in_any_encoding_that_has_them(tmp_path, note):
    text = "RR,Comment\n" + "812,\n" * 30 + f"799,{note}\n"
    for encoding in ("utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252"):
        if text.encode(encoding, "ignore").decode(encoding) == text:
            assert opened(saved(tmp_path, text.encode(encoding))).marks[0].text == note


def test_a_phase_in_every_row_takes_no_room_and_hides_no_later_one(tmp_path, monkeypatch):
    monkeypatch.setattr("devices.files.tables.rows.MOST_TEXTS", 10)
    monkeypatch.setattr("devices.files.base.decoding._PIECE_BYTES", 20_000)
    recording = opened(saved(tmp_path, table(COLUMNS | {"Phase": ["supine"] * 2000 + ["tilt"] * 500})))
    assert marks(recording) == [(0, "note"), (8, "tilt")]


def packets(stamp, size=146, lost=slice(0, 0), jitter_ms=0):
    """`stamp` makes a cell from the row's place in its packet, the packet's time and its own."""
    late_ms = np.random.default_rng(0).uniform(0, jitter_ms, len(T))
    rows = [
        (stamp(n % size, 4 * (n - n % size) + late_ms[n // size], 4 * n), cell)
        for n, cell in enumerate(spelt(ECG[: len(T) // size * size]))
    ]
    del rows[lost]
    return "time (ms),ECG (mV)\n" + "".join(f"{time},{cell}\n" for time, cell in rows)


PACKETS = {
    "first": lambda place, first_ms, _: "" if place else f"{first_ms:.0f}",
    "last": lambda place, _, own_ms: f"{own_ms}" if place == 145 else "",
    "zeros between": lambda place, first_ms, _: "0" if place else f"{first_ms + 900:.0f}",
    "repeated": lambda place, first_ms, _: f"{first_ms:.0f}",
}


@pytest.mark.parametrize("way", PACKETS)
@pytest.mark.parametrize("lost", [slice(0, 0), slice(730, 1022)])
def test_a_time_for_each_packet_times_every_sample(tmp_path, way, lost):
    kept = np.delete(np.arange(len(T) // 146 * 146), lost)
    times_s, values, _ = samples(opened(saved(tmp_path, packets(PACKETS[way], lost=lost))), "ecg")
    assert_allclose([times_s, values], [T[kept], ECG[kept]], atol=1e-4)


def test_packets_that_arrive_unevenly_leave_no_gap(tmp_path):
    times_s, values, _ = samples(opened(saved(tmp_path, packets(PACKETS["first"], 50, jitter_ms=60))), "ecg")
    assert_allclose(values, ECG, atol=1e-4)
    assert_allclose(np.diff(times_s), 0.004, rtol=0.005)
