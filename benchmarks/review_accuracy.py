"""Whether review leads to a fault and mends it: `python -m benchmarks.review_accuracy`.

In each real recording, beats and pulses that the detectors found in clean signal are hidden. The measures are
how many of those places `n` stops at, and how near to the hidden beat `i` then puts the new one.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.real_records import headers
from core.corrections import BeatEdit
from core.review.beat_edits import Refusal
from core.review.beats import beat_of
from core.settings import Settings
from devices.reading import read_recording
from monitor.views.review.state import ReviewState

FOLDERS = ("finger", "icu/irregular")
# Far enough apart for one hidden beat not to disturb the next.
EVERY = 25
# A stop counts if it is in the hidden beat's channel and this near to it.
NEAR_S = 0.3


def trials(review, channel):
    """For each hidden beat: itself, whether review stops there, and what is inserted from that stop."""
    track = review.analysis.tracks[channel]
    rows = track.rows
    clean = ~rows["ectopic"] & ~rows["artifact"] & np.isfinite(rows["interval_ms"])
    picked = [index for index in range(EVERY, len(rows) - 5, EVERY) if clean[index - 1 : index + 2].all()]
    hidden = [beat_of(track.verdicts[index]) for index in picked]
    review.analysis.correct([BeatEdit(channel, beat.time_s) for beat in hidden])
    review.analysis.reach(np.inf)
    for beat in hidden:
        stops = [suspect for suspect in review.suspects if suspect.channel == channel]
        stop = min(stops, key=lambda suspect: abs(suspect.time_s - beat.time_s), default=None)
        found = stop is not None and abs(stop.time_s - beat.time_s) < NEAR_S
        added = None
        if found:
            review.go(stop.time_s, stop.channel)
            try:
                added = review.editor.place(review.cursor_s, reach_s=review.cell_s).added
            except Refusal:
                added = None
        yield beat, found, added
    review.analysis.correct([])
    review.analysis.reach(np.inf)


def main():
    for folder in FOLDERS:
        results, stops, minutes = defaultdict(list), 0, 0.0
        for header in headers(folder):
            review = ReviewState(replace(read_recording(header, raw=True), path=None), Settings())
            for _ in review.open():
                pass
            stops, minutes = stops + len(review.suspects), minutes + review.recording.duration_s / 60
            for channel in review.channels:
                results[channel] += trials(review, channel)
        print(f"{folder}: {stops / minutes:.1f} stops a minute with nothing hidden")
        for channel, rows in results.items():
            pairs = [(old, new) for old, _, new in rows if new and abs(new.time_s - old.time_s) < 0.15]
            found = sum(found for _, found, _ in rows)
            print(f"  {channel}: {len(rows)} hidden, {found} stopped at, {len(pairs)} put back by n and i")
            for name in ("time_s", "sap_mmhg", "dap_mmhg", "map_mmhg")[: 1 if channel == "ecg" else 4]:
                values = np.array([(getattr(old, name), getattr(new, name)) for old, new in pairs], float)
                median, high = np.nanpercentile(np.abs(np.diff(values)), [50, 95])
                print(f"    {name} differs by {median:.4f} (median), {high:.4f} (95th percentile)")


if __name__ == "__main__":
    main()
