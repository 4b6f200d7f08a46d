"""The Nano Core's codec against its emulator, on a clock of the test's own."""

import numpy as np
import pytest

from core.inputs import Fault, Samples
from devices.codecs import nanocore as wire
from devices.codecs.nanocore import NanoCore
from devices.links.emulators import NanoCoreEmulator
from devices.links.timing.channel_clock import Feed
from devices.links.timing.sample_timeline import SampleTimeline
from tests.support import only

STEP_S = 0.05


class Bench:
    def __init__(self, **state):
        self.box, self.codec = NanoCoreEmulator(("bp",), 200.0), NanoCore()
        vars(self.box).update(state)
        self.feed = Feed("nano", "nano")
        self.timeline = SampleTimeline([self.feed], 0)
        self.now_s, self.sent, self.inputs = 0.0, b"", []
        # How many of the next zero commands the device ignores.
        self.unheeded = 0
        self.start()

    def start(self):
        self.codec.permit(self.now_s)
        self.run(2)

    def zero(self, seconds=8):
        self.codec.zero_height(self.now_s)
        self.run(seconds)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now_s += STEP_S
            commands = self.codec.due(self.now_s)
            self.sent += commands
            if self.unheeded and wire.ZERO_HEIGHT in commands:
                commands, self.unheeded = b"", self.unheeded - 1
            self.hear(self.box.answer(commands, self.now_s))
            if self.box.running:
                self.hear(self.box.encode(np.full((10, 1), 100.0)))

    def hear(self, data):
        for message in self.codec.feed(data):
            self.inputs += self.timeline.add(self.feed, message, self.now_s)

    def shown(self, kind="device_advisory"):
        """The newest message of a kind, as the analyzer and the session get it."""
        return [None, *(fault.message for fault in only(Fault, self.inputs) if fault.kind == kind)][-1]


def status(mode=3, error=0, warnings=0):
    return wire.frame(wire.STATUS.pack(0x73, 0, mode << 4, error, warnings, 0x20, 1, 0x47))


def test_the_commands_are_those_of_the_makers_driver():
    assert [each.hex() for each in (wire.ZERO_HEIGHT, wire.PHYSIOCAL_ON, wire.USE_CUFF_1)] == [
        "d40101d47a86",
        "d40202d4680172",
        "d40202d4630151",
    ]


@pytest.mark.parametrize("height", [wire.HEIGHT_NOT_ZEROED, wire.HEIGHT_UNCERTAIN])
def test_an_unzeroed_height_unit_is_an_advisory_and_pressures_go_on(height):
    bench = Bench(height=height)
    assert "press z" in bench.shown() and bench.shown("bp_lost") is None
    assert bench.codec.needs_zeroing and only(Samples, bench.inputs)[-1].values[-1] == 100


def test_neither_an_advisory_nor_a_warning_hides_a_later_error():
    bench = Bench(height=wire.HEIGHT_NOT_ZEROED)
    bench.hear(status(error=43, warnings=1 << 4))
    assert "weak pulse" in bench.shown("bp_lost")
    bench.hear(status(mode=15, error=22))
    assert "overpressure" in bench.shown("bp_lost") and "not zeroed" in bench.shown()


@pytest.mark.parametrize("unheeded", [0, 1])
def test_zeroing_stops_the_cuff_until_it_is_confirmed_again_and_leaves_a_gap(unheeded):
    bench = Bench(height=wire.HEIGHT_NOT_ZEROED)
    bench.unheeded = unheeded
    bench.zero(0.3)
    assert "Keep its two ends together" in bench.shown()
    bench.run(2)
    assert bench.box.height == wire.HEIGHT_ZEROED and bench.shown() is None
    assert bench.codec.stopped and "restart the cuff" in bench.shown("bp_lost")
    assert bench.sent.count(wire.START) == 1
    before = len(only(Samples, bench.inputs))
    bench.start()
    last, first = only(Samples, bench.inputs)[before - 1 : before + 1]
    assert first.start_s - last.end_s == pytest.approx(2.3, abs=0.15) and bench.shown("bp_lost") is None


def test_a_refused_zeroing_is_told_is_not_repeated_later_and_can_be_tried_again():
    bench = Bench(height=wire.HEIGHT_NOT_ZEROED, ends_together=False)
    bench.zero()
    assert "could not be zeroed" in bench.shown() and bench.codec.needs_zeroing
    bench.box.ends_together = True
    bench.start()
    assert bench.box.running and bench.box.height == wire.HEIGHT_NOT_ZEROED
    bench.zero()
    assert bench.box.height == wire.HEIGHT_ZEROED and bench.shown() is None


def test_a_start_that_is_confirmed_during_zeroing_waits_for_it():
    bench = Bench(height=wire.HEIGHT_NOT_ZEROED)
    bench.zero(0.2)
    bench.start()
    assert bench.box.running and bench.box.height == wire.HEIGHT_ZEROED


@pytest.mark.parametrize("height", [wire.HEIGHT_ABSENT, wire.HEIGHT_ZEROED])
def test_a_needless_zeroing_does_not_stop_the_cuff(height):
    bench = Bench(height=height)
    bench.zero(1)
    assert bench.box.running and not bench.codec.needs_zeroing


def test_with_no_height_unit_the_hand_must_be_at_heart_level():
    bench = Bench(height=wire.HEIGHT_ABSENT)
    assert "hand at heart level" in bench.shown() and bench.shown("bp_lost") is None


def test_what_another_program_left_is_set_before_each_start():
    left = {"physiocal": wire.PHYSIOCAL_OFF, "cuff": 2, "swap_minutes": 15}
    bench = Bench(**left)
    for _ in range(2):
        box = bench.box
        assert (box.running, box.physiocal, box.cuff, box.swap_minutes) == (True, wire.PHYSIOCAL_IDLE, 1, 0)
        vars(box).update(left, running=False)
        bench.run(1)
        bench.start()
    assert not [fault for fault in only(Fault, bench.inputs) if fault.kind == "device_advisory"]


def test_physiocal_off_is_shown_beside_other_advice_for_as_long_as_it_is_off():
    bench = Bench(height=wire.HEIGHT_ABSENT)
    bench.box.physiocal = wire.PHYSIOCAL_OFF
    bench.run(1)
    assert "Physiocal is off" in bench.shown() and "heart level" in bench.shown()
    bench.box.physiocal = wire.PHYSIOCAL_IDLE
    bench.run(1)
    assert "Physiocal" not in bench.shown()
