"""How long an edit takes, beside analysing afresh: `python -m benchmarks.review_speed [MINUTES]`."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from core.analyzer import Analyzer
from core.settings import Settings
from devices import read_recording
from monitor.terminal.grid import Grid
from monitor.views.review.panels.layout import draw
from monitor.views.review.screen import ReviewControls
from monitor.views.review.state import ReviewState


def main(minutes):
    with TemporaryDirectory() as folder:
        # Another process simulates the test, so that the simulator's memory is not counted.
        path, lengths = (
            Path(folder) / "test.edf",
            ("--rest", 600, "--tilt", 60 * minutes - 900, "--recovery", 300),
        )
        subprocess.run(
            [sys.executable, "-m", "monitor", "simulate", "af", "--out", path, *map(str, lengths)],
            check=True,
            capture_output=True,
        )
        recording = read_recording(path)
        review = ReviewState(recording, Settings())
        began_s = time.process_time()
        for _ in review.open():
            pass
        print(f"opening: {time.process_time() - began_s:.2f} s")
        controls = ReviewControls(review)
        for name, time_s in (("rest", 500), ("tilt", 700), ("recovery", 60 * minutes - 200)):
            review.go(time_s)
            began_s = time.process_time()
            controls.press("right")
            draw(Grid.blank(160, 50), review)
            moved_s, began_s = time.process_time() - began_s, time.process_time()
            controls.press("d")
            draw(Grid.blank(160, 50), review)
            drawn_s = time.process_time() - began_s
            while review.episode in review.analysis.pending:
                review.analysis.step()
            result_s = time.process_time() - began_s
            review.analysis.reach(float("inf"))
            print(
                f"{name}: a step {moved_s:.3f} s; a deletion drawn in {drawn_s:.2f} s, its phase's result in "
                f"{result_s:.2f} s, the whole test in {time.process_time() - began_s:.2f} s"
            )
        assert len(review.history.corrections) == 3
        print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:.0f} MB")
        began_s = time.process_time()
        analyzer = Analyzer(Settings(), review.history.corrections, windows=False)
        for batch in recording.batches():
            analyzer.push(batch)
        print(f"analysing afresh, without windows: {time.process_time() - began_s:.2f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 45.0)
