"""`--figures` and `--figure-format`, which `report` and `cohort` share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import InputError
from monitor.console import counted, printable

if TYPE_CHECKING:
    from monitor.document.figure_files import FigureFormat


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--figures", type=Path, metavar="DIR", help="also write each figure, with its data as CSV"
    )
    parser.add_argument("--figure-format", choices=("svg", "pdf"), help="of those figures (default svg)")


def checked_format(args: argparse.Namespace) -> "FigureFormat":
    if args.figure_format and not args.figures:
        raise InputError("--figure-format needs a folder for the figures. Give one with --figures DIR.")
    if args.figures and args.figures.exists() and not args.figures.is_dir():
        raise InputError(f"--figures {args.figures} is a file. Give a folder.")
    return args.figure_format or "svg"


def say_written(count: int, folder: Path) -> None:
    print(printable(f"{counted(count, 'figure')} with {'its' if count == 1 else 'their'} data -> {folder}"))
