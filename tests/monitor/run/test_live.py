"""`live` and `send` as real processes, around a real broker."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import numpy as np
import pytest
import trustme

from core import analyze
from devices import read_recording
from devices.listing import list_tests
from monitor.cli import main
from tests.broker import MOSQUITTO, LocalBroker, Peer
from tests.support import WINDOWS, Command, short, wait_until

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="it needs Mosquitto's own settings")

ORIGIN_S = 1_766_318_400.0


@pytest.fixture(scope="module")
def patient():
    return short("af", rest_s=140.0, tilt_s=40.0).recording


def messages(recording, start_s, end_s, chunk_s=0.5):
    for from_s in np.arange(start_s, end_s, chunk_s):
        for channel, unit in (("ecg", "mV"), ("bp", "mmHg")):
            (samples,) = recording.signals[channel].read(from_s, from_s + chunk_s)
            fields = {"t": ORIGIN_S + from_s, "rate": samples.rate_hz, "unit": unit}
            yield f"bed/{channel}", fields | {"samples": samples.values.ravel().tolist()}


def subscribed(live, peer):
    """Marks are the one input that shows at once, so one that comes back proves the subscription."""
    before = len(live.of_type("alert", kind="data_dropped"))

    def heard():
        peer.publish("bed/mark", b"not JSON")
        time.sleep(0.1)
        return len(live.of_type("alert", kind="data_dropped")) > before

    wait_until(heard, "the monitor to subscribe")


def reached(live, time_s):
    wait_until(lambda: any(qrs["time_s"] > time_s for qrs in live.of_type("qrs")), f"a beat after {time_s} s")


def rows(live, kind, /, **fields):
    return [{k: v for k, v in row.items() if k not in ("type", "of")} for row in live.of_type(kind, **fields)]


def test_a_messy_stream_gives_the_files_beats_and_raw_gives_all_that_was_seen_live(broker, patient, tmp_path):
    session, rng = tmp_path / "test.tilt", random.Random(1)
    with Peer(broker, "bed/out/#") as peer:
        peer.publish("bed/bp", {"t": ORIGIN_S - 86400, "rate": 100, "samples": [200.0] * 100}, retain=True)
        with Command("live", f"{broker.url}/bed", "--session", session) as live:
            subscribed(live, peer)
            sent = list(messages(patient, 0, 180))
            for index in range(10, len(sent) - 10, 37):
                sent[index], sent[index + 2] = sent[index + 2], sent[index]
            for topic, fields in sent:
                for _ in range(1 + (rng.random() < 0.1)):
                    peer.publish(topic, fields)
                if fields["t"] == ORIGIN_S + 142 and topic == "bed/ecg":
                    peer.publish("bed/mark", {"t": ORIGIN_S + 140, "label": "tilt"})
                    peer.publish("bed/ecg", b"\xff\x00")
            reached(live, 177)
            wait_until(lambda: live.of_type("alert", kind="bp_lost"), "the silence to be noticed")
            status, errors = live.end()
        wait_until(lambda: peer.on("bed/out/status")[-1:] == [b"offline"], "the status")

    assert status == 0
    assert "not JSON objects skipped" in errors
    assert [path.name for path in tmp_path.glob("test*")] == ["test.tilt"]
    assert WINDOWS or session.stat().st_mode & 0o077 == 0
    assert [test.pattern["name"] for test in list_tests(tmp_path, pytest.fail)] == ["undetermined"]
    from_file = analyze(patient, {"surrogates": 0})
    assert rows(live, "verdict", of="qrs") == from_file.qrs
    # The mark came 2 s late, and until then the percentages of supine had the reference from before it.
    on_time = lambda pulses: [pulse for pulse in pulses if not 137 < pulse["time_s"] < 143]  # noqa: E731
    assert on_time(rows(live, "verdict", of="pulse")) == on_time(from_file.pulses)
    assert live.of_type("mark") == [{"type": "mark", "time_s": 140.0, "label": "tilt", "text": ""}]

    raw = analyze(read_recording(session, raw=True), {"surrogates": 0})
    assert raw.qrs == from_file.qrs
    assert raw.pulses == rows(live, "verdict", of="pulse")
    in_order = lambda windows: sorted(windows, key=lambda w: (w["series"], w["time_s"]))  # noqa: E731
    assert in_order(raw.windows) == in_order(rows(live, "window")) != []
    assert raw.alerts == list({(a["kind"], a["start_s"]): a for a in rows(live, "alert")}.values())

    assert peer.on("bed/out/status")[0] == b"online"
    assert json.loads(peer.on("bed/out/window")[-1]) == live.of_type("window")[-1]
    assert json.loads(peer.on("bed/out/alert")[-1]) == live.of_type("alert")[-1]
    rates = [json.loads(vitals)["hr_bpm"] for vitals in peer.on("bed/out/vitals")]
    assert np.median([rate for rate in rates if rate]) == pytest.approx(80, abs=15)


def test_the_session_goes_on_when_the_broker_restarts(broker, patient, tmp_path):
    with Command("live", f"{broker.url}/bed", "--session", tmp_path / "t.tilt") as live:
        with Peer(broker, "none") as peer:
            wait_until(lambda: live.of_type("alert", kind="link_down"), "the wait for samples")
            for message in messages(patient, 0, 20):
                peer.publish(*message)
            reached(live, 17)
        broker.stop()
        wait_until(lambda: any("No connection" in a["message"] for a in live.of_type("alert")), "link_down")
        broker.start()
        with Peer(broker, "none") as peer:
            subscribed(live, peer)
            for message in messages(patient, 30, 50):
                peer.publish(*message)
            reached(live, 47)
            wait_until(lambda: live.of_type("alert", kind="link_down")[-1]["end_s"], "both links")
        assert live.end(signal.SIGINT)[0] == 0
    after = [qrs for qrs in live.of_type("qrs") if qrs["time_s"] > 20]
    assert after[0]["time_s"] > 30
    assert after[0]["rr_ms"] is None
    assert {alert["priority"] for alert in live.of_type("alert")} == {"technical"}


def test_a_killed_monitor_shows_offline_on_the_ward_and_resumes_with_its_phase_and_windows(
    broker, patient, tmp_path
):
    session = tmp_path / "t.tilt"

    def recorded_s():
        with closing(sqlite3.connect(session)) as db:
            return (
                db.execute(
                    "SELECT min(last) FROM (SELECT max(end_s) last FROM samples GROUP BY channel)"
                ).fetchone()[0]
                or 0
            )

    with Peer(broker, "bed/out/status") as peer, Command("ward", broker.url) as ward:
        with Command("live", f"{broker.url}/bed", "--session", session, "--tilt-at", 140) as live:
            subscribed(live, peer)
            for message in messages(patient, 0, 150, chunk_s=1.0):
                peer.publish(*message)
            wait_until(lambda: recorded_s() >= 150, "the commit")
            assert main(["live", "--resume", str(session)]) == 1
            wait_until(lambda: ward.of_type("bed", name="bed", phase="tilt"), "the bed on the ward")
            live.process.kill()
            live.end(None)
        wait_until(lambda: ward.of_type("bed", status="offline", hr_bpm=None), "the last will")
        assert ward.end() == (0, "")

        with Command("live", "--resume", session) as resumed:
            wait_until(lambda: resumed.of_type("alert", kind="link_down"), "the wait for samples")
            for message in messages(patient, 160, 180):
                peer.publish(*message)
            wait_until(lambda: len(resumed.of_type("window", series="sap")) > 5, "windows")
            assert resumed.end()[0] == 0
    first = resumed.of_type("window", series="sap")[-1]
    assert (first["phase"], first["beats"] > 130) == ("tilt", True)
    raw = analyze(read_recording(session, raw=True), {"surrogates": 0})
    assert raw.summary["marks"] == [{"time_s": 140.0, "label": "tilt", "text": ""}]
    seen = rows(resumed, "verdict", of="qrs")
    assert len(seen) > 5
    assert raw.qrs[-len(seen) :] == seen
    assert [path.name for path in tmp_path.glob("t.*")] == ["t.tilt"]


@pytest.mark.skipif(WINDOWS, reason="Windows cannot limit the size of a process's files")
def test_with_a_full_disk_the_analysis_goes_on_and_says_so(broker, patient, tmp_path):
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    with (
        Peer(broker, "none") as peer,
        Command(
            "live", f"{broker.url}/bed", "--session", tmp_path / "t.tilt", preexec_fn=limit_files
        ) as live,
    ):
        subscribed(live, peer)
        for message in messages(patient, 0, 60):
            peer.publish(*message)
        wait_until(lambda: live.of_type("alert", kind="recording_failed"), "the alert")
        for message in messages(patient, 60, 80):
            peer.publish(*message)
        reached(live, 77)
        status, errors = live.end()
    assert status == 1
    assert "t.tilt lacks part of the test" in errors
    assert read_recording(tmp_path / "t.tilt", raw=True).duration_s < 60


@pytest.mark.skipif(WINDOWS, reason="Windows has no signal that suspends a process")
def test_a_stalled_broker_for_results_delays_nothing_and_is_reported(broker, patient, tmp_path):
    (tmp_path / "out").mkdir()
    with LocalBroker(tmp_path / "out") as results, Peer(broker, "none") as peer:
        arguments = (f"{broker.url}/bed", "--publish", f"{results.url}/bed", "--session", tmp_path / "t.tilt")
        with Command("live", *arguments) as live:
            subscribed(live, peer)
            results.process.send_signal(signal.SIGSTOP)
            for message in messages(patient, 0, 30):
                peer.publish(*message)
            reached(live, 27)
            wait_until(lambda: any(results.url in a["message"] for a in live.of_type("alert")), "link_down")
            assert live.end()[0] == 0


@needs_mosquitto
def test_tls_and_a_password_work_are_enforced_and_are_never_shown(tmp_path, monkeypatch, capfd):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "nurse", "s3cret-word"], check=True)
    settings = (
        f"password_file {tmp_path}/users\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem"
    )
    (tmp_path / "password").write_text("s3cret-word\n")
    monkeypatch.setenv("TILTWATCH_MQTT_USERNAME", "nurse")
    monkeypatch.setenv("TILTWATCH_MQTT_PASSWORD", "wrong-word")
    session, recording = tmp_path / "t.tilt", tmp_path / "af.edf"
    assert main(["simulate", "af", "--out", str(recording)]) == 0
    with LocalBroker(tmp_path, settings) as broker:
        unverified = f"mqtts://127.0.0.1:{broker.port}/bed"
        url = f"{unverified}?ca={tmp_path}/ca.pem"
        with_login = url.replace("//", "//nurse:s3cret-word@", 1)
        for source, cause in (
            (unverified, "cannot be verified"),
            (url, "refused the login"),
            (with_login, "must not hold a login"),
        ):
            assert main(["live", source, "--session", str(session)]) == 1
            errors = capfd.readouterr().err
            assert cause in errors
            assert "-word" not in errors
            assert not session.exists()

        monkeypatch.setenv("TILTWATCH_MQTT_PASSWORD_FILE", str(tmp_path / "password"))
        with Command("live", url, "--session", session) as live:
            wait_until(lambda: live.of_type("alert", kind="link_down"), "the wait for samples")
            with Command("send", recording, url, "--speed", 20) as sender:
                reached(live, 30)
                assert sender.end() == (0, "")
            assert live.end()[0] == 0
    assert b"s3cret" not in session.read_bytes()
    expected = analyze(short("af", rest_s=600.0, tilt_s=600.0).recording, {"surrogates": 0}).qrs[:30]
    assert [q["time_s"] for q in live.of_type("qrs")[:30]] == pytest.approx(
        [q["time_s"] for q in expected], abs=0.002
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "needs a source"),
        (["nanocore:"], "names no port"),
        (["nanocor:COM3"], "Did you mean nanocore"),
        (["mqtt://127.0.0.1"], "needs a topic prefix"),
        (["mqtt://127.0.0.1:port/bed"], "not a broker's address"),
        (["mqtt://127.0.0.1/bed?bp_gian=2"], "Did you mean bp_gain"),
        (["nanocore:A", "nanocore:B"], "both give bp"),
        (["--resume", "none.tilt"], "none.tilt is missing"),
    ],
)
def test_a_bad_source_gets_one_sentence_and_leaves_no_file(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["live", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(WINDOWS, reason="Windows does not let an open file go")
def test_a_late_sender_is_no_alert_and_a_deleted_session_is_saved_under_a_name_that_is_shown(
    broker, patient, tmp_path, capsys
):
    session, saved = tmp_path / "t.tilt", tmp_path / "t-saved.tilt"
    with Peer(broker, "none") as peer, Command("live", f"{broker.url}/bed", "--session", session) as live:
        wait_until(lambda: live.of_type("alert", kind="link_down"), "the wait for samples")
        for link in (os.symlink, os.link):
            link(session, tmp_path / "link.tilt")
            assert main(["live", "--resume", str(tmp_path / "link.tilt")]) == 1
            assert "being recorded by another" in capsys.readouterr().err
            (tmp_path / "link.tilt").unlink()
        for message in messages(patient, 0, 10):
            peer.publish(*message)
        reached(live, 7)
        session.unlink()
        wait_until(lambda: live.of_type("alert", kind="recording_failed"), "the alert")
        for message in messages(patient, 10, 20):
            peer.publish(*message)
        reached(live, 17)
        status, errors = live.end()
    assert saved.name in live.of_type("alert", kind="recording_failed")[0]["message"]
    assert (status, errors.splitlines()[-1]) == (0, f"tiltwatch: Recorded to {saved}.")
    assert list(tmp_path.glob("*.tilt*")) == [saved]
    results = analyze(read_recording(saved), {"surrogates": 0})
    assert results.qrs[:15] == analyze(patient, {"surrogates": 0}).qrs[:15]
    assert [alert for alert in results.alerts if alert["start_s"] < 5] == []
