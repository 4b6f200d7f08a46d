"""Analyses recordings at full speed, each into a folder of tables with a summary."""

import argparse
import contextlib
import glob
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

from core.errors import InputError
from core.settings import Settings
from monitor.config_file import read_config
from monitor.console import complain, counted, describe, progress_bar, tell
from monitor.options import (
    add_overwrite_flag,
    add_recording_flags,
    chosen_settings,
    open_recording,
    outputs_of,
    read_options,
)
from monitor.per_test_flags import flags_by_test
from monitor.results import distinct, holds_results_of, plan_folders, stem, write_results

EXAMPLES = """\
  tiltwatch analyze test.tilt --out results
  tiltwatch analyze study/*.edf --out results --tilt-at 600 --jobs 2 --surrogates 0
  tiltwatch analyze study/*.edf --out results --tests tests.csv
  tiltwatch analyze test.edf --out again --config results/test/summary.json"""


class Job(NamedTuple):
    file: str
    folder: Path
    # Its own flags, from the table of tests. None if that table does not list it.
    flags: dict[str, float] | None


class JobResult(NamedTuple):
    done: str = ""
    notices: Sequence[str] = ()
    error: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings of any format")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets a folder for each recording"
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="recordings at a time (default 1)")
    parser.add_argument(
        "--tests",
        "--subjects",
        type=Path,
        metavar="FILE",
        help="a table with a row for each file, and any of the columns tilt_at, tilt_down_at and age",
    )
    add_overwrite_flag(parser)
    add_recording_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.jobs < 1:
        raise InputError("--jobs must be 1 or more.")
    # A bad setting is said once, not once for each file.
    chosen_settings(args, read_config(args.config), Settings())
    files = [file for pattern in args.files for file in _expand(pattern)]
    # One file's results must not replace another file of the same run.
    args.inputs = [*map(Path, files), *filter(None, [args.tests])]
    jobs = _plan(distinct(files), args)
    failures = 0
    with progress_bar(len(jobs)) as move_to:
        finished = 0

        def show(share: float) -> None:
            move_to(finished + share)

        parallel = min(args.jobs, len(jobs)) > 1
        outcomes = _in_parallel(jobs, args) if parallel else (_analyze(job, args, show) for job in jobs)
        for outcome in outcomes:
            finished += 1
            show(0.0)
            for notice in outcome.notices:
                complain(notice)
            if outcome.error:
                failures += 1
                complain(outcome.error)
            else:
                tell(outcome.done)
    return 1 if failures else 0


def _expand(pattern: str) -> list[str]:
    """Expands wildcards, which Windows' shells leave to the program."""
    if Path(pattern).exists() or not set(pattern) & set("*?"):
        return [pattern]
    return sorted(glob.glob(pattern)) or [pattern]  # noqa: PTH207


def _plan(files: Sequence[str], args: argparse.Namespace) -> list[Job]:
    folders = plan_folders(
        files, args.out, read_options(args, read_config(args.config)), overwrite=args.overwrite
    )
    if not args.tests:
        return [Job(file, folder, {}) for file, folder in zip(files, folders, strict=True)]
    stems = [stem(file) for file in files]
    names = [file if stems.count(name) > 1 else name for file, name in zip(files, stems, strict=True)]
    return [Job(*each) for each in zip(files, folders, flags_by_test(args.tests, names), strict=True)]


def _analyze(
    job: Job, args: argparse.Namespace, progress: Callable[[float], None] = lambda _: None
) -> JobResult:
    fresh = not job.folder.exists()
    try:
        if job.flags is None:
            raise InputError(f"{job.file} has no row in {args.tests}; add one, with empty cells if need be.")
        recording, settings = open_recording(job.file, argparse.Namespace(**(vars(args) | job.flags)))
        outputs = outputs_of(recording, args, args.inputs)
        if holds_results_of(recording, job.folder):
            outputs = replace(outputs, overwrite=True)
        study = write_results(recording, settings, job.folder, outputs, progress)
    except Exception as error:
        # Even a fault of ours in one file must not cost the rest of a cohort.
        message = describe(error, job.file)
        return JobResult(error=message if PurePath(job.file).name in message else f"{job.file}: {message}")
    finally:
        if fresh:
            with contextlib.suppress(OSError):
                job.folder.rmdir()
    count = len(recording.corrections)
    corrected = f" ({counted(count, 'correction')} applied)" if count else ""
    notices = [text if recording.name in text else f"{recording.name}: {text}" for text in study.notices]
    return JobResult(f"{job.file} -> {job.folder}{corrected}", notices)


def _in_parallel(jobs: Sequence[Job], args: argparse.Namespace) -> Iterator[JobResult]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed
    from concurrent.futures.process import BrokenProcessPool

    # Spawning is all that Windows has, and forking beside the progress bar's thread could deadlock.
    with ProcessPoolExecutor(
        min(args.jobs, len(jobs), 61), multiprocessing.get_context("spawn"), _leave_signals_to_parent
    ) as pool:
        futures = {pool.submit(_analyze_until_stopped, job, args): job for job in jobs}
        try:
            for future in as_completed(futures):
                try:
                    yield future.result()
                except BrokenProcessPool:
                    yield JobResult(
                        error=f"{futures[future].file} was not finished, as a worker died. Try --jobs 1."
                    )
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _analyze_until_stopped(job: Job, args: argparse.Namespace) -> JobResult:
    """Runs a job in a worker. SIGTERM unwinds the job, which removes its drafts, and ends the process."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _analyze(job, args)
    except KeyboardInterrupt:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
