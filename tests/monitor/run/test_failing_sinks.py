"""A live test outlasts a view or a publisher that raises."""

import asyncio
import signal
import sys

import pytest

from core.analyzer import Analyzer
from core.errors import InputError
from core.events import Alert, Qrs
from core.inputs import Fault
from core.settings import Settings
from devices import read_recording
from monitor.run.pipeline import Pipeline, Sink
from tests.broker import Peer
from tests.monitor.run.test_live import messages
from tests.support import only, short
from tests.terminal import Screen


class Source:
    """40 s of a patient, which waits at 5 s for `pause_s`."""

    def __init__(self, pause_s=0.0):
        self.now_s, self._pause_s = 0.0, pause_s

    def leftover(self):
        return []

    async def batches(self):
        for batch in short(rest_s=30.0, tilt_s=10.0).recording.batches(1.0):
            await asyncio.sleep(self._pause_s if self.now_s == 5 else 0)
            self.now_s += 1
            yield batch


class Log(Sink):
    def __init__(self):
        self.events, self.answers = [], []

    def take(self, inputs, events):
        self.events += events

    def acknowledged(self, acknowledgement):
        self.answers.append(acknowledgement)

    @property
    def notices(self):
        return [alert for alert in only(Alert, self.events) if alert.kind == "data_dropped"]


def pipeline_of(*sinks, live=True, pause_s=0.0):
    return Pipeline(Source(pause_s), lambda: Analyzer(Settings()), sinks, live=live)


def broken(method):
    def fail(*_):
        raise RuntimeError("broken")

    return type("View", (Sink,), {method: fail})()


@pytest.mark.parametrize("method", ["take", "run"])
def test_the_other_sinks_get_every_event_and_one_alert_that_says_so(method):
    log, alone = Log(), Log()
    asyncio.run(pipeline_of(alone).run())
    asyncio.run(pipeline_of(broken(method), log).run())
    assert only(Qrs, log.events) == only(Qrs, alone.events) != []
    # This source outruns the clock, so the alert may end after 30 s and start again at a restart.
    (notice,) = [alert for alert in log.notices if alert.end_s is None and alert.start_s < 30]
    assert notice.message == "View failed. Alarms and recording go on. The cause: RuntimeError('broken')"


def test_an_acknowledgement_reaches_the_sinks_after_one_that_fails():
    log = Log()
    pipeline_of(broken("acknowledged"), log).acknowledge("silence")
    assert (len(log.answers), len(log.notices)) == (1, 1)


@pytest.mark.parametrize("method", ["take", "run", "ready"])
def test_a_replay_ends_with_the_error(method):
    with pytest.raises(RuntimeError, match="broken"):
        asyncio.run(pipeline_of(broken(method), live=False).run())


def test_a_sink_is_run_again_and_its_alert_ends():
    class Once(Log):
        runs = 0

        async def run(self, pipeline):
            self.runs += 1
            if self.runs == 1:
                raise RuntimeError("broken")

    once = Once()
    asyncio.run(pipeline_of(once, pause_s=0.15).run())
    assert once.runs == 2
    assert [alert.end_s for alert in once.notices] == [None, 30.0]


def test_a_sink_that_fails_on_samples_still_gets_the_alerts_of_that_push():
    class Choking(Log):
        def take(self, inputs, events):
            assert not inputs
            super().take(inputs, events)

    choking = Choking()
    pipeline_of(choking).push([Fault(0.0, "link_down", "cuff", "Check the cable.")])
    assert [alert.kind for alert in only(Alert, choking.events)] == ["link_down", "data_dropped"]


def test_a_refusal_ends_the_start_but_never_a_test():
    class Refused(Log):
        def __init__(self, after_s):
            super().__init__()
            self._after_s = after_s

        async def run(self, pipeline):
            while pipeline.source.now_s < self._after_s:
                await asyncio.sleep(0)
            raise InputError("The broker refused the login.")

    with pytest.raises(InputError, match="refused the login"):
        asyncio.run(pipeline_of(Refused(0)).run())
    asyncio.run(pipeline_of(late := Refused(3)).run())
    assert "refused the login" in late.notices[0].message
    assert only(Qrs, late.events)[-1].time_s > 37


BREAK = """
import sys
from monitor.cli import main
from monitor.views.bedside.screen import Dashboard
from monitor.terminal.painter import Painter
from monitor.run.speaker import HIGH
from monitor.run.sounder import Sounder
from monitor.run.speaker import Speaker
def fail(*_): raise RuntimeError("broken")
def repeat(_, pattern):
    if pattern is HIGH: open("sounded", "w").close()
Speaker.repeat = repeat
exec(f"{sys.argv[1]} = fail")
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize("method", ["Dashboard.take", "Painter.paint", "Sounder.run"])
def test_with_a_broken_screen_or_sound_a_high_alert_is_shown_rung_answered_and_recorded(
    method, broker, tmp_path
):
    session, config = tmp_path / "t.tilt", tmp_path / "config.toml"
    config.write_text("[limits]\nsystolic_low_mmhg = 150\n")
    arguments = (method, "live", f"{broker.url}/bed", "--session", session, "--config", config)
    with (
        Peer(broker, "none") as peer,
        Screen(*arguments, command=[sys.executable, "-c", BREAK], size=(200, 50), cwd=tmp_path) as screen,
    ):
        screen.wait_for("failed. Alarms and recording go on")
        screen.wait_for("No samples from")
        bells = screen.bells
        for message in messages(short("sinus").recording, 0, 40):
            peer.publish(*message)
        screen.wait_for("HIGH.*[Ss]ystolic")
        screen.wait_until(lambda: screen.bells > bells, "bell")
        if method != "Sounder.run":
            screen.wait_until((tmp_path / "sounded").exists, "sound")
        screen.press("ctrl+a")
        screen.wait_for("acknowledged")
        screen.press("ctrl+f")
        screen.wait_until(lambda: read_recording(session).duration_s == 40, "recording")
        screen.wait_until(lambda: read_recording(session).marks, "mark")
        assert screen.finish(signal.SIGINT) == 0
        assert "met a fault in tiltwatch" in screen.text
