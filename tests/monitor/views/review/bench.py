"""A review without a terminal, of recordings whose true beats are known."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from core.inputs import Samples
from core.settings import Settings
from devices.reading import read_recording
from monitor.terminal.grid import Grid
from monitor.views.review.panels.layout import draw
from monitor.views.review.screen import ReviewControls
from monitor.views.review.state import ReviewState
from tests.support import MemorySignal, short

RATE_HZ = 100
# In `pressure_file`, this pulse is too small for a detector that wants `LEAST_PULSE`.
SMALL = 150
LEAST_PULSE = "[pulses]\nleast_pulse_mmhg = 25\n"


class Review:
    def __init__(self, recording, settings=None, marks=None):
        self.state = ReviewState(recording, settings or Settings(), marks)
        for _ in self.state.open():
            pass
        self.controls = ReviewControls(self.state)

    def press(self, *keys):
        """A key's name, or several characters after a colon."""
        for key in keys:
            for each in key[1:] if key.startswith(":") else [key]:
                self.controls.press(each)
        return self

    def at(self, time_s, channel):
        self.state.go(float(time_s), channel)
        self.state.catch_up()
        return self

    def rows(self, channel):
        self.state.analysis.reach(math.inf)
        return self.state.analysis.tracks[channel].rows

    def text(self, width=80, height=24):
        self.state.analysis.reach(math.inf)
        grid = Grid.blank(width, height)
        self.state.width = width
        draw(grid, self.state)
        return "\n".join(grid.lines())


@cache
def simulated(scenario="sinus", **changes):
    """A short test whose samples are drawn once."""
    test = short(scenario, calibrations=False, ecg_rate_hz=250, **changes)
    duration_s = test.recording.duration_s
    signals = {name: MemorySignal(list(s.read(0, duration_s))) for name, s in test.recording.signals.items()}
    return replace(test.recording, signals=signals), test.truth


def reviewed(folder, scenario="sinus", **changes):
    recording, truth = simulated(scenario, **changes)
    return Review(replace(recording, path=folder / "test.edf")), truth


def pressure(count=200):
    """Pulses 0.8 s apart from 70 mmHg, each a half sine of 0.4 s, with their peak times and heights."""
    heights = 45 + 3 * np.sin(0.5 * np.arange(count)) + np.random.default_rng(1).normal(0, 1, count)
    heights[SMALL : SMALL + 1] = 20
    shape = np.r_[np.zeros(20), np.sin(np.pi * np.arange(40) / 40), np.zeros(20)]
    values = 70 + np.outer(heights, shape).ravel()
    return Samples("bp", 0.0, RATE_HZ, values), 0.4 + 0.8 * np.arange(count), heights


def pressure_file(folder):
    samples = pressure()[0]
    rows = (f"{index / RATE_HZ:.2f},{value:.3f}" for index, value in enumerate(samples.values))
    (path := folder / "cuff.csv").write_text("time (s),BP (mmHg)\n" + "\n".join(rows) + "\n")
    return path


def from_text(folder, text):
    (path := folder / "beats.csv").write_text(text)
    return Review(read_recording(path))
