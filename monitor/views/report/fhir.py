"""Writes the report as a FHIR R4 bundle, for a hospital's record."""

import base64
import uuid
from datetime import date, datetime
from typing import Any

from core.details import Details
from core.findings.main_numbers import MainNumber, main_numbers
from core.study import Study
from devices.details import birth_days
from monitor.console import printable
from monitor.document.model import phrases
from monitor.views.report import letter

Json = dict[str, Any]

# The other numbers are named only in words, since a near code would pass them off as resting vital signs.
LOINC = {
    "report": ("46213-5", "Tilt table study"),
    "supine_sap": ("8461-6", "Systolic blood pressure--supine"),
    "supine_dap": ("8455-8", "Diastolic blood pressure--supine"),
    "supine_hr": ("68999-2", "Heart rate --supine"),
}
UCUM = {"mmHg": "mm[Hg]", "bpm": "/min", "s": "s", "min": "min"}
TEST_DATA = {"system": "http://terminology.hl7.org/CodeSystem/v3-ActReason", "code": "HTEST"}
GENDERS = {"f": "female", "female": "female", "woman": "female", "m": "male", "male": "male", "man": "male"}


def fhir_bundle(
    study: Study, details: Details, pdf: bytes, *, fingerprint: str, started: datetime | None, unit_name: str
) -> Json:
    """Makes the bundle. A test always gets the same addresses, so a revision is not taken for a new test."""
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    meta = {"security": [TEST_DATA]} if study.recording.simulated else None

    def address(key: str) -> str:
        return uuid.uuid5(uuid.NAMESPACE_OID, f"tiltwatch {fingerprint} {key}").urn

    shared = {
        "status": "final" if details.conclusion.strip() and details.physician.strip() else "preliminary",
        "subject": {"reference": address("patient")},
        "effectiveDateTime": started and started.isoformat(timespec="seconds"),
    }
    found = study.assessment
    pattern = " ".join("".join(span.text for span in phrases(each.text)) for each in letter.pattern(study))
    values = {"pattern": {"code": {"text": "Pattern of the tilt test"}, "valueString": printable(pattern)}}
    for number in main_numbers(found.test, found.judgement, found.findings):
        if number.value is not None:
            values[number.key] = {"code": _code(number.key, number.title), "valueQuantity": _quantity(number)}
    report = {
        "resourceType": "DiagnosticReport",
        "identifier": [{"system": "urn:ietf:rfc:3986", "value": address("report")}],
        **shared,
        "code": _code("report", "Head-up tilt test"),
        "issued": now,
        "performer": [{"display": _line(unit_name)}],
        "resultsInterpreter": [{"display": _line(details.physician)}],
        "result": [{"reference": address(key)} for key in values],
        "conclusion": "\n".join(map(printable, details.conclusion.strip().splitlines()))
        or printable(f"No physician's conclusion has been entered. {pattern}"),
        "presentedForm": [
            {"contentType": "application/pdf", "data": base64.b64encode(pdf).decode(), "creation": now}
        ],
    }
    resources = {"report": report, "patient": _patient(details, started.date() if started else date.today())}
    resources |= {key: {"resourceType": "Observation", **shared, **value} for key, value in values.items()}
    entries = [
        {"fullUrl": address(key), "resource": each | {"meta": meta}} for key, each in resources.items()
    ]
    bundle: Json = _pruned(
        {"resourceType": "Bundle", "type": "collection", "timestamp": now, "entry": entries}
    )
    return bundle


def _patient(details: Details, day: date) -> Json:
    """Describes the patient. A birth date or a sex that could be read in two ways is left out."""
    days = birth_days(details.birth_date, day)
    years = {each.year for each in days}
    return {
        "resourceType": "Patient",
        "identifier": [{"value": _line(details.id)}],
        "name": [{"text": _line(details.name)}],
        "gender": GENDERS.get(details.sex.strip().casefold()),
        "birthDate": str(min(days)) if len(days) == 1 else str(min(years)) if len(years) == 1 else None,
    }


def _code(key: str, text: str) -> Json:
    if key not in LOINC:
        return {"text": f"Tilt test: {text.lower()}"}
    code, display = LOINC[key]
    return {"coding": [{"system": "http://loinc.org", "code": code, "display": display}], "text": text}


def _quantity(number: MainNumber) -> Json:
    return {
        "value": round(float(number.value or 0), None if number.unit in ("mmHg", "bpm") else 1),
        "comparator": number.bound,
        "unit": number.unit,
        "system": "http://unitsofmeasure.org",
        "code": UCUM[number.unit],
    }


def _line(text: str) -> str:
    return printable(" ".join(text.split()))


def _pruned(value: Any) -> Any:
    """Removes every null, and every empty text, list or object, since FHIR allows none."""
    if isinstance(value, dict):
        return {key: kept for key, each in value.items() if (kept := _pruned(each)) not in (None, "", [], {})}
    if isinstance(value, list):
        return [kept for each in value if (kept := _pruned(each)) not in (None, "", [], {})]
    return value
