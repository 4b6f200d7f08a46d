"""Alarms through ALSA into a file, and speakers that fail."""

import asyncio
import os
import shutil
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from core import bedside as state
from core.events import Alert
from core.inputs import Samples
from monitor.run import speaker as speaker_module
from monitor.run.sounder import Sounder
from monitor.run.speaker import CHIME, HIGH, UNSEEN, Speaker
from tests.broker import Peer
from tests.monitor.run.test_live import messages
from tests.monitor.views.bedside.bedside import Bedside
from tests.support import Command, short, wait_until
from tests.terminal import Screen

ASYSTOLE = Alert(0.0, None, "asystole", "high", "No beat")
HIGH_HZ, UNSEEN_HZ = [880] * 5, [587, 440]


class Card:
    """ALSA's default device, as a file. `env` leaves a command no other player and no other card."""

    def __init__(self, folder):
        self._capture, self._config = folder / "card.raw", folder / "alsa.conf"
        self._capture.touch()
        self._pipe = f"|{shutil.which('cat')} >>{self._capture}"
        (folder / "aplay").symlink_to(shutil.which("aplay"))
        self.env = {"PATH": str(folder), "ALSA_CONFIG_PATH": str(self._config), "TILTWATCH_SOUND": ""}
        self.plug_in()

    def plug_in(self):
        self._config.write_text(f'pcm.default {{ type file slave.pcm {{ type null }} file "{self._pipe}" }}')

    def unplug(self):
        self._config.write_text("")

    @property
    def tried(self):
        return self._capture.stat().st_size > 0

    def notes(self):
        """The start in seconds and the pitch of each loud note that has been played to its end."""
        data = self._capture.read_bytes()
        samples = np.frombuffer(data[: len(data) // 480 * 480], np.int16).astype(float)
        loud = np.abs(samples).reshape(-1, 240).max(axis=1, initial=0) > 16_000
        edges = 240 * np.flatnonzero(np.diff(loud, prepend=False))
        return [
            (start / 48_000, int(np.abs(np.fft.rfft(samples[start:end], 48_000)).argmax()))
            for start, end in zip(edges[::2], edges[1::2], strict=False)
        ]

    def ends_with(self, pitches_hz):
        return [pitch for _, pitch in self.notes()[-len(pitches_hz) :]] == pytest.approx(pitches_hz, abs=3)


@pytest.fixture
def card(tmp_path):
    if sys.platform != "linux" or not shutil.which("aplay"):
        pytest.skip("aplay is not installed")
    return Card(tmp_path)


@pytest.fixture
def in_process(card, monkeypatch):
    for name, value in card.env.items():
        monkeypatch.setenv(name, value)


def headless(scene):
    """Runs `scene(sounder, source)` beside a sounder that has no screen."""

    async def main():
        sounder, source = Sounder(state.Bedside(), headless=True), SimpleNamespace(now_s=0.0)
        task = asyncio.create_task(sounder.run(SimpleNamespace(source=source, ended=False)))
        await asyncio.to_thread(scene, sounder, source)
        await asyncio.sleep(0.15)
        task.cancel()

    asyncio.run(main())


def test_each_alarm_reaches_the_sound_card_in_its_own_pattern(card, in_process):
    def scene(sounder, source):
        sounder.bedside.push([Samples("ecg", 0.0, 250.0, np.zeros(10))], [])
        wait_until(lambda: sounder.speaker.works and card.tried, "the silent trial")
        assert not card.notes()
        source.now_s = 12.0
        wait_until(lambda: card.ends_with(UNSEEN_HZ), "the sound of a patient out of sight")
        sounder.bedside.push([], [ASYSTOLE])
        wait_until(lambda: card.ends_with(UNSEEN_HZ + HIGH_HZ), "the sound of a high alert")

    headless(scene)
    gaps_s = np.diff([start_s for start_s, _ in card.notes()[:7]])
    assert [gaps_s[0], *gaps_s[2:]] == pytest.approx([0.45, 0.2, 0.2, 0.4, 0.2], abs=0.01)


def test_a_server_with_no_sound_card_says_so_once_and_not_on_standard_output(card, in_process, capfd):
    card.unplug()
    headless(lambda sounder, _: wait_until(lambda: sounder.speaker.failure, "the failure"))
    out, error = capfd.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert "No audio (aplay" in error


def test_with_no_keys_an_alarm_ends_with_its_cause():
    sounder = Sounder(state.Bedside(), headless=True)
    sounder.bedside.push([], [ASYSTOLE])
    assert sounder.wanted() == HIGH
    sounder.bedside.push([], [Alert(0.0, 5.0, "asystole", "high", "No beat")])
    assert sounder.wanted() is None


def test_a_medium_alert_chimes_once_when_no_alarm_is_sounding():
    sounder, played = Sounder(state.Bedside()), []
    sounder.speaker.play = played.append
    pipeline = SimpleNamespace(source=SimpleNamespace(now_s=0.0), ended=False)

    def after(*alerts):
        sounder.bedside.push([], alerts)
        sounder.tick(pipeline)
        return played

    assert after(Alert(0.0, None, "ecg_lost", "technical", "Flat")) == []
    assert after(Alert(0.0, None, "lf_rise", "medium", "LF has doubled")) == [CHIME]
    assert after() == [CHIME]
    assert after(ASYSTOLE, Alert(0.0, None, "af_onset", "medium", "Irregular")) == [CHIME]
    sounder.bedside.acknowledge(ASYSTOLE)
    assert after() == [CHIME, CHIME]


def test_the_bell_stands_in_only_while_the_speaker_fails(card, in_process):
    bedside = Bedside(size=(80, 24))
    speaker = bedside.dashboard.view.sounder.speaker
    speaker.open()
    try:
        wait_until(lambda: speaker.works, "the silent trial")
        for pitches_hz in (HIGH_HZ, UNSEEN_HZ):
            assert "This is the sound" in bedside.apart("v")
            wait_until(lambda pitches_hz=pitches_hz: card.ends_with(pitches_hz), "the test sound")
        bedside.tell(ASYSTOLE)
        assert bedside.bells == 0
        card.unplug()
        speaker.play(HIGH)
        wait_until(lambda: speaker.failure, "the failure")
        assert "No audio, so alarms use the terminal's bell (aplay" in bedside.tick(1)
        assert bedside.bells == 1
        assert "no audio: bell only" in bedside.tick(6)
        bedside.press("ctrl+a", "v")
        assert bedside.bells == 3
        card.plug_in()
        speaker.play(UNSEEN)
        wait_until(lambda: speaker.works, "the speaker to come back")
        assert "audio" not in bedside.tick(6)
    finally:
        speaker.close()


def test_live_sounds_a_real_alert_again_and_again_with_a_screen_that_cannot_be_drawn(card, broker, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("[limits]\nsystolic_low_mmhg = 150\n")
    program = (
        "import sys; from monitor.views.bedside import screen; screen.Frame = None; "
        "from monitor.cli import main; sys.exit(main())"
    )
    arguments = ("live", f"{broker.url}/bed", "--session", tmp_path / "t.tilt", "--config", config)
    with (
        Peer(broker, "none") as peer,
        Screen(*arguments, command=[sys.executable, "-c", program], env=card.env) as screen,
    ):
        screen.wait_for("No samples from")
        assert not card.notes()
        for message in messages(short("sinus").recording, 0, 40):
            peer.publish(*message)
        screen.wait_for("HIGH")
        screen.wait_until(lambda: card.ends_with(2 * HIGH_HZ), "two bursts")
        assert "The screen cannot be drawn" in screen.text
        screen.press("escape", "q", "y", "enter")
        assert (screen.finish(), screen.bells, screen.restored) == (0, 0, True)


@pytest.mark.parametrize("view", ["headless", "given up"])
def test_live_sounds_with_no_dashboard(view, card, broker, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("[limits]\nsystolic_low_mmhg = 150\n")
    arguments = ("live", f"{broker.url}/bed", "--session", tmp_path / "t.tilt", "--config", config)
    program = (
        "import sys; from monitor.views.bedside import screen; screen.Dashboard.take = None; "
        "from monitor.cli import main; sys.exit(main())"
    )
    with (
        Peer(broker, "none") as peer,
        Command(*arguments, env=os.environ | card.env)
        if view == "headless"
        else Screen(*arguments, command=[sys.executable, "-c", program], env=card.env) as live,
    ):
        if view == "headless":
            wait_until(lambda: live.of_type("alert"), "the wait for samples")
        else:
            live.wait_for("No samples from")
        for message in messages(short("sinus").recording, 0, 40):
            peer.publish(*message)
        wait_until(lambda: card.ends_with(HIGH_HZ), "the alarm")


def test_a_player_that_fails_gives_way_to_the_next_which_is_then_tried_first():
    calls = []
    speaker = Speaker(lambda: [lambda *_: calls.append("bad") or 1 / 0, lambda *_: calls.append("good")])
    speaker.open()
    wait_until(lambda: speaker.works, "the silent trial")
    speaker.play(HIGH)
    wait_until(lambda: len(calls) >= 3, "the sound")
    speaker.close()
    assert calls == ["bad", "good", "good"]


def test_a_player_that_hangs_holds_up_nobody_and_counts_as_failed(monkeypatch):
    monkeypatch.setattr(speaker_module, "PATIENCE_S", 0.0)
    release = threading.Event()
    speaker = Speaker(lambda: [lambda *_: release.wait()])
    speaker.open()
    wait_until(lambda: speaker.failure, "the failure")
    speaker.repeat(HIGH)
    speaker.close()
    assert not speaker.works
    release.set()


def test_a_program_that_hangs_is_ended():
    with pytest.raises(OSError, match="does not answer"):
        speaker_module.play_with([sys.executable, "-c", "import time; time.sleep(60)"], b"", 0.05)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no player that is a program")
def test_macos_gives_afplay_a_file_and_leaves_none(tmp_path, monkeypatch):
    (tmp_path / "afplay").write_text(f'#!/bin/sh\n/bin/cp "$1" {tmp_path}/got; echo "$1" >{tmp_path}/name')
    (tmp_path / "afplay").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("TILTWATCH_SOUND")
    monkeypatch.setattr(speaker_module, "sys", SimpleNamespace(platform="darwin"))
    (player,) = speaker_module.system_players()
    player(b"RIFF", 30.0)
    assert (tmp_path / "got").read_bytes() == b"RIFF"
    assert not (tmp_path / (tmp_path / "name").read_text().strip()).exists()


def test_windows_plays_from_memory_and_never_its_default_sound_instead(monkeypatch):
    calls = []
    winsound = SimpleNamespace(SND_MEMORY=4, SND_NODEFAULT=2, PlaySound=lambda *call: calls.append(call))
    monkeypatch.setitem(sys.modules, "winsound", winsound)
    monkeypatch.delenv("TILTWATCH_SOUND")
    monkeypatch.setattr(speaker_module, "sys", SimpleNamespace(platform="win32"))
    (player,) = speaker_module.system_players()
    player(b"RIFF", 1.0)
    assert calls == [(b"RIFF", 6)]
