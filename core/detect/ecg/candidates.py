"""Finds every bump of the ECG that might be a QRS, and measures it without regard to earlier beats."""

import numpy as np

from core.detect.ecg.traces import ENVELOPE_REACH, KERNEL_REACH, RATE_HZ, Traces, count
from core.events import event_class
from core.inputs import Floats, Indices

# A candidate is measured on this much of the envelope after it, and so is known this long after it.
AHEAD = count(0.22)
DELAY = AHEAD + ENVELOPE_REACH + KERNEL_REACH
# A candidate is the envelope's highest point within this reach.
PEAK_REACH = count(0.072)
# Each lead's own peak is looked for within this reach of the candidate.
LEAD_REACH = count(0.04)
# A bump under this share of the tallest in the last second is not worth measuring.
LEAST_SHARE = 0.08
# Log ratios are cut off here, so that a dead lead is no more extreme than a very quiet one.
LOG_LIMIT = 5.0
TINY = 1e-30
# The slow swings of movement are measured as the change over this long.
SWING = count(0.08)
# A complex ends about where it began. A jump ends this many of its own envelopes away, or more.
EDGE_HEIGHTS = 3.0

_NEAR = np.arange(-PEAK_REACH, PEAK_REACH + 1)
_OWN = np.arange(-LEAD_REACH, LEAD_REACH + 1)
_LAST_SECOND = np.arange(AHEAD, -count(1.0), -count(0.04))
_BACKGROUND = np.arange(AHEAD, -count(2.0), -count(0.04))
_EARLIER = slice(np.count_nonzero(-count(0.12) <= _BACKGROUND), None)
_QUANTILES = [round(share * len(_BACKGROUND)) for share in (0.2, 0.5, 0.75)]
_AROUND = np.arange(-count(0.48), AHEAD + 1, 2)
# The stretches around a candidate in which the envelope's maximum is taken; the fifth is the candidate.
_STRETCHES = np.searchsorted(
    _AROUND, [count(s) for s in (-0.48, -0.3, -0.18, -0.1, -0.056, 0.056, 0.1, 0.16)]
)
_COMPLEX = np.arange(-count(0.06), count(0.06) + 1)
_WIDE = np.arange(-count(0.14), count(0.14) + 1, 2)
_OUTLINE_MS = (-260, -180, -120, -80, -48, -24, -12, 0, 12, 24, 48, 80, 120, 160, 208)
_OUTLINE = np.array([count(ms / 1000) for ms in _OUTLINE_MS])

# What `Candidate.features` holds. Each "log" is of a ratio to the envelope at the candidate.
CANDIDATE_FEATURES = (
    "log curvature",
    "log slope",
    "log steepest slope",
    "log steepest slope in the gentler direction",
    "log range within 60 ms",
    "log range within 140 ms",
    "log shift of level across 120 ms",
    "log shift of level across 280 ms",
    "log lowest envelope before",
    "log lowest envelope after",
    "log highest envelope of the last 2 s",
    *(f"log background envelope, percentile {share}" for share in (20, 50, 75)),
    *(f"log background swing, percentile {share}" for share in (50, 75)),
    *(f"log highest envelope from {ms} ms" for ms in (-480, -300, -180, -100, 56, 100, 160)),
    *(f"outline at {ms} ms" for ms in _OUTLINE_MS),
    "distance to the lead's own peak",
)

# A complex is followed this far each way from its candidate.
WIDTH_REACH = count(0.16)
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


@event_class
class Candidate:
    position: int
    # The log of the envelope at the candidate. Like every list here, it has an entry for each lead.
    height: list[float]
    # The log of the wave's curvature over its height.
    sharpness: list[float]
    # The log of the envelope where a P wave would be.
    p_height: list[float]
    # The height over the envelope just before and after.
    contrast: list[float]
    # The log ratio of the tallest bump in the next 0.2 s to this one.
    next_peak: list[float]
    # A row of CANDIDATE_FEATURES for each lead, all free of gain and polarity.
    features: Floats


def find_candidates(traces: Traces, start: int, stop: int) -> list[Candidate]:
    """Finds the candidates from sample `start` up to `stop`, in order. A peak in any lead makes one."""
    start, stop = max(start, 0) - traces.first, stop - traces.first
    if stop <= start:
        return []
    envelope = traces.envelope
    middle = envelope[:, start:stop]
    rising = middle > envelope[:, start - 1 : stop - 1]
    lead, column = (rising & (middle >= envelope[:, start + 1 : stop + 1])).nonzero()
    if not len(lead):
        return []
    flat = lead * envelope.shape[1] + column + start
    height = envelope.take(flat)
    kept = height >= envelope.take(_NEAR[:, None] + flat).max(axis=0)
    kept &= height > LEAST_SHARE * envelope.take(_LAST_SECOND[:, None] + flat).max(axis=0)
    columns = sorted(set(column[kept].tolist()))
    return _measure(traces, np.array(columns) + start) if columns else []


def is_edge(traces: Traces, candidate: Candidate) -> bool:
    """Says whether it is only the signal's start, or a jump to a level that is held, as at a rail."""
    if candidate.position < LEAD_REACH:
        return True
    column = candidate.position - traces.first
    after = traces.raw[:, column + PEAK_REACH : column + AHEAD]
    if after.item(0) != after.item(1) or (after != after[:, :1]).any():
        return False
    jump = np.abs(after[:, 0] - traces.raw[:, column - KERNEL_REACH]).max()
    return bool(jump > EDGE_HEIGHTS * np.exp(max(candidate.height)))


def _measure(traces: Traces, columns: Indices) -> list[Candidate]:
    """Measures the peaks. Arrays here run over samples, candidates and leads."""
    leads, column = np.arange(len(traces.envelope)), columns[:, None]

    def smooth_at(offsets: Indices, index: Indices) -> Floats:
        return np.asarray(traces.smooth.take(np.add.outer(offsets, index + leads * traces.smooth.shape[1])))

    def envelope_at(offsets: Indices, index: Indices) -> Floats:
        index = np.minimum(np.add.outer(offsets, index), column + AHEAD)
        if traces.first < 0:
            # The time before the first sample was not quiet but unknown, so later samples stand in for it.
            index = (index + traces.first) % (column + traces.first + AHEAD + 1) - traces.first
        return traces.envelope.take(index + leads * traces.envelope.shape[1])

    near = traces.envelope.take(np.add.outer(_OWN, column + leads * traces.envelope.shape[1]))
    shift = near.argmax(axis=0) - LEAD_REACH
    centre, height = column + shift, np.log(near.max(axis=0) + TINY)
    background, around = envelope_at(_BACKGROUND, column), envelope_at(_AROUND, centre)
    maxima = np.maximum.reduceat(around, _STRETCHES)
    own, wide = smooth_at(_COMPLEX, centre), smooth_at(_WIDE, centre)
    slope = own[1:] - own[:-1]
    rise, fall = slope.max(axis=0), -slope.min(axis=0)
    swings = np.abs(smooth_at(_BACKGROUND, column) - smooth_at(_BACKGROUND, column - SWING))
    sizes = [
        _norm(slope[1:] - slope[:-1]),
        _norm(slope),
        np.maximum(rise, fall),
        np.abs(np.minimum(rise, fall)),
        own.max(axis=0) - own.min(axis=0),
        (wide.max(axis=0) - wide.min(axis=0)) / 3,
        np.abs(own[-1] - own[0]) + 0.1 * maxima[4],
        np.abs(wide[-1] - wide[0]) + 0.1 * maxima[4],
        around[: _STRETCHES[4]].min(axis=0),
        around[_STRETCHES[5] :].min(axis=0),
        background[_EARLIER].max(axis=0),
    ]
    quantiles = (
        np.sort(background, axis=0)[_QUANTILES],
        np.sort(swings, axis=0)[_QUANTILES[1:]] + 0.01 * maxima[4],
    )
    logs = np.log(np.concatenate((sizes, *quantiles, maxima[:4], maxima[5:])) + TINY) - height
    logs = np.minimum(np.maximum(logs, -LOG_LIMIT), LOG_LIMIT)
    features = np.concatenate((logs, _outline(smooth_at(_OUTLINE, centre)), [np.abs(shift) / LEAD_REACH]))
    before, after = np.maximum(maxima[1], maxima[2]), np.maximum(maxima[6], maxima[7])
    contrast = (maxima[4] + TINY) / (np.maximum(before, after) + TINY)
    measures = (
        columns + traces.first,
        height,
        logs[0],
        np.log(before + TINY),
        contrast,
        logs[-2:].max(axis=0),
    )
    return list(map(Candidate, *[each.tolist() for each in measures], features.transpose(1, 2, 0).copy()))


def _norm(waves: Floats) -> Floats:
    # A running sum adds in one order whatever the array's shape, so chunking cannot change a bit.
    return np.asarray(np.sqrt(np.square(waves).cumsum(axis=0)[-1]))


def _outline(wave: Floats) -> Floats:
    """Returns a wave less its median, scaled to its largest deflection and turned to point up."""
    middle = len(_OUTLINE) // 2
    wave = wave - np.sort(wave, axis=0)[middle]
    way_up = np.sign(wave[middle - 2 : middle + 3].sum(axis=0))
    return np.asarray(way_up * wave / (np.abs(wave).max(axis=0) + TINY))


def width_ms(traces: Traces, position: int) -> float | None:
    """Measures the complex at this position, from its first steep stroke in any lead to its last.

    It gives None where the strokes go on for longer than any complex, as in noise or flutter.
    """
    column, reach = position - traces.first, WIDTH_REACH
    waves = traces.smooth[:, column - reach : column + reach + 2]
    slope = np.square(waves[:, 1:] - waves[:, :-1]).sum(axis=0)
    top = int(slope[reach - STROKE_REACH : reach + STROKE_REACH + 1].argmax()) + reach - STROKE_REACH
    flags = bytes(reach) + (slope > STEEP_SHARE**2 * slope.item(top)).tobytes() + bytes(reach)
    stroke = _span(flags, top + reach, 1)
    samples = _span(flags, top + reach, min(max(TURN, round(TURN_SHARE * stroke)), reach))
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
