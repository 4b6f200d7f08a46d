"""Measures how long a complex lasts, and whether a bump is too brief to be one."""

import numpy as np

from core.detect.ecg.traces import RATE_HZ, Traces, count

# A complex is followed this far each way from its candidate.
REACH = count(0.16)
# No complex is this wide.
WIDEST = count(0.28)
# A complex's steepest stroke is within this reach of the candidate.
STROKE_REACH = count(0.06)
# A complex lasts while its slope is over this share of its steepest.
STEEP_SHARE = 0.15
# The slope dies away at each peak within a complex, but for less long than this.
TURN = count(0.024)
# A broad wave turns more slowly, in up to this share of the time that its steepest stroke takes.
TURN_SHARE = 0.7

# A spike's strokes, those over this share of its steepest, are all over within this long.
SPIKE_SHARE, LONGEST_SPIKE = 0.15, count(0.028)
# A paced complex has shown itself by this long after its spike.
CAPTURE = count(0.24)
# A trace that quickens by this share of the usual complex's envelope in a block shows a wave of the heart.
QUICKENING = 0.2
# Means over this long hold no hum and little noise.
BLOCK = count(0.02)


def width_ms(traces: Traces, position: int) -> float | None:
    """Measures the complex at this position, from its first steep stroke in any lead to its last.

    It gives None where the strokes go on for longer than any complex, as in noise or flutter.
    """
    waves = traces.smooth[:, position - traces.first - REACH : position - traces.first + REACH + 2]
    slope = np.square(waves[:, 1:] - waves[:, :-1]).sum(axis=0)
    top = int(slope[REACH - STROKE_REACH : REACH + STROKE_REACH + 1].argmax()) + REACH - STROKE_REACH
    flags = bytes(REACH) + (slope > STEEP_SHARE**2 * slope.item(top)).tobytes() + bytes(REACH)
    stroke = _span(flags, top + REACH, 1)
    samples = _span(flags, top + REACH, min(max(TURN, round(TURN_SHARE * stroke)), REACH))
    return 1000 * samples / RATE_HZ if samples < WIDEST else None


def _span(flags: bytes, middle: int, gap: int) -> int:
    """Counts how many flags lie between the nearest gaps of this length on either side of the middle."""
    return flags.find(bytes(gap), middle) - flags.rfind(bytes(gap), 0, middle) - gap


def is_lone_spike(traces: Traces, position: int, envelope: float) -> bool:
    """Says whether it is a pacing spike that captured nothing, too blunt for the traces to remove.

    Such a spike is brief, and the trace sinks back ever more slowly. `envelope` is the usual complex's.
    """
    near = traces.raw[:, position - traces.first - STROKE_REACH :]
    slope = np.abs(near[:, 1 : 2 * STROKE_REACH + 1] - near[:, : 2 * STROKE_REACH])
    steep = (slope >= SPIKE_SHARE * slope.item(slope.argmax())).nonzero()[1].tolist()
    if max(steep) - min(steep) >= LONGEST_SPIKE:
        return False
    after = near[:, max(steep) + BLOCK // 2 + 1 :][:, :CAPTURE].reshape(len(near), -1, BLOCK).mean(axis=2)
    speed = np.abs(np.diff(after))
    return bool((speed - np.minimum.accumulate(speed, axis=1)).max() < QUICKENING * envelope)
