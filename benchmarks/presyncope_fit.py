"""Fits the presyncope alert: `python -m benchmarks.presyncope_fit` rewrites core/alerts/presyncope.json."""

from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.fitted_files import write_fitted
from benchmarks.presyncope_tilts import load_tilt
from benchmarks.real_records import headers
from core.alerts import presyncope
from core.alerts.presyncope import PressureTrend, Weights, corrections, is_falling
from core.events import Pulse

# A faint's risk should pass the threshold by each of these times before the nadir, with this importance.
# A silent test has an importance of 1.
DEADLINES_S = ((12.0, 0.6), (38.0, 0.4))
# A test counts as right or wrong once its risk is about this far from the threshold.
SOFTNESS = 0.035
# Draws the weights towards zero.
SHRINKAGE = 0.5
TRAINING_SET = "95 clinical tilt tests with finger pressure at 20 Hz, of which 43 ended in a faint."


@cache
def scored_signs(tilt):
    """A row for each scored second of falling pressure: its time, the fall, and the corrections."""
    trend, rows = PressureTrend(), []
    for moment in tilt.moments():
        for found in moment.detections:
            if isinstance(found, Pulse) and not found.doubtful:
                trend.add(found)
        signs = trend.advance(moment.time_s) and trend.signs(moment.timeline.at(moment.time_s).start_s)
        if signs and is_falling(signs) and tilt.is_scored(moment.time_s) and moment.state("bp") == "ok":
            rows.append((moment.time_s, signs.fall, *corrections(signs)))
    return np.array(rows).reshape(-1, 2 + len(Weights._fields))


def fit(tilts):
    """The weights and threshold with the least smoothed count of tests that go wrong."""
    cases = []
    for tilt in tilts:
        rows = scored_signs(tilt)
        if tilt.nadir_s is None:
            cases.append((rows, -1, 1.0))
        else:
            cases += [(rows[rows[:, 0] <= tilt.nadir_s - by_s], 1, worth) for by_s, worth in DEADLINES_S]
    groups, sides, worths = zip(*(case for case in cases if len(case[0])), strict=True)
    rows, starts = np.vstack(groups), np.cumsum([0, *map(len, groups[:-1])])

    def loss(numbers):
        highest = np.maximum.reduceat(rows[:, 1] + rows[:, 2:] @ numbers[1:], starts)
        wrong = expit(np.multiply(sides, numbers[0] - highest) / SOFTNESS)
        return np.dot(worths, wrong) + SHRINKAGE * numbers[1:] @ numbers[1:]

    threshold, *weights = minimize(loss, [0.2, *np.zeros(len(Weights._fields))]).x.round(3).tolist()
    return Weights(*weights), threshold


def store(weights, threshold):
    write_fitted(
        presyncope, "presyncope.json", TRAINING_SET, Weights._fields, weights=weights, threshold=threshold
    )


if __name__ == "__main__":
    store(*fit([load_tilt(header) for header in headers("tilts")]))
