"""Fits the QRS detector's network: `python -m benchmarks.qrs_fit` rewrites core/detect/ecg/qrs.json.

The evidence on a candidate depends on the beats that were accepted before it. So the first round
follows the true beats, and each later round follows the last round's network into its own mistakes.
"""

import functools
from unittest import mock

import numpy as np

from benchmarks.fitted_files import write_fitted
from benchmarks.qrs_accuracy import OURS, compare, reported_beats
from benchmarks.qrs_training_set import augmented, drawn, excerpt, spliced
from benchmarks.real_records import headers
from core.detect.ecg import qrs
from core.detect.ecg.memory import FEATURES
from core.detect.ecg.qrs import BeatFinder, Network, QrsSettings
from core.detect.ecg.traces import Resampler, Traces

LEAD_UNITS, JOINT_UNITS = 44, 20
# The number of strips in each round.
STRIPS = (300, 1500, 4000, 5000)
STEPS = 32_000
FOLDS = 3
# The shares of strips from MIT-BIH, from the finger-cuff recordings, and drawn.
SOURCE_SHARES = (0.6, 0.1, 0.3)
SPLICED_SHARE, CLEAN_SHARE = 0.12, 0.2
# A candidate this near a beat is that beat, unless it is this early and a nearer one follows.
NEAR_S, EARLY_S = 0.13, 0.06
# Of the candidates that the last network was sure and right about, this share is kept, and weighted up.
EASY_ODDS, EASY_SHARE = 5.5, 0.08
# A false beat costs more than a missed one: it can hide an asystole.
FALSE_COST = 1.6
TRAINING_SET = (
    "Stretches of about 36 s, most with noise and other faults added: 60% from 24 records of the MIT-BIH "
    "Arrhythmia Database, 10% from 41 excerpts of Cerebral Vasoregulation in Elderly with Stroke, "
    "and 30% drawn."
)


class EvidenceCollector(BeatFinder):
    """Keeps the evidence on every candidate. With no network it follows the true beats, with a few slips."""

    def __init__(self, strip, network, random):
        self.clock = Resampler(strip.rate_hz, 0.0)
        super().__init__(Traces(strip.values.shape[1], strip.rate_hz), self.clock, QrsSettings())
        self.beats_s, self.network, self.random = strip.beats_s, network, random
        self.candidates_s, self.judged = [], []
        # It stands in for the detector's network, to see the evidence.
        self._network = self

    def _judge(self, candidate, *rest):
        self.candidates_s.append(self.clock.time_s(candidate.position))
        return super()._judge(candidate, *rest)

    def _weigh(self, memory, candidate, match):
        # The detector takes a repeat of the usual beat unasked, but the network must still learn from it.
        if memory.repeats_usual_beat(candidate, match):
            self.log_odds(memory.evidence(self._traces, candidate, match))
        return super()._weigh(memory, candidate, match)

    def log_odds(self, evidence):
        time_s = self.candidates_s[-1]
        if self.network is None:
            is_beat = np.abs(self.beats_s - time_s).min(initial=np.inf) < EARLY_S
            answer = 3.0 if is_beat != (self.random.random() < 0.02) else -3.0
        else:
            answer = self.network.log_odds(evidence)
        self.judged.append((time_s, evidence, answer))
        return answer

    def examples(self):
        """The evidence on a candidate, whether it is a beat, and its weight."""
        candidates_s, beats_s = np.array(self.candidates_s), np.append(self.beats_s, np.inf)
        for time_s, evidence, answer in self.judged:
            beat_s = beats_s[np.abs(beats_s - time_s).argmin()]
            is_beat = abs(time_s - beat_s) < NEAR_S
            if is_beat and time_s < beat_s - EARLY_S:
                is_beat = np.abs(candidates_s - beat_s).min() >= EARLY_S
            easy = (answer if is_beat else -answer) > EASY_ODDS
            if not easy or self.random.random() < EASY_SHARE:
                # One lead given twice pools to the same as one lead.
                yield evidence[[0, -1]], is_beat, (1 if is_beat else FALSE_COST) / (EASY_SHARE if easy else 1)


def collect(size, network, random):
    """Arrays of evidence, truth, weight and the fold that each example is from (-1 if drawn)."""
    sets = [headers("mitdb"), headers("finger")]
    examples = []
    for _ in range(size):
        source = random.choice(3, p=SOURCE_SHARES)
        if source == len(sets):
            fold, strip, other = -1, drawn(random), functools.partial(drawn, random)
        else:
            header = random.choice(sets[source])
            same_fold = random.choice([each for each in sets[0] if fold_of(each) == fold_of(header)])
            fold, strip, other = (
                fold_of(header),
                excerpt(header, random),
                functools.partial(excerpt, same_fold, random),
            )
        if random.random() < SPLICED_SHARE:
            strip = spliced(strip, other(), random)
        if random.random() > CLEAN_SHARE:
            strip = augmented(strip, random)
        collector = EvidenceCollector(strip, network, random)
        collector.push(collector.clock.push(strip.values))
        examples += [(*example, fold) for example in collector.examples()]
    return [np.array(column, np.float32) for column in zip(*examples, strict=True)]


@functools.cache
def fold_of(header):
    """A patient's records share a fold: 118e06 is 118 with noise, and s0352_tilt is of patient s0352."""
    if header.stem.startswith("s"):
        return int(header.stem[1:5]) % FOLDS
    return [each.stem for each in headers("mitdb")].index(header.stem[:3]) % FOLDS


def gradients(network, evidence, truth, weight):
    """Of the weighted cross-entropy, for a batch of two-lead examples."""
    rows = evidence.reshape(-1, evidence.shape[2])
    seen = np.maximum(rows @ network.lead_weights + network.lead_bias, 0).reshape(len(truth), 2, -1)
    apart = seen[:, 0] - seen[:, 1]
    share = 0.5 + 0.5 * np.tanh(apart @ network.attention / 2)[:, None]
    pooled = np.hstack([seen[:, 1] + share * apart, seen[:, 1] + apart / 2])
    joint = np.maximum(pooled @ network.joint_weights + network.joint_bias, 0)
    odds = joint @ network.out_weights + network.out_bias
    d_odds = (0.5 + 0.5 * np.tanh(odds / 2) - truth) * weight / weight.sum()
    d_joint = d_odds[:, None] * network.out_weights * (joint > 0)
    d_pooled, d_mean = np.hsplit(d_joint @ network.joint_weights.T, 2)
    d_vote = (d_pooled * apart).sum(axis=1, keepdims=True) * share * (1 - share)
    d_first = share * d_pooled + d_vote * network.attention + d_mean / 2
    d_seen = (np.stack([d_first, d_pooled + d_mean - d_first], axis=1) * (seen > 0)).reshape(len(rows), -1)
    return (
        *(rows.T @ d_seen, d_seen.sum(axis=0), (d_vote * apart).sum(axis=0)),
        *(pooled.T @ d_joint, d_joint.sum(axis=0), joint.T @ d_odds, d_odds.sum(keepdims=True)),
    )


def fit(evidence, truth, weight, random, steps, decay=0.05):
    """Adam with weight decay, on evidence scaled to unit variance."""
    mean, spread = evidence.mean(axis=(0, 1), dtype=float), evidence.std(axis=(0, 1), dtype=float).clip(0.2)
    evidence = ((evidence - mean) / spread).astype(np.float32)
    lead, joint = LEAD_UNITS, JOINT_UNITS
    shapes = [(len(mean), lead), (lead,), (lead,), (2 * lead, joint), (joint,), (joint,), (1,)]
    sizes = [np.prod(shape) for shape in shapes]
    flat = (0.1 * random.standard_normal(sum(sizes))).astype(np.float32)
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
        # The slopes of idle units would otherwise fade into subnormal numbers, which are very slow.
        speed[np.abs(speed) < 1e-20] = 0
    weights = network.lead_weights / spread[:, None]
    network = network._replace(lead_weights=weights, lead_bias=network.lead_bias - mean @ weights)
    return Network(*(array.astype(float).round(3) for array in network))


def store(network):
    write_fitted(qrs, "qrs.json", TRAINING_SET, FEATURES, **network._asdict())


def cross_validated(examples, random):
    """Scores each record with a network that was fitted without that patient."""
    *arrays, folds = examples
    networks = [fit(*(array[folds != fold] for array in arrays), random, STEPS) for fold in range(FOLDS)]

    def detector(leads):
        def detect(header, values, rate_hz):
            with mock.patch.object(qrs, "NETWORK", networks[fold_of(header)]):
                return reported_beats(values[:, leads], rate_hz)

        return detect

    return compare({f"{name}, cross-validated": detector(leads) for name, leads in OURS.items()}, {})


def main():
    random = np.random.default_rng(0)
    network = fit(*collect(STRIPS[0], None, random)[:3], random, STEPS // 10)
    rounds = []
    for size in STRIPS[1:]:
        rounds.append(collect(size, network, random))
        examples = [np.concatenate(column) for column in zip(*rounds, strict=True)]
        network = fit(*examples[:3], random, STEPS if len(rounds) == len(STRIPS) - 1 else STEPS // 3)
    store(network)
    print(cross_validated(examples, random))


if __name__ == "__main__":
    main()
