"""Shows a file's channels, units, rates and marks, and which channels would be used."""

import argparse
from collections.abc import Iterator, Sequence

from core.clock import clock
from core.events import Channel
from devices.files.base.contents import UnusableError
from devices.recording import Recording
from monitor.console import aligned, complain, tell
from monitor.options import add_recording_flags, open_recording

EXAMPLES = """\
  tiltwatch info test.edf
  tiltwatch info export.txt --rate 1000 --bp "Finger Pressure"
  tiltwatch info ecg.txt+bp.txt"""

_USES: dict[Channel | None, str] = {"ecg": "ECG", "bp": "blood pressure", "resp": "breathing", None: ""}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of any format")
    add_recording_flags(parser, analysis=False)


def run(args: argparse.Namespace) -> int:
    problem: UnusableError | None = None
    try:
        recording, _ = open_recording(args.file, args)
    except UnusableError as error:
        recording, problem = error.recording, error
    for line in _lines(args.file, recording):
        tell(line)
    if problem:
        complain(str(problem))
    # A sound file has been listed as asked, even if there is nothing in it to analyse.
    return int(problem is not None and problem.damaged)


def _lines(file: str, recording: Recording) -> Iterator[str]:
    length = f"{clock(recording.duration_s)} ({round(recording.duration_s, 3):.10g} s)"
    yield f"{file}: {recording.format}, {length}{', SIMULATED' if recording.simulated else ''}"
    yield ""
    channels = [
        (
            str(number),
            one.name,
            one.unit,
            f"{one.rate_hz:g} Hz" if one.rate_hz else "per beat",
            _USES[one.used_as],
        )
        for number, one in enumerate(recording.channels, 1)
    ]
    yield from _table(("#", "Channel", "Unit", "Rate", "Used as"), channels) if channels else ["No channels."]
    yield ""
    marks = [(f"{mark.time_s:.3f}", mark.label, mark.text) for mark in recording.marks]
    yield from _table(("Time, s", "Mark", "Text"), marks) if marks else ["No marks."]
    corrected = [f"Corrections applied: {len(recording.corrections)}."] if recording.corrections else []
    if remarks := [*recording.notices, *corrected]:
        yield ""
        yield from remarks


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligns a table, with the numbers of its first column to the right."""
    width = max(len(row[0]) for row in (headings, *rows))
    return aligned([(first.rjust(width), *others) for first, *others in (headings, *rows)])
