"""The CPU time of each call of the Python interface, on a small input and on one ten times as long."""

import subprocess
import sys
import time
from dataclasses import replace

import matplotlib
import numpy as np

import tiltwatch
from devices.simulator import SCENARIOS, simulate

MINUTES = (6, 60)
CHUNK_S = 0.04


def calls(minutes):
    """Each call by its name, on a patient with ectopic beats, on whom nothing was tuned."""
    half_s = 30.0 * minutes
    test = simulate(replace(SCENARIOS["ectopics"], rest_s=half_s, tilt_s=half_s, recovery_s=0.0), seed=7)
    ecg, bp = (test.recording.signals[name].read(0, 2 * half_s)[0].values for name in ("ecg", "bp"))
    times_s, sap, dap = test.truth.pulse_s, test.truth.sap_mmhg, test.truth.dap_mmhg

    def of_samples():
        return tiltwatch.from_arrays(ecg=ecg, ecg_hz=1000, bp=bp, bp_hz=100, tilt_at_s=half_s)

    def of_beats():
        return tiltwatch.from_beats(times_s=times_s, sap_mmhg=sap, dap_mmhg=dap, tilt_at_s=half_s)

    def streamed():
        stream, count = tiltwatch.Stream(ecg_hz=1000, bp_hz=100), round(2 * half_s / CHUNK_S)
        for some_ecg, some_bp in zip(np.array_split(ecg, count), np.array_split(bp, count), strict=True):
            stream.push(ecg=some_ecg, bp=some_bp)

    results = tiltwatch.analyze(of_samples())
    return {
        "`from_arrays`": of_samples,
        "`from_beats`": of_beats,
        "`analyze` of samples": lambda: tiltwatch.analyze(of_samples()),
        "`analyze` of beats": lambda: tiltwatch.analyze(of_beats()),
        "`Stream.push`, 40 ms at a time": streamed,
        "`spectrum`": lambda: tiltwatch.spectrum(times_s, sap),
        "`approximate_entropy`": lambda: tiltwatch.approximate_entropy(sap),
        "`to_frame` of the windows": lambda: results.to_frame("windows"),
        "`plot`": results.plot,
    }


def cpu_ms(call):
    """The least of a few runs, so that no import is counted."""
    spent_s = []
    while len(spent_s) < 2 or (sum(spent_s) < 1 and len(spent_s) < 8):
        start_s = time.process_time()
        call()
        spent_s.append(time.process_time() - start_s)
    return 1000 * min(spent_s)


def import_ms(name):
    code = f"import time; start_s = time.process_time(); import {name}; print(time.process_time() - start_s)"
    return 1000 * min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))


if __name__ == "__main__":
    matplotlib.use("agg")
    own_ms, numpy_ms = map(import_ms, ("tiltwatch", "numpy"))
    print(f"Importing tiltwatch takes {own_ms:.0f} ms, and numpy alone {numpy_ms:.0f} ms.\n")
    print(f"| Call | {MINUTES[0]} minutes | {MINUTES[1]} minutes | Ratio |\n| --- | --- | --- | --- |")
    small, large = map(calls, MINUTES)
    for name, call in small.items():
        small_ms, large_ms = cpu_ms(call), cpu_ms(large[name])
        print(f"| {name} | {small_ms:.1f} ms | {large_ms:.1f} ms | {large_ms / small_ms:.1f} |")
