"""Shows a simulated patient through rest and tilt, opening late in rest with full windows."""

import argparse

from core.settings import Settings
from devices.simulator import SCENARIOS, simulate
from monitor.commands.replay import watch
from monitor.config_file import read_config
from monitor.options import add_headless_flag, add_settings_flags, add_speed_flag, chosen_settings

EXAMPLES = """\
  tiltwatch demo
  tiltwatch demo vasovagal --speed 4"""

# Fast enough for the tilt and its LF alert to come within a minute.
SPEED = 6.0
# Opening this long before the first mark leaves a few seconds to take in the screen at rest.
LEAD_IN_S = 40.0
# What is done to the `autonomic` patient, so that the prompts fall due as it happens.
AUTONOMIC_STEPS = (
    *("supine 2 min", "deep breathing", "rest 90 s", "valsalva", "rest 195 s", "stand 3 min", "rest 2 min"),
    *("carotid massage right", "rest 90 s", "carotid massage left", "rest 270 s", "tilt 70° 5 min"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        default="af",
        type=str.lower,
        choices=list(SCENARIOS),
        metavar="SCENARIO",
        help=f"one of {', '.join(SCENARIOS)} (default af)",
    )
    add_speed_flag(parser, SPEED)
    add_headless_flag(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    base = Settings(steps=AUTONOMIC_STEPS) if args.scenario == "autonomic" else Settings()
    settings = chosen_settings(args, read_config(args.config), base)
    recording = simulate(args.scenario).recording
    first_s = min((mark.time_s for mark in recording.marks), default=0.0)
    watch(recording, settings, args.speed, headless=args.headless, start_s=max(first_s - LEAD_IN_S, 0.0))
    return 0
