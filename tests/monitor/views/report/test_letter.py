"""The letter, the earlier visit and the FHIR bundle, through the command."""

import base64
import io
import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pdfplumber
import pytest
from fhirclient.models.bundle import Bundle
from fhirclient.models.fhirabstractbase import FHIRValidationError
from PIL import Image

from core.corrections import MarkEdit, Overruling
from core.details import Details
from core.events import Mark
from devices import read_recording
from devices.corrections import save_corrections
from devices.details import same_patient, save_details
from monitor.cli import main
from monitor.document.model import Document, PageSection, Paragraph
from monitor.pdf.pages import pdf_pages
from tests.monitor.views.report.pages import read_page

ANNA = Details(
    *("Anna Müller", "4.3.1991", "AB", "Three faints", "None", "POTS.\nDrink more."),
    *("H-2049", "F", "Dr Referrer", "Dr Physician"),
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def visit(name, details=ANNA, *, tilt_s=200.0, upright_bpm=115, edits=()):
    """At 120/70 throughout. The rate is 70 supine, and climbs for 30 s after the tilt."""
    time_s, lines = 0.0, ["time_s,rr_ms,sap_mmhg,dap_mmhg"]
    while time_s < tilt_s + 200:
        rr_s = 60 / np.interp(time_s - tilt_s, [0, 30], [70, upright_bpm]) + 0.005 * np.sin(time_s)
        time_s += rr_s
        lines.append(f"{time_s:.3f},{1000 * rr_s:.0f},{120 + np.sin(time_s):.1f},{70 + np.cos(time_s):.1f}")
    Path(name).write_text("\n".join(lines))
    save_details(read_recording(name), details)
    save_corrections(read_recording(name), [MarkEdit(added=Mark(tilt_s, "tilt")), *edits])
    return name


def text_of(page):
    return " ".join(page.extract_text(x_tolerance=1).split())


@pytest.mark.parametrize("words", [0, 790], ids=["short", "the longest conclusion that the form takes"])
def test_the_letter_is_one_page_that_stands_alone(words):
    Path("unit").mkdir()
    Image.new("RGB", (300, 100), "navy").save("unit/logo.jpg")
    unit = '[unit]\nname = "Syncope <Unit>"\naddress = ["1 High St", "Leeds"]\nlogo = "logo.jpg"'
    Path("unit/lab.toml").write_text(unit)
    marks = [
        Mark(250.0, "symptom", "nausea"),
        Mark(260.0, "symptom", "nausea"),
        Mark(300.0, "symptom", "sweating"),
    ]
    details = replace(ANNA, conclusion=ANNA.conclusion + " word" * words)
    visit("a.csv", details, edits=[MarkEdit(added=each) for each in marks])
    assert main(["report", "a.csv", "--letter", "--config", "unit/lab.toml", "--out", "a.pdf"]) == 0
    with pdfplumber.open("a.pdf") as pdf:
        (page,) = pdf.pages
        text, created = text_of(page), pdf.metadata["CreationDate"]
        assert [each["width"] / each["height"] for each in page.images] == pytest.approx([3])
        assert max(each["x1"] for each in page.chars) < page.width - 40
    wanted = (
        "Syncope <Unit>",
        "Leeds",
        ANNA.name,
        ANNA.id,
        ANNA.referrer,
        "Postural tachycardia",
        "The whole test",
    )
    wanted += ("Nausea at 04:10, sweating at 05:00.", "POTS. Drink more.", "Dr Physician Signature Date")
    assert [each for each in wanted if each not in text] == []
    assert text.count("word") == words and "LF" not in text and "Response group" not in text
    assert abs((datetime.strptime(created[2:10], "%Y%m%d").date() - datetime.now(UTC).date()).days) <= 1


def test_a_logo_that_is_no_picture_is_refused_by_name(capsys):
    Path("lab.toml").write_text('[unit]\nlogo = "lab.toml"')
    assert main(["report", visit("a.csv"), "--config", "lab.toml"]) == 1
    assert "The logo lab.toml cannot be used" in capsys.readouterr().err


@pytest.mark.parametrize("counts", [(55,), (57,), (50, 7), (6, 50), (30, 24, 2), (52, 5, 52, 2)])
@pytest.mark.parametrize("whole", [False, True])
def test_no_page_is_nearly_empty(counts, whole):
    """A page takes about 55 of these lines."""
    sections = [PageSection("s", "Part", [Paragraph("line")] * count, whole) for count in counts]
    with pdfplumber.open(io.BytesIO(pdf_pages(Document("Report", "a", "a", "", {}, sections))[0])) as pdf:
        lines = [text_of(page).count("line") for page in pdf.pages]
    assert sum(lines) == sum(counts) and min(lines) >= 12


def test_an_earlier_visit_stands_beside_this_one_on_the_time_since_tilt():
    edits = [Overruling("pattern", "undetermined", "Anxious.")]
    visit("march.csv", replace(ANNA, name="MULLER, Anna", id=""), tilt_s=150.0, edits=edits)
    flags = ["--clinical", "--previous", "march.csv", "--figures", "figures"]
    assert main(["report", visit("june.csv", upright_bpm=85), *flags]) == 0
    page = read_page(Path("june.html"))
    before, now, change = page.row("visits", "Lasting rise of heart rate upright bpm")
    assert [int(before), int(now), int(change[1:])] == pytest.approx([45, 15, 30], abs=2)
    told = page.text("visit-findings")
    assert "Postural tachycardia: yes" in told and "Postural tachycardia: no" in told
    assert "The physician: Undetermined. Anxious." in told and "same patient" not in page.source
    rows = [line.split(",") for line in Path("figures/visits.csv").read_text("utf-8").splitlines()]
    for which in ("Previous", "This test"):
        rates = [(float(row[3]), float(row[4])) for row in rows if row[0] == '"Rate' and row[2] == which]
        assert 0 < next(minutes for minutes, bpm in rates if bpm > 75) < 0.4


@pytest.mark.parametrize(
    ("other", "same"),
    [
        (Details(id="h 2049", name="Anna Married"), True),
        (Details(name="müller anna", birth_date="1991-03-04"), True),
        (Details(name="H2049"), True),
        (replace(ANNA, birth_date="1991"), True),
        (replace(ANNA, id="H-2050"), False),
        (replace(ANNA, birth_date="1991-04-03"), False),
        (Details(name="Bea Müller", birth_date="4.3.1991"), False),
        (Details(birth_date="4.3.1991"), None),
        (Details(), None),
    ],
)
def test_whether_two_tests_are_of_one_patient(other, same):
    assert same_patient(ANNA, other) is same_patient(other, ANNA) is same


def test_a_different_patient_or_the_same_test_is_refused_without_their_details(capsys):
    visit("a.csv"), visit("b.csv", Details("Bea Roe"), upright_bpm=90)
    assert [main(["report", "a.csv", "--previous", other]) for other in ("b.csv", "a.csv")] == [1, 1]
    said = capsys.readouterr().err
    assert "a different patient" in said and "this same test" in said
    assert "Roe" not in said and "Anna" not in said and not Path("a.html").exists()


@pytest.mark.parametrize("details", [ANNA, Details()], ids=["named", "nameless"])
def test_the_bundle_is_valid_fhir_r4_and_holds_the_report(details):
    assert main(["report", visit("a.csv", details), "--letter", "--out", "a.fhir.json"]) == 0
    content = json.loads(Path("a.fhir.json").read_text("utf-8"))
    resources = {entry.fullUrl: entry.resource for entry in Bundle(content, strict=True).entry}
    (report,) = (each for each in resources.values() if each.resource_type == "DiagnosticReport")
    patient = resources[report.subject.reference]
    results = [resources[each.reference] for each in report.result]
    assert len(resources) == 2 + len(results)
    assert results[0].valueString.startswith("Postural tachycardia")
    coded = {each.code.coding[0].code: each.valueQuantity for each in results if each.code.coding}
    assert {code: (each.value, each.code) for code, each in coded.items()} == {
        "8461-6": (120, "mm[Hg]"),
        "8455-8": (70, "mm[Hg]"),
        "68999-2": (70, "/min"),
    }
    with pdfplumber.open(io.BytesIO(base64.b64decode(report.presentedForm[0].data))) as pdf:
        assert "Postural tachycardia" in text_of(pdf.pages[0])
    if details == ANNA:
        assert (report.status, report.conclusion) == ("final", ANNA.conclusion)
        assert (patient.name[0].text, patient.identifier[0].value) == (ANNA.name, ANNA.id)
        assert (patient.gender, patient.birthDate.isostring) == ("female", "1991-03-04")
    else:
        assert (report.status, patient.as_json()) == ("preliminary", {"resourceType": "Patient"})
    del content["entry"][0]["resource"]["code"]
    with pytest.raises(FHIRValidationError):
        Bundle(content, strict=True)
