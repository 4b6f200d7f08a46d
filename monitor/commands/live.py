"""Monitors devices, and always records the test to a session file."""

import argparse
import contextlib
import dataclasses
import itertools
import math
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from core.analyzer import Analyzer
from core.bedside import Bedside
from core.details import Details
from core.errors import InputError
from core.inputs import Input
from core.measures.windows import GATHER_S
from core.settings import Settings
from core.study import stored_settings
from devices.details import day_of
from devices.links.link import Cuff, Link
from devices.links.sources import open_sources, split_source
from devices.listing import remember_pattern
from devices.session.guards import SessionLock
from devices.session.reader import read_interruption, read_session
from devices.session.schema import is_session
from devices.session.writer import SessionWriter
from monitor.commands.replay import stored_details
from monitor.config_file import read_config
from monitor.console import complain, describe, printable
from monitor.options import (
    add_headless_flag,
    add_mark_flags,
    add_settings_flags,
    chosen_settings,
    given_marks,
)
from monitor.run.headless import JsonLines
from monitor.run.live_source import LiveSource
from monitor.run.pipeline import Pipeline, Sink
from monitor.run.recorder import LONGEST_PAUSE_S, Recorder, restore
from monitor.run.running import on_terminal, run_until_stopped
from monitor.run.sounder import Sounder
from monitor.terminal.system import discard_typed_keys
from monitor.views.bedside.patient import Patient

EXAMPLES = """\
  tiltwatch live nanocore:COM3 "lines:COM4?rate=500&channels=ecg"
  tiltwatch live "dataq:/dev/ttyACM0?channels=ecg,bp" --session bed1.tilt
  tiltwatch live mqtt://localhost:1883/lab/bed1
  tiltwatch live --resume bed1.tilt"""

# A screen draws the spectrum only this often, and several windows cost little more than one.
SCREEN_GATHER_S = 4.0


@dataclasses.dataclass(frozen=True, slots=True)
class _Test:
    """Holds what belongs to one patient. Everything else is made anew from the sources' addresses."""

    path: Path
    settings: Settings
    resumed: bool = False
    marks: Sequence[Input] = ()
    cuff_confirmed: bool = False
    details: Details = dataclasses.field(default_factory=Details)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="*",
        metavar="SOURCE",
        help="lines:PORT, nanocore:PORT, dataq:PORT, bitalino:PORT, lsl:NAME or mqtt://HOST:PORT/PREFIX",
    )
    file = parser.add_mutually_exclusive_group()
    file.add_argument("--session", type=Path, metavar="FILE", help="where to record (default: a dated name)")
    file.add_argument("--resume", type=Path, metavar="FILE", help="go on with an interrupted session")
    parser.add_argument(
        "--publish", metavar="URL", help="send results to this broker (default: the MQTT source)"
    )
    parser.add_argument("--inflate-cuff", action="store_true", help="confirm that the cuff is on a finger")
    add_headless_flag(parser)
    add_mark_flags(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    config = read_config(args.config)
    urls = list(args.sources or config.live.sources)
    settings = Settings()
    if args.resume:
        if not is_session(args.resume):
            raise InputError(f"{args.resume} is missing or is not a session file. Check the name.")
        # Even reading a session in use through a hard link would leave a second log beside it.
        SessionLock(args.resume).release()
        urls = urls or read_interruption(args.resume).sources
        settings = stored_settings(read_session(args.resume))
        if chosen_settings(args, config, settings) != settings:
            raise InputError(f"{args.resume} must go on with its own settings. Leave out those that differ.")
    settings = chosen_settings(args, config, settings)
    if not urls:
        raise InputError("live needs a source, such as nanocore:COM3. See `tiltwatch live --help`.")
    monitor = partial(_monitor, urls, args.publish or config.live.publish, args.headless or not on_terminal())
    path = args.resume or args.session or _dated_name(Path())
    complete, known = monitor(
        _Test(path, settings, bool(args.resume), _flagged_marks(args), args.inflate_cuff)
    )
    while known is not None and _next_is_connected():
        test = _Test(_dated_name(path.parent), dataclasses.replace(settings, age_years=None), details=known)
        next_complete, known = monitor(test)
        complete &= next_complete
    return 0 if complete else 1


def _monitor(
    urls: Sequence[str], publish: str | None, headless: bool, test: _Test
) -> tuple[bool, Details | None]:
    """Runs one test. Returns whether it was all recorded, and what is known of any next patient."""
    path, settings = test.path, test.settings
    feeds = open_sources(urls, for_screen=not headless)
    links = [link for link, _ in feeds]
    bedside = Bedside(settings.posture)
    publishers = _publishers(publish, urls, bedside, settings)
    sounder = Sounder(bedside, headless=headless)
    next_patient: list[Details] = []
    patient = Patient(
        test.details,
        lambda details: recorder.save_details(details),
        given_age_years=settings.age_years,
        ask_at_start=not test.resumed,
        begin_next=next_patient.append,
    )
    notices: list[str] = []
    if test.resumed:
        recording = read_session(path)
        patient.details, notices = stored_details(recording)
        patient.test_day = day_of(recording)
    screen: Sink = JsonLines()
    moved = None
    if not headless:
        from monitor.views.bedside.screen import Dashboard
        from monitor.views.bedside.view import View

        title = ", ".join(link.name for link in links)
        cuffs = [link for link in links if link.confirmation and isinstance(link, Cuff)]
        view = View(title, settings, sounder, patient, recording_to=path.name, notices=notices, cuffs=cuffs)
        screen, moved = Dashboard(view), partial(setattr, view, "recording_to")
    gather_s = GATHER_S if headless else SCREEN_GATHER_S
    analyzer = Analyzer(dataclasses.replace(settings, age_years=patient.age()[0]), gather_s=gather_s)
    writer = (
        SessionWriter(path)
        if test.resumed
        else SessionWriter.create(path, dataclasses.asdict(settings), urls)
    )
    recorder: Recorder = Recorder(writer, moved)
    if test.details != Details():
        recorder.save_details(test.details)
    try:
        if not test.cuff_confirmed:
            _confirm(links)
        # Lines that were printed before the break are not printed again.
        restored = [sounder, *publishers, *([] if headless else [screen])]
        resume_s, opening = restore(path, analyzer, restored) if test.resumed else (None, test.marks)
        bedside.start_watching(resume_s or 0.0)
        source = LiveSource(feeds, resume_s, opening)
        sinks = [recorder, sounder, *publishers, screen]
        pipeline = Pipeline(source, lambda: analyzer, sinks, live=True, join_chunks=not headless)
        run_until_stopped(pipeline.run, pipeline.stop)
    except BaseException:
        recorder.close()
        if test.resumed or recorder.samples_taken:
            if writer.rescues:
                _say_where(writer, recorder)
        else:
            # A start that failed should not leave a name taken by a file with nothing in it.
            with contextlib.suppress(OSError):
                writer.path.unlink()
        raise
    recorder.close()
    for (name, what), count in source.timeline.skipped.items():
        complain(f"{name}: {what} skipped: {count}.")
    _say_where(writer, recorder)
    for failure in pipeline.failures.values():
        complain(describe(failure.error, failure.sink.called))
    if recorder.complete:
        # The list can do without the pattern, and the next patient must not wait on a fault in it.
        with contextlib.suppress(Exception):
            remember_pattern(writer.path, analyzer.assessor.assess())
    return recorder.complete, next(iter(next_patient), None)


def _say_where(writer: SessionWriter, recorder: Recorder) -> None:
    for rescue in writer.rescues:
        complain(f"{rescue.cause} during the test, which was saved again from its start.")
    if recorder.complete:
        complain(f"Recorded to {writer.path}.")
    else:
        cause = recorder.failure or "the disk fell behind"
        complain(f"{writer.path} lacks part of the test ({cause}). Check the disk.")


def _flagged_marks(args: argparse.Namespace) -> list[Input]:
    if not all(
        0 <= (time_s or 0) <= LONGEST_PAUSE_S for time_s in (args.tilt_at, args.tilt_down_at, args.drug_at)
    ):
        raise InputError(
            "--tilt-at, --tilt-down-at and --drug-at are seconds from the first sample, within 72 hours."
        )
    marks = given_marks(args, "The test", math.inf)
    if marks and args.resume:
        raise InputError(
            f"{args.resume} has its marks already. Leave out --tilt-at, --tilt-down-at and --drug-at."
        )
    return [*marks]


def _publishers(url: str | None, sources: Sequence[str], bedside: Bedside, settings: Settings) -> list[Sink]:
    chosen = url or next((source for source in sources if split_source(source)[0].startswith("mqtt")), None)
    if chosen is None:
        return []
    from devices.links.mqtt_broker import parse_broker
    from monitor.run.broadcast import Broadcast
    from monitor.run.publisher import Publisher

    publisher = Publisher(parse_broker(chosen, other_options=url is None), bedside)
    return [publisher, Broadcast(bedside, settings, publisher.offer)]


def _dated_name(folder: Path) -> Path:
    stem = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (
        folder / (f"{stem}.tilt" if number == 1 else f"{stem}-{number}.tilt") for number in itertools.count(1)
    )
    return next(name for name in names if not name.exists())


def _confirm(links: Sequence[Link]) -> None:
    for link in links:
        if link.confirmation and _ask(f"{link.confirmation} [y/N] ").strip().lower() not in ("y", "yes"):
            raise InputError(
                f"{link.name} was not started. Fit the cuff, then answer y or give --inflate-cuff."
            )


def _next_is_connected() -> bool:
    """Waits for the next patient, or their session would begin with the signals of the last."""
    question = "Nothing is being monitored. Connect the next patient and press Enter, or type q to finish: "
    with contextlib.suppress(KeyboardInterrupt):
        while (answer := _ask(question)) and answer.strip().lower() != "q":
            if not answer.strip():
                return True
    return False


def _ask(question: str) -> str:
    """Returns the line that is typed, which is empty if there is no more input."""
    on_keyboard = sys.stdin is not None and sys.stdin.isatty()
    if on_keyboard:
        # What was typed before the question was asked is no answer to it.
        discard_typed_keys()
    print(printable(question), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not (on_keyboard and answer.endswith("\n")):
        print(file=sys.stderr)
    return answer
