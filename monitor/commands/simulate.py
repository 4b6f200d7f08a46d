"""Writes a simulated test with its true beats, or a cohort of them."""

import argparse
import csv
import dataclasses
import math
from pathlib import Path

from core.clock import clock
from core.errors import InputError
from core.inputs import MAX_RATE_HZ
from devices.cells import measure_cell
from devices.export import FORMAT_NAMES, export, export_paths, true_beats
from devices.files.base.limits import MAX_DURATION_S
from devices.outputs import Outputs
from devices.simulator import SCENARIOS, Scenario, simulate
from devices.simulator.cohort import Subject, af_cohort
from monitor.console import complain, tell
from monitor.options import add_overwrite_flag

COHORT = "af-cohort"
_DESCRIPTIONS = {name: scenario.description for name, scenario in SCENARIOS.items()} | {
    COHORT: "20 AF patients drawn to the papers' tables, as a folder of EDF files with subjects.csv"
}
EXAMPLES = """\
  tiltwatch simulate af --out af.edf
  tiltwatch simulate vasovagal --out faint.hea --seed 3 --rest 120
  tiltwatch simulate af-cohort --out cohort

scenarios:
""" + "\n".join(f"  {name:24} {description}" for name, description in _DESCRIPTIONS.items())

_LOWEST_ECG_HZ = 100.0
_SHORTEST_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", type=str.lower, choices=list(_DESCRIPTIONS), metavar="SCENARIO", help="one of those below"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help=f"ends in {FORMAT_NAMES}; a cohort's folder"
    )
    add_overwrite_flag(parser)
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="picks the patient (default 0)")
    parser.add_argument("--ecg-rate", type=float, metavar="HZ", help="the ECG's sampling rate (default 1000)")
    parser.add_argument(
        "--belt",
        action=argparse.BooleanOptionalAction,
        help="with a breathing belt (default: the scenario's)",
    )
    group = parser.add_argument_group("lengths in seconds, in place of the scenario's own")
    group.add_argument("--rest", type=_length, metavar="S", help="supine")
    group.add_argument("--tilt", type=_length, metavar="S", help="upright")
    group.add_argument("--recovery", type=_length, metavar="S", help="supine again")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _length(text: str) -> float:
    try:
        if 0 <= (length_s := float(text)) < math.inf:
            return length_s
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds from 0 up")


def run(args: argparse.Namespace) -> int:
    made_by = (args.scenario, args.seed, args.ecg_rate, args.belt, args.rest, args.tilt, args.recovery)
    outputs = Outputs([repr(made_by)], overwrite=args.overwrite)
    if args.scenario != COHORT:
        outputs.check(export_paths(args.out))
        _write(_as_flagged(SCENARIOS[args.scenario], args), args.seed, args.out, outputs)
        return 0
    if args.out.is_file():
        raise InputError(f"{args.out} is a file, and a cohort needs a folder; give --out another name.")
    subjects = af_cohort(args.seed)
    paths, table = [args.out / f"{each.scenario.name}.edf" for each in subjects], args.out / "subjects.csv"
    outputs.check([*paths, table])
    for subject, path in zip(subjects, paths, strict=True):
        _write(_as_flagged(subject.scenario, args), subject.seed, path, outputs)
    _write_subjects(subjects, table, outputs)
    return 0


def _as_flagged(scenario: Scenario, args: argparse.Namespace) -> Scenario:
    flags = {
        "rest_s": args.rest,
        "tilt_s": args.tilt,
        "recovery_s": args.recovery,
        "ecg_rate_hz": args.ecg_rate,
        "belt": args.belt,
    }
    values = {name: getattr(scenario, name) if value is None else value for name, value in flags.items()}
    if not _SHORTEST_S <= values["rest_s"] + values["tilt_s"] + values["recovery_s"] <= MAX_DURATION_S:
        raise InputError("--rest, --tilt and --recovery must add up to between 1 s and 72 h.")
    if not _LOWEST_ECG_HZ <= values["ecg_rate_hz"] <= MAX_RATE_HZ:
        raise InputError(f"--ecg-rate must be from {_LOWEST_ECG_HZ:g} to {MAX_RATE_HZ:g} Hz.")
    if scenario.faint and values["tilt_s"] < scenario.faint.prodrome_s:
        raise InputError(
            f"The faint takes {scenario.faint.prodrome_s:g} s to come on; give --tilt at least that."
        )
    flagged = dataclasses.replace(scenario, **values)
    if left_out := len(scenario.steps) - len(flagged.steps):
        complain(f"These lengths leave out {left_out} of the scenario's {len(scenario.steps)} manoeuvres.")
    return flagged


def _write(scenario: Scenario, seed: int, out: Path, outputs: Outputs) -> None:
    test = simulate(scenario, seed)
    for notice in export(test.recording, true_beats(test.truth), out, outputs):
        complain(notice)
    tell(f"{out} (simulated, {clock(scenario.duration_s)}, {len(test.truth.qrs_s)} beats)")


def _write_subjects(subjects: list[Subject], path: Path, outputs: Outputs) -> None:
    rows = [
        {"recording": subject.scenario.name, "group": subject.group, "age_years": subject.age_years}
        | {
            f"set_{phase}_{name}": measure_cell(value)
            for phase, posture in (("rest", subject.scenario.supine), ("tilt", subject.scenario.upright))
            for name, value in dataclasses.asdict(posture).items()
        }
        for subject in subjects
    ]
    with outputs.writing([path]) as (draft,), draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    tell(f"{path} (what was put in)")
