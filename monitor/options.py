"""Defines the flags that several commands share, and opens what they name."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

from core.config import with_values
from core.details import chosen_age
from core.errors import InputError
from core.events import Mark
from core.settings import Settings
from core.study import stored_settings
from devices.outputs import Outputs
from devices.reading import flagged_marks, read_recording
from devices.recording import ReadOptions, Recording
from devices.source import bond_of, checksum, files_of, identities, main_file
from monitor.config_file import Config, OwnFlags, read_config


def positive(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def _speed(text: str) -> float:
    return math.inf if text.lower() == "max" else positive(text)


def add_speed_flag(parser: argparse.ArgumentParser, default: float = 1.0) -> None:
    parser.add_argument(
        "--speed",
        type=_speed,
        default=default,
        metavar="N|max",
        help=f"times real time (default {default:g})",
    )


def add_headless_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--headless", action="store_true", help="print events as JSON lines, with no dashboard"
    )


def add_overwrite_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="also replace files that tiltwatch did not write from this data",
    )


def add_figure_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--figures", type=Path, metavar="DIR", help="also write each figure, with its data as CSV"
    )
    parser.add_argument("--figure-format", choices=("svg", "pdf"), help="of those figures (default svg)")


def chosen_figure_format(args: argparse.Namespace) -> str:
    if args.figure_format and not args.figures:
        raise InputError("--figure-format needs a folder for the figures. Give one with --figures DIR.")
    if args.figures and args.figures.exists() and not args.figures.is_dir():
        raise InputError(f"--figures {args.figures} is a file. Give a folder.")
    return args.figure_format or "svg"


def outputs_of(recording: Recording, args: argparse.Namespace, others: Iterable[Path] = ()) -> Outputs:
    """Gives the writer for a command that has opened `recording`. `others` are any further inputs."""
    inputs = [*(files_of(recording.path) if recording.path else ()), *others]
    # An earlier summary.json may renew itself.
    if args.config and args.config.name != "summary.json":
        inputs.append(args.config)
    return Outputs(identities(bond_of(recording)), inputs, args.overwrite)


def _add_config_flag(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--config", type=Path, metavar="FILE", help="settings, in TOML or an earlier summary.json"
    )


def add_settings_flags(parser: argparse.ArgumentParser) -> None:
    _add_config_flag(group := parser.add_argument_group("analysis"))
    group.add_argument(
        "--age", type=positive, metavar="YEARS", help="the patient's age, for postural tachycardia"
    )
    group.add_argument(
        "--segment",
        action="append",
        metavar="NAME=FROM:TO",
        help="a stretch to measure, in seconds or from a mark, as in late=faint-180:faint; may be repeated",
    )
    group.add_argument(
        "--surrogates",
        type=int,
        metavar="N",
        help="surrogate series for each entropy (default 1000, 0 for none)",
    )


def add_mark_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "marks, in seconds from the first sample, in place of the recording's own"
    )
    group.add_argument("--tilt-at", type=float, metavar="S", help="when the table went up")
    group.add_argument("--tilt-down-at", type=float, metavar="S", help="when it came down")
    group.add_argument("--drug-at", type=float, metavar="S", help="when a drug was given")
    group.add_argument(
        "--drug", metavar="NAME", help='which it was, as in nitrate or "isoprenaline 2 ug/min"'
    )


def given_marks(args: argparse.Namespace, name: str, duration_s: float) -> list[Mark]:
    """Makes the marks that the flags give, in a recording of this name and length."""
    return flagged_marks(name, duration_s, args.tilt_at, args.tilt_down_at, args.drug_at, args.drug)


def add_recording_flags(parser: argparse.ArgumentParser, *, analysis: bool = True) -> None:
    """Adds the flags of a command that opens a recording. One that only reads has no `analysis`."""
    group = parser.add_argument_group("reading, where the file does not say")
    group.add_argument("--ecg", metavar="NAME", help="the ECG channel, or several leads with commas between")
    group.add_argument("--bp", metavar="NAME", help="the blood pressure channel")
    group.add_argument("--resp", metavar="NAME", help="the breathing channel, such as a belt")
    group.add_argument("--rate", type=positive, metavar="HZ", help="the rate of a table with no time column")
    group.add_argument(
        "--bp-unit", metavar="UNIT", help="such as mmHg or kPa, or the mmHg per unit of the file"
    )
    group.add_argument("--rr", metavar="NAME", help="a table's column of intervals between beats")
    group.add_argument("--sap", metavar="NAME", help="its column of each beat's systolic pressure")
    group.add_argument("--dap", metavar="NAME", help="its column of diastolic pressure")
    group.add_argument("--map", metavar="NAME", help="its column of mean pressure")
    group.add_argument("--time", metavar="NAME", help="its column of times")
    group.add_argument("--time-unit", metavar="UNIT", help="the unit of those times, such as s, ms or min")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--raw", action="store_true", help="ignore corrections; take a session as it was seen live"
    )
    add_mark_flags(parser)
    if analysis:
        add_settings_flags(parser)
    else:
        _add_config_flag(group)
        parser.set_defaults(age=None, segment=None, surrogates=None)


def chosen_settings(args: argparse.Namespace, config: Config, base: Settings) -> Settings:
    """Applies the config file to `base`, and then the flags."""
    flags = {"age_years": args.age, "surrogates": args.surrogates}
    given = {name: value for name, value in flags.items() if value is not None}
    settings = config.settings(base)
    if args.segment:
        renamed = {text.partition("=")[0].strip() for text in args.segment}
        kept = [text for text in settings.segments if text.partition("=")[0].strip() not in renamed]
        given["segments"] = [*kept, *args.segment]
    return with_values(settings, given, "The command line")


def read_options(args: argparse.Namespace, config: Config) -> ReadOptions:
    flags = {name: getattr(args, "rate" if name == "rate_hz" else name) for name in asdict(config.files)}
    return replace(config.files, **{name: value for name, value in flags.items() if value is not None})


def open_recording(file: str, args: argparse.Namespace) -> tuple[Recording, Settings]:
    """Opens `file` as the flags of `add_recording_flags` say."""
    config = read_config(args.config)
    options = read_options(args, config)
    flags = OwnFlags(args.tilt_at, args.tilt_down_at, args.drug_at, args.drug, args.raw)
    if config.earlier and config.earlier[0] == checksum(main_file(file)):
        given = {
            name: value for name, value in asdict(flags).items() if value is not None and value is not False
        }
        flags = replace(config.earlier[1], **given)
    recording = read_recording(file, **asdict(options), **asdict(flags))
    settings = chosen_settings(args, config, stored_settings(recording))
    age_years, notices = chosen_age(recording.ages, settings.age_years)
    return replace(recording, notices=[*recording.notices, *notices]), replace(settings, age_years=age_years)
