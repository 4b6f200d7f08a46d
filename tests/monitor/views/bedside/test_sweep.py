"""Frames that draw only what is new, beside frames that are drawn afresh."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from core.events import Mark
from devices.simulator.scenarios import Artifact
from monitor.terminal.plots import AxisRange
from monitor.views.bedside.panels import signals
from tests.monitor.views.bedside.bedside import Bedside, patient
from tests.support import short


@pytest.mark.parametrize(("size", "step_s"), [((120, 40), 0.08), ((81, 24), 0.13)])
def test_a_sweep_that_moves_on_is_the_picture_that_would_be_drawn_afresh(size, step_s, monkeypatch):
    troubles = (Artifact("ecg", "missing", 11.0, 11.5), Artifact("bp", "flat", 12.0, 15.0))
    recording = short(rest_s=18.0, tilt_s=0.0, belt=True, artifacts=troubles).recording
    bedside = Bedside([part for each in recording.signals.values() for part in each.read(0, 18)], size)
    view, redrawn, draw = bedside.dashboard.view, [], signals.draw_waveform
    bedside.run_to(6)
    frames = np.arange(6 + step_s, 17, step_s)
    for time_s in frames:
        with monkeypatch.context() as patch:
            patch.setattr(signals, "draw_waveform", lambda *given: redrawn.append(given) or draw(*given))
            bedside.run_to(time_s)
        moved = bedside.dashboard._frame._signals._shown_in
        # Only a sweep that is drawn afresh changes its scale for the sake of round limits.
        scales = Mock(side_effect=[view.scales[channel] for channel in signals.split_by_channel(moved, view)])
        with monkeypatch.context() as patch:
            patch.setattr(AxisRange, "around", scales)
            signals.Signals(afresh := moved.copy(), view)
        assert moved.lines() == afresh.lines(), time_s
        assert (moved.colours == afresh.colours).all(), time_s
    assert len(redrawn) < len(frames)


def test_the_whole_test_s_plot_shows_a_mark_and_new_values_within_seconds():
    bedside = Bedside(patient(sap=lambda time_s: 120.0 if time_s < 60 else 190.0))
    assert "200┤" not in "".join(bedside.run_to(60).splitlines()[18:])
    for second in range(61, 72):
        bedside.run_to(second)
    assert "200┤" in "".join(bedside.text.splitlines()[18:])
    bedside.pipeline.push([Mark(70.0, "tilt")])
    assert "▲tilt" in bedside.tick(1.4)


def test_a_sweep_s_scale_narrows_soon_after_a_spike_has_left_it():
    (ecg,) = short(rest_s=30.0, tilt_s=0.0).recording.signals["ecg"].read(0, 30)
    values = ecg.values.copy()
    values[round(8 * ecg.rate_hz)] = 9.0
    bedside, tops = Bedside([replace(ecg, values=values)]), {}
    for step in range(20, 210):
        bedside.run_to(step / 10)
        tops[step / 10] = bedside.dashboard.view.scales["ecg"].high
    assert tops[9] >= 9
    assert tops[20.9] < 2
