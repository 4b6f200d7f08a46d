import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.beats.series import BeatSeries
from core.measures.phase_summary import PATTERN_KEYS, response_group, summarize_phase
from core.measures.segments import Segment
from core.measures.settings import VariabilitySettings
from tests.beat_series import reflex_pair, without

SETTINGS = VariabilitySettings()

NO_BEATS = BeatSeries(np.empty(0), np.empty(0))


def summarize(sap, rr, rhythm="regular", surrogates=40):
    segment = Segment("rest", True, {"sap": sap, "dap": sap, "rr": rr}, rhythm)
    return summarize_phase(segment, SETTINGS, surrogates)


def flattened(values, prefix=""):
    flat = {}
    for key, value in values.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def unknown(summary):
    return {path: summary.reason(path) for path, value in flattened(summary.values).items() if value is None}


def test_a_full_segment_has_every_measure():
    sap, rr = reflex_pair()
    summary = summarize(sap, rr)
    paths = {
        f"{group}.{key}"
        for groups, keys in {
            "sap dap rr": "beats mean sd min max order white total_power lf_power lf_hz hf_power hf_hz lf_hf "
            "lf_band_power hf_band_power band_lf_hf lf_unstable hf_unstable "
            "sampen apen sampen_ar apen_ar sampen_agrees apen_agrees "
            "fft.lf fft.mf fft.hf fft.total fft.lf_hf",
            "hrv": "sdnn_ms rmssd_ms pnn50 vlf_ms2 lf_ms2 hf_ms2 lf_nu hf_nu",
            "coherence.rr_sap coherence.rr_dap": "lf mf hf mf_phase_rad threshold",
            "brs": "sequence alpha_lf transfer_lf",
        }.items()
        for group in groups.split()
        for key in keys.split()
    }
    assert paths <= set(flattened(summary.values))
    for path, reason in unknown(summary).items():
        only_in_af = path.endswith((".lf_corrected_power", ".lf_rhythm_percent"))
        assert ("in atrial fibrillation" if only_in_af else "component") in reason
    assert [summary.values["sap"][key] for key in ("beats", "mean", "sd", "min", "max")] == pytest.approx(
        [300, sap.values.mean(), sap.values.std(ddof=1), sap.values.min(), sap.values.max()]
    )


def test_the_verdict_is_whether_the_entropy_lies_among_95_percent_of_its_surrogates():
    sap, rr = reflex_pair()
    repeating = BeatSeries(rr.times_s, np.tile(rr.values[:50], 6))
    summary = summarize(sap, repeating, surrogates=200)
    assert (summary.values["sap"]["sampen_agrees"], summary.values["rr"]["sampen_agrees"]) == (True, False)
    made, group = summary.surrogate_entropies["sap", "sampen"], summary.values["sap"]
    assert group["sampen_ar"] == pytest.approx(made.mean())
    assert ((made < group["sampen_ar_low"]).sum(), (made > group["sampen_ar_high"]).sum()) == (5, 5)


@pytest.mark.parametrize(
    ("beats", "surrogates", "path", "reason"),
    [
        (20, 40, "hrv.sdnn_ms", "only 20 beats of RR, and 30 are needed"),
        (119, 40, "sap.lf_band_power", "only 119 beats of SAP, and 120 are needed"),
        (119, 40, "dap.sampen_agrees", "only 119 beats of DAP, and 120 are needed"),
        (119, 40, "hrv.lf_ms2", "only 119 beats of RR, and 120 are needed"),
        (119, 40, "brs.sequence", "only 119 beats of RR, and 120 are needed"),
        (120, 40, "coherence.rr_sap.mf", "and 128 s are needed"),
        (120, 40, "brs.alpha_lf", "and 128 s are needed"),
        (300, 0, "sap.sampen_ar", "no surrogates were asked for"),
        (300, 10, "sap.sampen_agrees", "only 10 surrogates, and 40 are needed"),
    ],
)
def test_too_little_data_gives_no_number_but_a_reason(beats, surrogates, path, reason):
    assert reason in unknown(summarize(*reflex_pair(beats=beats), surrogates=surrogates))[path]


def test_120_beats_are_enough_for_a_spectrum_and_entropy():
    sap = summarize(*reflex_pair(beats=120)).values["sap"]
    assert sap["beats"] == 120
    assert min(sap["lf_band_power"], sap["sampen"], sap["sampen_ar"], sap["fft"]["mf"]) > 0


def test_af_withholds_the_baroreflex_and_spectral_hrv_and_nothing_else():
    regular, af = (unknown(summarize(*reflex_pair(), rhythm)) for rhythm in ("regular", "af"))
    withheld = ["brs", *(f"hrv.{key}" for key in ("vlf_ms2", "lf_ms2", "hf_ms2", "lf_nu", "hf_nu", "lf_hf"))]
    withheld = [*withheld, *(f"hrv.{key}" for key in PATTERN_KEYS)]
    assert af == regular | dict.fromkeys(withheld, "withheld in atrial fibrillation")


def spoilt(series, how):
    times_s, values = series
    return {
        "whole": series,
        "absent": NO_BEATS,
        "one beat": series.part(0, 1),
        "constant": BeatSeries(times_s, np.full(len(values), 666.667)),
        "a ramp": BeatSeries(times_s, 100 + times_s),
        "one blip": BeatSeries(times_s, 800.0 + (np.arange(len(values)) == len(values) - 1)),
        "alternating": BeatSeries(times_s, 800.0 + 50 * (np.arange(len(values)) % 2)),
        "mostly gaps": without(series, (50, 180)),
        "later": BeatSeries(times_s + 1000, values),
        "crowded": BeatSeries(times_s / 20, values),
    }[how]


SPOILING = st.sampled_from(
    [
        "whole",
        "absent",
        "one beat",
        "constant",
        "a ramp",
        "one blip",
        "alternating",
        "mostly gaps",
        "later",
        "crowded",
    ]
)


@pytest.mark.filterwarnings("error")
@given(SPOILING, SPOILING)
def test_whatever_the_beats_the_keys_are_the_same_and_each_unknown_has_a_reason(sap_how, rr_how):
    sap, rr = reflex_pair()
    summary = summarize(spoilt(sap, sap_how), spoilt(rr, rr_how))
    assert json.loads(json.dumps(summary.values, allow_nan=False)) == summary.values
    assert set(flattened(summary.values)) == set(flattened(summarize(NO_BEATS, NO_BEATS).values))
    assert all(unknown(summary).values())


@pytest.mark.parametrize(
    ("rise_mmhg", "beats", "group"), [(5.1, 300, "A"), (5, 300, "B"), (-20, 300, "B"), (20, 10, None)]
)
def test_the_response_group_is_a_for_a_rise_of_more_than_5_mmhg(rise_mmhg, beats, group):
    rest, tilt = (
        summarize(BeatSeries(np.arange(beats) * 0.8, np.full(beats, mmhg)), NO_BEATS)
        for mmhg in (120.0, 120.0 + rise_mmhg)
    )
    assert response_group({"rest": rest, "tilt": tilt}, SETTINGS) == group
    assert response_group({"rest": rest}, SETTINGS) is None
