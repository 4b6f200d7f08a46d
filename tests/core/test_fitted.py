import json
import math
import pkgutil

import numpy as np
import pytest

from benchmarks import af_fit, presyncope_fit, qrs_fit, ventricular_fit
from core.alerts import presyncope
from core.beats import rhythm
from core.detect.ecg import qrs, ventricular_runs
from core.detect.ecg.memory import FEATURES
from core.fitted import load_fitted


@pytest.mark.parametrize(
    ("module", "name", "store"),
    [
        (qrs, "qrs.json", lambda: qrs_fit.store(qrs.NETWORK)),
        (
            ventricular_runs,
            "ventricular_runs.json",
            lambda: ventricular_fit.store(ventricular_runs.shipped_model()),
        ),
        (rhythm, "rhythm.json", lambda: af_fit.store(rhythm.NETWORK)),
        (
            presyncope,
            "presyncope.json",
            lambda: presyncope_fit.store(presyncope.WEIGHTS, presyncope.PresyncopeSettings().threshold),
        ),
    ],
)
def test_a_trainer_writes_the_model_in_use_as_it_is_shipped(module, name, store, tmp_path, monkeypatch):
    shipped = json.loads(pkgutil.get_data(module.__package__, name))
    monkeypatch.setattr(module, "__file__", str(tmp_path / "module.py"))
    store()
    assert json.loads((tmp_path / name).read_text()) == shipped


def test_a_model_fitted_on_features_in_another_order_is_refused():
    with pytest.raises(ValueError, match=r"rhythm\.json was fitted on other features"):
        load_fitted("core.beats", "rhythm.json", rhythm.FEATURES[::-1])


def test_the_names_of_the_qrs_inputs_say_what_the_network_is_given(monkeypatch):
    """Beats come every second, and the last is 0.25 s early and twice as tall."""
    time_s, seen = np.arange(3500) / 250, []
    beats = [*((beat_s, 1) for beat_s in range(1, 13)), (12.75, 2)]
    ecg = sum(
        size
        * (np.exp(-(((time_s - at_s) / 0.015) ** 2)) + 0.1 * np.exp(-(((time_s - at_s - 0.25) / 0.06) ** 2)))
        for at_s, size in beats
    )

    def log_odds(self, evidence):
        seen.append(dict(zip(FEATURES, evidence[0], strict=True)))
        return 9.0 if seen[-1]["log curvature"] > -1 else -9.0

    monkeypatch.setattr(qrs.Network, "log_odds", log_odds)
    qrs.QrsDetector(250.0, 0.0, qrs.QrsSettings()).push(ecg)
    assert len(seen[0]) == len(qrs.NETWORK.lead_weights) == 68
    assert seen[0]["no beat yet"] == 1
    expected = {
        "log highest envelope of the last 2 s": -math.log(2),
        "outline at 0 ms": 1,
        "outline at -80 ms": 0,
        "distance to the lead's own peak": 0,
        "height over the median beat": math.log(2),
        "height over the smallest recent beat": math.log(2),
        "sharpness over the usual one": 0,
        "height over the nearest shape": math.log(2),
        "is the only lead": 1,
        "log time since the last beat": math.log(0.75),
        "log interval over the usual one": math.log(0.75),
        "log previous interval over the usual one": 0,
        "no beat yet": 0,
    }
    early = max(seen[1:], key=lambda inputs: inputs["height over the median beat"])
    assert {name: early[name] for name in expected} == pytest.approx(expected, abs=0.08)
