"""Estimates baroreflex sensitivity in ms/mmHg: by sequences, by the alpha index and by the transfer gain."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.inputs import Floats, Indices
from core.measures.hrv import ADJOINING_S, adjoins_next
from core.measures.settings import VariabilitySettings
from core.measures.welch import Coupling, in_band

# A step of exactly the least size counts, whichever way it was rounded.
STEP_ROUNDING = 1e-6


class Pairs(NamedTuple):
    sap_mmhg: Floats
    rr_ms: Floats
    # Numbers that rise by one from a heartbeat to the next, and by more across any that are missing.
    beats: Indices


def sequence_slopes(sap: BeatSeries, rr: BeatSeries, settings: VariabilitySettings) -> list[float]:
    """Returns the slope of each run in which SAP and RR rise together or fall together.

    Pulses are paired with the intervals that contain them or with the next, whichever correlates better.
    """
    pairs = max((_pair(sap, rr, lag) for lag in (0, 1)), key=lambda p: _correlation(p.sap_mmhg, p.rr_ms))
    sap_steps, rr_steps = np.diff(pairs.sap_mmhg), np.diff(pairs.rr_ms)
    counts = (
        (np.diff(pairs.beats) == 1)
        & (np.abs(sap_steps) >= settings.sequence_step_mmhg - STEP_ROUNDING)
        & (rr_steps * np.sign(sap_steps) >= settings.sequence_step_ms - STEP_ROUNDING)
    )
    slopes, first = [], 0
    for direction, run in groupby((np.sign(sap_steps) * counts).tolist()):
        steps = len(list(run))
        if direction and steps + 1 >= settings.sequence_beats:
            pressures, intervals = (values[first : first + steps + 1] for values in pairs[:2])
            if (correlation := _correlation(pressures, intervals)) >= settings.sequence_correlation:
                slopes.append(correlation * float(intervals.std() / pressures.std()))
        first += steps
    return slopes


def spectral_gains(coupling: Coupling, settings: VariabilitySettings) -> tuple[float, float] | None:
    """Returns the alpha index and the mean transfer gain, over the significantly coherent part of LF."""
    coherent = in_band(coupling.rr, settings.hrv_lf_band_hz) & (coupling.coherence > coupling.threshold)
    if not coherent.any():
        return None
    rr, sap, cross = coupling.rr[coherent], coupling.pressure[coherent], coupling.cross[coherent]
    return math.sqrt(rr.sum() / sap.sum()), float(np.mean(np.abs(cross) / sap))


def _pair(sap: BeatSeries, rr: BeatSeries, lag: int) -> Pairs:
    beats = np.append(0, np.where(adjoins_next(rr), 1, 2).cumsum())
    containing = rr.times_s.searchsorted(sap.times_s, "right")
    pulses = np.flatnonzero(containing + lag < len(beats))
    containing = containing[pulses]
    starts_s = rr.times_s[containing] - rr.values[containing] / 1000
    sound = (sap.times_s[pulses] > starts_s - ADJOINING_S) & (
        beats[containing + lag] - beats[containing] == lag
    )
    paired = containing[sound] + lag
    return Pairs(sap.values[pulses[sound]], rr.values[paired], beats[paired])


def _correlation(x: Floats, y: Floats) -> float:
    """Returns Pearson's r, or −1 where there is none."""
    if len(x) < 3 or not (spread := x.std() * y.std()):
        return -1.0
    return float(np.mean((x - x.mean()) * (y - y.mean())) / spread)
