"""What an LSL stream's description and time stamps mean. Nothing here needs liblsl."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.errors import InputError
from core.events import Channel
from core.inputs import Floats
from core.signals import SIGNALS
from devices import names, units
from devices.links.options import LinkOptions
from devices.messages import Layout

# Stamps that run back further than this are a new clock, and not a sender that stamps in bursts.
MAX_SCATTER_S = 1.0
# Scatter is forgotten, and an uneven sender's drift is followed, over about this long.
SMOOTHING_S = 20.0


def choose_layout(source: str, kind: str, labels: Sequence[str]) -> Layout:
    """The first ECG, the best pressure and the breathing, by their labels or else by the stream's type."""
    if len(labels) == 1 and (not labels[0] or names.is_generic(labels[0])):
        labels = [kind]
    signals = [(column, label) for column, label in enumerate(labels) if not names.is_derived(label)]
    ecg = next((column for column, label in signals if names.is_ecg(label)), None)
    bp = max(_arterial(labels), key=lambda column: names.pressure_preference(labels[column]), default=None)
    belts = [column for column, label in signals if names.breathing_preference(label)]
    resp = max(belts, key=lambda column: names.breathing_preference(labels[column]), default=None)
    if ecg is None and bp is None and resp is None:
        shown = ", ".join(label[:20] or "unnamed" for label in labels[:12])
        raise InputError(
            f"{source} has no channel known as ECG or pressure ({shown}). Give, say, ?channels=ecg,bp."
        )
    uses: dict[int | None, Channel] = {resp: "resp", bp: "bp", ecg: "ecg"}
    return tuple(uses.get(column) for column in range(len(labels)))


def pressure_choice(source: str, labels: Sequence[str], layout: Layout) -> str | None:
    """Says which pressure `choose_layout` took, if it had a choice."""
    if len(arterial := _arterial(labels)) < 2:
        return None
    taken = layout.index("bp")
    others = ", ".join(
        f"{labels[column][:30]} (bp:{column + 1})" for column in arterial[:4] if column != taken
    )
    return (
        f"{labels[taken][:30]} is the pressure read from {source}. The channels option can choose {others}."
    )


def _arterial(labels: Sequence[str]) -> list[int]:
    return [
        column
        for column, label in enumerate(labels)
        if names.is_arterial(label) and not names.is_derived(label)
    ]


def with_units(source: str, options: LinkOptions, stated: Sequence[str], gains: set[Channel]) -> LinkOptions:
    """Turns the stream's units into gains, for the channels whose gain the user has not given."""
    scales = dict(options.scales)
    for channel in options.channels - gains:
        unit = stated[options.layout.index(channel)]
        factor = units.factor_to(SIGNALS[channel].unit, unit)
        # The ECG's size only scales its trace, but a wrong pressure would raise or hide alarms.
        if factor is None and channel == "bp" and unit.strip():
            raise InputError(f"{source} gives pressure in {unit[:20]!r}. Give the mmHg per unit as bp_gain.")
        scales[channel] = replace(scales[channel], gain=factor or 1.0)
    return replace(options, scales=scales)


class StampFollower:
    """Cuts samples into evenly spaced runs. Even stamps are believed, so that the smallest gap is kept.

    A sample stamped earlier than its count allows cannot be a gap, so such samples measure how unevenly
    the sender stamps. Within that scatter, time comes from the count.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._next_s: float | None = None
        self._scatter_s = 0.0

    def runs(self, stamps_s: Floats) -> list[tuple[float, slice]]:
        """The start of each run, and its samples."""
        steps_s = np.diff(stamps_s)
        # If the stated rate is wrong, every step is long, and that is not a gap at every sample.
        usual_s = max(self._period_s, float(np.median(steps_s))) if len(steps_s) > 2 else self._period_s
        cuts = (
            np.flatnonzero((steps_s > 1.5 * usual_s + 3 * self._scatter_s) | (steps_s < -MAX_SCATTER_S)) + 1
        )
        edges = itertools.pairwise([0, *cuts.tolist(), len(stamps_s)])
        return [(self._start_s(stamps_s[first:stop]), slice(first, stop)) for first, stop in edges]

    def _start_s(self, stamps_s: Floats) -> float:
        length_s = len(stamps_s) * self._period_s
        starts_s = stamps_s - np.arange(len(stamps_s)) * self._period_s
        # A stamp can be late but not early, so the earliest says best when an uneven run began.
        start_s, earliest_s = float(starts_s[0]), float(starts_s.min())
        expected_s = start_s if self._next_s is None else self._next_s
        share = min(length_s / SMOOTHING_S, 1.0)
        self._scatter_s *= 1 - share
        if (early_s := expected_s - earliest_s) <= MAX_SCATTER_S:
            self._scatter_s = max(self._scatter_s, early_s)
        self._scatter_s = max(self._scatter_s, min(start_s - earliest_s, MAX_SCATTER_S))
        if self._scatter_s > self._period_s / 2:
            late_s = earliest_s - expected_s
            follows = -MAX_SCATTER_S <= late_s <= 3 * self._scatter_s + self._period_s
            start_s = expected_s + share * late_s if follows and self._next_s is not None else earliest_s
        self._next_s = start_s + length_s
        return start_s
