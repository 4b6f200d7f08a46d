"""Says how long each manoeuvre takes, and what the patient is told during it."""

import math
from typing import NamedTuple

# A manoeuvre's response is measured against this long before it.
BASELINE_S = 30.0
STRAIN_S = 15.0
# The heart slows, and pressure swings, for this long after a Valsalva's release.
AFTER_STRAIN_S = 30.0
STAND_WATCHED_S = 60.0
MASSAGE_S = 10.0
MASSAGE_WATCHED_S = 30.0
BREATH_S = 10.0
BREATHS = 6
# The heart follows the breath by up to this long.
LAG_S = 2.5


class Guide(NamedTuple):
    words: str
    # Until these words give way to the next, or 0 when nothing follows.
    remaining_s: float
    # For a pacer: how full the lungs should be, from 0 to 1.
    breath: float | None = None


def valsalva(elapsed_s: float) -> Guide:
    if elapsed_s < STRAIN_S:
        return Guide("Blow, and hold 40 mmHg", STRAIN_S - elapsed_s)
    return Guide("Release, and breathe normally", max(STRAIN_S + AFTER_STRAIN_S - elapsed_s, 0.0))


def stand(elapsed_s: float) -> Guide:
    return Guide("Stand still, without talking", max(STAND_WATCHED_S - elapsed_s, 0.0))


def carotid_massage(elapsed_s: float) -> Guide:
    if elapsed_s < MASSAGE_S:
        return Guide("Massage the carotid sinus", MASSAGE_S - elapsed_s)
    return Guide("Stop the massage, and ask about symptoms", max(MASSAGE_WATCHED_S - elapsed_s, 0.0))


def deep_breathing(elapsed_s: float) -> Guide:
    """The pacer goes on for as long as it is asked, since a lab may take more than six breaths."""
    breath, into_s = divmod(max(elapsed_s, 0.0), BREATH_S)
    words = f"Breathe {'in' if into_s < BREATH_S / 2 else 'out'} (breath {breath + 1:.0f})"
    fullness = (1 - math.cos(2 * math.pi * into_s / BREATH_S)) / 2
    return Guide(words, BREATH_S / 2 - into_s % (BREATH_S / 2), fullness)
