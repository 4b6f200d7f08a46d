"""The time and memory that reading takes: against libraries that load a file whole, and in every format."""

import argparse
import gzip
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.real_records import markdown
from benchmarks.scaling import process_cost
from core.beats.table import BeatTable
from core.inputs import Samples
from devices.export import export, judged_beats
from devices.recording import Recording
from tests.devices.files import made

OURS = "from devices.files import read_file\nfor _ in read_file(file).batches(): pass"
PEERS = {
    "csv": ("pandas", "import pandas\npandas.read_csv(file)"),
    "edf": ("edfio", "import edfio\n[signal.data for signal in edfio.read_edf(file).signals]"),
    "hea": ("wfdb", "import wfdb\nwfdb.read_record(file, layout='expanded')"),
}


class Formula:
    def __init__(self, channel, rate_hz, wave, duration_s):
        self.channel, self.rate_hz, self.wave, self.duration_s = channel, rate_hz, wave, duration_s

    def read(self, start_s, end_s):
        first, stop = (round(min(time_s, self.duration_s) * self.rate_hz) for time_s in (start_s, end_s))
        values = self.wave(np.arange(first, stop) / self.rate_hz).round(3)
        return [Samples(self.channel, first / self.rate_hz, self.rate_hz, values)]


def written(path, duration_s):
    signals = {
        "ecg": Formula("ecg", 1000.0, made.ecg_at, duration_s),
        "bp": Formula("bp", 100.0, made.bp_at, duration_s),
    }
    export(Recording("formula", "", duration_s, signals), judged_beats(BeatTable()), path)
    return path


def cost(program, path, runs=3):
    """The least CPU time of the runs, imports included, and its peak memory."""
    return min(process_cost(sys.executable, "-c", f"file = {str(path)!r}\n{program}") for _ in range(runs))


def lengthen_test_files(duration_s):
    """Has the tests' writers make files this long: two waves at 250 Hz or so, or the values of each beat."""
    made.LENGTH_S = duration_s
    made.T = made.times(250)
    made.ECG, made.BP, made.SLOW_BP = made.ecg_at(made.T), made.bp_at(made.T), made.bp_at(made.times(125))
    made.RR_MS = np.round(980 + 50 * np.random.default_rng(0).standard_normal(round(duration_s)))
    made.BEAT_S = np.cumsum(made.RR_MS) / 1000
    made.SAP, made.DAP = np.round(120 + 5 * np.sin(made.BEAT_S), 1), np.round(75 + np.cos(made.BEAT_S), 1)


def write_packed_csv(folder):
    return made.saved(folder, gzip.compress(made.write_csv(folder).read_bytes(), 1), "test.csv.gz")


def write_clock_csv(folder):
    clock = [f"{10 + s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}" for s in made.T.tolist()]
    return made.saved(folder, made.table({"Time": clock, "ECG (mV)": made.spelt(made.ECG)}))


def write_beat_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Time (s)", "RR (ms)", "SBP (mmHg)", "DBP (mmHg)"])
    for row in np.column_stack([made.BEAT_S, made.RR_MS, made.SAP, made.DAP]).tolist():
        book.active.append(row)
    book.save(folder / "test.xlsx")
    return folder / "test.xlsx"


def formats(duration_s):
    costs = {}
    for length_s in (duration_s / 10, duration_s):
        lengthen_test_files(length_s)
        for write in (*made.WRITERS, write_packed_csv, write_clock_csv, write_beat_workbook):
            with tempfile.TemporaryDirectory() as folder:
                name = write.__name__.removeprefix("write_")
                costs.setdefault(name, []).append(cost(OURS, write(Path(folder)), runs=1))
    rows = [
        [name, f"{short_s:.2f}", f"{long_s:.2f}", f"{long_s / short_s:.1f}×", f"{peak_mb:.0f}"]
        for name, ((short_s, _), (long_s, peak_mb)) in costs.items()
    ]
    return markdown(["Format", "A tenth: CPU, s", "Whole: CPU, s", "Ratio", "Peak, MB"], rows)


def peers(duration_s):
    rows = []
    for suffix, (peer, program) in PEERS.items():
        with tempfile.TemporaryDirectory() as folder:
            _, tenth_mb = cost(OURS, written(Path(folder, f"tenth.{suffix}"), duration_s / 10))
            whole = written(Path(folder, f"whole.{suffix}"), duration_s)
            (own_s, own_mb), (peer_s, peer_mb) = cost(OURS, whole), cost(program, whole)
        rows.append([suffix, f"{own_s:.2f}", f"{own_mb:.0f}", f"{own_mb / tenth_mb:.2f}×"])
        rows[-1] += [f"{peer}: {peer_s:.2f} s, {peer_mb:.0f} MB"]
    return markdown(["File", "CPU, s", "Peak, MB", "Memory against a tenth", "Loaded whole by"], rows)


def main():
    parts = {part.__name__: part for part in (peers, formats)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--minutes", type=float, default=60, help="of a whole file")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in args.parts or parts:
        print(parts[name](60 * args.minutes), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
