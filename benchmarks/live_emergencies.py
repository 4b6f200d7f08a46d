"""Sends one patient's emergencies and look-alikes through Mosquitto to `live`, and listens to its sound card.

    python -m benchmarks.live_emergencies FOLDER [PATIENT]

The folder is as for benchmarks.emergencies. All cases run at once, at real speed, with ALSA's file device.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.real_records import markdown
from monitor.run.speaker import HIGH, RATE_HZ
from tests.broker import MOSQUITTO, LocalBroker, Peer
from tests.monitor.run.sound.test_sound import Card
from tests.support import read_table

# Bursts start every 2 s, so a longer wait than this is a break in the sound.
LONGEST_WAIT_S = 3.0
START_WITHIN_S = 120.0


def start(stack, *arguments, env=None):
    command = [sys.executable, "-m", "monitor", *map(str, arguments)]
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env=os.environ | (env or {})
    )
    stack.enter_context(process)
    stack.callback(process.terminate)
    return process


def high_bursts_s(folder, rows):
    """By case, when each whole high pattern reached the card, in seconds of the recording."""
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(LocalBroker(scratch))
        statuses, samples = (stack.enter_context(Peer(broker, topic)) for topic in ("+/out/status", "+/bp"))
        cards = {}
        for case, row in rows.items():
            (scratch / case).mkdir()
            cards[case] = Card(scratch / case)
            flags = ("--session", scratch / case / "t.tilt", "--tilt-at", float(row["start_s"]) - 30)
            start(stack, "live", f"{broker.url}/{case}", *flags, env=cards[case].env)
        given_up_s = time.monotonic() + START_WITHIN_S
        while len(dict(statuses.received)) < len(rows):
            assert time.monotonic() < given_up_s, "a monitor did not start"
            time.sleep(0.1)
        senders = [
            start(stack, "send", folder / f"{row['record']}.hea", f"{broker.url}/{case}")
            for case, row in rows.items()
        ]
        # The file device keeps no silence, so the time of a sample is when the file grew to hold it.
        polls_s, sizes = [], {case: [] for case in rows}
        while any(sender.poll() is None for sender in senders):
            time.sleep(0.05)
            for case in rows:
                sizes[case].append((scratch / case / "card.raw").stat().st_size)
            polls_s.append(time.time())
        assert not any(sender.returncode for sender in senders), "a sender failed"
        pattern_hz = [pitch_hz for _, pitch_hz in HIGH.notes]
        bursts = {}
        for case, card in cards.items():
            assert card.tried, f"{case} never reached its sound card"
            origin_s = json.loads(samples.on(f"{case}/bp")[0])["t"]
            high = [at_s for at_s, pitch_hz in card.notes() if abs(pitch_hz - pattern_hz[0]) < 5]
            offsets = 2 * RATE_HZ * np.array(high[:: len(pattern_hz)])
            polls = np.searchsorted(sizes[case], offsets)
            bursts[case] = np.array(polls_s)[polls[polls < len(polls_s)]] - origin_s
        return bursts


def scored(case, row, bursts_s):
    start_s, end_s = float(row["start_s"]), float(row["end_s"])
    if case.startswith("well") or not len(bursts_s):
        return [case, len(bursts_s), "", "", case.startswith("well") and not len(bursts_s)]
    during_s = bursts_s[(bursts_s > start_s) & (bursts_s < end_s)]
    first_s = min(during_s, default=np.inf) - start_s
    due_s = 5 if case == "pause" else 12 if "cal" in case else 10
    times_s = np.append(during_s, end_s)
    wait_s = np.diff(times_s)[times_s[1:] > start_s + due_s].max(initial=0)
    return [
        case,
        len(bursts_s),
        f"{first_s:.1f}",
        f"{wait_s:.1f}",
        first_s <= due_s and wait_s <= LONGEST_WAIT_S,
    ]


def table(folder, patient=None):
    assert MOSQUITTO, "Mosquitto is not installed"
    truth = read_table(folder / "truth.csv")
    patient = patient or truth[0]["record"].partition("-")[2]
    rows = {row["case"]: row for row in truth if row["record"].endswith(f"-{patient}")}
    bursts = high_bursts_s(folder, rows)
    return markdown(
        ["Case", "High bursts", "First, s", "Longest wait, s", "Right"],
        [[str(cell) for cell in scored(case, row, bursts[case])] for case, row in rows.items()],
    )


if __name__ == "__main__":
    print(table(Path(sys.argv[1]), *sys.argv[2:3]))
