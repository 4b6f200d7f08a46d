"""A whole sitting through the real terminal, from the patient's name to the signed report."""

import json
import signal
import sqlite3
from contextlib import closing

import pdfplumber
import pytest

from devices.simulator import CarotidMassage, DeepBreathing, Faint, Nitrate, Stand, Valsalva
from monitor.cli import main
from tests.broker import Peer
from tests.monitor.run.test_live import messages
from tests.support import short
from tests.terminal import Screen

NAME, OPERATOR, CONCLUSION = "Łucja Wyszkowska", "Quillon", "Reflex presyncope, reassured"
SECRETS = ("Wyszkowska", OPERATOR, "reassured", "1961-07-23")
TILT_S = 400


class Sitting:
    """Sends the patient's signals as fast as the monitor takes them, and stops where a key is due."""

    def __init__(self, peer, session):
        steps = DeepBreathing(50.0), Valsalva(160.0), Stand(225.0, 70.0), CarotidMassage(340.0, "left")
        self.recording = short(
            "vasovagal",
            rest_s=TILT_S,
            tilt_s=200.0,
            recovery_s=30.0,
            in_rest=steps,
            in_tilt=(Nitrate(40.0),),
            faint=Faint(prodrome_s=70.0),
            ecg_rate_hz=250.0,
            calibrations=False,
        ).recording
        self._peer, self._session, self._sent_s = peer, session, 0

    def play_to(self, screen, time_s):
        for message in messages(self.recording, self._sent_s, time_s, chunk_s=1.0):
            self._peer.publish(*message, wait=False)
        self._sent_s = time_s
        screen.wait_until(lambda: self._recorded_s() > time_s - 0.5, f"{time_s} s in the session")

    def stored(self, query):
        with closing(sqlite3.connect(self._session)) as db:
            return db.execute(query).fetchone()[0]

    def _recorded_s(self):
        return self.stored("SELECT total(end_s - start_s) FROM samples WHERE channel = 'bp'")


@pytest.mark.timeout(300)
def test_a_sitting_that_is_killed_halfway_ends_in_a_report_and_keeps_the_name_to_itself(
    broker, tmp_path, capsys
):
    session, outputs = tmp_path / "bed.tilt", tmp_path / "outputs"
    with Peer(broker, "bed/out/#") as peer:
        sitting = Sitting(peer, session)
        with Screen("live", f"{broker.url}/bed", "--session", session, size=(120, 40)) as screen:
            screen.wait_for("No ECG or pressure|No samples")
            screen.press(NAME, "enter", "1961-07-23", *["enter"] * 3, OPERATOR, "enter", "escape")
            screen.wait_gone("Birth date")
            sitting.play_to(screen, 40)
            screen.press("k", "132/82", "enter")
            screen.wait_for("Marked arm cuff")
            sitting.play_to(screen, 50)
            screen.press("x", "3")
            screen.wait_for(r"(?s)arm \+1\d.*Breathe in")
            sitting.play_to(screen, 125)
            screen.wait_for(r"Rate range +1\d\.\d bpm")
            sitting.play_to(screen, 160)
            screen.press("x", "2")
            screen.wait_for("Blow")
            sitting.play_to(screen, 215)
            screen.wait_for(r"Ratio +1\.[67]")
            screen.finish(signal.SIGKILL)

        with Screen("live", "--resume", session, size=(120, 40)) as screen:
            screen.wait_for(rf"(?s){NAME}.*arm \+1\d.*(No ECG or pressure|No samples)")
            for time_s, keys, sign in (
                (225, ("x", "1"), "Stand still"),
                (295, ("d",), "Supine 2"),
                (340, ("x", "5"), "Massage the carotid"),
                (TILT_S, ("p", "70", "enter"), r"Tilt 1 \(70°\)"),
                (TILT_S + 40, ("n",), "Nitrate 1"),
                (TILT_S + 170, ("s", "2"), "Marked symptom"),
                (TILT_S + 193, ("f",), "Marked faint"),
                (TILT_S + 200, ("d",), "RECOVERY"),
                (TILT_S + 225, ("f", "y"), "Marked usual symptoms"),
            ):
                sitting.play_to(screen, time_s)
                # The signals outrun the clock, so without this two commands would make a word.
                screen.press("ctrl+x", *keys)
                screen.wait_for(sign)
            assert "HIGH" in screen.text
            screen.press("escape", "q", "y")
            assert screen.finish() == 0
            last_words = screen.output.rpartition(b"\x1b[?1049l")[2].decode()
        published = {topic for topic, _ in peer.received}
        shared = [last_words, *(payload.decode() for _, payload in peer.received)]
    assert published >= {
        f"bed/out/{each}" for each in ("vitals", "alert", "window", "view/waves", "view/state")
    }

    with Screen("review", session, size=(120, 40)) as screen:
        screen.wait_for("0 corrections")
        screen.press("P", "up", CONCLUSION, "enter", "o", "1")
        screen.press(screen.wait_for(r"(\d) +Reflex presyncope")[1], "Never lost tone", "enter")
        screen.wait_for("Never lost tone")
        screen.press("q")
        assert screen.finish() == 0

    assert main(["report", str(session), "--clinical", "--out", str(tmp_path / "report.pdf")]) == 0
    with pdfplumber.open(tmp_path / "report.pdf") as pdf:
        report = " ".join(" ".join(page.extract_text().split()) for page in pdf.pages[:3])
    wanted = (NAME, OPERATOR, CONCLUSION, "Never lost tone", "Reflex syncope", "Valsalva", "132/82")
    assert [words for words in wanted if words not in report] == []

    outputs.mkdir()
    assert main(["analyze", str(session), "--out", str(outputs), "--surrogates", "0"]) == 0
    for name in ("test.edf", "test.csv", "test.hea"):
        assert main(["export", str(session), "--out", str(outputs / name)]) == 0
    assert main(["info", str(session)]) == 0
    assert main(["live", "--resume", str(session), "--age", "20"]) == 1
    summary = json.loads(next(outputs.rglob("summary.json")).read_text("utf-8"))
    assert [episode["label"] for episode in summary["episodes"]] == [
        *("supine1", "deep_breathing1", "valsalva1", "stand1", "supine2", "carotid_massage1"),
        *("tilt1", "nitrate1", "supine3"),
    ]
    assert summary["findings"]["faint"]["symptoms_reproduced"] is True
    shared += [*capsys.readouterr(), *(path.read_text("latin-1") for path in outputs.rglob("*.*"))]
    assert [secret for secret in SECRETS if any(secret in text for text in shared)] == []
