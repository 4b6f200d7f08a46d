"""Inspects and corrects the beats and marks of a recording, which itself is never altered."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from core.corrections import MarkEdit
from core.errors import InputError
from core.review.analysis import GivenMarks
from devices.corrections import corrections_path, read_corrections_file
from devices.listing import remember_pattern
from devices.recording import Recording
from devices.session.schema import is_session
from devices.source import content_of
from monitor.console import complain, counted, printable
from monitor.options import add_recording_flags, given_marks, open_recording
from monitor.views.review.screen import show_review
from monitor.views.review.state import ReviewState

EXAMPLES = """\
  tiltwatch review test.tilt
  tiltwatch review test.edf --tilt-at 600"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of any format")
    parser.add_argument(
        "--restore", type=Path, metavar="FILE", help="take the corrections from here, as after a failed save"
    )
    add_recording_flags(parser, analysis=False)


def run(args: argparse.Namespace) -> int:
    recording, settings = open_recording(args.file, args)
    if not recording.signals:
        raise InputError(f"{args.file} has no samples, so there is nothing to review; check the recording.")
    locked = None
    if args.raw:
        locked = "Nothing can be corrected under --raw."
    elif corrections_path(recording) is None:
        locked = "Only a local file can be corrected. Export this one first."
    if locked and args.restore:
        raise InputError(f"--restore cannot be used here: {locked[0].lower()}{locked[1:]}")
    advice = "Give --restore the spare file that review named."
    restored = read_corrections_file(args.restore, advice) if args.restore else None
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("review needs a terminal and its keyboard; run it with no pipe or redirection.")

    if not locked:
        # Corrections belong to what is opened now, even if a device writes over the file later.
        content_of(recording)
    review = ReviewState(
        replace(recording, live_batches=None), settings, _given_marks(recording, args), locked
    )
    try:
        show_review(review, restored)
    except KeyboardInterrupt:
        pass
    finally:
        saved = _close(review, args.file)
    # Looking at a session leaves it as it was, and a config file may have changed what was found.
    changed = saved and review.history.corrections != tuple(recording.corrections)
    if changed and recording.path and is_session(recording.path) and not args.config:
        remember_pattern(recording.path, review.assess(), review.history.corrections)
    return 0 if saved else 1


def _given_marks(recording: Recording, args: argparse.Namespace) -> GivenMarks:
    """Gives the marks before any edit. If an earlier sitting edited one, the file is read again."""
    if any(isinstance(edit, MarkEdit) for edit in recording.corrections):
        plain = argparse.Namespace(
            **vars(args) | dict.fromkeys(("tilt_at", "tilt_down_at", "drug_at", "drug")) | {"raw": True}
        )
        recording, _ = open_recording(args.file, plain)
    return GivenMarks(recording.marks, given_marks(args, args.file, recording.duration_s))


def _close(review: ReviewState, file: str) -> bool:
    """Says where the corrections are, however the review ended."""
    history = review.history
    if history.failure:
        history.save()
    count = counted(len(history.corrections), "correction")
    if history.failure:
        rescue = f"Put that right, and review it with --restore {history.spare}" if history.spare else ""
        cause = history.failure.rstrip(".")
        complain(f"{file}: {count} could not be saved ({cause}). {rescue or 'No spare could be written'}.")
    elif history.corrections:
        print(printable(f"{file}: {count} saved in {corrections_path(review.recording)}"))
    return not history.failure
