"""Turns the measures of analysed tests into columns, with a value for each test."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean

import numpy as np

from core.cohort.statistics import mean_and_sd, unrolled, wrapped
from core.cohort.stretches import Compared, Sides
from core.cohort.summary import MeasuredStretch
from core.events import SERIES
from core.inputs import Floats
from core.measures.catalogue import MEASURES, Measure, Where, measures

ENTROPY_BEATS = "entropy_beats"
# The table of subjects may also be that of `analyze --tests`, with the times of the marks.
_BOOKKEEPING = re.compile(rf"(?i)\.(beats|{ENTROPY_BEATS}|known_percent)$|^tilt[ _-](down[ _-])?at\b")


@dataclass(frozen=True, slots=True, eq=False)
class Variable:
    """This column has a number for each test, and NaN where it is unknown."""

    # The name of a stretch, or of a change between two. Empty for what is of the whole test.
    phase: str
    measure: Measure
    values: Floats
    # For each test, why its value is unknown.
    reasons: Sequence[str] = ()
    # Of a power, its natural logarithm. Of a power's change, that of the ratio.
    logs: Floats | None = None

    @property
    def name(self) -> str:
        return f"{self.phase}.{self.measure.path}" if self.phase else self.measure.path

    @property
    def is_angle(self) -> bool:
        return self.measure.unit == "rad"

    @property
    def tested(self) -> Floats:
        return self.values if self.logs is None else self.logs

    @property
    def linear(self) -> Floats:
        """Gives the values that are tested, with any angles laid on a line."""
        return unrolled(self.values) if self.is_angle else self.tested


@dataclass(frozen=True, slots=True, eq=False)
class Category:
    """This column has a word for each test, and None where it is unknown."""

    phase: str
    path: str
    label: str
    values: Sequence[str | None]
    reasons: Sequence[str] = ()
    # The words whose shares are given.
    counted: Sequence[str] = ("yes",)

    @property
    def name(self) -> str:
        return f"{self.phase}.{self.path}" if self.phase else self.path


def cohort_measures() -> list[Measure]:
    """Gives the catalogue's measures, and the number of beats that each entropy rests on."""
    found = []
    for measure in measures(Where.COHORT):
        if (series := measure.path.removesuffix(".sampen")) in SERIES:
            label, path = "Beats for entropy", f"{series}.{ENTROPY_BEATS}"
            found.append(measure._replace(path=path, label=label, main_for=("sap",)))
        found.append(measure)
    return found


def is_power(measure: Measure) -> bool:
    """Tells powers and their ratios, which change by factors and so are tested as logarithms."""
    return measure.path in MEASURES and (measure.unit.endswith("²") or measure.path.endswith("lf_hf"))


def is_bookkeeping(measure: Measure) -> bool:
    """Tells the measures that say how much was measured or when, and nothing of the subject."""
    return bool(_BOOKKEEPING.search(measure.path))


def compared_variables(
    compared: Compared, tests: Sequence[Sides], chosen: Sequence[Measure]
) -> list[Variable]:
    """Gives each measure in the first stretch, in the second, and as the change between them."""
    found = []
    for measure in chosen:
        both = zip(*(_read_sides(sides, measure, compared) for sides in tests), strict=True)
        first, second = (
            _variable(name, measure, each) for name, each in zip(compared.names, both, strict=True)
        )
        change = second.values - first.values
        reasons = [one or other for one, other in zip(first.reasons, second.reasons, strict=True)]
        logs = second.tested - first.tested if is_power(measure) else None
        change = wrapped(change) if first.is_angle else change
        found += [first, second, Variable(compared.change, measure, change, reasons, logs)]
    return found


def stretch_variable(name: str, tests: Sequence[Sequence[MeasuredStretch]], measure: Measure) -> Variable:
    return _variable(name, measure, [_average(stretches, measure, name) for stretches in tests])


def _variable(name: str, measure: Measure, tests: Sequence[tuple[float, str]]) -> Variable:
    values = np.array([value for value, _ in tests], dtype=float)
    logs = np.log(np.where(values > 0, values, np.nan)) if is_power(measure) else None
    return Variable(name, measure, values, [reason for _, reason in tests], logs)


def _read_sides(sides: Sides, measure: Measure, compared: Compared) -> tuple[tuple[float, str], ...]:
    first, second, matched = sides
    if matched:
        known = [
            [each.column.read(measure.path).value is not None for each in side] for side in (first, second)
        ]
        if whole := [at for at, pair in enumerate(zip(*known, strict=True)) if all(pair)]:
            first, second = [first[at] for at in whole], [second[at] for at in whole]
        elif all(map(any, known)):
            return ((math.nan, "no episode has a value together with its own supine time"),) * 2
    return _average(first, measure, compared.first), _average(second, measure, compared.second)


def _average(stretches: Sequence[MeasuredStretch], measure: Measure, name: str) -> tuple[float, str]:
    """Gives one value for a test's several episodes, or NaN and why there is none."""
    readings = [each.column.read(measure.path) for each in stretches]
    values = [value for value, _ in readings if value is not None]
    if not values:
        return math.nan, readings[0].reason if readings else f"the test has no {name}"
    if len(values) == 1:
        return values[0], ""
    if measure.unit == "rad":
        circular = mean_and_sd(np.array(values))
        return (circular[0], "") if circular else (math.nan, "the angles cancel")
    return geometric_mean(values) if is_power(measure) and min(values) > 0 else fmean(values), ""


def interval_name(title: str) -> str:
    """Rewords a title for intervals that are between pulses."""
    return title.replace("RR", "pulse interval").replace("HRV", "HRV, of pulse intervals")


def interval_source(stretch: MeasuredStretch) -> str | None:
    """Gives "ecg" or "pulse", or None if the stretch has no intervals."""
    column = stretch.column
    return None if column.read("rr.mean").value is None else column.read("rr_source").value


def rests_on_intervals(measure: Measure) -> bool:
    return measure.path.startswith(("rr.", "hrv.", "brs.", "coherence.rr_"))


def default_candidates(
    found: Sequence[Variable], target: Variable | Category, compared: Compared
) -> dict[str, Floats]:
    """Chooses the measures that may explain a target.

    None is of the target's kind: a mean is explained all too well by its minimum, or by another phase's.
    """
    kind = (target.measure.topic, target.measure.block) if isinstance(target, Variable) else None
    others = (
        v for v in found if (v.measure.topic, v.measure.block) != kind and not is_bookkeeping(v.measure)
    )
    return {v.name: v.linear for v in others if v.phase in compared.names}
