"""Guesses what a table's columns hold from its headings and values, and lets flags override that."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.inputs import Floats, Indices
from devices import names, units
from devices.files.base import flags
from devices.files.base.intervals import interval_scale
from devices.files.base.limits import ChannelError, FileError, check_channels
from devices.files.tables.layout import Heading, TableLayout
from devices.files.tables.rows import MOST_TEXTS, TableCells
from devices.names import BeatRole
from devices.recording import ReadOptions
from devices.words import words

_STATED_RATE = re.compile(
    r"\b(?:(?:sampl\w*|abtast)[ _-]?(?:rate|freq\w*)|fs|rate(?=[^\n]*hz))\W{0,4}(?:(k?hz)\W{0,5})?"
    r"(\d+(?:[.,]\d+)?) ?(k?hz)?",
    re.IGNORECASE,
)
_STATED_STEP = re.compile(
    r"\b(?:sampl\w*|abtast)[ _-]?(?:interval+|period|time)\W{0,4}(\d+(?:[.,]\d+)?) ?(m?)s(?:ec)?\b",
    re.IGNORECASE,
)
_MOST_KINDS = 64
_SAME_MOMENT_S = 0.1
FEWEST_SAMPLES_A_BEAT = 20
# Labels that say how good a beat is, and not what a value is a value of.
_BEAT_LABEL = re.compile(r"norm|ectop|art[ie]f|valid|^ok|good|bad|miss|nois|extra|sinus")


@dataclass(frozen=True, slots=True, eq=False)
class ColumnSeries:
    """Describes a column of numbers or, in a table in long form, the rows of it that are of one kind."""

    column: int
    name: str
    unit: str
    # Row numbers, spare clocks and empty columns hold no values.
    holds_values: bool = True
    role: BeatRole | None = None
    rows: Indices | None = None


@dataclass(frozen=True, slots=True)
class Description:
    series: tuple[ColumnSeries, ...]
    # The columns of times. Each serves the series to its right, and the first also those to its left.
    times: tuple[int, ...]
    # The unit of the times, where it is not their headings' own.
    time_unit: str | None
    # The rate of rows that have no times, or of the samples that the times count.
    rate_hz: float | None
    notes: tuple[int, ...]
    # The user's rate says what times with no unit count. One in the file may be that of some other signal.
    rate_is_given: bool = False

    @property
    def values(self) -> list[ColumnSeries]:
        return [each for each in self.series if each.holds_values and each.column not in self.times]


def guess(layout: TableLayout, rows: TableCells) -> Description:
    headings = layout.headings
    heads = {index: column.head() for index, column in rows.numbers.items()}
    times = _time_columns(headings, heads)
    series = []
    for index, head in heads.items():
        heading = headings[index]
        # "Interval time" over values that do not rise is no axis.
        is_axis = heading.holds_clock or (heading.may_be_times and heading.rises and len(heads) > 1)
        is_filled = any(np.isfinite(piece).any() for piece in rows.numbers[index].pieces())
        holds_values = is_filled and not (is_axis or _counts_rows(heading, head))
        role: BeatRole | None = "rr" if layout.listed and index == layout.listed.start else None
        role = role and (names.beat_role(heading.name) or role)
        series.append(
            ColumnSeries(index, heading.name or f"Column {index + 1}", heading.unit, holds_values, role)
        )
    notes = [i for i in rows.texts if i >= len(headings) or headings[i].holds_notes]
    found = Description(tuple(series), times, None, _stated_rate_hz(layout.preamble), tuple(notes))
    # Sample numbers that leap are those of beats. They time the other values, or are all that there is.
    for each in () if times else series:
        steps = np.diff(heads[each.column])
        if (
            names.counts_samples(each.name, each.unit)
            and len(steps)
            and steps.min() > FEWEST_SAMPLES_A_BEAT
            and np.ptp(steps)
        ):
            alone = not any(other is not each for other in found.values)
            return (
                replace(found, series=(replace(each, holds_values=True),))
                if alone
                else replace(found, times=(each.column,))
            )

    # A subject's number, the same in every row, may stand beside the values of a table in long form.
    varying = [each for each in found.values if np.ptp(heads[each.column]) != 0]
    rising = [each.column for each in varying if headings[each.column].rises and len(varying) > 1]
    lone = [each for each in varying if times or each.column not in rising[:1]]
    if layout.may_be_long and len(lone) == 1:
        axis = next(iter(times or rising), None)
        key, kinds = _kinds(layout, rows, lone[0], None if axis is None else heads[axis])
        if kinds and rows.count > MOST_TEXTS:
            raise FileError(f"has over {MOST_TEXTS} rows in long form", "give each signal a column")
        if kinds:
            axes = (each for each in series if each.column in (*times, *rising) and each is not lone[0])
            found = replace(found, series=(*axes, *kinds), notes=tuple(i for i in notes if i != key))
    check_channels(len(found.values))
    return found


def overridden(guessed: Description, options: ReadOptions) -> Description:
    """Returns the description with what the flags say in place of what was guessed."""
    if options.time_unit is not None and units.to_seconds(options.time_unit) is None:
        raise FileError(
            f"cannot be read with --time-unit {options.time_unit}", "give s, ms, us, ns, min or h"
        )
    # A column that a flag names holds values, whatever else its heading suggests.
    valued = [
        each for each in guessed.series if names.is_named(each.name, {*options.columns} - {options.time})
    ]
    series = [replace(each, holds_values=True) if each in valued else each for each in guessed.series]
    times = tuple(index for index in guessed.times if index not in (each.column for each in valued))
    if options.time is not None:
        columns = [each for each in series if each.rows is None]
        if not (named := flags.called(options.time, columns, [each.column + 1 for each in columns])):
            raise FileError(
                f"has no column of times called {options.time}", f"give --time one of {flags.listed(columns)}"
            )
        # Times with no values beside them are the times of beats, and so are themselves the values.
        alone = not any(each.holds_values for each in series if each not in named)
        series = [replace(each, holds_values=True) if alone and each in named else each for each in series]
        times = () if alone else tuple(each.column for each in named)
    found = replace(guessed, series=tuple(series), times=times, time_unit=options.time_unit)
    if options.rate_hz:
        found = replace(found, rate_hz=options.rate_hz, rate_is_given=True)

    wishes: dict[BeatRole, str | None] = {
        "rr": options.rr, "sap": options.sap, "dap": options.dap, "map": options.map,
    }  # fmt: skip
    roles: dict[ColumnSeries, ColumnSeries] = {}
    for role, wanted in wishes.items():
        if wanted is None:
            continue
        one = flags.one_called(f"--{role}", wanted, found.values, "column")
        if one in roles:
            raise ChannelError(
                f"--{roles[one].role} and --{role} name the same column", f"leave out --{role}"
            )
        roles[one] = replace(one, role=role, unit=units.split_unit(wanted)[1] or one.unit)
    taken = {each.role for each in roles.values()}
    others = (replace(each, role=None) if each.role in taken else each for each in series)
    return replace(
        found, series=tuple(roles.get(each, other) for each, other in zip(series, others, strict=True))
    )


def _time_columns(headings: Sequence[Heading], heads: dict[int, Floats]) -> tuple[int, ...]:
    """Finds one for each group of channels. Of several side by side, one with a stated unit is taken."""
    if len(heads) == 1:
        return ()
    found = [i for i in heads if headings[i].may_be_times]
    if not found and 0 in heads and words(headings[0].name) in ("", "x", "x value"):
        steps = np.diff(heads[0][np.isfinite(heads[0])])
        return (0,) if len(steps) and steps.min() >= 0 and steps.max() > 0 else ()
    # "Systolic time" or a temperature called "T" is no axis.
    found = [i for i in found if headings[i].rises] or found[:1]
    groups = itertools.groupby(enumerate(found), lambda pair: pair[1] - pair[0])
    return tuple(
        max((i for _, i in group), key=lambda i: (bool(headings[i].unit_s), headings[i].holds_clock))
        for _, group in groups
    )


def _counts_rows(heading: Heading, values: Floats) -> bool:
    """Tells whether a column numbers the rows. Some sensors head the signal itself with "Sample"."""
    if not names.is_counter(heading.name) or units.is_known(heading.unit):
        return False
    steps = np.diff(values[:1000])
    goes_on = steps > 0 if names.is_generic(heading.name) else ~(steps < 0)
    return not len(steps) or bool(np.mean(goes_on) > 0.8)


def _stated_rate_hz(preamble: str) -> float | None:
    """Reads lines like `Sampling rate: 1000 Hz` or `Sample interval: 1 ms`, if they all agree."""
    found = {
        # 1,000 Hz is a thousand, since no wave is sampled once a second.
        float(re.sub(r"^(\d)[.,](\d{3})$", r"\1\2", number).replace(",", "."))
        if "k" not in (before + after).lower()
        else float(number.replace(",", ".")) * 1000
        for before, number, after in _STATED_RATE.findall(preamble)
    }
    for number, milli in _STATED_STEP.findall(preamble):
        if step := float(number.replace(",", ".")):
            found.add(round((1000 if milli else 1) / step, 6))
    return found.pop() if len(found) == 1 else None


def _kinds(
    layout: TableLayout, rows: TableCells, lone: ColumnSeries, times: Floats | None
) -> tuple[int | None, list[ColumnSeries]]:
    """Returns the column of text that says what each value is a value of, and a series for each kind."""
    keys = {
        index: texts
        for index, texts in rows.texts.items()
        if index < len(layout.headings) and layout.headings[index].holds_text
        if sum(each.stop - each.first for each in texts) >= 0.9 * min(rows.count, MOST_TEXTS) > 0
    }
    in_units = next((t for t in keys.values() if any(units.is_known(e.text) for e in t[:_MOST_KINDS])), [])
    values = rows.numbers[lone.column].head()
    for key, texts in keys.items():
        spans: dict[str, list[range]] = {}
        for first, stop, text in texts:
            spans.setdefault(text, []).append(range(first, stop))
        if len(spans) > _MOST_KINDS or (texts is in_units and len(keys) > 1):
            continue
        kinds = {text: np.fromiter(itertools.chain(*own), np.int64) for text, own in spans.items()}
        # Labels of beats, such as N and V, are single letters.
        worded = {text: own[own < len(values)] for text, own in kinds.items() if len(text) > 1}
        is_known = any(names.is_familiar(text, layout.named) and not names.is_time(text) for text in worded)
        # A column of phases changes only now and then, and beats never share a moment.
        turns = [len(spans[text]) / len(own) for text, own in kinds.items()]
        shares_moments = times is not None and np.mean(np.diff(times) < _SAME_MOMENT_S) > 0.2
        takes_turns = min(turns) > 0.5 if times is None else np.mean(turns) > 0.5 and shares_moments
        if is_known or (worded and (takes_turns or _mixes_other_values_with_beats(worded, values, times))):
            found = []
            for text, own in kinds.items():
                title, unit = units.split_unit(text)
                unit = unit or next((each.text for each in in_units if each.first <= own[0] < each.stop), "")
                found.append(ColumnSeries(lone.column, title, unit or lone.unit, rows=own))
            return key, found
    return None, []


def _mixes_other_values_with_beats(kinds: dict[str, Indices], values: Floats, times: Floats | None) -> bool:
    """Tells whether one label's values are intervals, and another's differ in size or take no time."""
    kinds = {text: own for text, own in kinds.items() if len(own) and not _BEAT_LABEL.search(text.lower())}
    beats = max((own for own in kinds.values() if interval_scale(values[own])), key=len, default=None)
    if beats is None or len(kinds) == 1:
        return False
    if any(not 1 / 3 < np.median(values[own]) / np.median(values[beats]) < 3 for own in kinds.values()):
        return True
    if times is None or not (is_across := np.diff(beats) > 1).any():
        return False
    # A beat of another label lengthens the step across it by its own interval.
    steps = np.diff(times[beats]) / values[beats[1:]]
    return bool(
        np.mean(steps[is_across]) < 1.5 * np.mean(steps[~is_across] if not is_across.all() else np.nan)
    )
