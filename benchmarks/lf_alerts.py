"""How often and how soon the LF alert sounds, in tests of 10 + 10 minutes."""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product, repeat
from typing import NamedTuple

from benchmarks.lf_models import REST_S, RHYTHMS, TILT_S, WIDTHS_HZ, model_sap
from benchmarks.lf_patients import MARK_S, steady_patients, with_lf_power
from core.alerts.lf_change import LfAlertSettings, LfWatcher
from core.analyzer import Analyzer
from core.beats.table import BeatTable
from core.detect.breathing import BreathingLog
from core.events import Alert, Mark
from core.measures.settings import VariabilitySettings
from core.moment import Moment
from core.settings import Settings
from core.timeline.timeline import Timeline
from devices.simulator import SCENARIOS, simulate
from tests.beat_series import pulses
from tests.support import all_events

# The alert was tuned on seeds below this.
FIRST_SEED = 100_000
SOURCES = ("waveforms", *WIDTHS_HZ, "real")


class Case(NamedTuple):
    name: str
    lf_ratio: float
    step_mmhg: float
    # None where no alert is wanted.
    kind: str | None
    target: str
    # For AF: the multiples of the supine rate and of the intervals' relative spread that come with the tilt.
    rhythm_change: tuple[float, float] | None = None

    def signed_step_mmhg(self, seed):
        return self.step_mmhg if seed % 2 else -self.step_mmhg


CASES = (
    Case("steady", 1, 0, None, "≤ 5%"),
    Case("steady, 20 mmHg step at tilt", 1, 20, None, "≤ 5%"),
    Case("triples", 3, 0, "lf_rise", "≥ 95%, ≤ 160 s"),
    Case("falls to a third", 1 / 3, 0, "lf_fall", "≥ 95%"),
)
RHYTHM_CASES = tuple(
    Case(f"steady, {name}", 1, 0, None, "≤ 5%", change)
    for name, change in {
        "rate ×1.4": (1.4, 1),
        "rate ×0.75": (0.75, 1),
        "irregularity ×1.5": (1, 1.5),
        "irregularity ×0.6": (1, 0.6),
    }.items()
)


def scenario_for(rhythm, case, seed):
    base = replace(SCENARIOS[rhythm], rest_s=REST_S, tilt_s=TILT_S, recovery_s=0.0)
    scenario = base.with_upright(lf_power=base.supine.lf_power * case.lf_ratio)
    if case.rhythm_change:
        (rate, spread), lying = case.rhythm_change, base.supine
        scenario = scenario.with_upright(rr_ms=lying.rr_ms / rate, rr_sd_ms=lying.rr_sd_ms * spread / rate)
    if not (step_mmhg := case.signed_step_mmhg(seed)):
        return scenario
    return replace(scenario, transition_s=2.0).with_upright(
        sap_mmhg=base.supine.sap_mmhg + step_mmhg, dap_mmhg=base.supine.dap_mmhg + step_mmhg
    )


def first_alert(recording):
    """The kind and time of the first LF alert, through the detectors and the whole analyzer."""
    for event in all_events(Analyzer(Settings(), windows=False), recording.batches()):
        if isinstance(event, Alert) and event.kind in ("lf_rise", "lf_fall"):
            return event.kind, event.start_s
    return None, None


def watch_beats(sap, rhythm, mark_s=REST_S, end_s=REST_S + TILT_S):
    """Each ratio from the mark on, with the kinds of alert. A beat is known 2 s after it."""
    watcher = LfWatcher(LfAlertSettings(), VariabilitySettings(), beats := BeatTable(), BreathingLog())
    timeline = Timeline().after(Mark(mark_s, "tilt"))
    verdicts, first = pulses(*sap, rhythm="af" if rhythm == "af" else "regular"), 0
    for time_s in range(int(mark_s), int(end_s) + 1, 5):
        stop = sap.times_s.searchsorted(time_s - 2)
        moment, first = Moment(time_s, [], verdicts[first:stop], {}, timeline), stop
        for verdict in moment.verdicts:
            beats.push(verdict)
        yield watcher.update(moment), list(watcher.check(moment))


def first_alert_in_beats(sap, rhythm, *times_s):
    alerts = ((kinds[0], ratio.time_s) for ratio, kinds in watch_beats(sap, rhythm, *times_s) if kinds)
    return next(alerts, (None, None))


def delay_s(source, rhythm, case, seed):
    """From the tilt to the first LF alert, or None. After a change, only the right alert counts."""
    if source == "waveforms":
        kind, time_s = first_alert(simulate(scenario_for(rhythm, case, seed), seed).recording)
    else:
        sap = model_sap(source, rhythm, case.lf_ratio, case.signed_step_mmhg(seed), seed)
        kind, time_s = first_alert_in_beats(sap, rhythm)
    return time_s - REST_S if kind and case.kind in (None, kind) else None


def real_rows(patients):
    times_s = MARK_S, 2 * MARK_S
    for case in (case for case in CASES if not case.step_mmhg):
        alerts = [
            first_alert_in_beats(with_lf_power(sap, case.lf_ratio), "any", *times_s) for sap in patients
        ]
        delays_s = [time_s - MARK_S for kind, time_s in alerts if kind and case.kind in (None, kind)]
        median = f"{statistics.median(delays_s):.0f} s" if case.kind and delays_s else ""
        yield "any", case.name, f"{len(delays_s)} of {len(patients)}", median, ""
    ratios = [each.ratio for sap in patients for each, _ in watch_beats(sap, "any", *times_s) if each.ratio]
    drift = statistics.quantiles([max(ratio, 1 / ratio) for ratio in ratios], n=10)[-1]
    yield "any", f"steady: 90% of the ratios are within ×{drift:.2f}", "", "", ""


def rows(source, count, first_seed, pool):
    if source == "real":
        yield from real_rows(list(steady_patients()))
        return
    # The textbook models' pressure does not follow their intervals.
    of_af = RHYTHM_CASES if source == "waveforms" else ()
    for index, (rhythm, case) in enumerate([*product(RHYTHMS, CASES), *product(["af"], of_af)]):
        seeds = range(first_seed + index * count, first_seed + (index + 1) * count)
        results = pool.map(delay_s, repeat(source), repeat(rhythm), repeat(case), seeds)
        delays_s = [delay for delay in results if delay is not None]
        median = f"{statistics.median(delays_s):.0f} s" if case.kind and delays_s else ""
        yield rhythm, case.name, f"{len(delays_s)} of {count}", median, case.target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", nargs="+", choices=SOURCES, default=["waveforms"], help="of the tests")
    parser.add_argument("--count", type=int, default=100, help="tests for each case (default 100)")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="each test has a seed of its own")
    args = parser.parse_args()
    print(
        "| Source | Rhythm | LF power | Tests with the alert | Median delay | Target |\n" + "| --- " * 6 + "|"
    )
    with ProcessPoolExecutor(args.jobs) as pool:
        for source in args.source:
            for row in rows(source, args.count, args.first_seed, pool):
                print("|", " | ".join((source, *row)), "|", flush=True)


if __name__ == "__main__":
    main()
