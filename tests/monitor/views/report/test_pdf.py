"""The PDF is read back with pdfplumber, which shares no code with what wrote it."""

import io
import json
from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pdfplumber
import pytest

from core.corrections import Overruling
from core.details import Details
from core.events import Mark
from core.inputs import Samples
from core.settings import Settings
from core.study import make_study
from devices import read_recording
from devices.details import save_details
from devices.recording import ChannelInfo, Recording
from devices.session.writer import SessionWriter
from monitor.cli import main
from monitor.document.model import Document, Listing, PageSection, Paragraph
from monitor.html.page import html_page
from monitor.pdf.pages import pdf_pages
from monitor.views.report import clinical, strip_plan
from monitor.views.report.letter import findings, pattern
from monitor.views.report.strips import ecg_blocks
from tests import beat_input
from tests.monitor.views.report.pages import Page
from tests.support import MemorySignal

MM = 72 / 25.4
NAME = "Þórunn Işık Żółć Ștefan Παπάς Їжак ნინო Արամ"


def document(*blocks, heading="a"):
    return Document("Tilt test report", "a", heading, "", {}, [PageSection("part", "Part", blocks)])


def pages_of(content):
    return pdfplumber.open(io.BytesIO(pdf_pages(content)[0])).pages


def text_in(pages):
    return " ".join(" ".join(page.extract_text(x_tolerance=1) for page in pages).split())


def study_of(*parts, marks=(), corrections=()):
    signals = {part.channel: MemorySignal([part]) for part in parts}
    recording = Recording(
        "a",
        "table",
        parts[0].end_s,
        signals,
        marks,
        [ChannelInfo("II", "mV", 250.0, "ecg")],
        corrections=corrections,
    )
    return make_study(recording, Settings(surrogates=0), windows=False)


@pytest.fixture(scope="module")
def square_waves():
    """Two leads, of 1 and 2 mV, that rise once a second."""
    wave = (np.arange(20 * 250) % 250 < 125).astype(float)
    study = study_of(
        Samples("ecg", 0.0, 250.0, np.column_stack((wave, 2 * wave + 5))), marks=[Mark(10.0, "symptom")]
    )
    return document(*ecg_blocks(study)[-3:])


def test_a_printed_strip_measures_25_mm_a_second_and_10_mm_a_millivolt(square_waves):
    (page,) = pages_of(square_waves)
    assert (page.width / MM, page.height / MM) == pytest.approx((210, 297), abs=0.01)
    traces = [np.array(curve["pts"]) / MM for curve in page.curves if curve["width"] > 170 * MM]
    assert [np.ptp(trace[:, 1]) for trace in traces] == pytest.approx([10, 20, 10, 20], abs=0.02)
    for trace in traces:
        rises_mm = trace[1:, 0][np.diff(trace[:, 1]) < -5]
        assert np.diff(rises_mm) == pytest.approx([25] * 5, abs=0.02)
    steps = [curve["height"] / MM for curve in page.curves if curve["width"] < 5 * MM]
    assert steps == pytest.approx([10] * 4, abs=0.02)
    upright_mm = {
        round(line["x0"] / MM, 2)
        for line in page.lines
        if line["height"] > 30 * MM and line["linewidth"] < 0.5
    }
    assert sorted(upright_mm) == pytest.approx(np.arange(15, 196))
    assert "ECG 2" in text_in([page]) and "25 mm/s, 10 mm/mV" in text_in([page])


def test_every_pause_symptom_and_faint_is_in_a_strip_and_a_long_pause_by_its_ends():
    beats_s = beat_input.beating([0, 400], [60, 60])
    for start_s, end_s in ((50, 53), (100, 110), (200, 300)):
        beats_s = beat_input.without(beats_s, start_s, end_s)
    marks = [Mark(20.0, "symptom"), Mark(350.0, "faint"), Mark(399.0, "symptom")]
    study = study_of(*beat_input.stretches(beat_input.ecg(beats_s), beat_input.bp(beats_s)), marks=marks)
    strips, left_out = strip_plan.plan_paper_strips(study)
    gaps = np.flatnonzero(np.diff(beats_s) > 3)
    assert len(gaps) == 3 and not left_out
    for time_s in (20, 350, 399, *beats_s[gaps], *beats_s[gaps + 1]):
        assert sum(strip.start_s <= time_s < strip.end_s for strip in strips) == 1
    assert not any(strip.start_s <= 250 < strip.end_s for strip in strips)
    (said,) = ecg_blocks(study)
    assert "no ECG waveform" in said.text


def test_of_more_strips_than_fit_the_faint_is_kept_and_the_rest_are_counted():
    beats_s = beat_input.beating([0, 900], [60, 60])
    marks = [*(Mark(time_s, "symptom") for time_s in np.arange(10.0, 850, 20)), Mark(880.0, "faint")]
    strips, left_out = strip_plan.plan_paper_strips(
        study_of(*beat_input.stretches(beat_input.ecg(beats_s)), marks=marks)
    )
    assert strips[-1].occasions[0].name == "Marked faint"
    assert len(strips) + left_out == len(marks) > len(strips)


def test_european_names_print_and_markup_stays_text():
    note = '<b>a</b> &amp; <img src="x.png"/> <font name="x">'
    content = document(Paragraph(note), Paragraph("Zoe\u0308 a\x1b"), heading=NAME)
    assert pdf_pages(content)[1]
    text = text_in(pages_of(content))
    assert NAME in text and note in text and r"Zoë a\x1b" in text


def test_a_character_that_cannot_be_printed_rightly_is_given_by_its_code():
    content = document(Paragraph("王 א"))
    assert not pdf_pages(content)[1]
    assert "[U+738B] [U+05D0]" in text_in(pages_of(content))


def test_details_longer_than_a_page_are_all_printed():
    content = replace(
        document(Paragraph("x" * 400 + " word" * 1500 + " finis")), particulars={"Medication": "pill " * 3000}
    )
    text = text_in(pages_of(content))
    assert (text.count("pill"), text.count("word"), text.count("finis")) == (3000, 1500, 1)


def test_an_overruled_finding_shows_both_versions_and_whose_each_is():
    beats_s = beat_input.beating([0, 400], [60, 60])
    edits = [
        Overruling("pattern", "reflex_presyncope", "She went grey."),
        Overruling("postural_tachycardia", True),
    ]
    parts = beat_input.stretches(beat_input.ecg(beats_s), beat_input.bp(beats_s))
    study = study_of(*parts, marks=[Mark(150.0, "tilt")], corrections=edits)
    content = document(*pattern(study), Listing(findings(study)))
    computed = study.summary["findings"]
    for text in (text_in(pages_of(content)), Page(html_page(content)).text("part")):
        assert "The physician: Reflex presyncope. She went grey. Computed by tiltwatch: Neg" in text
        both = f"physicianpostural tachycardia.tiltwatch{computed['postural_tachycardia']['text']}"
        assert both.lower().replace(" ", "") in text.lower().replace(" ", "")


def test_the_first_line_does_not_hide_that_a_finding_under_it_was_overruled():
    parts = beat_input.stretches(beat_input.ecg(beat_input.beating([0, 30], [60, 60])))
    study = study_of(*parts, corrections=[Overruling("vasis", "1")])
    text = Page(html_page(document(*pattern(study)))).text("part")
    assert "Computed by tiltwatch: Undetermined" in text and text.endswith("The physician: VASIS 1, mixed.")


def test_a_manoeuvre_has_its_result_and_plot_on_the_clinical_pages():
    beats_s = beat_input.without(beat_input.beating([0, 120], [60, 60]), 62, 66)
    parts = beat_input.stretches(beat_input.ecg(beats_s), beat_input.bp(beats_s))
    study = study_of(*parts, marks=[Mark(60.0, "carotid_massage", side="left")])
    (section,) = (each for each in clinical.sections(study) if each.name == "manoeuvres")
    text = text_in(pages_of(document(*section.blocks)))
    assert "Carotid massage 1 at 01:00" in text and "−30" in text
    assert study.assessment.episodes["carotid_massage1"].outcome.text in text


def test_the_command_writes_details_into_the_report_and_nowhere_else(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    days = {date.today().isoformat()}
    writer = SessionWriter.create(tmp_path / "a.tilt", asdict(Settings(protocol="italian")), [])
    writer.write([[Samples("bp", 0.0, 50.0, 100 + 20 * np.sin(np.arange(500) / 8))]])
    writer.close()
    days.add(date.today().isoformat())
    save_details(read_recording("a.tilt"), Details("Zelinda 王", operator="Nurse Q", conclusion="One.\nTwo."))

    assert main(["report", "a.tilt", "--clinical", "--out", "a.PDF", "--figures", "figures"]) == 0
    with pdfplumber.open("a.PDF") as pdf:
        text, metadata = text_in(pdf.pages), json.dumps(pdf.metadata)
        assert "Signature" in text_in(pdf.pages[:1])
    assert all(part in text for part in ("Zelinda", "Nurse Q", "Italian", "One. Two.", "technical"))
    assert any(day in text for day in days)
    assert "Methods" not in text and "Spectra" not in text
    said = capsys.readouterr()
    assert "lacks some characters" in said.err
    figures = {path.name: path.read_text("utf-8") for path in (tmp_path / "figures").iterdir()}
    assert {"trends.svg", "trends.csv"} <= set(figures)
    assert "Zelinda" not in "".join([said.out, said.err, metadata, *figures, *figures.values()])
