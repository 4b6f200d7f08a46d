"""The dashboard on a real pipeline, with the clock and the terminal in the test's hands."""

import re

import numpy as np

import core.bedside
from core.analyzer import Analyzer
from core.settings import Settings
from monitor.run.pipeline import Pipeline
from monitor.run.sounder import Sounder
from monitor.terminal.grid import Grid
from monitor.views.bedside.controls import Controls
from monitor.views.bedside.patient import Patient
from monitor.views.bedside.screen import Dashboard
from monitor.views.bedside.view import View
from tests.beat_input import bp, ecg, stretches


def patient(end_s=400.0, sap=lambda time_s: 120.0, beats_s=None, **pressure):
    """Beat values at 75 a minute, with a diastolic of 50. `sap` gives the systolic at a time."""
    beats_s = np.arange(0.5, end_s, 0.8) if beats_s is None else beats_s
    return stretches(ecg(beats_s), bp(beats_s, [sap(time_s) for time_s in beats_s], 50.0, **pressure))


class Bedside:
    """It is the pipeline's source and the dashboard's terminal."""

    def __init__(self, inputs=(), size=(120, 40), settings=None, title="bed 1", **options):
        settings = settings or Settings(surrogates=100)
        self.inputs, self.columns_rows = inputs, size
        self.now_s = self.wall_s = 0.0
        self.bells = 0
        self.grid = None
        self.ascii_only = self.faults_expected = False
        self._keys = []
        sounder = Sounder(core.bedside.Bedside(settings.posture), options.pop("playback", None))
        options.setdefault("patient", Patient(given_age_years=settings.age_years))
        self.dashboard = Dashboard(View(title, settings, sounder, **options))
        self.pipeline = Pipeline(self, lambda: Analyzer(settings), [sounder, self.dashboard], live=True)
        self.controls = Controls(self.dashboard.view, self.pipeline)
        self.tick()

    def run_to(self, time_s):
        parts = [stretch.between(self.now_s, time_s) for stretch in self.inputs]
        self.wall_s, self.now_s = self.wall_s + time_s - self.now_s, time_s
        self.pipeline.push([part for part in parts if part])
        return self.tick()

    def tell(self, *events):
        """Events as though the analysis had given them."""
        self.pipeline.deliver([], events)
        return self.tick()

    def press(self, *keys):
        self._keys += keys
        return self.tick()

    def apart(self, *keys, gap_s=3.0):
        """Presses each key after a pause. The default is too long for them to make a word."""
        for key in keys:
            self.wall_s += gap_s
            self.press(key)
        return self.text

    def resize(self, *size):
        self.columns_rows = size
        return self.tick()

    def tick(self, after_s=0.0):
        self.wall_s += after_s
        self.dashboard.tick(self.pipeline, self.controls, self, self.wall_s)
        # A live dashboard outlasts its faults, but a test must not pass over them.
        for failure in [] if self.faults_expected else self.pipeline.failures.values():
            raise failure.error
        return self.text

    @property
    def text(self):
        return "\n".join(self.grid.lines() if self.grid else self.plain_lines)

    @property
    def marks(self):
        """As the analysis has them."""
        return [(mark.time_s, mark.label, mark.text) for mark in self.pipeline.assessor.timeline.marks]

    def row(self, pattern):
        """The words of the first row that matches."""
        return next(line for line in self.grid.lines() if re.search(pattern, line)).split()

    def keys(self):
        keys, self._keys = self._keys, []
        return keys

    def size(self):
        return self.columns_rows

    def blank(self):
        return Grid.blank(*self.columns_rows, ascii_only=self.ascii_only)

    def show(self, grid):
        self.grid = grid.copy()

    def show_text(self, lines):
        self.grid, self.plain_lines = None, lines

    def bell(self):
        self.bells += 1

    def take_stall_s(self):
        return 0.0
