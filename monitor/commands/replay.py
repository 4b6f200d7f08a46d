"""Plays a recording at its true rates, through the same analysis as a live test."""

import argparse

from core.analyzer import Analyzer
from core.bedside import Bedside
from core.details import Details
from core.errors import InputError
from core.settings import Settings
from devices.details import day_of, details_saver, load_details
from devices.recording import Recording
from monitor.console import complain
from monitor.options import add_headless_flag, add_recording_flags, add_speed_flag, open_recording
from monitor.run.headless import JsonLines
from monitor.run.pipeline import Pipeline, Sink
from monitor.run.playback import Playback
from monitor.run.running import on_terminal, run_until_stopped
from monitor.run.sounder import Sounder

EXAMPLES = """\
  tiltwatch replay test.edf
  tiltwatch replay ecg.txt+bp.txt --tilt-at 600 --speed 20
  tiltwatch replay physionet:mitdb/201 --headless --speed max"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a recording, ECGFILE+BPFILE or physionet:DATABASE/RECORD"
    )
    add_speed_flag(parser)
    add_headless_flag(parser)
    add_recording_flags(parser)


def run(args: argparse.Namespace) -> int:
    recording, settings = open_recording(args.file, args)
    watch(recording, settings, args.speed, headless=args.headless)
    return 0


def stored_details(recording: Recording) -> tuple[Details, list[str]]:
    """Loads the details, or gives a notice: a damaged file must not keep a patient from being monitored."""
    try:
        return load_details(recording), []
    except InputError as error:
        return Details(), [str(error)]


def watch(
    recording: Recording, settings: Settings, speed: float, *, headless: bool, start_s: float = 0.0
) -> None:
    """Plays a recording through the pipeline, to the dashboard or as JSON lines."""
    sinks: list[Sink]
    if headless or not on_terminal():
        for notice in recording.notices:
            complain(notice)
        playback, sinks = Playback(recording, speed, start_s=start_s), [JsonLines()]
    else:
        from monitor.views.bedside.patient import Patient
        from monitor.views.bedside.screen import FRAME_S, Dashboard
        from monitor.views.bedside.view import View

        # A push costs about the same whatever it holds, and a screen cannot show more than one in a frame.
        playback = Playback(recording, speed, start_s=start_s, hold_at_end=True, period_s=FRAME_S)
        details, trouble = stored_details(recording)
        age_years = None if len(recording.ages) == 1 else settings.age_years
        patient = Patient(details, details_saver(recording, details), day_of(recording), age_years)
        sounder, notices = Sounder(Bedside(settings.posture), playback), [*recording.notices, *trouble]
        view = View(recording.name, settings, sounder, patient, recording.simulated, notices=notices)
        sinks = [sounder, Dashboard(view)]
    pipeline = Pipeline(playback, lambda: Analyzer(settings, recording.corrections), sinks)
    run_until_stopped(pipeline.run, pipeline.stop)
