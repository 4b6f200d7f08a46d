"""Simulates patients whose truth is known.

test = simulate(replace(SCENARIOS["af"], rest_s=300).with_upright(lf_power=6.5), seed=1)
test.recording.batches(), test.truth.qrs_s
"""

from devices.simulator.manoeuvres import (
    CarotidMassage,
    DeepBreathing,
    Nitrate,
    Stand,
    Tilt,
    Valsalva,
    in_turn,
)
from devices.simulator.patient import SimulatedTest, Truth, simulate
from devices.simulator.scenarios import (
    SCENARIOS,
    Artifact,
    Faint,
    Posture,
    Scenario,
    VentricularTachycardia,
    jerks,
    slump,
)

__all__ = [
    "SCENARIOS",
    "Artifact",
    "CarotidMassage",
    "DeepBreathing",
    "Faint",
    "Nitrate",
    "Posture",
    "Scenario",
    "SimulatedTest",
    "Stand",
    "Tilt",
    "Truth",
    "Valsalva",
    "VentricularTachycardia",
    "in_turn",
    "jerks",
    "simulate",
    "slump",
]
