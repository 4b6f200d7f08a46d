"""Reads the folders that `tiltwatch analyze` wrote, for a cohort."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from core.beats.series import BeatSeries
from core.cohort.notices import first_few
from core.cohort.selection import named_tests
from core.cohort.summary import AnalysedTest, Summary
from core.errors import InputError
from devices.provenance import can_be_checked, why_stale

FILE_NAME = "summary.json"
# A real one has 100 kB.
MOST_BYTES = 16 << 20


def read_tests(folder: Path, exclude: Sequence[str]) -> tuple[dict[str, AnalysedTest], list[str]]:
    """Gives the tests by the names of their folders, and those that are excluded, which are not read."""
    folders = _folders(folder)
    excluded = named_tests(exclude, list(folders), "--exclude")
    summaries = {name: _summary(path / FILE_NAME) for name, path in folders.items() if name not in excluded}
    if old := [name for name, summary in summaries.items() if _is_first_release(summary)]:
        raise InputError(
            f"The results of {first_few(old)} in {folder} are from the first release of tiltwatch. "
            "Analyse those tests again, into a new folder."
        )
    return {name: _test(summary, folders[name]) for name, summary in summaries.items()}, excluded


def _is_first_release(summary: Summary) -> bool:
    return summary.version == "0.1.0" and not summary.episodes


def _test(summary: Summary, folder: Path) -> AnalysedTest:
    source = summary.source
    return AnalysedTest(summary, _beats(folder), why_stale(source, folder), can_be_checked(source, folder))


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


def _summary(path: Path) -> Summary:
    with path.open("rb") as file:
        text = file.read(MOST_BYTES).decode("utf-8-sig", "replace")
    try:
        return Summary.model_validate_json(text)
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or is not from tiltwatch. Analyse that test again, or move its folder."
        ) from None


def _beats(folder: Path) -> dict[str, BeatSeries]:
    """Reads the series that the measures were taken from. A folder may have lost its tables."""
    try:
        qrs, pulses = (pd.read_csv(folder / f"{name}.csv") for name in ("qrs", "pulses"))
        ok = pulses["status"] == "ok"
        return {
            "rr": _series(qrs[qrs["label"] == "normal"], "rr_ms"),
            "sap": _series(pulses[ok], "sap_mmhg"),
            "dap": _series(pulses[ok], "dap_mmhg"),
            "pulse_interval": _series(pulses[ok & (pulses["status"].shift() != "artifact")], "interval_ms"),
        }
    except (OSError, ValueError, KeyError):
        return {}


def _series(rows: pd.DataFrame, column: str) -> BeatSeries:
    times_s, values = rows[["time_s", column]].dropna().to_numpy(float).T
    return BeatSeries(times_s, values)
