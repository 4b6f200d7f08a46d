"""Details, corrections and results belong to a recording's content, and not to its name."""

import gzip
import json
import os
import shutil
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from core import analyze
from core.corrections import BeatEdit, Exclusion, LabelEdit, MarkEdit, NextMap, Overruling, SegmentEdit
from core.details import Details
from core.events import Mark, Pulse, Qrs
from core.inputs import Samples
from devices import read_recording
from devices.corrections import save_corrections
from devices.details import ages_on, details_saver, load_details, save_details, started_at
from devices.provenance import why_stale
from devices.session.writer import SessionWriter
from devices.source import content_of

RELEASED = Path(__file__).with_name("released")
ANNA, EDITS = Details("Anna", conclusion="Reflex"), (Exclusion(1.0, 2.0),)
EDITS_1 = (
    BeatEdit("ecg", 3.0, Qrs(3.1, 3.1)),
    BeatEdit("bp", None, Pulse(5.0, 5.0, 120.0, 80.0, None), NextMap(5.8, 93.5)),
    Exclusion(8.0, 9.0),
    MarkEdit(added=Mark(6.0, "note", "übel")),
)
EDITS_2 = (
    *EDITS_1,
    MarkEdit(added=Mark(7.0, "tilt", posture="tilt", angle_deg=70.0)),
    SegmentEdit("late", 4.0, 9.0),
    LabelEdit("ecg", 3.6, "ectopic"),
    Overruling("pattern", "negative", "Why"),
)


def table(path, patient):
    """Every patient has the same first 30 beats."""
    intervals_ms = [800 + beat % 7 * 5 + (patient if beat >= 30 else 0) for beat in range(40)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("rr_ms\n" + "".join(f"{each}\n" for each in intervals_ms))
    return path


def reviewed(path, details=ANNA, edits=EDITS, **options):
    save_details(read_recording(path, **options), details)
    save_corrections(read_recording(path, **options), edits)
    return path


def stored(path, **options):
    recording = read_recording(path, **options)
    return load_details(recording), recording.corrections


def fingerprint(path):
    return content_of(read_recording(path)).fingerprint


def test_a_new_patient_under_an_old_name_gets_nothing_of_the_last_and_nothing_is_lost(tmp_path):
    export = reviewed(table(tmp_path / "export.csv", 1))
    table(export, 2)
    assert stored(export) == (Details(), ())
    assert sum("made for another recording" in each for each in read_recording(export).notices) == 2
    reviewed(export, Details("Bea"), (Exclusion(3.0, 4.0),))
    assert stored(export) == (Details("Bea"), (Exclusion(3.0, 4.0),))
    assert stored(table(tmp_path / "from_backup.csv", 1)) == (ANNA, EDITS)


def test_a_renamed_file_keeps_its_sidecars_and_a_copy_starts_afresh(tmp_path):
    first = reviewed(table(tmp_path / "a.csv", 1))
    assert stored(shutil.copy(first, tmp_path / "copy.csv")) == (Details(), ())
    renamed = first.rename(tmp_path / "b.csv")
    assert stored(renamed) == (ANNA, EDITS)
    reviewed(renamed, Details(), ())
    assert not list(tmp_path.glob("*.json"))


def test_a_file_that_is_saved_again_or_packed_is_the_same_test(tmp_path):
    path = reviewed(table(tmp_path / "a.csv", 1))
    before = fingerprint(path)
    path.write_bytes(
        b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n").replace(b"rr_ms", b"RR (ms)")
    )
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert stored(path) == (ANNA, EDITS)
    assert fingerprint(tmp_path / "b.csv.gz") == before != fingerprint(table(tmp_path / "c.csv", 2))


def test_another_lead_is_the_same_test_and_another_column_of_intervals_is_not(tmp_path):
    waves, people = tmp_path / "waves.csv", tmp_path / "people.csv"
    waves.write_text(
        "time_s,I,II\n" + "".join(f"{n / 250},{n % 200 / 200},{n % 100 / 90}\n" for n in range(999))
    )
    people.write_text("A,B\n" + "".join(f"{800 + n % 7},{900 + n % 5}\n" for n in range(40)))
    assert stored(reviewed(waves, ecg="I"), ecg="II") == (ANNA, EDITS)
    assert stored(reviewed(people, rr="A"), rr="B") == (Details(), ())
    assert stored(reviewed(people, Details("Bea"), (), rr="B"), rr="A") == (ANNA, EDITS)


def test_a_session_is_one_test_while_it_grows_and_its_twin_is_another(tmp_path):
    chunk, seen = Samples("bp", 0.0, 100.0, np.arange(100.0)), []
    for name in ("a.tilt", "b.tilt"):
        writer = SessionWriter.create(tmp_path / name, {}, [])
        for start_s in (0.0, 1.0):
            writer.write([[replace(chunk, start_s=start_s)], Details(str(start_s))])
            seen.append(fingerprint(tmp_path / name))
        writer.close()
    assert seen[0] == seen[1] != seen[2] == seen[3]


def test_a_conclusion_from_review_and_a_detail_from_the_bedside_are_both_kept(tmp_path):
    writer = SessionWriter.create(path := tmp_path / "a.tilt", {}, [])
    writer.write([Details("Ana")])
    in_review = details_saver(read_recording(path), Details("Ana"))
    writer.write([Details("Anna")])
    in_review(Details("Ana", conclusion="Reflex"))
    writer.write([Details("Anna", operator="AB")])
    writer.close()
    assert stored(path)[0] == replace(ANNA, operator="AB")


@pytest.mark.parametrize(("version", "edits"), [(1, EDITS_1), (2, EDITS_2)])
def test_released_sidecars_open_whole_and_gain_the_bond_when_saved(tmp_path, version, edits):
    """These files were written by the releases, and are never remade."""
    path = table(tmp_path / "a.csv", 1)
    shutil.copy(RELEASED / f"corrections_{version}.json", f"{path}.corrections.json")
    shutil.copy(RELEASED / "details_1.json", f"{path}.details.json")
    whole = Details("Żaneta 0042", "1970-01-02", "AB", "syncope", "none", "Normal"), edits
    assert stored(path) == whole
    assert stored(reviewed(path, *whole)) == whole
    assert stored(table(path, 2)) == (Details(), ())


@pytest.mark.parametrize(
    ("typed", "ages"),
    [
        *((each, (14,)) for each in ("2011-06-16", "16.6.2011", "16 June 2011", "6/16/11", "16062011")),
        ("2011-06-15", (15,)),
        ("2011-07-03", (14,)),
        ("3.7.2011", (14,)),
        ("3/7/2011", (14, 15)),
        ("2011", (14, 15)),
        ("1.2.48", (78,)),
        *((each, ()) for each in ("unknown", "3 4", "2031-01-01", "2026-06-15", "31.2.2011", "9" * 40)),
    ],
)
def test_the_age_on_the_day_of_the_test(typed, ages):
    assert ages_on(typed, date(2026, 6, 15)) == ages


@pytest.mark.parametrize(("given", "conflict"), [(None, False), (15.5, False), (34, True)])
def test_the_birth_date_gives_the_age_and_a_conflict_is_named(tmp_path, given, conflict):
    os.utime(path := table(tmp_path / "a.csv", 1), (then := datetime(2020, 6, 15).timestamp(), then))
    reviewed(path, Details(birth_date="2005-03-04"))
    path.touch()
    summary = analyze(read_recording(path), {"age_years": given, "surrogates": 0}).summary
    assert int(summary["settings"]["age_years"]) == 15
    assert any("given as 34, but the birth date gives 15" in each for each in summary["notices"]) == conflict
    assert "2005-03" not in json.dumps(summary)


def test_a_header_gives_the_date_of_the_test_unless_it_was_blanked(tmp_path):
    recording = replace(read_recording(table(tmp_path / "a.csv", 1)), path=tmp_path / "r.hea")
    for header, start in (
        (
            b"0".ljust(168) + b"04.03.1909.30.00".ljust(68) + b"60      1       ",
            datetime(2019, 3, 4, 9, 30).astimezone(),
        ),
        (b"# note\nr 2 250 1000 9:30:00 04/03/2019\n", datetime(2019, 3, 4, 9, 30).astimezone()),
        (b"0".ljust(168) + b"01.01.8500.00.00".ljust(68) + b"60      1       ", None),
    ):
        recording.path.write_bytes(header)
        assert started_at(recording) == start


def test_a_result_goes_stale_with_its_corrections_even_after_the_study_has_moved(tmp_path):
    path = table(tmp_path / "study/Anna Roe/a.csv", 1)
    source = json.loads(json.dumps(read_recording(path).source()))
    assert "Roe" not in str(source)
    assert why_stale(source, tmp_path / "study/results/a") is None
    assert "another recording" in why_stale(source, table(path, 2).parent)
    reviewed(table(path, 1))
    (tmp_path / "study").rename(tmp_path / "moved")
    assert "corrections have changed" in why_stale(source, tmp_path / "moved/results/a")
