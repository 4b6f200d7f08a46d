"""Analyses a whole recording for a Python program, and defines what it gets back.

Every command imports this module with the package, so it imports the slow ones only when they are used.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from core.study import Recorded

TableRows = list[dict[str, Any]]
# The lists of summary.json that make a table, each with the columns that it has even when it is empty.
_OF_SUMMARY = {
    "episodes": ("kind", "number", "label", "start_s", "end_s"),
    "marks": ("time_s", "label", "text"),
    "incidents": ("kind", "start_s", "end_s", "episode", "text"),
}


@dataclass(frozen=True, slots=True, repr=False)
class Results:
    """Holds what `tiltwatch analyze` writes: each table as a list of rows, and summary.json.

    >>> results = tiltwatch.analyze("replay_data/af.edf", {"surrogates": 0})
    >>> results.to_frame("episodes")["label"].tolist()
    ['supine1', 'tilt1']
    """

    qrs: TableRows
    pulses: TableRows
    windows: TableRows
    alerts: TableRows
    summary: dict[str, Any]
    breathing: TableRows = field(default_factory=list)
    beats: TableRows = field(default_factory=list)

    def __repr__(self) -> str:
        name, duration_s, episodes = (self.summary[key] for key in ("recording", "duration_s", "episodes"))
        counts = f"beats {len(self.beats)}, episodes {len(episodes)}, alerts {len(self.alerts)}"
        pattern = self.summary["findings"]["pattern"].get("name")
        return f"<Results of {name!r:.40}: {duration_s:.0f} s, {counts}, pattern {pattern}>"

    def to_frame(self, name: str) -> "DataFrame":
        """Gives one of the tables, or the summary's "episodes", "marks" or "incidents", for pandas.

        An episode's measures are columns with names such as "sap.lf_band_power". An unknown number is NaN.
        """
        import pandas as pd

        from core.tables import COLUMNS, precision

        if not isinstance(name, str) or name not in (*COLUMNS, *_OF_SUMMARY):
            raise InputError(
                f"There is no table {name!r:.40}. Use one of {', '.join([*COLUMNS, *_OF_SUMMARY])}."
            )
        if name in COLUMNS:
            frame = pd.DataFrame(getattr(self, name), columns=COLUMNS[name])
            return frame.astype({column: float for column in frame if precision(column) != "exact"})
        if not (rows := self.summary.get(name)):
            return pd.DataFrame(columns=_OF_SUMMARY[name])
        frame = pd.json_normalize(rows)
        return frame.astype({column: float for column in frame if frame[column].isna().all()})

    def plot(self) -> "Figure":
        """Draws the whole test with pyplot: pressure, heart rate, LF power, postures and marks."""
        from core.results_plot import plot_test

        return plot_test(self.to_frame("beats"), self.to_frame("windows"), self.summary)


def analyze(recording: "Recorded", settings: Mapping[str, Any] | None = None) -> Results:
    """Analyses a recording. `settings` has the keys and tables of a config file."""
    from core.config import given_settings
    from core.study import make_study, stored_settings
    from core.tables import COLUMNS, as_row

    if not hasattr(recording, "batches"):
        raise InputError(
            f"analyze takes a recording, not {type(recording).__name__}. "
            "Give a path to read_recording, signals to from_arrays, or beats to from_beats."
        )
    tables: dict[str, TableRows] = {name: [] for name in COLUMNS}
    chosen = given_settings(stored_settings(recording), settings)
    study = make_study(recording, chosen, take_row=lambda name, row: tables[name].append(as_row(name, row)))
    return Results(**tables, summary=study.summary)
