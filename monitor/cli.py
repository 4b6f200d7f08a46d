"""Runs the `tiltwatch` command. It imports only the subcommand that is asked for, so that help is instant."""

import argparse
import errno
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from core.version import VERSION
from monitor.console import complain, describe, forgive_encoding

# Each is a module of monitor.commands with EXAMPLES, add_arguments(parser) and run(args).
COMMANDS = {
    "demo": "watch a simulated patient through rest and tilt",
    "replay": "play a recording on the dashboard",
    "live": "monitor devices and record the session",
    "analyze": "analyse recordings at full speed into tables",
    "review": "inspect and correct beats and marks",
    "report": "write the report of a test, as PDF or HTML",
    "cohort": "compare rest with tilt, and group with group",
    "list": "find the tests in a folder",
    "info": "show a file's channels and marks",
    "export": "write a recording as EDF+, WFDB, CSV or an RR list",
    "simulate": "write a simulated test with its true beats",
    "send": "stream a recording as a device would",
    "ports": "list serial ports",
    "ward": "show every bed on an MQTT broker",
    "model": "run the AV-dissociation model",
}

EXAMPLES = """\
examples:
  tiltwatch demo
  tiltwatch replay test.edf --tilt-at 600 --speed 10
  tiltwatch live nanocore:COM3 "lines:COM4?rate=500&channels=ecg"
  tiltwatch analyze tests/*.edf --out results
  tiltwatch report test.tilt

`tiltwatch COMMAND --help` describes a command."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tiltwatch: {message}; see `{self.prog} --help`.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="tiltwatch",
        description="A real-time monitor for head-up tilt tests.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tiltwatch {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # An abbreviation that works today would break when a flag is added.
        command = commands.add_parser(name, help=purpose, allow_abbrev=False)
        if argv[:1] == [name]:
            module = importlib.import_module(f"monitor.commands.{name}")
            command.description = module.__doc__
            command.epilog = f"examples:\n{module.EXAMPLES}"
            command.formatter_class = argparse.RawDescriptionHelpFormatter
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv or ["--help"])


def _interrupt(_signal: int, _frame: object) -> NoReturn:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices here are tiny, and idle BLAS threads only burn a laptop's other core.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return _run(_start_up() if argv is None else parse(list(argv)))
    except KeyboardInterrupt:
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
        if argv is None:
            # The process is about to end, and Python would search all its memory for cycles first.
            gc.freeze()


def _start_up() -> argparse.Namespace:
    """Parses the command line and tunes the memory's upkeep, which saves a twelfth of an analysis."""
    # Once glibc has freed a block this large it keeps smaller ones, and arrays need no fresh pages.
    bytes(16 << 20)
    gc.disable()
    try:
        return parse(sys.argv[1:])
    finally:
        # What was imported lives to the end, and events come by the thousand but hold no cycles.
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()


def _reader_left(error: Exception) -> bool:
    """Tells whether the reader of our output has gone, as `head` does."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    if invalid and sys.platform == "win32":
        # Windows calls that an invalid argument, as it does much else, so the output is tried again.
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def _run(args: argparse.Namespace) -> int:
    forgive_encoding()
    try:
        return int(args.run(args))
    except Exception as error:
        if _reader_left(error):
            # Python would complain again when it flushes.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        complain(describe(error, "The command"))
    return 1
