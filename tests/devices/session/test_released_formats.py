"""A file of each released format. These files are never remade."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from core import analyze
from core.corrections import BeatEdit, Exclusion, MarkEdit, NextMap
from core.events import Mark, Pulse, Qrs, Unmark
from core.inputs import Fault, Samples
from devices import read_recording
from devices.session.reader import read_interruption
from tests.support import only


@pytest.fixture
def version_1(tmp_path):
    """20 s of waves from formulas, at 75 beats a minute, with a break from 12 to 14 s."""
    return Path(shutil.copy(Path(__file__).with_name("version_1.tilt"), tmp_path))


def test_version_1_gives_its_input_as_it_was_recorded(version_1):
    inputs = [item for batch in read_recording(version_1, raw=True).batches() for item in batch]
    formulas = {
        "ecg": (250, lambda t: np.exp(-(((t % 0.8 - 0.4) / 0.012) ** 2))),
        "bp": (100, lambda t: 100 + 20 * np.sin(2 * np.pi * (t - 0.4) / 0.8)),
    }
    for channel, (rate_hz, formula) in formulas.items():
        chunks = [chunk for chunk in only(Samples, inputs) if chunk.channel == channel]
        assert sum(len(chunk.values) for chunk in chunks) == 18 * rate_hz
        for chunk in chunks:
            times_s = chunk.start_s + np.arange(len(chunk.values)) / rate_hz
            assert chunk.values.ravel() == pytest.approx(formula(times_s), abs=1e-9)
    assert only(Unmark, inputs) == [Unmark(4.5, Mark(3.5, "tilt"))]
    assert only(Fault, inputs) == [
        Fault(12.0, "link_down", "cuff", "Check the cable."),
        Fault(14.0, "link_down", "cuff", None),
    ]
    interruption = read_interruption(version_1)
    assert interruption.sources == ["lines:COM4?rate=250&channels=ecg,bp"]
    assert [(each.time_s, each.action) for each in interruption.acknowledgements] == [(13.0, "acknowledge")]


def test_version_1_is_analysed_with_its_settings_marks_and_corrections(version_1):
    recording = read_recording(version_1)
    assert tuple(recording.corrections) == (
        BeatEdit("ecg", 2.8, Qrs(2.9, 2.9)),
        BeatEdit("bp", None, Pulse(5.0, 5.0, 120.0, 80.0, None), NextMap(5.4, 99.0)),
        Exclusion(6.0, 7.0, "bp"),
        MarkEdit(Mark(8.0, "tilt"), Mark(9.0, "tilt")),
    )
    results = analyze(recording)
    assert results.summary["settings"]["age_years"] == 15
    marks = [(mark["time_s"], mark["label"], mark["text"]) for mark in results.summary["marks"]]
    assert marks == [(8.5, "note", "Übelkeit"), (9.0, "tilt", "")]
    beats_s = [row["time_s"] for row in results.qrs if 1 < row["time_s"] < 5]
    assert beats_s == pytest.approx([1.2, 2.0, 2.9, 3.6, 4.4], abs=0.005)
