"""`live` and `ward` in a terminal, with a device at the other end."""

import contextlib
import signal
import sqlite3
import time
from pathlib import Path

import pytest

from devices import read_recording
from devices.codecs import nanocore
from monitor.terminal.dialogs import WORD_GAP_S
from tests.broker import Peer
from tests.monitor.run.test_live import messages
from tests.support import Command, short, wait_until
from tests.terminal import Screen

SAMPLE = Path(__file__).parents[2] / "replay_data" / "af.edf"


@pytest.mark.parametrize("ending", ["key", "signal", "closed window"])
def test_a_cuff_waits_for_the_operator_and_is_stopped_at_the_end(ending, cable, tmp_path):
    session = tmp_path / "t.tilt"
    with (
        Command("send", SAMPLE, f"nanocore:{cable.device}"),
        Screen("live", f"nanocore:{cable.monitor}", "--session", session) as screen,
    ):
        screen.wait_for("on a finger")
        assert cable.commands == b""
        screen.press("y", "enter")
        screen.wait_for("recording")
        wait_until(lambda: screen.read() or read_recording(session).duration_s > 1, "samples")
        screen.press("escape", "t")
        screen.wait_for("TILT")
        if ending == "key":
            screen.press("q")
            screen.wait_for("table go down")
            screen.press("3", "y")
            assert screen.finish() == 0
        elif ending == "signal":
            assert screen.finish(signal.SIGTERM) == 0
        else:
            screen.hang_up()
            screen.process.wait(60)
        wait_until(lambda: cable.commands.endswith(nanocore.STOP), "the stop command")
    assert nanocore.START in cable.commands
    assert [mark.label for mark in read_recording(session).marks] == ["tilt"]
    assert [path.name for path in tmp_path.glob("t.*")] == ["t.tilt"]


def test_a_cuff_is_left_alone_after_a_no_though_yes_was_typed_before_the_question(cable, tmp_path):
    with Screen("live", f"nanocore:{cable.monitor}", cwd=tmp_path) as screen:
        screen.press("y", "enter")
        screen.wait_for("on a finger")
        screen.press("enter")
        assert screen.finish() == 1
    assert cable.commands == b""
    assert not list(tmp_path.glob("*.tilt*"))


def test_with_a_blocked_terminal_the_alarm_is_still_raised_recorded_and_shown_on_the_ward(broker, tmp_path):
    termios = pytest.importorskip("termios")
    session = tmp_path / "t.tilt"
    patient = short("sinus").recording
    config = tmp_path / "config.toml"
    config.write_text("[limits]\nsystolic_low_mmhg = 150\n")

    def stored_alerts():
        with contextlib.closing(sqlite3.connect(session)) as db:
            return [kind for (kind,) in db.execute("SELECT kind FROM alerts")]

    with (
        Peer(broker, "none") as peer,
        Screen("live", f"{broker.url}/bed", "--session", session, "--config", config) as bedside,
        Screen("ward", broker.url, size=(120, 20)) as ward,
    ):
        bedside.wait_for("No samples from")
        terminal = bedside._slave
        termios.tcflow(terminal, termios.TCOOFF)
        for message in messages(patient, 0, 40):
            peer.publish(*message)
        ward.wait_for("bed .*HIGH hypotension")
        wait_until(lambda: "hypotension" in stored_alerts(), "the alert in the session")
        termios.tcflow(terminal, termios.TCOON)
        bedside.wait_for("HIGH")
        bedside.process.kill()
        ward.wait_for("HIGH monitor offline, last said hypotension")
        ward.press("q")
        assert (ward.finish(), ward.restored, ward.bells) == (0, True, 1)


def test_enter_on_the_ward_opens_a_serial_bed_that_has_no_screen(broker, cable, tmp_path):
    source = f"lines:{cable.monitor}?rate=250&channels=ecg,bp"
    with (
        Command("send", SAMPLE, source.replace(str(cable.monitor), str(cable.device))),
        Command("live", source, "--session", tmp_path / "t.tilt", "--publish", f"{broker.url}/bed") as live,
        Screen("ward", broker.url) as ward,
    ):
        ward.wait_for("▶bed")
        ward.press("enter")
        ward.wait_for(r"(?s)bed +REST.*read-only.*ECG│[^\n]*[\u2801-\u28ff].*BP 1?\d\d/\d\d.*Whole test")
        ward.press("t")
        ward.wait_for("Read-only")
        ward.press("escape")
        ward.wait_for("1 of 1 online")
        ward.press("qrs")
        time.sleep(WORD_GAP_S + 0.5)
        ward.press("enter")
        ward.wait_for("read-only")
    assert not live.of_type("mark")
