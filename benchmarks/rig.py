"""What the benchmarks of the monitor share: devices that send to it, a terminal, and a release to compare."""

import argparse
import contextlib
import fcntl
import os
import struct
import subprocess
import termios
import threading
import time
import tty
from pathlib import Path

import numpy as np
import psutil

from core.inputs import Samples
from devices import read_recording
from devices.codecs.mqtt_payloads import encode_samples
from devices.links.emulators import Sampler
from tests.support import TILTWATCH, only, wait_until

ORIGIN_S = 1_766_318_400.0
THIS_CHECKOUT = Path(__file__).resolve().parents[1]


def add_release_argument(parser):
    def checkout(name):
        # Python would run the installed copy instead, and so compare this version with itself.
        if not Path(name, "monitor", "__main__.py").is_file():
            raise argparse.ArgumentTypeError(f"{name} is not a checkout of tiltwatch")
        return Path(name).resolve()

    parser.add_argument("release", nargs="?", type=checkout, help="a checkout of a release to compare with")


def running_from(checkout):
    """The arguments with which `subprocess` runs that checkout's code. Paths given to it must be absolute."""
    # Idle BLAS threads spin, which would count against whoever calls BLAS most.
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}}


def paced(steps, step_s):
    """Counts `steps`, giving each when its `step_s` has passed."""
    started_s = time.monotonic()
    for step in range(steps):
        time.sleep(max(started_s + (step + 1) * step_s - time.monotonic(), 0))
        yield step


def mqtt_chunks(recording, start_s, end_s):
    """Each channel's message for a stretch, and its number of samples."""
    return [
        (channel, encode_samples(samples, ORIGIN_S), len(samples.values))
        for channel, signal in recording.signals.items()
        for samples in signal.read(start_s, end_s)
    ]


def wait_for_monitor(peer, prefix, seen=0):
    """A monitor publishes vitals from 1.5 s after it connects, by when its link has subscribed too."""
    wait_until(lambda: len(peer.on(f"{prefix}/out/vitals")) > seen, f"the monitor of {prefix}", 300)


def stored_samples(session):
    return sum(
        len(samples.values) for batch in read_recording(session).batches() for samples in only(Samples, batch)
    )


class LinesDevice:
    """A board that prints ECG and pressure at 1 kHz, on a pseudo-terminal."""

    def __init__(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.url = f"lines:{os.ttyname(self._slave)}?rate=1000&channels=ecg,bp"

    def write(self, data):
        # Like a real board, it does not wait for a listener.
        with contextlib.suppress(BlockingIOError):
            os.write(self._master, data)

    def wait_for_listener(self, process):
        name = os.ttyname(self._slave)

        def has_port():
            assert process.poll() is None, "the monitor ended before it opened the port"
            # A starting process closes files while they are being looked at, and each is judged by itself.
            for entry in Path(f"/proc/{process.pid}/fd").iterdir():
                with contextlib.suppress(OSError):
                    if entry.readlink() == Path(name):
                        return True
            return False

        wait_until(has_port, "the port")
        time.sleep(0.2)
        self.write(b"\n")

    def close(self):
        os.close(self._master)
        os.close(self._slave)

    @staticmethod
    def lines(recording, seconds):
        times_s = np.arange(round(seconds * 1000)) / 1000
        columns = [Sampler(recording.signals[channel]).at(times_s, 0) for channel in ("ecg", "bp")]
        return [f"{ecg:.3f},{bp:.2f}\r\n".encode() for ecg, bp in zip(*columns, strict=True)]


class OnTerminal:
    """A command on a pseudo-terminal of 120×40, whose output is read and thrown away."""

    def __init__(self, *arguments, cwd=None, env=os.environ):
        self._master, slave = os.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 40, 120, 0, 0))
        self.output_bytes = 0
        self.latest_output = b""
        self.process = subprocess.Popen(
            [*TILTWATCH, *map(str, arguments)],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            cwd=cwd,
            env=env | {"TERM": "xterm-256color", "PYTHONUTF8": "1"},
        )
        os.close(slave)
        threading.Thread(target=self._drain, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()

    def _drain(self):
        with contextlib.suppress(OSError):
            while data := os.read(self._master, 65536):
                self.output_bytes += len(data)
                self.latest_output = (self.latest_output + data)[-65536:]
        os.close(self._master)


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def resident_mb(process):
    return psutil.Process(process.pid).memory_info().rss / 1e6
