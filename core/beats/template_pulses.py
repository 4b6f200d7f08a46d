from core.beats.pulses import PulseSettings
from core.events import Pulse, Quality
from core.inputs import Floats


class TemplatePulseDetector:
    def __init__(self, rate_hz: float, start_s: float, settings: PulseSettings) -> None: ...

    def push(self, values: Floats) -> list[Pulse | Quality]:
        return []
