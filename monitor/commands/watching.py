"""Plays a recording through the pipeline, to the dashboard or as JSON lines."""

from core.analyzer import Analyzer
from core.details import Details
from core.errors import InputError
from core.settings import Settings
from devices.details import day_of, details_saver, load_details
from devices.recording import Recording
from monitor.console import complain
from monitor.run.headless import JsonLines
from monitor.run.pipeline import Pipeline, Sink
from monitor.run.playback import Playback
from monitor.run.running import on_terminal, run_until_stopped


def stored_details(recording: Recording) -> tuple[Details, list[str]]:
    """With a notice if they cannot be read, which must not keep a patient from being monitored."""
    try:
        return load_details(recording), []
    except InputError as error:
        return Details(), [str(error)]


def watch(
    recording: Recording, settings: Settings, speed: float, *, headless: bool, start_s: float = 0.0
) -> None:
    headless = headless or not on_terminal()
    playback = Playback(recording, speed, start_s=start_s, hold_at_end=not headless)
    sink: Sink
    if headless:
        for notice in recording.notices:
            complain(notice)
        sink = JsonLines()
    else:
        from monitor.views.bedside.patient import Patient
        from monitor.views.bedside.screen import Dashboard

        details, trouble = stored_details(recording)
        sink = Dashboard(
            recording.name,
            settings,
            playback=playback,
            simulated=recording.simulated,
            notices=[*recording.notices, *trouble],
            patient=Patient(
                details,
                details_saver(recording, details),
                day_of(recording),
                None if len(recording.ages) == 1 else settings.age_years,
            ),
        )
    pipeline = Pipeline(playback, lambda: Analyzer(settings, recording.corrections), [sink])
    run_until_stopped(pipeline.run, pipeline.stop)
