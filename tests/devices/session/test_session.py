import contextlib
import dataclasses
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core import InputError, analyze
from core.corrections import BeatEdit, Exclusion, MarkEdit
from core.events import Alert, Mark, Pulse, Qrs, Unmark
from core.inputs import Fault, Gap, Samples
from core.settings import Settings
from devices import read_recording
from devices.corrections import save_corrections
from devices.session.reader import read_interruption
from devices.session.writer import Acknowledgement, SessionWriter
from tests.support import by_type, only, run, short

QUICK = {"surrogates": 0}
CORRECTIONS = (
    BeatEdit("ecg", 3.0, Qrs(3.1, 3.1)),
    BeatEdit("bp", None, Pulse(5.0, 5.0, 120.0, 80.0, None)),
    Exclusion(8.0, 9.0),
    MarkEdit(Mark(20.0, "tilt"), Mark(21.0, "tilt")),
)


def record(path, entries, settings=None):
    writer = SessionWriter.create(path, dataclasses.asdict(settings or Settings()), ["lines:A?rate=500"])
    writer.write(entries)
    writer.close()
    return path


@pytest.fixture(scope="module")
def pushes():
    """A test whose pressure stalls for 6 s, and whose first tilt mark is taken back."""
    batches = list(dataclasses.replace(short(rest_s=20.0, tilt_s=10.0).recording, marks=()).batches(0.25))
    for batch in batches[40:64]:
        batch[:] = [item for item in batch if item.channel == "ecg"]
    batches[48].append(Fault(12.0, "link_down", "cuff", "Check the cable."))
    batches[64].append(Fault(16.0, "link_down", "cuff", None))
    batches[20].append(Mark(5.0, "tilt"))
    batches[30].append(Unmark(7.5, Mark(5.0, "tilt")))
    batches[80] += [Mark(20.0, "tilt"), Mark(20.1, "note", "'); DROP TABLE marks; --")]
    return batches


@pytest.fixture(scope="module")
def stored(pushes, tmp_path_factory):
    return record(tmp_path_factory.mktemp("session") / "a.tilt", pushes, Settings(age_years=15.0))


@pytest.fixture
def session(stored, tmp_path):
    return Path(shutil.copy(stored, tmp_path))


def test_raw_gives_the_events_that_were_seen_live(session, pushes):
    live = run(pushes)
    assert {alert.kind for alert in only(Alert, live)} >= {"link_down", "bp_lost"}
    assert by_type(run(read_recording(session, raw=True).batches())) == by_type(live)


def test_analysis_afterwards_has_the_final_marks_and_the_stored_settings(session):
    summary = analyze(read_recording(session), QUICK).summary
    assert [(mark["time_s"], mark["text"]) for mark in summary["marks"]] == [
        (20.0, ""),
        (20.1, "'); DROP TABLE marks; --"),
    ]
    assert summary["settings"]["age_years"] == 15


def test_reading_leaves_a_single_unchanged_file(session):
    before = session.read_bytes()
    analyze(read_recording(session), QUICK)
    assert [path.name for path in session.parent.iterdir()] == ["a.tilt"]
    assert session.read_bytes() == before


def test_corrections_are_a_layer_that_raw_ignores(session):
    before = analyze(read_recording(session, raw=True), QUICK)
    save_corrections(read_recording(session), CORRECTIONS)
    corrected = read_recording(session)
    assert corrected.corrections == CORRECTIONS
    assert Mark(21.0, "tilt") in corrected.marks
    after = analyze(read_recording(session, raw=True), QUICK)
    # A session holds its own corrections, so it is another file now.
    assert after.summary["source"].pop("sha256") != before.summary["source"].pop("sha256")
    assert after == before


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "a.tilt").write_text("notes")
    with pytest.raises(InputError, match="exists already"):
        record(tmp_path / "a.tilt", [])
    assert (tmp_path / "a.tilt").read_text() == "notes"


def test_one_monitor_writes_to_a_session_at_a_time(session):
    first = SessionWriter(session)
    with pytest.raises(InputError, match="being recorded by another"):
        SessionWriter(session)
    first.close()
    SessionWriter(session).close()


@pytest.mark.parametrize(
    ("pragma", "cause"),
    [
        ("user_version = 99", "a.tilt has session format 99"),
        ("application_id = 7", "not a tiltwatch session"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_by_name(session, pragma, cause):
    with contextlib.closing(sqlite3.connect(session)) as db:
        db.execute(f"PRAGMA {pragma}")
    with pytest.raises(InputError, match=cause):
        read_recording(session)


def test_acknowledgements_come_back_with_their_alerts(tmp_path):
    alert = Alert(4.0, None, "asystole", "high", "No beat for 4 s")
    answers = [Acknowledgement(5.0, "acknowledge", alert), Acknowledgement(6.0, "silence", None)]
    path = record(tmp_path / "a.tilt", [alert, *answers, dataclasses.replace(alert, end_s=9.0)])
    assert read_interruption(path).acknowledgements == answers


def test_a_gap_of_two_days_takes_no_room(tmp_path):
    values = np.full(100, 80.0)
    later = [Gap("bp", 1.0, 172_800.0), Samples("bp", 172_800.0, 100.0, values)]
    path = record(tmp_path / "a.tilt", [[Samples("bp", 0.0, 100.0, values)], later])
    assert path.stat().st_size < 100_000
    assert read_recording(path).duration_s == 172_801


@given(cut=st.booleans(), at=st.floats(0, 1), noise=st.binary(min_size=1, max_size=64))
def test_a_damaged_session_gives_a_result_or_a_refusal(stored, tmp_path_factory, cut, at, noise):
    data = bytearray(stored.read_bytes())
    # The schema and the small tables lie in the first pages, and the rest is samples.
    offset = round(at**3 * (len(data) - 1))
    data[offset : None if cut else offset + len(noise)] = noise
    path = tmp_path_factory.mktemp("damaged") / "a.tilt"
    path.write_bytes(data)
    try:
        assert analyze(read_recording(path), QUICK).summary["recording"] == "a"
    except InputError as error:
        assert "a.tilt" in str(error) or str(error).startswith("a ")


def test_samples_that_were_stored_a_rounding_error_before_zero_are_read(tmp_path):
    path = record(tmp_path / "a.tilt", [[Samples("bp", -2e-17, 100.0, np.full(100, 80.0))]])
    for raw in (False, True):
        (samples,) = only(Samples, next(read_recording(path, raw=raw).batches()))
        assert (samples.start_s, len(samples.values)) == (0.0, 100)
