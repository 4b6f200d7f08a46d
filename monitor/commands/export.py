"""Writes a recording for other programs, with its marks and its beats as corrected."""

import argparse
from pathlib import Path

from core.errors import InputError
from core.study import make_study
from devices.export import FORMAT_NAMES, export, export_paths, judged_beats
from monitor.console import complain, counted, tell
from monitor.options import add_overwrite_flag, add_recording_flags, open_recording, outputs_of

EXAMPLES = """\
  tiltwatch export test.tilt --out test.edf
  tiltwatch export test.acq --out records/test.hea --tilt-at 600
  tiltwatch export test.tilt --out kubios.txt"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of any format")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help=f"ends in {FORMAT_NAMES}")
    add_overwrite_flag(parser)
    add_recording_flags(parser, analysis=False)


def run(args: argparse.Namespace) -> int:
    paths = export_paths(args.out)
    recording, settings = open_recording(args.file, args)
    if not recording.signals:
        raise InputError(f"{args.file} has no samples, so there is nothing to export; check the recording.")
    outputs = outputs_of(recording, args)
    outputs.check(paths)
    beats = judged_beats(make_study(recording, settings, windows=False).beats)
    for notice in (*recording.notices, *export(recording, beats, args.out, outputs)):
        complain(notice)
    counts = {"beat": len(beats["ecg"]), "pulse": len(beats["bp"]), "correction": len(recording.corrections)}
    said = ", ".join(counted(count, noun) for noun, count in counts.items())
    tell(f"{args.file} -> {args.out} ({said} applied)")
    return 0
