"""Made-up tests to fit the AF network on: stretches of real and simulated beats, altered and joined.

Few records in AF have an ECG or a pressure wave. So a stretch of bare intervals is also shown with
simulated shapes and P waves, and as the pulses that it might have made.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks import af_simulation
from benchmarks.af_records import AF, OTHER, annotations, paths
from benchmarks.af_simulation import log_uniform
from core.beats.rhythm import (
    HISTORY,
    MIDDLING_MS,
    PAUSE_MS,
    STEP_BEATS,
    beat_features,
    beat_row,
    usable_interval_ms,
)
from tests import rhythms

# Each source's share of the stretches.
SHARES = {
    "af-surgery": 0.32,
    "af-holter": 0.2,
    "af-ecg": 0.03,
    "mitdb": 0.07,
    "icu/irregular": 0.03,
    "finger": 0.03,
    "breathing": 0.01,
    "tilts": 0.1,
    "resting": 0.04,
    "postures": 0.02,
}
# Each simulated kind's rhythm, and its share of the stretches.
SIMULATED = {
    rhythms.any_fibrillation: (AF, 0.04),
    af_simulation.coarse_af: (AF, 0.015),
    af_simulation.paced_af: (AF, 0.015),
    af_simulation.conducted_af: (AF, 0.045),
    af_simulation.alternating_af: (AF, 0.03),
    af_simulation.conducted_af_with_ventricular_beats: (AF, 0.02),
    rhythms.any_other_rhythm: (OTHER, 0.05),
    af_simulation.restless_atria: (OTHER, 0.075),
    af_simulation.sinus_with_ventricular_beats: (OTHER, 0.015),
    af_simulation.deep_breathing: (OTHER, 0.024),
    af_simulation.slow_sinus: (OTHER, 0.025),
    af_simulation.abrupt_breathing: (OTHER, 0.02),
    af_simulation.vagal_surges: (OTHER, 0.02),
}
SIMULATED_PATIENTS, SIMULATED_BEATS = 1500, 400
# The sinus rhythms of a tilt lab, in which a false AF would withhold the test's results.
TILT_LAB = (
    "tilts",
    "resting",
    "postures",
    "deep_breathing",
    "abrupt_breathing",
    "slow_sinus",
    "vagal_surges",
)
# An error in those costs this many errors elsewhere.
TILT_LAB_COST = 3.0
STRETCH_BEATS = (100, 800)
# The chance that another stretch follows in the same test.
JOIN_SHARE = 0.45
# The columns of `beat_row`, and then the costs of missing AF and of calling it.
LOG, PULSE, WAVEFORM, ODDNESS, P_WAVE, MISS_COST, CALL_COST = range(7)


class Track(NamedTuple):
    source: str
    rows: np.ndarray
    # "N" for a conducted beat, "S" for an atrial one and "V" for a ventricular one, where that is known.
    kinds: np.ndarray | None


class Tape(NamedTuple):
    """Tests end to end. The first axis runs over the network's steps."""

    features: np.ndarray
    # Of missing AF and of calling it, over the beats for which the step's verdict stands.
    costs: np.ndarray
    starts_test: np.ndarray


def track(source, rows, truth, kinds):
    costs = (truth == AF, (truth == OTHER) * (TILT_LAB_COST if source in TILT_LAB else 1))
    return Track(source, np.column_stack((rows, *costs)).astype(np.float32), kinds)


def real_track(series):
    intervals_ms = [usable_interval_ms(beat) for beat in series.beats]
    kept = np.array([interval_ms is not None for interval_ms in intervals_ms])
    rows = [beat_row(beat, ms) for beat, ms in zip(series.beats, intervals_ms, strict=True) if ms]
    kinds = None
    if series.source == "af-surgery":
        times_s, symbols, _ = annotations(paths(series.source)[0].with_stem(series.name))
        kinds = symbols[np.unique(times_s, return_index=True)[1]][kept]
    elif series.source in ("resting", "postures", "tilts"):
        kinds = np.full(len(rows), "N")
    return track(series.source, rows, series.truth[kept], kinds)


def simulated_tracks(random):
    for draw, (rhythm, _) in SIMULATED.items():
        for _ in range(SIMULATED_PATIENTS):
            intervals_s, odd = draw(random, SIMULATED_BEATS)
            rows = np.zeros((len(odd), MISS_COST))
            rows[:, LOG] = np.log(1000 * intervals_s / MIDDLING_MS)
            kinds = np.full(len(odd), "N") if draw.__name__ in TILT_LAB else guessed_kinds(rows)
            yield track(draw.__name__, rows, np.full(len(odd), rhythm), np.where(odd, "V", kinds))


def guessed_kinds(rows):
    return np.where(np.diff(rows[:, LOG], prepend=rows[0, LOG]) < -0.15, "S", "N")


def with_ventricular_beats(random, rows):
    """AF with ventricular beats put in, at random or in a pattern. Returns their kinds too."""
    af_s = MIDDLING_MS / 1000 * np.exp(rows[:, LOG])
    fewest_between = random.integers(4)
    share = random.uniform(*(0.5, 0.95) if fewest_between and random.random() < 0.6 else (0.05, 0.4))
    coupling_s = (0.22 + 0.33 * af_s.mean()) * random.uniform(0.85, 1.15)
    scatter, lateness = random.uniform((0.02, 1), (0.22, 1.3))
    again, compensation = random.choice([0, 0, 0.2, 0.4]), random.choice([0, random.random()])
    intervals_s, kinds, between = [], [], 0
    for cycle_s in af_s.tolist():
        between += 1
        if between >= fewest_between and random.random() < share and coupling_s < 1.1 * cycle_s:
            run_s = (coupling_s * random.normal(1, scatter, random.geometric(1 - again))).clip(0.27)
            cycle_s += max(cycle_s * random.uniform(0, lateness - 1), compensation * (cycle_s - run_s[0]))
            intervals_s += run_s.tolist()
            kinds += ["V"] * len(run_s)
            between = 0
        intervals_s.append(cycle_s)
        kinds.append("N")
    rows[:, LOG] = np.log(1000 / MIDDLING_MS * np.array(intervals_s[: len(rows)]))
    return rows, np.array(kinds[: len(rows)])


def with_early_beats(random, rows):
    """Sinus rhythm with ventricular or atrial beats put in, or with short uneven runs. And their kinds."""
    intervals, kinds = np.exp(rows[:, LOG]), np.full(len(rows), "N")
    usual = uniform_filter1d(intervals, 15)
    kind, longest_run = [("V", 1), ("V", 1), ("S", 1), ("S", 6)][random.integers(4)]
    share, coupling, scatter = random.uniform((0.02, 0.5, 0.01), (0.4, 0.78, 0.1))
    for start in np.flatnonzero(random.random(len(rows) - longest_run) < share / longest_run**2):
        if kinds[start - 1] != "N" or kinds[start] != "N":
            continue
        end = start + random.integers(longest_run) + 1
        early = coupling * usual[start] * random.lognormal(0, scatter * longest_run**0.5, end - start)
        if kind == "V":
            intervals[end] += max(intervals[start] - early[0], 0)
        else:
            intervals[end] *= random.uniform(1, 1.25)
        intervals[start:end], kinds[start:end] = early, kind
    rows[:, LOG] = np.log(intervals.clip(0.36))
    return rows, kinds


def draw_looks(random, rows, kinds):
    """Some sinus rhythm shows no P waves, and some AF has a wave that passes for one."""
    count, is_af = len(rows), rows[:, MISS_COST] > 0
    usual = random.exponential(np.exp(random.uniform(-5, -1.8)), count)
    odd = (kinds == "V") | (random.random(count) < random.choice([0.0, 0.01, 0.05]))
    rows[:, WAVEFORM] = 1
    rows[:, ODDNESS] = np.where(odd, random.normal(random.uniform(0.3, 1.8), 0.2, count), usual).clip(0, 1)
    in_sinus = random.uniform(0, 1) if random.random() < 0.12 else np.exp(random.uniform(0.3, 2.7))
    in_af = random.uniform(0, 1.3) if random.random() < 0.25 else random.uniform(0, 0.2)
    clarity = np.where(is_af, in_af, in_sinus)
    clarity[(kinds == "S") & ~is_af] *= random.uniform(-0.3, 0.8)
    clarity[odd] = random.choice([0.0, random.uniform(0, 5)])
    rows[:, P_WAVE] = rhythms.p_likenesses(random, clarity, random.uniform(1.5, 6))


def as_pulses(random, rows):
    """The earliest beats make no pulse, and the rest arrive a little unevenly."""
    intervals = np.exp(rows[:, LOG].astype(float))
    filling = intervals / np.median(intervals) * random.normal(1, 0.08, len(rows))
    felt = filling > min(random.uniform(0.4, 0.8), np.quantile(filling, 0.18))
    times = intervals.cumsum() + random.normal(0, random.uniform(0.002, 0.012), len(rows))
    times += random.uniform(0, 0.08) * (1 - filling).clip(0)
    pulses = rows[felt][1:]
    pulses[:, LOG], pulses[:, PULSE:MISS_COST] = np.log(np.diff(times[felt]).clip(0.3)), (1, 0, 0, 0)
    return pulses


def misdetected(random, rows):
    """A few beats are missed, and a few false ones found."""
    missed, false = random.random((2, len(rows))) < random.uniform(0, 0.025, (2, 1))
    intervals = np.exp(rows[:, LOG].astype(float))
    times = intervals.cumsum()
    false_times = (times - intervals * random.uniform(0.3, 0.7, len(rows)))[false & (intervals > 0.8)]
    found = np.sort(np.concatenate((times[~missed], false_times)))
    rows = rows[np.searchsorted(times, found)]
    rows[:, LOG] = np.log(np.diff(found, prepend=0))
    return rows


def shown(random, rows, kinds, signal):
    """The stretch as an ECG, a table of intervals or a pressure wave would show it."""
    if (signal == "pulses" and rows[0, PULSE]) or (signal == "ecg" and rows[:, WAVEFORM].any()):
        return rows
    rows[:, PULSE:MISS_COST] = 0
    if not rows[:, CALL_COST].any() and random.random() < (0.4 if signal == "ecg" else 0.15):
        rows, kinds = with_ventricular_beats(random, rows)
    if signal == "ecg":
        draw_looks(random, rows, guessed_kinds(rows) if kinds is None else kinds)
    if random.random() < 0.1:
        rows = misdetected(random, rows)
    return as_pulses(random, rows) if signal == "pulses" else rows


def worth(rows):
    """The chance that a stretch is kept. Changes of rhythm and AF's look-alikes teach the most."""
    if len(rows) < 50 or np.mean(rows[:, MISS_COST:].any(axis=1)) < 0.3:
        return 0.0
    if rows[:, MISS_COST].any():
        return 1.0 if rows[:, CALL_COST].any() else 0.4
    return min(0.08 + 2 * np.mean(np.abs(np.diff(rows[:, LOG])) > 0.08), 1.0)


def stretch(random, tracks):
    """Some beats of one of the tracks, at another rate and spread, and their kinds."""
    length = round(log_uniform(random, *STRETCH_BEATS))
    while True:
        source, rows, kinds = tracks[random.integers(len(tracks))]
        # A cut may overhang the record, or else its end would be rare, and that is where a faint is.
        start = random.integers(-length // 2, len(rows) - length // 2)
        cut = slice(max(start, 0), start + length)
        if random.random() < worth(rows[cut]):
            break
    rows = rows[cut].copy()
    mean = rows[:, LOG].mean()
    rows[:, LOG] = mean + random.normal(0, 0.12) + (rows[:, LOG] - mean) * random.uniform(0.8, 1.15)
    rows[:, LOG] += random.normal(0, random.uniform(0, 0.008), len(rows))
    if source in TILT_LAB and random.random() < 0.35:
        return with_early_beats(random, rows)
    return rows, None if kinds is None else kinds[cut]


def fits_after(random, rows, before):
    """AF seldom starts slower than the rhythm before it, whereas a faint does."""
    slowing = rows[:30, LOG].mean() - before[-30:, LOG].mean()
    is_onset = rows[0, MISS_COST] and not before[-1, MISS_COST]
    return not is_onset or slowing < random.normal(0, 0.1)


def made_up_test(random, draw_stretch):
    rows, kinds = draw_stretch()
    signal = random.choice(["ecg", "intervals", "pulses"], p=[0.3, 0.55, 0.15])
    if random.random() < 0.5 and rows[:, PULSE:ODDNESS].any():
        signal = "pulses" if rows[0, PULSE] else "ecg"
    parts = [shown(random, rows, kinds, signal)]
    while random.random() < JOIN_SHARE:
        rows, kinds = draw_stretch()
        if not fits_after(random, rows, parts[-1]):
            continue
        if parts[-1][-1, MISS_COST] and rows[0, CALL_COST] and random.random() < 0.6:
            # The sinus node takes a moment to wake when AF ends.
            rows[0, LOG] = rows[:20, LOG].max() + random.uniform(0, 0.6)
        parts.append(shown(random, rows, kinds, signal))
    rows = np.concatenate(parts)
    if signal != "pulses" and random.random() < 0.1:
        # Pulses stand in while the ECG is lost.
        rows[random.integers(len(rows)) :][: random.integers(5, 200), PULSE:MISS_COST] = 1, 0, 0, 0
    return rows[rows[:, LOG] <= np.log(PAUSE_MS / MIDDLING_MS)]


def tape(random, tracks, beats):
    shares = SHARES | {draw.__name__: share for draw, (_, share) in SIMULATED.items()}
    groups = [[each for each in tracks if each.source == source] for source in shares]
    chances = np.array([share * bool(group) for share, group in zip(shares.values(), groups, strict=True)])

    def draw_stretch():
        return stretch(random, groups[random.choice(len(groups), p=chances / chances.sum())])

    tests = []
    while beats > 0:
        rows = made_up_test(random, draw_stretch)
        steps = len(rows) // STEP_BEATS - 1
        seen = np.concatenate((rows[:1].repeat(HISTORY, axis=0), rows[: steps * STEP_BEATS]))
        features = beat_features(seen[:, :MISS_COST]).reshape(steps, STEP_BEATS, -1)
        costs = rows[STEP_BEATS - 1 :, MISS_COST:][: steps * STEP_BEATS].reshape(steps, STEP_BEATS, -1)
        tests.append((features.astype(np.float16), costs.mean(axis=1), np.arange(steps) == 0))
        beats -= len(rows)
    return Tape(*map(np.concatenate, zip(*tests, strict=True)))
