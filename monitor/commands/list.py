"""Lists the tests in a folder and those below it, newest first, without analysing them."""

import argparse
from dataclasses import astuple
from pathlib import Path

from core.clock import clock
from core.details import plain_words
from core.errors import InputError
from core.findings.wording.phrases import PATTERNS
from devices.listing import Listed, list_tests
from monitor.console import aligned, complain, tell

EXAMPLES = """\
  tiltwatch list tests
  tiltwatch list tests --find "roe 2026-03"
  tiltwatch list tests --find syncope"""

HEADINGS = ("Date", "Patient", "Id", "Born", "Protocol", "Length", "Pattern", "File")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path(), metavar="FOLDER", help="default: here"
    )
    parser.add_argument(
        "--find",
        default="",
        metavar="TEXT",
        help="only tests with each of these words in a column or a detail",
    )


def run(args: argparse.Namespace) -> int:
    if not args.folder.is_dir():
        raise InputError(f"{args.folder} is not a folder. Give the folder that holds the tests.")
    tests = list_tests(args.folder, complain)
    words, rows = _plain(args.find).split(), []
    for test in tests:
        row = _row(test)
        # The folder's own name would match every test in it.
        place = str(test.path.relative_to(args.folder)) if words else ""
        text = _plain(" ".join((*row[:-1], place, *astuple(test.details)))) if words else ""
        if all(word in text for word in words):
            rows.append([cell or "-" for cell in row])
    if rows:
        print("\n".join(aligned([HEADINGS, *rows])))
    else:
        tell(f"None of the tests in {args.folder} matches." if tests else f"No tests in {args.folder}.")
    return 0


def _row(test: Listed) -> tuple[str, ...]:
    details = test.details
    date = test.date.strftime("%Y-%m-%d %H:%M" if test.dated else "%Y-%m-%d (file)") if test.date else ""
    length = "" if test.duration_s is None else clock(test.duration_s)
    patient = details.name, details.id, details.birth_date
    return date, *patient, test.protocol, length, _pattern(test), str(test.path)


def _pattern(test: Listed) -> str:
    overruled = test.pattern.get("overruled")
    if isinstance(overruled, dict) and (value := overruled.get("value")):
        return f"{PATTERNS.get(str(value), value)} (physician)"
    return PATTERNS.get(str(test.pattern.get("name")), "")


def _plain(text: str) -> str:
    """Simplifies text for a search. The parts of a date or a double name stay together and in order."""
    return " ".join("-".join(plain_words(word)) for word in text.split())
