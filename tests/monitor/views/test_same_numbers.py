"""Each view reads the recording in its own way, and must show what summary.json holds."""

import json
import re
from dataclasses import replace

import pytest

from core.measures.catalogue import CORRECTED_KEYS, SummaryColumn
from core.settings import Settings
from devices.reading import read_recording
from devices.simulator import SCENARIOS
from monitor.cli import main
from monitor.document.model import Footnotes
from monitor.views.bedside.panels.pages import result_sections
from monitor.views.report.measure_tables import section_table
from tests.monitor.views.bedside.bedside import Bedside
from tests.monitor.views.report.pages import number, read_page
from tests.monitor.views.review.bench import Review
from tests.support import wait_until

# In the order of review's columns.
LABELS = {
    "beats": "Beats",
    "lf_band_power": "LF band power",
    "hf_band_power": "HF band power",
    "band_lf_hf": "LF/HF of the bands",
    "lf_power": "LF component",
    "lf_hz": "LF frequency",
    "sampen": "SampEn",
    "apen": "ApEn",
    "lf_rhythm_percent": "LF explained by AF's intervals",
    "lf_corrected_power": "Corrected LF power",
}


def cells(line):
    return re.findall(r"in AF|\S+", line)


def dashboard_rows(recording):
    """The cells of rest and tilt, by series and label."""
    bedside, rows = Bedside(settings=Settings(surrogates=0)), {}
    for batch in recording.batches():
        bedside.pipeline.push(batch)
    bedside.press("r")
    view = bedside.dashboard.view
    wait_until(
        lambda: bedside.tick(1.0) and sum(s.final for s in view.summaries.done.values()) > 1, "results"
    )
    for _ in range(3):
        bedside.press("tab")
        for section in result_sections(view, 80):
            label = ""
            for (text, _), *spans in section[1] if section[0].startswith(view.series.upper()) else ():
                # A long label has its cells on the next line.
                label = text.strip() or label
                rows[view.series, re.sub(r" (Hz|ms²|mmHg²|%)$", "", label)] = [s[0].strip() for s in spans]
    return rows


@pytest.mark.parametrize("scenario", ["sinus", "af"])
def test_the_dashboard_review_and_the_report_show_the_numbers_of_the_summary(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.html.page.inline", lambda *_: "")
    brief = replace(SCENARIOS[scenario], rest_s=170, tilt_s=170, recovery_s=15, ecg_rate_hz=250)
    monkeypatch.setitem(SCENARIOS, scenario, replace(brief, calibrations=False))
    path = tmp_path / "test.edf"
    assert main(["simulate", scenario, "--out", str(path)]) == 0
    for command in ("analyze", "report"):
        assert main([command, str(path), "--out", str(tmp_path), "--surrogates", "0"]) == 0
    phases = json.loads((tmp_path / "test/summary.json").read_text("utf-8"))["phases"]
    page = read_page(next(tmp_path.rglob("*.html")))
    report = {
        row[0].text.strip(): row[1:]
        for row in reversed(list(page.root.iter("tr")))
        if len(row) == 13 and row[0].text
    }
    dashboard, review = dashboard_rows(read_recording(path)), Review(read_recording(path))

    compared = 0
    for column, (phase, time_s) in enumerate({"rest": 100, "tilt": 250}.items()):
        screen = review.at(time_s, "bp").text(200, 60)
        for place, series in enumerate(("sap", "dap", "rr")):
            reviewed = cells(re.search(rf"{series.upper()} +(?:mmHg|ms)² (.*)", screen)[1])
            for (key, label), in_review in zip(LABELS.items(), reviewed, strict=False):
                if scenario == "sinus" and key in CORRECTED_KEYS:
                    assert (in_review, label in report) == ("--", False)
                    continue
                value, in_report = phases[phase][series][key], report[label][4 * place + column].text
                assert dashboard[series, label][column] == in_review
                if (scenario, series, key) == ("af", "rr", "band_lf_hf"):
                    assert (in_review, in_report) == ("in AF", "–")
                elif value is None:
                    assert (in_review, in_report) == ("--", "–")
                else:
                    compared += 1
                    for text in (in_review, in_report):
                        assert abs(number(text) - value) <= 0.501 * 10 ** -len(text.partition(".")[2])
    assert compared > 30


def test_a_table_takes_any_named_columns():
    sdnn_ms = {"Supine": 50.0, "Tilt 1": 30.0, "Stand": None, "Tilt 2": 20.0}
    columns = {
        name: SummaryColumn({"hrv": {"sdnn_ms": ms}}, {"hrv": "too brief"}) for name, ms in sdnn_ms.items()
    }
    table = section_table(columns, ("hrv.sdnn",), notes := Footnotes())
    assert table.columns == ["Supine", "Tilt 1", "Change", "Stand", "Tilt 2"]
    assert [cell.text for cell in table.rows[1].cells] == ["50.0", "30.0", "−20.0", "–", "20.0"]
    assert list(notes.letters) == ["Too brief."]
