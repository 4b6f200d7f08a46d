"""Zeroing a cuff's height sensor."""

from core.events import Alert
from tests.monitor.views.bedside.bedside import Bedside


class Cuff:
    name, channels, confirmation, cuff_stopped = "cuff", frozenset(["bp"]), "On a finger?", False
    needs_zeroing = True

    def messages(self):
        raise NotImplementedError

    def zero_height(self):
        self.needs_zeroing = False


def test_the_sensor_is_zeroed_only_after_a_yes():
    bedside = Bedside(size=(80, 24), cuffs=[cuff := Cuff()])
    assert "z zero height" in bedside.text
    assert "two ends together. Stop the cuff and zero it?" in bedside.press("z")
    bedside.apart("n", "z", "escape", "z")
    assert cuff.needs_zeroing
    bedside.press("y")
    assert "z zero height" not in bedside.tick(3)
    assert not cuff.needs_zeroing


def test_the_key_has_one_meaning_during_an_alarm_too():
    for cuffs, reply in (([Cuff()], "two ends"), ([], "No cuff needs zeroing")):
        bedside = Bedside(cuffs=cuffs)
        bedside.tell(Alert(0.0, None, "asystole", "high", "No beat"))
        assert reply in bedside.press("z")
        assert bedside.dashboard.view.bedside.sound() == "high"
