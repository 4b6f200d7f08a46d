"""Compares two episodes or kinds of episode, and group with group, over a folder of analysed tests.

A COLUMN is one of the table of subjects, or of the tests.csv that this command writes.
"""

import argparse
import contextlib
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from devices.outputs import Outputs
from monitor.console import complain, counted, tell
from monitor.options import add_figure_flags, add_overwrite_flag, chosen_figure_format

EXAMPLES = """\
  tiltwatch cohort results
  tiltwatch cohort results --compare supine,tilt --measures sap.lf_band_power,rr.mean --figures figures
  tiltwatch cohort results --compare supine1,tilt2 --exclude-flagged --sem
  tiltwatch cohort results --subjects subjects.csv --by diagnosis --adjust age,sex
  tiltwatch cohort results --subjects subjects.csv --by visit --pair patient
  tiltwatch cohort results --regress rest.sap.mean --on rest.coherence,rest.hrv"""


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"type": _names, "action": "extend", "default": [], "metavar": "COLUMN,..."}
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out of `tiltwatch analyze`")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="gets the page and tables (default DIR/cohort)"
    )
    parser.add_argument("--subjects", type=Path, metavar="FILE.csv", help="a table with a row for each test")
    parser.add_argument("--by", metavar="COLUMN", help="what makes the groups (default response_group)")
    parser.add_argument(
        "--adjust", help="covariates of the groups' differences and the regression", **several
    )
    parser.add_argument(
        "--pair", metavar="COLUMN", help="names the subject, where each has a test in every group"
    )
    parser.add_argument("--regress", metavar="COLUMN", help="the target of a stepwise regression")
    parser.add_argument(
        "--on", help="its candidates, or the start of their names (default: the two compared)", **several
    )
    parser.add_argument(
        "--compare",
        help="two kinds of episode, as in supine,tilt, or two episodes or segments, or one to set against "
        "the supine time before it (default rest,tilt: the main tilt)",
        type=_names,
        default=[],
        metavar="NAME,NAME",
    )
    parser.add_argument(
        "--measures",
        help="those that matter, such as sap.lf_band_power: they make the figure, and get Holm's correction",
        type=_names,
        action="extend",
        default=[],
        metavar="MEASURE,...",
    )
    parser.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="TEST,...",
        help="tests to count though they are duplicate, stale or unlike; one of those words names them all",
    )
    parser.add_argument(
        "--exclude", action="append", default=[], metavar="TEST,...", help="tests to leave out"
    )
    parser.add_argument("--exclude-flagged", action="store_true", help="leave out the tests that need review")
    parser.add_argument(
        "--sem", action="store_true", help="mean ± SEM on the page and in figures, in place of SD"
    )
    add_overwrite_flag(parser)
    add_figure_flags(parser)


def run(args: argparse.Namespace) -> int:
    # SciPy's statistics and Matplotlib are slow to load, and --help should not wait for them.
    from core.cohort.cohort import Cohort, CohortQuestion
    from devices.files.subjects import read_subjects
    from monitor.cohort_input import read_tests
    from monitor.document.figure_files import tell_figures, write_with_figures
    from monitor.views.cohort.figures import cohort_figures
    from monitor.views.cohort.files import cohort_files
    from monitor.views.cohort.page import cohort_page

    figure_format = chosen_figure_format(args)
    cohort = Cohort(
        *read_tests(args.folder, args.exclude),
        read_subjects(args.subjects) if args.subjects else None,
        CohortQuestion(**{each.name: getattr(args, each.name) for each in fields(CohortQuestion)}),
    )
    out = args.out or args.folder / "cohort"
    # A study is the same while tests are added to it, and when it is moved together with its pages.
    origins = [str(args.folder.resolve())]
    with contextlib.suppress(ValueError):
        origins.append(os.path.relpath(args.folder.resolve(), out.resolve()))
    outputs = Outputs(origins, [args.subjects] if args.subjects else [], args.overwrite)
    page = out / "cohort.html"
    tables = {out / name: lines for name, lines in cohort_files(cohort).items()}
    html = cohort_page(cohort, args.folder.resolve().name).encode(errors="replace")
    files = {page: [html], **{path: lines for path, lines in tables.items() if lines}}
    figures = cohort_figures(cohort, for_files=True) if args.figures else {}
    write_with_figures(outputs, files, figures, args.figures, figure_format, earlier=tables)
    for notice in cohort.notices:
        complain(notice)
    for test, reasons in cohort.to_review.items():
        complain(f"{test} needs review{'' if test in cohort.left_out else ', and is counted'}. {reasons}")
    groups = ", ".join(f"{len(group.tests)} in group {group.name}" for group in cohort.groups)
    tests = counted(len(cohort.names), "test") + (f" ({groups})" if groups else "")
    tell(f"{tests} -> {page}")
    for test, why in cohort.left_out.items():
        tell(f"Left out: {test} ({why})")
    if args.figures:
        tell_figures(args.figures, figures)
    return 0
