"""Made-up events in real patients' ECGs, since the recordings hold few short runs and few look-alikes."""

import numpy as np
from scipy import signal

from benchmarks.real_records import BEAT_SYMBOLS, read_ecg
from devices.simulator import Artifact, Posture, jerks
from tests.support import short

# Each piece has this much of the patient's own rhythm before its event, and is this long.
BEFORE_S, PIECE_S = 12.0, 22.0
# A copied beat reaches this far before and after its label.
BEAT_S = (0.16, 0.44)


def splices(header, random, each=8):
    """Pieces of a record with beat labels: samples, their rate, and the spans that are ventricular."""
    import wfdb

    values, rate_hz = read_ecg(header)
    labels = wfdb.read_annotations(header.with_suffix(".atr"))
    kept = np.isin(labels.symbols, [*BEAT_SYMBOLS, "!"])
    beats, symbols = labels.sample_indices[kept], np.array(labels.symbols)[kept]
    ventricular = np.isin(symbols, ["V", "!", "F", "E"])
    ectopics = beats[2:-2][(symbols[2:-2] == "V") & ~ventricular[3:-1]]
    before, length = round(BEFORE_S * rate_hz), round(PIECE_S * rate_hz)
    in_couplet = beats[1:][ventricular[1:] & ventricular[:-1]]
    onsets = [
        beat
        for beat in beats[~ventricular & (beats > before) & (beats < len(values) - length)]
        if not (np.abs(in_couplet - beat) < before).any()
    ]
    kinds = ["conducted", "noise", "noise", "tremor", "jerks", "standstill"]
    if len(ectopics):
        kinds += ["run", "run", "short run", "slow run"]
    for kind in kinds * each if onsets else []:
        onset = random.choice(onsets)
        leads = [[0], [1], [0, 1], [0, 1]][random.integers(4)]
        piece = values[onset - before :][:length, leads].copy()
        height = np.ptp(piece[before - round(0.1 * rate_hz) : before + round(0.1 * rate_hz)], axis=0)
        spans_s = []
        if kind == "conducted" or kind.endswith("run"):
            model = onset if kind == "conducted" else random.choice(ectopics)
            complexes = random.integers(2, 5) if kind == "short run" else random.integers(5, 13)
            interval_s = random.uniform(0.3, 0.56)
            if kind == "slow run":
                complexes, interval_s = 7, random.uniform(0.7, 1.1)
            span_s = _add_run(
                piece, rate_hz, _beat(values[:, leads], model, rate_hz), complexes, interval_s, random
            )
            spans_s = [span_s] if kind == "run" else []
        elif kind == "jerks":
            _silence(piece, rate_hz, PIECE_S, random)
            lasting_s = random.uniform(0.25, 1.2)
            for start_s in np.arange(BEFORE_S + 1, PIECE_S - 1.5, lasting_s + random.uniform(0.3, 1)):
                _shake(piece, rate_hz, start_s, lasting_s, height * random.uniform(0.2, 1.5), random)
        elif kind == "standstill":
            _silence(piece, rate_hz, PIECE_S, random)
            atria = _atrial_waves(length - before, rate_hz, random)
            piece[before:] += atria[:, None] * height * random.uniform(0.1, 0.35, len(leads))
        elif kind == "noise":
            sizes = height * random.uniform(0.1, 1.2) * random.uniform(0.2, 1, len(leads))
            _shake(piece, rate_hz, BEFORE_S, random.uniform(1.5, 8), sizes, random)
        else:
            wobble = 1 + 0.1 * _noise(length - before, (0.2, 2), rate_hz, random)
            phase = 2 * np.pi * random.uniform(3, 8) * wobble.cumsum() / rate_hz
            sizes = height * random.uniform(-0.6, 0.6, len(leads))
            piece[before:] += (signal.windows.tukey(len(phase), 0.3) * wobble * np.sin(phase))[
                :, None
            ] * sizes
        yield piece, rate_hz, spans_s


def look_alikes(random, count=240):
    """Yields simulated ECGs at 250 Hz, with movement, jerks or a change of lead in a fast rhythm."""
    for number in range(count):
        kind = ("motion", "jerks", "lead")[number % 3]
        artifacts = {"motion": (Artifact("ecg", "motion", BEFORE_S, 30.0),), "jerks": jerks(BEFORE_S, 30.0)}
        test = short(
            random.choice(["sinus", "af"]),
            seed=1000 + number,
            rest_s=20.0 if kind == "lead" else 30.0,
            tilt_s=0.0,
            ecg_rate_hz=250.0,
            r_mv=random.uniform(0.6, 1.6),
            s_depth=random.uniform(0.1, 1.0),
            t_height=random.uniform(0.1, 0.5),
            supine=Posture(rr_ms=random.uniform(360, 580 if kind == "lead" else 1000)),
            artifacts=artifacts.get(kind, ()),
        )
        values = test.recording.signals["ecg"].read(0, 30)[0].values[:, None]
        yield with_new_gain(values, 250.0, random) if kind == "lead" else values


def with_new_gain(values, rate_hz, random):
    """Each lead changes its size, and perhaps its sign, as when an electrode is moved."""
    gains = random.choice([1, -1], values.shape[1]) * np.exp(random.uniform(-1, 1.2, values.shape[1]))
    moved = np.arange(len(values))[:, None] > BEFORE_S * rate_hz
    return (values - np.nanmedian(values, axis=0)) * np.where(moved, gains, 1.0)


def _beat(values, at, rate_hz):
    wave = values[at - round(BEAT_S[0] * rate_hz) : at + round(BEAT_S[1] * rate_hz)]
    return (wave - np.linspace(wave[0], wave[-1], len(wave))) * signal.windows.tukey(len(wave), 0.2)[:, None]


def _add_run(piece, rate_hz, beat, complexes, interval_s, random):
    intervals_s = interval_s * (1 + random.uniform(0.01, 0.12) * random.uniform(-1.5, 1.5, complexes))
    times_s = BEFORE_S + 0.1 + intervals_s.cumsum()
    _silence(piece, rate_hz, times_s[-1] + random.uniform(0.5, 0.9), random)
    for time_s in times_s:
        start = round((time_s - BEAT_S[0]) * rate_hz)
        piece[start : start + len(beat)] += beat * random.normal(1, 0.07)
    return times_s[0], times_s[-1]


def _atrial_waves(length, rate_hz, random):
    """The P waves of a fast sinus rhythm, or the saw teeth of atrial flutter, with a height of 1."""
    time_s = np.arange(length) / rate_hz
    if random.random() < 0.3:
        return signal.sawtooth(2 * np.pi * random.uniform(4, 5.5) * time_s, random.uniform(0.15, 0.35)) / 2
    since_s = time_s % random.uniform(0.35, 0.6) - 0.15
    return random.choice([1, -1]) * np.exp(-0.5 * (since_s / random.uniform(0.018, 0.03)) ** 2)


def _silence(piece, rate_hz, until_s, random):
    first, stop = round((BEFORE_S + 0.4) * rate_hz), min(round(until_s * rate_hz), len(piece) - 1)
    piece[first:stop] = np.linspace(piece[first], piece[stop], stop - first)
    for lead in piece.T:
        lead[first:stop] += random.uniform(0.005, 0.04) * _noise(stop - first, (0.3, 40), rate_hz, random)
        lead[first:stop] += random.uniform(0, 0.1) * _noise(stop - first, (0.1, 0.8), rate_hz, random)


def _shake(piece, rate_hz, start_s, lasting_s, sizes, random):
    start, length = round(start_s * rate_hz), round(lasting_s * rate_hz)
    band_hz = (random.uniform(0.4, 2.5), random.uniform(4, 14))
    shared, muscle = _noise(length, band_hz, rate_hz, random), random.uniform(0, 0.4)
    for lead, size in zip(piece.T, sizes, strict=True):
        burst = 0.7 * (shared + _noise(length, band_hz, rate_hz, random))
        burst += muscle * _noise(length, (15, 100), rate_hz, random)
        lead[start : start + length] += size * signal.windows.tukey(length, 0.7) * burst


def _noise(length, band_hz, rate_hz, random):
    band = signal.butter(2, band_hz, "band", fs=rate_hz, output="sos")
    wave = signal.sosfilt(band, random.standard_normal(length + 3000))
    return wave[3000:] / wave[1000:].std()
