"""Findings against the clinic's outcome, and every alert that the real tests raise."""

from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import patch

from benchmarks.real_records import headers, markdown
from core.alerts.board import KINDS
from core.analyzer import Analyzer
from core.events import Alert, Mark
from core.findings.incident import KINDS_BY_GRAVITY
from core.findings.judgement import REFLEX
from core.findings.wording.phrases import PATTERNS
from core.settings import Settings
from devices.reading import read_recording
from tests.support import all_events, only, recordings

# The files have no marks. Each starts and ends with about this long supine.
SUPINE_S = 120.0
OUTCOMES = ("cardioinhibitory", "mixed", "vasodepressor", "pots", "control")
CLASSES = {"cardioinhibitory": ("2A", "2B"), "mixed": ("1",), "vasodepressor": ("3",)}
# The depths of fall that cross-validation chooses among.
COLLAPSE_SHARES = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8)
FINDINGS = {
    **{("pattern", name): f"Pattern: {words.lower()}" for name, words in PATTERNS.items()},
    **{("incident", kind): f"Incident: `{kind}`" for kind in KINDS_BY_GRAVITY},
    "faint": "Presumed faint",
    **{name: f"VASIS {name}" for name in ("2B", "2A", "1", "3")},
    "classic": "Orthostatic hypotension, classic",
    "delayed": "Orthostatic hypotension, delayed",
    "initial_orthostatic_hypotension": "Initial orthostatic hypotension",
    "postural_tachycardia": "Postural tachycardia",
}
ALERTS = [kind for kind, traits in KINDS.items() if traits.priority != "technical"] + ["ecg_lost", "bp_lost"]


def observed(header, *, tilted=True, shares=()):
    """The findings that a test meets, with their classes and types, and the number of each alert."""
    recording = read_recording(header)
    marks = [Mark(SUPINE_S, "tilt"), Mark(recording.duration_s - SUPINE_S, "down")] if tilted else []
    analyzer = Analyzer(Settings(), windows=False)
    alerts = only(Alert, all_events(analyzer, replace(recording, marks=marks).batches()))
    seen = Counter(alert.kind for alert in alerts if alert.end_s is None)
    assessment = analyzer.assessor.assess()
    seen.update({("incident", each.kind) for each in assessment.incidents})
    for finding in assessment.findings:
        if finding.kind == "pattern":
            seen["pattern", finding.numbers["name"]] = 1
        elif finding.met:
            seen[finding.numbers.get("class") or finding.numbers.get("type") or finding.kind] = 1
    for share in shares:
        with patch("core.findings.falls.COLLAPSE_SHARE", share):
            seen["reflex", share] = int(analyzer.assessor.assess().judgement.pattern in REFLEX)
    return seen


def scores(tests):
    fainted = [seen for outcome in CLASSES for seen in tests[outcome]]
    others = [seen for outcome in OUTCOMES if outcome not in CLASSES for seen in tests[outcome]]
    hits, false = (
        sum(seen["pattern", name] for seen in group for name in REFLEX) for group in (fainted, others)
    )
    classed = sum(
        seen[name] for outcome, names in CLASSES.items() for seen in tests[outcome] for name in names
    )
    held_hits, held_false = left_out(fainted, others)
    return (
        f"A reflex pattern in {hits} of {len(fainted)} who fainted and {false} of the other {len(others)}, "
        f"and the clinic's class in {classed}. With the depth of fall chosen without each patient in turn: "
        f"{held_hits} and {held_false}."
    )


def left_out(fainted, others):
    """The reflex patterns in each group, when each patient is judged by the share that suits the rest."""
    cases = [(seen, 1) for seen in fainted] + [(seen, 0) for seen in others]
    counts = Counter()
    for left, truth in cases:
        errors = {
            share: sum(seen["reflex", share] != right for seen, right in cases if seen is not left)
            for share in COLLAPSE_SHARES
        }
        counts[truth] += left["reflex", min(errors, key=errors.get)]
    return counts[1], counts[0]


def findings_table(tests):
    rows = [
        [title, *(sum(seen[key] for seen in tests[outcome]) for outcome in OUTCOMES)]
        for key, title in FINDINGS.items()
        if any(seen[key] for each in tests.values() for seen in each)
    ]
    return markdown(["Tests with", *(f"{outcome}, {len(tests[outcome])}" for outcome in OUTCOMES)], rows)


def alerts_table(tests):
    groups = {
        "`finger/`": [observed(header, tilted=False) for header in headers("finger")],
        "`tilts/`, no faint": [seen for outcome in OUTCOMES[3:] for seen in tests[outcome]],
        "`tilts/`, fainted": [seen for outcome in OUTCOMES[:3] for seen in tests[outcome]],
    }
    rows = []
    for kind in ALERTS:
        counts = [[seen[kind] for seen in group if seen[kind]] for group in groups.values()]
        rows.append([f"`{kind}`", *(f"{sum(each)} in {len(each)}" if each else 0 for each in counts)])
    return markdown(["Alerts, in how many tests", *(f"{name}, {len(groups[name])}" for name in groups)], rows)


def abrupt_runs():
    """Counts them in the other real recordings, which have none."""
    paths = [*sorted(recordings("postures").glob("*.csv")), *headers("af-ecg")]
    found = sum(observed(path, tilted=False)["incident", "abrupt_tachycardia"] for path in paths)
    return f"An abrupt tachycardia in {found} of the {len(paths)} recordings of `postures` and `af-ecg`."


def table(peers: bool) -> str:
    """None of the peers gives findings, so `peers` changes nothing."""
    tests = defaultdict(list)
    for header in headers("tilts"):
        tests[header.stem.split("_")[0]].append(observed(header, shares=COLLAPSE_SHARES))
    return f"{scores(tests)}\n\n{findings_table(tests)}\n\n{abrupt_runs()}\n\n{alerts_table(tests)}"


if __name__ == "__main__":
    print(table(peers=True))
