"""Writes the report of a test: as a PDF, as one HTML page that needs no network, or as a FHIR bundle."""

import argparse
import json
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from core.details import Details
from core.errors import InputError
from core.settings import Settings
from core.study import Study, make_study, stored_settings
from devices.details import load_details, same_patient, started_at
from devices.reading import read_recording
from devices.recording import Recording
from devices.source import content_of, files_of
from monitor.config_file import Config, read_config
from monitor.console import complain, counted, progress_bar, tell
from monitor.options import (
    add_figure_flags,
    add_overwrite_flag,
    add_recording_flags,
    chosen_figure_format,
    open_recording,
    outputs_of,
)

if TYPE_CHECKING:
    from monitor.document.model import Document
    from monitor.views.report.visits import Visit

EXAMPLES = """\
  tiltwatch report test.tilt
  tiltwatch report test.tilt --config lab.toml --letter --out letter.pdf
  tiltwatch report test.tilt --clinical --previous march.tilt --out test.pdf
  tiltwatch report test.tilt --clinical --out test.fhir.json
  tiltwatch report test.edf --tilt-at 600 --age 17 --figures figures --figure-format pdf"""

ENDINGS = (".html", ".htm", ".pdf", ".fhir.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of any format")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="ends in .pdf, .html or .fhir.json (default: the recording's name with .html, here)",
    )
    parser.add_argument("--letter", action="store_true", help="write only the first page")
    parser.add_argument("--clinical", action="store_true", help="leave out the spectra, entropy and methods")
    parser.add_argument("--previous", metavar="FILE", help="an earlier test of this patient, to compare with")
    add_overwrite_flag(parser)
    add_figure_flags(parser)
    add_recording_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.out and not args.out.is_dir() and not args.out.name.lower().endswith(ENDINGS):
        raise InputError(f"--out {args.out} must end in .html, .pdf or .fhir.json.")
    if args.letter and args.previous:
        raise InputError("The letter has no room for --previous. Give --clinical in place of --letter.")
    figure_format, config = chosen_figure_format(args), read_config(args.config)
    recording, settings = open_recording(args.file, args)
    for notice in recording.notices:
        complain(notice)
    out = args.out or Path()
    if out.is_dir():
        out /= re.sub(r"[^\w.+ -]", "_", recording.name) + ".html"
    details, started = load_details(recording), started_at(recording)
    earlier = read_recording(args.previous, **asdict(config.files)) if args.previous else None
    outputs = outputs_of(recording, args, files_of(earlier.path) if earlier and earlier.path else ())
    outputs.check([out])

    # Matplotlib is slow to load, and neither --help nor a refusal should wait for it.
    from monitor.document.figure_files import tell_figures, write_with_figures
    from monitor.document.letterhead import read_letterhead
    from monitor.views.report.page import report_document

    letterhead = read_letterhead(config.unit.name, config.unit.address, config.logo)
    previous = _previous_visit(earlier, recording, details, config) if earlier else None
    research = not (args.letter or args.clinical)
    study = _study(recording, settings, research=research)
    document = report_document(
        study,
        details=details,
        started=started,
        raw=args.raw,
        extent="letter" if args.letter else "clinical" if args.clinical else "full",
        letterhead=letterhead,
        previous=previous,
    )
    data = _printed(document, out)
    if out.suffix.lower() == ".json":
        from monitor.views.report.fhir import fhir_bundle

        fingerprint = content_of(recording).fingerprint
        bundle = fhir_bundle(
            study, details, data, fingerprint=fingerprint, started=started, unit_name=config.unit.name
        )
        data = json.dumps(bundle, indent=1, ensure_ascii=False).encode() + b"\n"
        if not details.id.strip():
            complain(
                "The patient has no id, so a hospital's system may not match the bundle. Enter one in review."
            )

    figures = {each.name: each.draw for each in document.pictures()}
    private = [out] if details != Details() or (earlier and load_details(earlier) != Details()) else []
    write_with_figures(outputs, {out: [data]}, figures, args.figures, figure_format, private=private)
    count = len(recording.corrections)
    tell(f"{args.file} -> {out}" + (f" ({counted(count, 'correction')} applied)" if count else ""))
    if args.figures:
        tell_figures(args.figures, figures)
    return 0


def _study(recording: Recording, settings: Settings, *, research: bool) -> Study:
    """Analyses a test. The slow windows and surrogates are computed only for the research pages."""
    settings = settings if research else replace(settings, surrogates=0)
    with progress_bar(recording.duration_s) as move_to:
        return make_study(recording, settings, windows=research, progress=move_to)


def _previous_visit(earlier: Recording, recording: Recording, details: Details, config: Config) -> "Visit":
    """Analyses the earlier test. It takes only the config file, since the flags are about this one."""
    from monitor.views.report.visits import Visit

    theirs, started, now = load_details(earlier), started_at(earlier), started_at(recording)
    if content_of(earlier).fingerprint == content_of(recording).fingerprint:
        raise InputError(f"--previous {earlier.name} is this same test. Give the earlier one.")
    if (same := same_patient(details, theirs)) is False:
        raise InputError(
            f"--previous {earlier.name} is of a different patient, by its id, name or birth date. "
            "If one was mistyped, mend it in review."
        )
    caveats = [] if same else ["The details do not show whether both tests are of the same patient."]
    if started and now and started > now:
        caveats.append("The test that was given as previous is the later one.")
    for notice in (*(f"{earlier.name}: {each}" for each in earlier.notices), *caveats):
        complain(notice)
    study = _study(earlier, config.settings(stored_settings(earlier)), research=False)
    return Visit(study, started, theirs.medication, caveats)


def _printed(document: "Document", out: Path) -> bytes:
    """Prints the report as HTML, or else as a PDF, which a FHIR bundle holds too."""
    if out.suffix.lower() not in (".pdf", ".json"):
        from monitor.html.page import html_page

        return html_page(document).encode(errors="replace")
    from monitor.pdf.pages import pdf_pages

    data, complete = pdf_pages(document)
    if not complete:
        complain(
            "The PDF's typeface lacks some characters, and gives their codes. An HTML report shows them."
        )
    return data
