"""Draws twenty patients in atrial fibrillation to match the papers' tables.

Groups, ages, rates and pressures are from the paper on entropy in AF, LF power from the paper on spectra
during tilt, and LF frequency from the paper on AF at rest. None of them gives HF in numbers, only that on
tilt it grows and slows, so its values are chosen to do that.
"""

from dataclasses import dataclass, replace

import numpy as np

from core.inputs import Floats
from devices.simulator.scenarios import SCENARIOS, Posture, Scenario

# A mean and an SD.
MeanSd = tuple[float, float]


@dataclass(frozen=True, slots=True)
class _Group:
    name: str
    size: int
    age_years: MeanSd
    # Each at rest and on tilt.
    rr_ms: tuple[MeanSd, MeanSd]
    rr_sd_ms: tuple[MeanSd, MeanSd]
    sap_mmhg: tuple[MeanSd, MeanSd]
    dap_mmhg: tuple[MeanSd, MeanSd]
    # SAP's change on tilt. It keeps clear of the 5 mmHg between the groups, as a measured mean scatters by 1.
    rise_mmhg: tuple[float, float]


_GROUPS = (
    _Group(
        "A", 11, (59, 14),
        rr_ms=((749, 140), (683, 126)), rr_sd_ms=((167, 38), (152, 26)),
        sap_mmhg=((103, 13), (114, 17)), dap_mmhg=((77, 10), (90, 12)), rise_mmhg=(7.5, 26),
    ),
    _Group(
        "B", 9, (65, 14),
        rr_ms=((800, 176), (726, 149)), rr_sd_ms=((158, 48), (140, 35)),
        sap_mmhg=((110, 18), (106, 19)), dap_mmhg=((78, 16), (79, 16)), rise_mmhg=(-20, 2.5),
    ),
)  # fmt: skip
# The pressure's own rhythms. AF's intervals add about 2.5 mmHg² of LF, which makes the paper's 6.5 and 13.
_LF_POWER = ((4.0, 3.3), (11.0, 11.3))
_LF_HZ = (0.069, 0.022)
_HF_POWER = ((3.0, 1.1), (6.0, 2.3))
_HF_HZ = ((0.28, 0.03), (0.25, 0.03))
# Narrower pulses than this would drown in the beat-to-beat swings of AF.
_NARROWEST_PULSE_MMHG = 18.0
# How alike one patient's values are, at rest and on tilt or in two measures. The papers do not say.
_CLOSE, _LOOSE = 0.97, 0.8


@dataclass(frozen=True, slots=True)
class Subject:
    # Its name is that of the patient's file.
    scenario: Scenario
    seed: int
    group: str
    age_years: int


def af_cohort(seed: int = 0) -> list[Subject]:
    """Draws the patients. Whatever the seed, each measure has its table's mean and SD exactly."""
    random = np.random.default_rng(seed)
    size = sum(group.size for group in _GROUPS)
    while True:
        lf_hz = _matched(random.uniform(size=size), _LF_HZ)
        if lf_hz.min() > 0.036:
            break
    lf, hf, hf_hz = (_skewed_pair(random, size, table) for table in (_LF_POWER, _HF_POWER, _HF_HZ))
    rhythms = iter(np.stack([lf, [lf_hz, lf_hz], hf, hf_hz]).T.round(3).tolist())
    subjects: list[Subject] = []
    for group in _GROUPS:
        ages = _matched(random.uniform(size=group.size), group.age_years)
        levels = np.concatenate([_intervals(group, random), _pressures(group, random)]).T.round(1).tolist()
        for age, postures in zip(ages, levels, strict=True):
            supine, upright = (Posture(*a, *b) for a, b in zip(postures, next(rhythms), strict=True))
            name = f"af{len(subjects) + 1:02}"
            scenario = replace(SCENARIOS["af"], name=name, description="", supine=supine, upright=upright)
            subjects.append(Subject(scenario, size * seed + len(subjects), group.name, round(age)))
    return subjects


def _matched(draws: Floats, spread: MeanSd) -> Floats:
    return np.asarray(spread[0] + spread[1] * (draws - draws.mean()) / draws.std(ddof=1))


def _alike(draws: Floats, correlation: float, random: np.random.Generator) -> Floats:
    own = random.standard_normal(len(draws))
    return np.asarray(correlation * _matched(draws, (0, 1)) + np.sqrt(1 - correlation**2) * own)


def _pair(draws: Floats, table: tuple[MeanSd, MeanSd], random: np.random.Generator) -> Floats:
    """Returns a row for rest and one for tilt."""
    return np.stack([_matched(draws, table[0]), _matched(_alike(draws, _CLOSE, random), table[1])])


def _skewed_pair(random: np.random.Generator, size: int, table: tuple[MeanSd, MeanSd]) -> Floats:
    """Draws log-normal values, as powers are. A draw whose lowest value is near 0 is made again."""
    while True:
        rest = random.standard_normal(size)
        pair = np.stack(
            [
                _matched(np.exp(np.sqrt(np.log1p((sd / mean) ** 2)) * draws), (mean, sd))
                for draws, (mean, sd) in zip((rest, _alike(rest, _LOOSE, random)), table, strict=True)
            ]
        )
        if all(row.min() > 0.15 * mean for row, (mean, _) in zip(pair, table, strict=True)):
            return pair


def _intervals(group: _Group, random: np.random.Generator) -> Floats:
    while True:
        rr = _pair(random.uniform(size=group.size), group.rr_ms, random)
        sd = _pair(_alike(rr[0], _LOOSE, random), group.rr_sd_ms, random)
        if rr.min() > 470 and np.all((sd > 0.13 * rr) & (sd < 0.28 * rr)):
            return np.stack([rr, sd])


def _pressures(group: _Group, random: np.random.Generator) -> Floats:
    low, high = group.rise_mmhg
    while True:
        draws = random.uniform(size=group.size)
        rest = _matched(draws, group.sap_mmhg[0])
        # Skewed, like the paper's rises of 5 to 26 mmHg about a mean of 12.
        spread = np.exp(_alike(draws, _LOOSE, random)) * (1 if low > 0 else -1)
        sap = np.stack([rest, _matched(rest + 4 * _matched(spread, (0, 1)), group.sap_mmhg[1])])
        dap = _pair(_alike(rest, _CLOSE, random), group.dap_mmhg, random)
        rise = sap[1] - sap[0]
        if low <= rise.min() and rise.max() <= high and (sap - dap).min() >= _NARROWEST_PULSE_MMHG:
            return np.stack([sap, dap])
