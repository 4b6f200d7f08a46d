"""How often and how soon the LF alert sounds in simulated tests of 10 + 10 minutes, from the waveforms."""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

from core.events import Alert
from devices.simulator import SCENARIOS, simulate
from tests.support import only, run

# The alert was tuned on seeds below this.
FIRST_SEED = 100_000


class Case(NamedTuple):
    name: str
    lf_ratio: float
    step_mmhg: float
    # None where no alert is wanted.
    kind: str | None
    target: str


CASES = (
    Case("steady", 1, 0, None, "≤ 5%"),
    Case("steady, 20 mmHg step at tilt", 1, 20, None, "≤ 5%"),
    Case("triples", 3, 0, "lf_rise", "≥ 95%, ≤ 160 s"),
    Case("falls to a third", 1 / 3, 0, "lf_fall", "≥ 95%"),
)


def scenario_for(rhythm, case, seed):
    """The step is up for odd seeds and down for even ones."""
    base = replace(SCENARIOS[rhythm], rest_s=600.0, tilt_s=600.0, recovery_s=0.0)
    scenario = base.with_upright(lf_power=base.supine.lf_power * case.lf_ratio)
    if not case.step_mmhg:
        return scenario
    step_mmhg = case.step_mmhg if seed % 2 else -case.step_mmhg
    return replace(scenario, transition_s=2.0).with_upright(
        sap_mmhg=base.supine.sap_mmhg + step_mmhg, dap_mmhg=base.supine.dap_mmhg + step_mmhg
    )


def delay_s(rhythm, case, seed):
    """From the tilt to the first LF alert, or None. After a change, only the right alert counts."""
    scenario = scenario_for(rhythm, case, seed)
    alerts = only(Alert, run(simulate(scenario, seed).recording.batches()))
    first = next((alert for alert in alerts if alert.kind in ("lf_rise", "lf_fall")), None)
    return first.start_s - scenario.rest_s if first and case.kind in (None, first.kind) else None


def table(count: int = 100, jobs: int = 1, first_seed: int = FIRST_SEED) -> str:
    lines = ["| Rhythm | LF power | Tests with the alert | Median delay | Target |", "| --- " * 5 + "|"]
    with ProcessPoolExecutor(jobs) as pool:
        for rhythm in ("af", "sinus"):
            for case in CASES:
                seeds, first_seed = range(first_seed, first_seed + count), first_seed + count
                results = pool.map(delay_s, repeat(rhythm), repeat(case), seeds)
                delays_s = [delay for delay in results if delay is not None]
                median = f"{statistics.median(delays_s):.0f} s" if case.kind and delays_s else ""
                share = f"{len(delays_s)} of {count} ({len(delays_s) / count:.0%})"
                lines.append(f"| {rhythm} | {case.name} | {share} | {median} | {case.target} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="tests for each case (default 100)")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="each test has a seed of its own")
    print(table(**vars(parser.parse_args())))
