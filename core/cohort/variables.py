"""Turns analysed tests into columns: numbers that are averaged, and words that are counted."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean, mode

import numpy as np

from core.cohort.analysed_test import AnalysedTest, MeasuredStretch, StoredFinding
from core.cohort.statistics import mean_and_sd, unrolled, wrapped
from core.cohort.stretches import Compared, Sides
from core.events import SERIES
from core.findings.wording.incidents import PLURALS
from core.findings.wording.phrases import TITLES
from core.inputs import Floats
from core.measures.catalogue import MEASURES, Measure, MeasureValue, SummaryColumn, Where, measures

# For each test, the stretches that one name stands for.
ByTest = Sequence[Sequence[MeasuredStretch]]
ENTROPY_BEATS = "entropy_beats"
# The table of subjects may also be that of `analyze --tests`, with the times of the marks.
_BOOKKEEPING = re.compile(rf"(?i)\.(beats|{ENTROPY_BEATS}|known_percent)$|^tilt[ _-](down[ _-])?at\b")

# The findings that are counted by a word and not by whether they are met, and the key that holds it.
_NAMED_BY = {"vasis": "class", "pattern": "name"}


@dataclass(frozen=True, slots=True, eq=False)
class Variable:
    """Holds a column with a number for each test, and NaN where it is unknown."""

    # The name of a stretch, or of a change between two. Empty for what is of the whole test.
    stretch: str
    measure: Measure
    values: Floats
    # For each test, why its value is unknown.
    reasons: Sequence[str] = ()
    # Of a power, its natural logarithm. Of a power's change, that of the ratio.
    logs: Floats | None = None

    @property
    def name(self) -> str:
        return f"{self.stretch}.{self.measure.path}" if self.stretch else self.measure.path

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
    """Holds a column with a word for each test, and None where it is unknown."""

    stretch: str
    path: str
    label: str
    values: Sequence[str | None]
    reasons: Sequence[str] = ()
    # The words whose shares are given.
    counted: Sequence[str] = ("yes",)

    @property
    def name(self) -> str:
        return f"{self.stretch}.{self.path}" if self.stretch else self.path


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


def stretch_variable(name: str, tests: ByTest, measure: Measure) -> Variable:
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
    return {v.name: v.linear for v in others if v.stretch in compared.names}


def whole_test_categories(tests: Sequence[AnalysedTest]) -> list[Category]:
    groups = [test.response_group for test in tests]
    reasons = [test.notes.get("response_group", "") for test in tests]
    return [
        Category("", "response_group", "Response group", groups, reasons, ("A", "B")),
        *_findings("", [test.findings for test in tests]),
        *_incidents(tests),
    ]


def _incidents(tests: Sequence[AnalysedTest]) -> list[Category]:
    """Tells whether each test had an incident, for every kind that any test had."""
    kinds = [None if test.incidents is None else {each.kind for each in test.incidents} for test in tests]
    found = []
    for kind in sorted({kind for own in kinds for kind in own or ()}):
        words = [None if own is None else word(kind in own) for own in kinds]
        found.append(Category("", f"incidents.{kind}", f"Tests with {PLURALS.get(kind, kind)}", words))
    return found


def stretch_categories(name: str, tests: ByTest, *, from_pulses: bool) -> list[Category]:
    """Counts each test by what most of its episodes show, and by its first episode in a tie."""

    def category(path: str, label: str, counted: str = "yes") -> Category:
        words, reasons = [], []
        for stretches in tests:
            readings = [_read_category(each.column, path) for each in stretches]
            known = [word(value) for value, _ in readings if value not in (None, "unknown")]
            words.append(mode(known) if known else None)
            reasons.append(readings[0].reason if readings else f"the test has no {name}")
        return Category(name, path, label, words, reasons, (counted,))

    found = [category("rhythm", "Rhythm", "af")]
    for series in SERIES:
        title = interval_name(series.upper()) if from_pulses else series.upper()
        for band in ("lf", "hf"):
            found.append(category(f"{series}.{band}_rhythm", f"{band.upper()} rhythm in {title}"))
        for key, entropy in (("sampen", "SampEn"), ("apen", "ApEn")):
            found.append(category(f"{series}.{key}_agrees", f"{entropy} of {title}"))
    # One faint in four tilts is no minority to be outvoted, so several episodes leave it to the whole test.
    if any(len(stretches) > 1 for stretches in tests):
        return found
    results = [stretches[0].column.read("result").value if stretches else None for stretches in tests]
    judged = [{k: v for k, v in (result or {}).items() if _is_finding(v)} for result in results]
    return found + _findings(name, judged)


def _is_finding(value: object) -> bool:
    return isinstance(value, StoredFinding) and "met" in value.model_fields_set


def _read_category(column: SummaryColumn, path: str) -> MeasureValue:
    """Reads a value. A band has a rhythm if it has a component, which is unknown with no spectrum."""
    if not path.endswith("_rhythm"):
        return column.read(path)
    if (total := column.read(f"{path.partition('.')[0]}.total_power")).value is None:
        return total
    return MeasureValue(column.read(path.replace("_rhythm", "_power")).value is not None)


def _findings(stretch: str, tests: Sequence[Mapping[str, StoredFinding]]) -> list[Category]:
    found = []
    for kind in dict.fromkeys(kind for test in tests for kind in test):
        findings = [test.get(kind, StoredFinding()) for test in tests]
        words = [_verdict(kind, finding) for finding in findings]
        reasons = [
            "the physician gave it no class" if each.overruled.get("value") == "none" else each.text
            for each in findings
        ]
        counted = sorted(set(filter(None, words))) if kind in _NAMED_BY else ("yes",)
        title = TITLES.get(kind, kind.replace("_", " ").capitalize())
        found.append(Category(stretch, f"findings.{kind}", title, words, reasons, counted))
    return found


def _verdict(kind: str, finding: StoredFinding) -> str | None:
    if (chosen := finding.overruled.get("value")) is not None:
        return None if chosen == "none" else word(chosen)
    return word(dict(finding).get(_NAMED_BY.get(kind, "met")))


def word(value: object) -> str | None:
    return None if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)


def provenance(tests: Collection[AnalysedTest], named: Mapping[str, ByTest]) -> list[Variable | Category]:
    """Makes the columns that say what each test's values rest on."""

    def joined(stretch: str, path: str, words: Iterable[Iterable[str]]) -> Category:
        return Category(stretch, path, path, [" ".join(each) or None for each in words])

    found: list[Variable | Category] = [
        Category("", "quality.review", "Needs review", [word(test.quality.review) for test in tests]),
        joined("", "quality.reasons", (test.quality.reasons for test in tests)),
        joined("", "overruled", (test.overruled for test in tests)),
    ]
    for key in ("ectopic_share", "artifact_share", "missing_share"):
        shares = np.array([getattr(test.quality, key) for test in tests], dtype=float)
        found.append(Variable("", Measure(f"quality.{key}", key), shares))
    for name, by_test in named.items():
        sources = (sorted({each.interval_source or "" for each in own} - {""}) for own in by_test)
        labels = ([each.label for each in own] for own in by_test)
        found += [joined(name, "rr_source", sources), joined(name, "episodes", labels)]
    return found
