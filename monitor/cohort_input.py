"""Reads the folders that `tiltwatch analyze` wrote, for a cohort."""

import csv
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from core.beats.series import BeatSeries
from core.cohort.analysed_test import AnalysedTest
from core.cohort.notices import first_few
from core.cohort.selection import named_tests
from core.errors import InputError
from devices.provenance import can_be_checked, why_stale

FILE_NAME = "summary.json"
# A real one has 100 kB.
MOST_BYTES = 16 << 20


def read_tests(folder: Path, exclude: Sequence[str]) -> tuple[dict[str, AnalysedTest], list[str]]:
    """Gives the tests by the names of their folders, and those that are excluded, which are not read."""
    folders = _folders(folder)
    excluded = named_tests(exclude, list(folders), "--exclude")
    tests = {name: _test(path) for name, path in folders.items() if name not in excluded}
    if old := [name for name, test in tests.items() if test.version == "0.1.0" and not test.episodes]:
        raise InputError(
            f"The results of {first_few(old)} in {folder} are from the first release of tiltwatch. "
            "Analyse those tests again, into a new folder."
        )
    return tests, excluded


def _folders(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the one that `tiltwatch analyze --out` wrote.")
    paths = sorted(folder.glob(f"*/{FILE_NAME}"))
    if not paths and (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} holds a single test's results. Give the folder above it.")
    if not paths:
        raise InputError(
            f"{folder} holds no analysed tests. Run `tiltwatch analyze FILE... --out {folder}` first."
        )
    return {path.parent.name: path.parent for path in paths}


def _test(folder: Path) -> AnalysedTest:
    with (folder / FILE_NAME).open("rb") as file:
        text = file.read(MOST_BYTES).decode("utf-8-sig", "replace")
    try:
        test = AnalysedTest.model_validate_json(text)
    except ValidationError:
        raise InputError(
            f"{folder / FILE_NAME} is damaged, or is not from tiltwatch. Analyse that test again, or move "
            "its folder."
        ) from None
    test.beats = _beats(folder)
    test.stale, test.checked = why_stale(test.source, folder), can_be_checked(test.source, folder)
    return test


def _beats(folder: Path) -> dict[str, BeatSeries]:
    """Reads the series that the measures were taken from. A folder may have lost its tables."""
    try:
        qrs, pulses = _columns(folder / "qrs.csv"), _columns(folder / "pulses.csv")
        ok = pulses["status"] == "ok"
        after_artifact = np.r_[False, pulses["status"] == "artifact"][:-1]
        return {
            "rr": _series(qrs, "rr_ms", qrs["label"] == "normal"),
            "sap": _series(pulses, "sap_mmhg", ok),
            "dap": _series(pulses, "dap_mmhg", ok),
            "pulse_interval": _series(pulses, "interval_ms", ok & ~after_artifact),
        }
    except (OSError, ValueError, KeyError, csv.Error):
        return {}


def _columns(path: Path) -> dict[str, NDArray[np.object_]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        columns = zip_longest(*csv.reader(file), fillvalue="")
    return {name: np.array(cells, object) for name, *cells in columns}


def _series(table: dict[str, NDArray[np.object_]], column: str, wanted: NDArray[np.bool_]) -> BeatSeries:
    cells = np.array([table["time_s"], table[column]])[:, wanted]
    # A table that was saved again from R has NA in its empty cells.
    numbers = np.where((cells == "") | (cells == "NA"), np.nan, cells).astype(float)
    return BeatSeries(*numbers[:, np.isfinite(numbers).all(axis=0)])
