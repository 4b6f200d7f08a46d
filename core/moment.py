"""Defines the step by which everything after detection advances."""

from collections.abc import Mapping, Sequence

from core.beats.calibration import LowReading
from core.beats.circulation import Circulation
from core.events import Channel, Detection, Observation, Quality, SignalState, Verdict, event_class
from core.timeline.timeline import Timeline

BEATING = Circulation()


@event_class
class Moment:
    """Holds what is known at `time_s`, and what is new since the previous moment.

    Moments are STEP_S apart, except that none is made far into a stretch with no signal at all.
    """

    time_s: float
    # New ones only. Each channel's beats come in time order; a stalled channel's may come late.
    detections: Sequence[Detection]
    verdicts: Sequence[Verdict]
    # The latest of each channel. A channel that the test does not have is left out.
    quality: Mapping[Channel, Quality]
    # A new object whenever a mark is added or taken back, and the same one otherwise.
    timeline: Timeline
    observations: Sequence[Observation] = ()
    circulation: Circulation = BEATING
    # Set while the finger reads too low to be believed.
    low_reading: LowReading | None = None
    # What an arm-cuff reading adds to the pressures of the detections.
    shift_mmhg: float = 0.0

    def state(self, channel: Channel) -> SignalState | None:
        quality = self.quality.get(channel)
        return None if quality is None else quality.state
