"""Fits the QRS detector's network: `python -m tests.benchmarks.qrs_fit` rewrites core/beats/qrs_weights.py.

The evidence on a candidate depends on the beats that were accepted before it. So the first round
follows the true beats, and each later round follows the last round's network into its own mistakes.
"""

import textwrap
from pathlib import Path

import numpy as np

from core.beats import qrs_weights
from core.beats.ecg_traces import Resampler, Traces
from core.beats.qrs import BeatFinder, QrsSettings
from core.beats.qrs_network import Network
from tests.benchmarks.qrs_lessons import drawn, excerpt, spoilt
from tests.benchmarks.real_records import headers

LEAD_UNITS, JOINT_UNITS = 32, 16
# A candidate this near a beat is that beat. One between the two limits could be either, and is not used.
NEAR_S, FAR_S = 0.07, 0.13
# Of the candidates that the last network was sure and right about, this share is kept, and weighted up.
EASY_SHARE = 0.12


class Pupil(BeatFinder):
    """Keeps the evidence on every candidate, with the right answer."""

    def __init__(self, lesson, network, random):
        self.clock = Resampler(lesson.rate_hz, 0.0)
        super().__init__(Traces(lesson.values.shape[1], lesson.rate_hz), self.clock, QrsSettings())
        self.beats_s, self.network, self.random = lesson.beats_s, network, random
        self.examples = []

    def log_odds(self, candidate, evidence):
        distance_s = np.abs(self.beats_s - self.clock.time_s(candidate.position)).min(initial=np.inf)
        sign = 1 if distance_s < NEAR_S else -1
        if self.network is None:
            answer, easy = 9.0 * sign * (-1 if self.random.random() < 0.02 else 1), False
        else:
            answer = self.network.log_odds(evidence)
            easy = answer * sign > 6
        if not NEAR_S <= distance_s < FAR_S and (not easy or self.random.random() < EASY_SHARE):
            # One lead given twice pools to the same as one lead.
            self.examples.append((evidence[[0, -1]], sign > 0, 1 / EASY_SHARE if easy else 1.0))
        return answer


def lesson_examples(header, network, random):
    lesson = spoilt(excerpt(header, random) if header else drawn(random), random)
    pupil = Pupil(lesson, network, random)
    pupil.push(pupil.clock.push(lesson.values))
    return pupil.examples


def gradients(network, evidence, truth, weight):
    """Of the weighted cross-entropy, for a batch of two-lead examples."""
    rows = evidence.reshape(-1, evidence.shape[2])
    seen = np.maximum(rows @ network.lead_weights + network.lead_bias, 0).reshape(len(truth), 2, -1)
    apart = seen[:, 0] - seen[:, 1]
    share = 0.5 + 0.5 * np.tanh(apart @ network.attention / 2)[:, None]
    pooled = seen[:, 1] + share * apart
    joint = np.maximum(pooled @ network.joint_weights + network.joint_bias, 0)
    odds = joint @ network.out_weights + network.out_bias
    d_odds = (0.5 + 0.5 * np.tanh(odds / 2) - truth) * weight / weight.sum()
    d_joint = d_odds[:, None] * network.out_weights * (joint > 0)
    d_pooled = d_joint @ network.joint_weights.T
    d_vote = (d_pooled * apart).sum(axis=1, keepdims=True) * share * (1 - share)
    d_first = share * d_pooled + d_vote * network.attention
    d_seen = (np.stack([d_first, d_pooled - d_first], axis=1) * (seen > 0)).reshape(len(rows), -1)
    return (
        *(rows.T @ d_seen, d_seen.sum(axis=0), (d_vote * apart).sum(axis=0)),
        *(pooled.T @ d_joint, d_joint.sum(axis=0), joint.T @ d_odds, d_odds.sum(keepdims=True)),
    )


def fit(evidence, truth, weight, random, steps=12_000, decay=0.05):
    """Adam with weight decay, on evidence scaled to unit variance."""
    mean, spread = evidence.mean(axis=(0, 1), dtype=float), evidence.std(axis=(0, 1), dtype=float).clip(0.2)
    evidence = ((evidence - mean) / spread).astype(np.float32)
    lead, joint = LEAD_UNITS, JOINT_UNITS
    shapes = [(len(mean), lead), (lead,), (lead,), (lead, joint), (joint,), (joint,), (1,)]
    sizes = [np.prod(shape) for shape in shapes]
    flat = (0.15 * random.standard_normal(sum(sizes))).astype(np.float32)
    network = Network(*map(np.reshape, np.split(flat, np.cumsum(sizes)[:-1]), shapes))
    speed, power = np.zeros_like(flat), np.zeros_like(flat)
    for step in range(1, steps + 1):
        batch = random.integers(len(truth), size=512)
        parts = gradients(network, evidence[batch], truth[batch], weight[batch])
        slope = np.concatenate([part.ravel() for part in parts])
        speed += 0.1 * (slope - speed)
        power += 0.002 * (slope**2 - power)
        rate = 0.008 * min(step / 200, 1 - step / steps)
        flat -= rate * (speed / (np.sqrt(power / (1 - 0.998**step)) + 1e-8) + decay * flat)
    weights = network.lead_weights / spread[:, None]
    network = network._replace(lead_weights=weights, lead_bias=network.lead_bias - mean @ weights)
    return Network(*(array.astype(float).round(4) for array in network))


def as_arrays(examples):
    return [np.array(column, np.float32) for column in zip(*examples, strict=True)]


def write(network):
    blocks = [
        textwrap.fill(" ".join([*map(str, array.shape), ":", *(f"{x:g}" for x in array.ravel())]), 110)
        for array in network
    ]
    heading = '"""The QRS network\'s numbers, as written by `python -m tests.benchmarks.qrs_fit`."""'
    text = heading + '\n\nWEIGHTS = """\n' + "\n\n".join(blocks) + '\n"""\n'
    Path(qrs_weights.__file__).write_text(text, encoding="utf-8")
