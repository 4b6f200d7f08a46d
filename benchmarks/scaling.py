"""Launch time, the cost of a longer recording, and the gain from a second job."""

import argparse
import dataclasses
import itertools
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

from benchmarks.real_records import markdown
from benchmarks.rig import OnTerminal, cpu_s, peak_mb
from core.settings import Settings
from devices import read_recording
from devices.session.writer import SessionWriter
from tests.support import TILTWATCH, short, wait_until

# More than the escapes that prepare the terminal, and less than any whole frame.
FRAME_BYTES = 3000
FORMATS = {"WFDB": ".hea", "EDF": ".edf", "CSV": ".csv", "session": ".tilt"}
EXPORTED = ("WFDB", "EDF", "CSV")
# A child inherits its parent's peak memory, so a small process starts the command and reports on it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""


def wall_s(*command):
    started_s = time.monotonic()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.monotonic() - started_s


def simulated(path, minutes):
    """A test of that length, in the format of the name."""
    session = path.with_name(f"{path.stem}_source.tilt")
    if not session.exists():
        writer = SessionWriter.create(session, dataclasses.asdict(Settings()), [])
        for batch in short(rest_s=30.0 * minutes, tilt_s=30.0 * minutes).recording.batches(60):
            writer.write(_as_live(batch))
        writer.close()
    if path.suffix == ".tilt":
        return session
    wall_s(*TILTWATCH, "export", session, "--out", path)
    return path


def _as_live(batch):
    """A minute's input in the pushes of 0.1 s that a live link would give."""
    stretches = [item for item in batch if hasattr(item, "between")]
    edges_s = [min(item.start_s for item in stretches) + step / 10 for step in range(601)]
    pushes = [
        [part for item in stretches if (part := item.between(start_s, end_s))]
        for start_s, end_s in itertools.pairwise(edges_s)
    ]
    return [[item for item in batch if item not in stretches], *pushes]


def launch(folder, minutes):
    def first_frame_s(path):
        started_s = time.monotonic()
        with OnTerminal("replay", path) as replay:
            wait_until(lambda: replay.output_bytes > FRAME_BYTES, "the first frame")
            return time.monotonic() - started_s

    edf, wfdb = (simulated(folder / f"launch{suffix}", minutes) for suffix in (".edf", ".hea"))
    cases = {
        "Importing numpy, scipy.signal and rich": lambda: wall_s(
            sys.executable, "-c", "import numpy, scipy.signal, rich"
        ),
        "`replay` of EDF to its first frame": lambda: first_frame_s(edf),
        "`replay` of WFDB to its first frame": lambda: first_frame_s(wfdb),
        "`--help`": lambda: wall_s(*TILTWATCH, "--help"),
    }
    rounds = [[measure() for measure in cases.values()] for _ in range(7)]
    medians_s = [statistics.median(times_s) for times_s in zip(*rounds, strict=True)]
    rows = [[name, f"{s:.2f}", f"{s / medians_s[0]:.2f}×"] for name, s in zip(cases, medians_s, strict=True)]
    return markdown(["Launch", "Median, s", "Ratio"], rows)


def process_cost(*command):
    """The CPU time in seconds, and the peak memory in MB."""
    return tuple(map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *command]).split()))


def command_cost(*arguments):
    return process_cost(*TILTWATCH, *arguments)


def send_cost(path):
    """As text lines, to a listener on this machine that throws them away."""

    def discard():
        with listener.accept()[0] as connection:
            while connection.recv(1 << 16):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=discard, daemon=True).start()
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        return command_cost("send", path, f"lines:{port}?rate=1000&channels=ecg,bp", "--speed", "max")


def review_cost(path):
    """Until every beat is judged and the screen takes keys."""
    with OnTerminal("review", path) as review:
        wait_until(lambda: b"delete" in review.latest_output, "the review's keys", 3600)
        return cpu_s(review.process), peak_mb(review.process)


def length(folder, minutes, only):
    def writing(command, name, *flags):
        return lambda path: command_cost(command, path, "--out", folder / f"{path.stem}_{name}", *flags)

    def model_cost(path):
        return command_cost("model", "av", "--pressure", path, "--out", folder / f"{path.stem}_model")

    def simulate_cost(path):
        half_s = str(read_recording(path).duration_s / 2)
        out = folder / f"{path.stem}_simulated.edf"
        return command_cost("simulate", "af", "--rest", half_s, "--tilt", half_s, "--out", out)

    analyze = writing("analyze", "out", "--surrogates", "0")
    cases = [
        *((f"`analyze` {name}", suffix, analyze) for name, suffix in FORMATS.items()),
        ("`report` as HTML", ".tilt", writing("report", "report.html")),
        ("`report` as PDF", ".tilt", writing("report", "report.pdf")),
        ("`report --clinical`", ".tilt", writing("report", "clinical.pdf", "--clinical")),
        ("`review`", ".tilt", review_cost),
        *((f"`export` as {name}", ".tilt", writing("export", f"copy{FORMATS[name]}")) for name in EXPORTED),
        ("`export` as an RR list", ".tilt", writing("export", "copy.txt")),
        ("`replay`", ".tilt", lambda path: command_cost("replay", path, "--headless", "--speed", "max")),
        *((f"`info` {name}", suffix, partial(command_cost, "info")) for name, suffix in FORMATS.items()),
        ("`send`", ".edf", send_cost),
        ("`model av --pressure`", ".edf", model_cost),
        ("`simulate`", ".edf", simulate_cost),
    ]
    rows = []
    for name, suffix, cost in (case for case in cases if re.search(only, case[0])):
        (short_s, short_mb), (long_s, long_mb) = (
            cost(simulated(folder / f"m{each}{suffix}", each)) for each in (minutes, 10 * minutes)
        )
        rows.append(
            [
                name,
                f"{long_s:.1f}",
                f"{long_s / short_s:.1f}×",
                f"{long_mb:.0f}",
                f"{long_mb / short_mb:.2f}×",
            ]
        )
    heading = [f"{10 * minutes} minutes", "CPU, s", f"Against {minutes}", "Peak, MB", f"Against {minutes}"]
    return markdown(heading, rows)


def jobs(folder, minutes):
    first = simulated(folder / "job.edf", minutes)
    files = [shutil.copy(first, folder / f"job{number}.edf") for number in range(20)]
    one_s, two_s = (
        wall_s(*TILTWATCH, "analyze", *files, "--out", folder / "out", "--jobs", count) for count in "12"
    )
    return (
        f"{len(files)} tests of {minutes} minutes: {one_s:.1f} s with one job and {two_s:.1f} s with two, "
        f"{one_s / two_s:.2f}×."
    )


def main():
    parts = {part.__name__: part for part in (launch, length, jobs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--minutes", type=int, default=20, help="of a test, and a tenth of a long one")
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows of `length` to measure")
    args = parser.parse_args()
    parts["length"] = partial(length, only=args.only)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in args.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            print(parts[name](Path(folder), args.minutes), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
