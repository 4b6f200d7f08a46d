"""The CPU time of `analyze`, `report` and the surrogates, beside peers and a release in the same run."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter

from benchmarks import speed_peers
from benchmarks.rig import THIS_CHECKOUT, add_release_argument, running_from
from core.measures.settings import VariabilitySettings
from core.measures.surrogates import fit_beats, surrogate_entropies
from devices.simulator import SCENARIOS, simulate
from tests.support import TILTWATCH

PEERS = {"mix": "SleepECG, scipy, statsmodels and antropy", "neurokit": "NeuroKit2"}
# The release is so close that one run would not tell the two apart.
RELEASE_RUNS = 5
SURROGATES = 1000
START_UP = 100


def write_recording(path, minutes):
    """A patient in AF, at 1 kHz and 100 Hz, who is tilted half way."""
    recording = simulate(replace(SCENARIOS["af"], rest_s=30.0 * minutes, tilt_s=30.0 * minutes)).recording
    signals = []
    for channel, unit in (("ecg", "mV"), ("bp", "mmHg")):
        (samples,) = recording.signals[channel].read(0, recording.duration_s)
        signals.append(
            edfio.EdfSignal(samples.values, samples.rate_hz, label=channel.upper(), physical_dimension=unit)
        )
    edfio.Edf(signals).write(path)


def write_beat_table(path):
    """Fifteen minutes in sinus rhythm, of which the last ten are upright."""
    truth = simulate(replace(SCENARIOS["sinus"], rest_s=300.0, tilt_s=600.0, recovery_s=0.0)).truth
    pressures = (
        each[truth.pulse_s.searchsorted(truth.qrs_s[1:]) - 1] for each in (truth.sap_mmhg, truth.dap_mmhg)
    )
    columns = truth.qrs_s[1:], 1000 * np.diff(truth.qrs_s), *pressures
    heading = "Time (s),RR (ms),SBP (mmHg),DBP (mmHg)"
    np.savetxt(path, np.transpose(columns), "%.3f", ",", header=heading, comments="")


def start(command, checkout):
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, **running_from(checkout))


def cpu_s_at_end(process):
    """Waits for it to end."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime


def side_by_side(own, theirs, checkout):
    """The CPU time of each, with ours run over and over for as long as theirs lasts.

    They share one core, since a virtual machine's speed can drift by a quarter from one run to the next.
    """
    with ThreadPoolExecutor(1) as pool:
        peer, own_s = pool.submit(cpu_s_at_end, start(theirs, checkout)), []
        while not peer.done():
            spent_s = cpu_s_at_end(start(own, THIS_CHECKOUT))
            # A later run that outlasted theirs had the core to itself for a while.
            if not (own_s and peer.done()):
                own_s.append(spent_s)
        return np.mean(own_s), peer.result()


def windows_in(table):
    return len(table.read_text(encoding="utf-8").splitlines()) - 1


def analysis_rows(minutes, peers, release):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, table = folder / "test.edf", folder / "peer.csv"
        write_recording(path, minutes)
        analyze = [*TILTWATCH, "analyze", path, "--surrogates", "0", "--tilt-at", str(30 * minutes), "--out"]
        own = [*analyze, folder / "own"]
        # The peers were compiled when they were installed, as tiltwatch is for a user.
        for checkout, package in product(
            filter(None, (THIS_CHECKOUT, release)), ("core", "devices", "monitor")
        ):
            compileall.compile_dir(checkout / package, quiet=1)
        if release:
            write_beat_table(beats := folder / "beats.csv")
            lengths = "--rest", "600", "--tilt", "1440", "--recovery", "180"
            making = [*TILTWATCH, "simulate", "vasovagal", *lengths, "--out", faint := folder / "faint.edf"]
            cpu_s_at_end(start(making, THIS_CHECKOUT))
            for job, command, out in (
                (
                    "`analyze`, a 15-min beat table",
                    [*TILTWATCH, "analyze", beats, "--tilt-at", "300", "--out"],
                    "beats",
                ),
                (
                    "`report --clinical`, 37 min",
                    [*TILTWATCH, "report", "--clinical", faint, "--out"],
                    "faint.pdf",
                ),
                (f"`analyze`, {minutes} min", analyze, "test"),
            ):
                ours, theirs = ([*command, folder / f"{whose}-{out}"] for whose in ("own", "release"))
                runs = [side_by_side(ours, theirs, release) for _ in range(RELEASE_RUNS)]
                yield job, "The release", *np.mean(runs, axis=0)
        for peer in peers:
            times_s = side_by_side(
                own, [sys.executable, speed_peers.__file__, peer, path, table], THIS_CHECKOUT
            )
            counts = f"{windows_in(folder / 'own/test/windows.csv')} windows, the peer {windows_in(table)}"
            yield f"`analyze`, {minutes} min: {counts}", PEERS[peer], *times_s


def surrogate_row():
    """Imports and antropy's compilation are not counted. Both sides give ApEn with m = 2."""
    values, settings = simulate("af").truth.sap_mmhg[:300], VariabilitySettings(apen_m=2)
    peer_entropies = speed_peers.antropy_entropies()
    peer_entropies(values)

    start_s = time.process_time()
    own = np.nanmean(surrogate_entropies(values, SURROGATES, settings), axis=1)
    own_s = time.process_time() - start_s

    coefficients, _ = fit_beats(values, settings)
    start_s = time.process_time()
    noise = np.random.default_rng(1).standard_normal((SURROGATES, START_UP + len(values)))
    series = lfilter([1.0], np.append(1.0, -coefficients), noise)[:, START_UP:]
    theirs = np.mean([peer_entropies(row) for row in series], axis=0)
    peer_s = time.process_time() - start_s

    np.testing.assert_allclose(own, theirs, rtol=0.02)
    return f"{SURROGATES} surrogates, both entropies", "A loop over antropy", own_s, peer_s


def table(minutes=60, peers=("mix",), release=None):
    lines = ["| Job | Peer | tiltwatch | The peer | Share of its time | Times faster |", "| --- " * 6 + "|"]
    for job, peer, own_s, peer_s in (*analysis_rows(minutes, peers, release), surrogate_row()):
        ratios = f"{own_s / peer_s:.2f} | {peer_s / own_s:.1f}"
        lines.append(f"| {job} | {peer} | {own_s:.2f} s | {peer_s:.2f} s | {ratios} |")
    return "\n".join(lines)


if __name__ == "__main__":
    if sys.platform == "win32":
        sys.exit("Windows does not report the CPU time of child processes. Run this on Linux or macOS.")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="the recording's length")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=["mix"], help="the fastest is mix")
    add_release_argument(parser)
    if sys.platform == "linux":
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(table(**vars(parser.parse_args())))
