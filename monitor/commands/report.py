"""Writes the report of a test, as a PDF or as one HTML page that needs no network."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import Progress

from core.details import Details
from core.errors import InputError
from devices.dates import started_at
from devices.details import load_details
from monitor import figure_flags
from monitor.console import complain, counted, printable
from monitor.options import add_overwrite_flag, add_recording_flags, open_recording, outputs_of

if TYPE_CHECKING:
    from monitor.document.model import Document

EXAMPLES = """\
  tiltwatch report test.tilt
  tiltwatch report test.tilt --clinical --out test.pdf
  tiltwatch report test.tilt --figures figures --figure-format pdf
  tiltwatch report test.edf --tilt-at 600 --age 17 --out reports/test.html"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of any format")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="ends in .pdf or .html (default: the recording's name with .html, here)",
    )
    parser.add_argument("--clinical", action="store_true", help="leave out the spectra, entropy and methods")
    add_overwrite_flag(parser)
    figure_flags.add(parser)
    add_recording_flags(parser)


def run(args: argparse.Namespace) -> int:
    # This also keeps a slip of the hand from overwriting a recording.
    if args.out and not args.out.is_dir() and args.out.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"--out {args.out} must end in .html or .pdf.")
    figure_format = figure_flags.checked_format(args)
    recording, settings = open_recording(args.file, args)
    for notice in recording.notices:
        complain(notice)
    out = args.out or Path()
    if out.is_dir():
        out /= re.sub(r"[^\w.+ -]", "_", recording.name) + ".html"
    outputs = outputs_of(recording, args)
    outputs.check([out])
    details = load_details(recording)

    # Matplotlib is slow to load, and neither --help nor a refusal should wait for it.
    from core.study import make_study
    from monitor.document.drawing import house_style
    from monitor.document.figure_files import figure_paths, write_figure
    from monitor.views.report.page import report_document

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Analysing", total=recording.duration_s)
        study = make_study(recording, settings, progress=lambda time_s: bar.update(task, completed=time_s))
        document = report_document(
            study, details=details, started=started_at(recording), raw=args.raw, clinical_only=args.clinical
        )
        data = _pdf(document) if out.suffix.lower() == ".pdf" else _html(document)
    pictures = list(document.pictures()) if args.figures else []
    paths = [out, *figure_paths(args.figures, [each.name for each in pictures], figure_format)]
    with outputs.writing(paths, private=[] if details == Details() else [out]) as written, house_style():
        drafts = iter(written)
        next(drafts).write_bytes(data)
        for picture in pictures:
            write_figure(picture.draw(), picture.name, next(drafts), next(drafts))
    count = len(recording.corrections)
    print(printable(f"{args.file} -> {out}" + f" ({counted(count, 'correction')} applied)" * bool(count)))
    if args.figures:
        figure_flags.say_written(len(pictures), args.figures)
    return 0


def _html(document: "Document") -> bytes:
    from monitor.html.document_page import html_page

    return html_page(document).encode("utf-8", errors="replace")


def _pdf(document: "Document") -> bytes:
    from monitor.pdf.pages import pdf_pages

    data, complete = pdf_pages(document)
    if not complete:
        complain(
            "The PDF's typeface lacks some characters, and gives their codes. An HTML report shows them."
        )
    return data
