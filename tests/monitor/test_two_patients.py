"""Two patients in one sitting, through the real terminal."""

import json
import sqlite3
from contextlib import closing

from core.events import QrsVerdict
from core.study import stored_settings
from devices import read_recording
from devices.details import load_details
from monitor.cli import main
from monitor.run import wire
from monitor.run.broadcast import State, Waves
from tests.broker import Peer
from tests.monitor.run.test_live import messages
from tests.support import only, run, short
from tests.terminal import Screen


def test_nothing_of_the_first_patient_is_in_the_second_s_session_report_or_topics(broker, tmp_path):
    first, config = tmp_path / "first.tilt", tmp_path / "lab.toml"
    config.write_text("[limits]\nsystolic_low_mmhg = 60\n")
    in_af = short("af", rest_s=50.0, tilt_s=0.0, ecg_rate_hz=250.0, calibrations=False).recording
    in_sinus = short(
        "sinus", seed=1, rest_s=40.0, tilt_s=0.0, ecg_rate_hz=250.0, calibrations=False
    ).recording
    arguments = ("live", f"{broker.url}/bed", "--session", first, "--config", config, "--age", 34)

    def play(peer, recording, start_s, end_s):
        for message in messages(recording, start_s, end_s, chunk_s=1.0):
            peer.publish(*message, wait=False)

    with Screen(*arguments, size=(120, 40)) as screen:
        with Peer(broker, "bed/out/#") as peer:
            screen.wait_for("(?s)No samples.*Birth date")
            screen.press("Ada Orr", "enter", "2011-03-20", "enter", "QX77", "escape")
            play(peer, in_af, 0, 40)
            screen.wait_for("(?s)Ada Orr.*REST 00:[34]")
            screen.press("k", "132/82", "enter")
            # The mark must be made before the next samples, which carry the analysis past it.
            screen.wait_for("▲arm")
            play(peer, in_af, 40, 50)
            screen.wait_until(
                lambda: any(wire.decode(State, state).shifts for state in peer.on("bed/out/view/state")),
                "the arm cuff's shift",
            )
            screen.press("t", "ctrl+f", "pale and clammy", "enter")
            screen.wait_for("Marked note")
            screen.press("ctrl+e", "ctrl+u", "Bo Ek", "enter")
            screen.wait_for("c for a correction, or n for the next patient")
            screen.press("n", "enter", "1", "y", "y", "enter")
            screen.wait_for("Connect the next patient")
            # The first patient is still connected, and the device goes on sending.
            play(peer, in_af, 45, 50)

        with Peer(broker, "bed/#") as peer:
            screen.wait_until(lambda: peer.received, "the retained status")
            assert peer.received == [("bed/out/status", b"offline")]
            screen.press("enter")
            screen.wait_for("(?s)Bo Ek.*No samples.*Birth date")
            screen.press("escape")
            play(peer, in_sinus, 0, 40)
            screen.wait_for("REST 00:[34].*regular")
            assert not any(words in screen.text for words in ("Orr", "arm +", "arm -"))

            def sent(topic):
                return peer.on(f"bed/out/{topic}")

            def beats():
                waves = (wire.decode(Waves, payload) for payload in sent("view/waves"))
                return only(QrsVerdict, [beat for each in waves for beat in each.beats])

            screen.wait_until(lambda: len(beats()) > 10 and sent("view/state"), "the second's waves")
            screen.press("q", "y", "enter")
            assert screen.finish() == 0

    (second,) = set(tmp_path.glob("*.tilt")) - {first}
    before, after = read_recording(first), read_recording(second)
    assert (load_details(before).name, load_details(before).id) == ("Ada Orr", "QX77")
    assert {mark.label for mark in before.marks} == {
        "arm_cuff",
        "tilt",
        "faint",
        "note",
        "down",
        "usual_symptoms",
    }
    assert (list(after.marks), after.duration_s, stored_settings(after).age_years) == ([], 40, None)
    assert stored_settings(after).limits.systolic_low_mmhg == 60
    with closing(sqlite3.connect(second)) as db:
        assert db.execute("SELECT * FROM details").fetchall() == [("name", '"Bo Ek"')]

    # A monitor that has never seen the first patient judges each beat the same, so nothing learnt was kept.
    afresh = only(QrsVerdict, run(after.batches(), stored_settings(after)))
    assert all(beat in afresh for beat in beats())
    for state in (wire.decode(State, payload) for payload in sent("view/state")):
        assert (state.marks, state.shifts, state.settings.age_years) == ([], [], None)
    assert {(row["phase"], row["rhythm"] == "af") for row in map(json.loads, sent("vitals"))} == {
        ("rest", False)
    }

    assert main(["report", str(second), "--clinical", "--out", str(tmp_path / "second.html")]) == 0
    report = (tmp_path / "second.html").read_text("utf-8")
    assert "Bo Ek" in report
    private = ("Ada Orr", "2011-03-20", "QX77", "clammy", "132/82", "34 years", "15 years")
    assert [words for words in private if words in report or words.encode() in second.read_bytes()] == []
