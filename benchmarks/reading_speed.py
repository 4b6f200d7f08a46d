"""The time and memory that reading takes, against a library that loads the same file whole."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.real_records import markdown
from core.beats.table import BeatTable
from core.inputs import Samples
from devices.export import export, judged_beats
from devices.recording import Recording
from tests.devices.files.made import bp_at, ecg_at

OURS = "from devices.files import read_file\nfor _ in read_file(file).batches(): pass"
PEERS = {
    "csv": ("pandas", "import pandas\npandas.read_csv(file)"),
    "edf": ("edfio", "import edfio\n[signal.data for signal in edfio.read_edf(file).signals]"),
    "hea": ("wfdb", "import wfdb\nwfdb.read_record(file, layout='expanded')"),
}
# A child inherits its parent's peak memory, so a small process starts the reader and reports on it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-c", sys.argv[1]], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""


class Formula:
    def __init__(self, channel, rate_hz, wave, duration_s):
        self.channel, self.rate_hz, self.wave, self.duration_s = channel, rate_hz, wave, duration_s

    def read(self, start_s, end_s):
        first, stop = (round(min(time_s, self.duration_s) * self.rate_hz) for time_s in (start_s, end_s))
        values = self.wave(np.arange(first, stop) / self.rate_hz).round(3)
        return [Samples(self.channel, first / self.rate_hz, self.rate_hz, values)]


def written(path, duration_s):
    signals = {
        "ecg": Formula("ecg", 1000.0, ecg_at, duration_s),
        "bp": Formula("bp", 100.0, bp_at, duration_s),
    }
    export(Recording("formula", "", duration_s, signals), judged_beats(BeatTable()), path)
    return path


def cost(program, path):
    """The least CPU time of three runs, imports included, and its peak memory."""
    command = [sys.executable, "-c", _MEASURE, f"file = {str(path)!r}\n{program}"]
    return min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of ECG at 1 kHz and pressure at 100 Hz")
    duration_s = 60 * parser.parse_args().minutes
    rows = []
    for suffix, (peer, program) in PEERS.items():
        with tempfile.TemporaryDirectory() as folder:
            _, tenth_mb = cost(OURS, written(Path(folder, f"tenth.{suffix}"), duration_s / 10))
            whole = written(Path(folder, f"whole.{suffix}"), duration_s)
            (own_s, own_mb), (peer_s, peer_mb) = cost(OURS, whole), cost(program, whole)
        rows.append([suffix, f"{own_s:.2f}", f"{own_mb:.0f}", f"{own_mb / tenth_mb:.2f}×"])
        rows[-1] += [f"{peer}: {peer_s:.2f} s, {peer_mb:.0f} MB"]
    print(markdown(["File", "CPU, s", "Peak, MB", "Memory against a tenth", "Loaded whole by"], rows))


if __name__ == "__main__":
    main()
