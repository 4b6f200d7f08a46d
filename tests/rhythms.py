"""Simulated intervals of many rhythms, in seconds, each with whether its closing beat is ventricular."""

import numpy as np


def fibrillation(random, count, mean_s=0.75, spread=0.2, ventricular=0.0, memory=0.0):
    """Skewed and nearly independent intervals. `spread` is their SD over their mean."""
    shape = random.uniform(3, 12)
    draws = (random.standard_gamma(shape, count + 1) - shape) / np.sqrt(shape)
    intervals_s = (mean_s * (1 + spread * (draws[1:] + memory * draws[:-1]))).clip(0.27)
    odd = random.random(count) < ventricular
    intervals_s[odd] = (0.25 + 0.3 * mean_s) * random.normal(1, 0.06, odd.sum())
    intervals_s[1:][odd[:-1] & ~odd[1:]] *= 1.2
    return intervals_s, odd


def sinus(random, count, mean_s=0.85, breathing=0.03, breath_s=4.0, jitter=0.01):
    """`breathing` is the amplitude of respiratory sinus arrhythmia, as a share of the interval."""
    intervals_s, phase, depth, slow = np.empty(count), 0.0, 0.0, 0.0
    for index, noise in enumerate(random.normal(size=(count, 4))):
        depth, slow = 0.8 * depth + 0.2 * noise[0], 0.9 * slow + (0.005 + 0.15 * breathing) * noise[1]
        swing = breathing * (1 + depth) * np.sin(phase) + slow + jitter * noise[2]
        intervals_s[index] = mean_s * np.exp(swing)
        phase += 2 * np.pi * intervals_s[index] / breath_s * (1 + 0.2 * noise[3])
    return intervals_s, np.zeros(count, bool)


def with_ectopics(random, sinus_s, early, *, ventricular, coupling=0.65, scatter=0.03, again=0.0):
    """Puts an early beat in each cycle flagged `early`, and another after it with the chance `again`.

    The sinus node keeps its time through a ventricular beat, and is reset by an atrial one.
    """
    intervals_s, odd = [], []
    for cycle_s, is_early in zip(sinus_s, early, strict=True):
        run_s = []
        while is_early:
            run_s.append(max(coupling * np.mean(sinus_s) * random.normal(1, scatter), 0.27))
            is_early = random.random() < again
        if run_s and ventricular:
            cycle_s += cycle_s - sum(run_s) % cycle_s
        elif run_s:
            cycle_s *= random.uniform(1.05, 1.25)
        intervals_s += [*run_s, cycle_s]
        odd += [ventricular] * len(run_s) + [False]
    return np.array(intervals_s), np.array(odd)


def any_fibrillation(random, count):
    ventricular = random.choice([0.0, random.uniform(0, 0.25)])
    mean_s, spread = random.uniform(0.42, 1.15), random.uniform(0.08, 0.26)
    intervals_s, odd = fibrillation(random, count, mean_s, spread, ventricular, random.uniform(-0.1, 0.25))
    drift = np.cumsum(random.normal(0, random.uniform(0, 0.02), count))
    return intervals_s * np.exp(drift - drift.mean()), odd


def any_other_rhythm(random, count):
    """Marked sinus arrhythmia, or sinus rhythm with ectopics that are scattered, patterned or in runs."""
    mean_s = random.uniform(0.55, 1.25)
    if random.random() < 0.3:
        breath_s = max(random.uniform(3, 9), 3.5 * mean_s)
        return sinus(random, count, mean_s, random.uniform(0.03, 0.18) * mean_s**2, breath_s, 0.02 * mean_s)
    sinus_s, _ = sinus(random, count, mean_s, random.uniform(0, 0.04) * mean_s, jitter=0.015 * mean_s)
    early = random.random(count) < random.uniform(0.05, 0.5)
    if random.random() < 0.35:
        early = (np.arange(count) % random.integers(1, 4) == 0) & (random.random(count) < 0.9)
    return with_ectopics(
        random,
        sinus_s,
        early,
        ventricular=bool(random.random() < 0.5),
        coupling=random.uniform(0.52, 0.82),
        scatter=random.uniform(0.01, 0.1),
        again=random.choice([0.0, 0.0, 0.2, 0.6]),
    )
