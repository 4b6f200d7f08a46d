"""Keeps what the detectors find in a recording, before any correction. No samples are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.detect.breathing import BeltSecond, QrsSize
from core.detect.lane import Lane
from core.detect.pressure.ejection import EjectionTime
from core.detect.pressure.level import PressureLevel, packed
from core.detect.pressure.template import TemplatePulseDetector
from core.events import CHANNELS, Channel, Detection, Event, Observation, Pulse, Qrs, Quality
from core.inputs import Beats, DeviceVolume, Floats, Gap, Input, Samples
from core.measures.phase_summary import PhaseSummary, summarize_phase
from core.review.snapping import find_bumps
from core.settings import Settings
from core.study import Recorded, Study
from core.timeline.timeline import Timeline


@dataclass(frozen=True, slots=True)
class DetectedBlock:
    start_s: float
    end_s: float
    beats: Sequence[Beats]
    # The pressure's levels, which are packed since they would take more memory than all its beats.
    levels: Floats


class Detected:
    def __init__(self, recording: Recorded, settings: Settings) -> None:
        self.recording, self.settings = recording, settings
        self.blocks: list[DetectedBlock] = []
        self.qualities: dict[Channel, list[Quality]] = {channel: [] for channel in CHANNELS}
        # The others have beat values only.
        self.waveforms: set[Channel] = set()
        # Every peak of the pressure that could be taken for a pulse, whether or not it was.
        self.bumps_s: Floats = np.empty(0)
        # The pulse that the `template` detector compares the others with.
        self.template: Samples | None = None
        # The uncorrected results, under the marks that the recording was opened with.
        self.timeline = Timeline(recording.marks, settings.posture)
        self.summaries: dict[str, PhaseSummary] = {}

    def detect(self) -> Iterator[float]:
        """Yields the time that it has reached."""
        study = Study(self.recording, replace(self.settings, surrogates=0), windows=False, corrected=False)
        start_s, bumps_s = 0.0, [self.bumps_s]
        for batch, events in study.run():
            if not batch:
                continue
            block = self._keep_block(batch, events, start_s)
            self.blocks.append(block)
            if "bp" in self.waveforms:
                bumps_s += self._bumps_s(block)
            yield (start_s := block.end_s)
        self.bumps_s = np.concatenate(bumps_s)
        # They are compared with review's own, so they hold the measures of the beats and no more.
        self.summaries = {
            label: summarize_phase(each.segment, self.settings.variability, 0)
            for label, each in study.assessment.episodes.items()
        }
        if self.settings.pulse_detector == "template" and "bp" in self.waveforms:
            self.template = self._first_template()

    def outages(self, channel: Channel) -> list[tuple[Quality, float]]:
        """Returns each state other than `ok`, with the time at which it ends."""
        qualities = self.qualities[channel]
        ends_s = [*(each.time_s for each in qualities[1:]), self.recording.duration_s]
        return [(each, end_s) for each, end_s in zip(qualities, ends_s, strict=False) if each.state != "ok"]

    def _keep_block(self, batch: Sequence[Input], events: Sequence[Event], start_s: float) -> DetectedBlock:
        found: dict[Channel, list[Detection | Observation]] = {channel: [] for channel in CHANNELS}
        # Review shows no breathing, and a belt has no beats to correct.
        batch = [item for item in batch if isinstance(item, Samples | Beats | Gap) and item.channel in found]
        for event in events:
            if isinstance(event, BeltSecond | QrsSize | PressureLevel) or (
                isinstance(event, Quality) and event.channel not in found
            ):
                continue
            if isinstance(event, Quality):
                found[event.channel].append(event)
                self.qualities[event.channel].append(event)
            elif isinstance(event, Qrs | Pulse):
                found["ecg" if isinstance(event, Qrs) else "bp"].append(event)
            elif isinstance(event, Observation):
                of_pressure = isinstance(event, EjectionTime | DeviceVolume)
                found["bp" if of_pressure else "ecg"].append(event)
        self.waveforms |= {item.channel for item in batch if isinstance(item, Samples)}
        ends_s = {item.channel: item.end_s for item in batch if isinstance(item, Samples | Beats | Gap)}
        beats = [Beats(channel, start_s, end_s, tuple(found[channel])) for channel, end_s in ends_s.items()]
        levels = packed([event for event in events if isinstance(event, PressureLevel)])
        return DetectedBlock(start_s, max(ends_s.values(), default=start_s), beats, levels)

    def _pressure(self, start_s: float, end_s: float) -> list[Samples]:
        return [
            part for part in self.recording.signals["bp"].read(start_s, end_s) if isinstance(part, Samples)
        ]

    def _bumps_s(self, block: DetectedBlock) -> list[Floats]:
        """Finds a block's bumps. It reads a second more on each side, since a peak is told by its flanks."""
        found = (find_bumps(part) for part in self._pressure(max(block.start_s - 1, 0.0), block.end_s + 1))
        return [times_s[(times_s >= block.start_s) & (times_s < block.end_s)] for times_s in found]

    def _first_template(self) -> Samples | None:
        detectors: list[TemplatePulseDetector] = []

        def make_detector(rate_hz: float, start_s: float) -> TemplatePulseDetector:
            detectors.append(TemplatePulseDetector(rate_hz, start_s, self.settings.pulses))
            return detectors[-1]

        lane = Lane("bp", make_detector)
        for block in self.blocks:
            for part in self._pressure(block.start_s, block.end_s):
                lane.push(part)
                if detectors and detectors[-1].template:
                    return detectors[-1].template
        return None
