"""Weighs the evidence on a candidate with a small neural network.

Every lead goes through the same first layer, which also says how much that lead is to count. So any
number of leads in any order will do, and a dead or noisy one is outvoted. The second layer
also sees the leads' plain mean, which tells it whether they agree.
"""

from typing import NamedTuple

import numpy as np

from core.detect.ecg.memory import FEATURES
from core.fitted import load_fitted
from core.inputs import Floats


class Network(NamedTuple):
    lead_weights: Floats
    lead_bias: Floats
    attention: Floats
    joint_weights: Floats
    joint_bias: Floats
    out_weights: Floats
    out_bias: Floats

    def log_odds(self, evidence: Floats) -> float:
        """Returns the log odds that the candidate is a QRS. `evidence` has a row for each lead."""
        # On arrays this small, `dot` takes half the time of `@`.
        seen = np.maximum(evidence.dot(self.lead_weights) + self.lead_bias, 0.0)
        if len(seen) == 1:
            weighted = mean = seen[0]
        else:
            votes = np.exp(seen @ self.attention)
            weighted, mean = votes @ seen / votes.sum(), seen.sum(axis=0) / len(seen)
        joint = np.maximum(np.concatenate((weighted, mean)).dot(self.joint_weights) + self.joint_bias, 0.0)
        return float(joint.dot(self.out_weights)) + self.out_bias.item()


def shipped_network() -> Network:
    stored = load_fitted("core.detect.ecg", "qrs.json", FEATURES)
    return Network(*(np.array(stored[name]) for name in Network._fields))
