"""`tiltwatch.sample_entropy` against antropy's, in turns in one process.

python -m benchmarks.entropy_speed
"""

import time
import timeit
import tracemalloc
from functools import partial

import antropy
import numpy as np
from scipy.signal import lfilter

import tiltwatch
from benchmarks.real_records import markdown


def pressures(count):
    noise = np.random.default_rng(0).normal(size=count)
    return (120 + lfilter([3.0], [1.0, -0.9, 0.3], noise)).round(1)


def row(count):
    values, repeats = pressures(count), max(1, 60_000 // count // 2)
    calls = [partial(each.sample_entropy, values) for each in (tiltwatch, antropy)]
    # This first call also compiles antropy's loop.
    np.testing.assert_allclose(calls[0](), calls[1](), rtol=1e-9)
    turns = [
        [timeit.timeit(call, timer=time.process_time, number=repeats) for call in calls] for _ in range(5)
    ]
    own_ms, peer_ms = 1000 * np.min(turns, axis=0) / repeats
    tracemalloc.start()
    calls[0]()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return [str(count), f"{own_ms:.4g} ms", f"{peer_ms:.4g} ms", f"{peer_ms / own_ms:.1f}", f"{peak_mb:.1f}"]


if __name__ == "__main__":
    rows = [row(count) for count in (300, 3000, 20_000, 100_000)]
    print(markdown(["Values", "tiltwatch", "antropy", "Times faster", "Peak, MB"], rows))
