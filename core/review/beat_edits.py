"""Turns a reviewer's "a beat belongs here" and "this one does not" into corrections."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.beats.calibration import shifted
from core.corrections import BeatCorrector, BeatEdit, Correction, LabelEdit, NextMap, excluded_spans
from core.events import Channel, Pulse, Qrs, Verdict
from core.inputs import Samples
from core.review.beats import NOUNS, ChannelBeats, beat_of, label_of
from core.review.detected import Detected
from core.review.snapping import find_complex, find_pulse, measure_pulse

# A peak is looked for at least this far from where the reviewer points.
REACH_S: dict[Channel, float] = {"ecg": 0.15, "bp": 0.2}
# No heart beats twice in this time.
CLEARANCE_S = 0.15
# Neighbours within this time lend their shape to a complex, and begin the cycle of a pulse.
AROUND_S = 10.0

DetectedBeat = Qrs | Pulse


class Refusal(Exception):
    """Says that an edit cannot be made. The message tells the reviewer why."""


@dataclass(frozen=True, slots=True)
class BeatEditor:
    """Works out corrections to one channel's beats as they now stand. It applies none."""

    channel: Channel
    track: ChannelBeats
    detected: Detected
    corrections: Sequence[Correction]
    # Gives at least the channel's samples between two times.
    read: Callable[[float, float], list[Samples]]

    def place(self, time_s: float, *, reach_s: float | None, moved: DetectedBeat | None = None) -> BeatEdit:
        """Puts a beat at the peak within `reach_s`, or with None exactly at `time_s`. It replaces `moved`."""
        if self.channel not in self.detected.waveforms:
            return self.add(
                _valued(moved, time_s) if isinstance(moved, Pulse) else Qrs(time_s, time_s), moved
            )
        samples = self._samples_around(time_s)
        if samples is None:
            raise Refusal("There are no samples here.")
        if reach_s is not None:
            time_s = self._peak_s(samples, time_s, max(REACH_S[self.channel], reach_s), moved)
        time_s = round(time_s, 6)
        if self.channel == "ecg":
            return self.add(Qrs(time_s, time_s), moved)
        pulse = measure_pulse(samples, time_s, self._cycle_from_s(time_s, moved))
        if pulse is None:
            raise Refusal("The pressure does not rise to this point, so it cannot be a pulse's peak.")
        return self.add(pulse, moved)

    def add(self, beat: DetectedBeat, moved: DetectedBeat | None = None) -> BeatEdit:
        """Adds a beat whose values are known."""
        self.check_room(beat.time_s, moved)
        next_map = self._next_map(beat.time_s, beat.time_s, moved)
        return BeatEdit(self.channel, moved.time_s if moved else None, beat, next_map)

    def check_room(self, time_s: float, moved: DetectedBeat | None = None) -> None:
        if any(abs(other_s - time_s) < CLEARANCE_S for other_s in self._others_s(time_s, moved)):
            raise Refusal(f"There is a {NOUNS[self.channel]} here already.")
        # The analysis ends with the samples, before a beat placed later than this would be given to it.
        if time_s >= self.detected.recording.duration_s - BeatCorrector.DELAY_S:
            raise Refusal("Nothing can be placed in the last second of a recording.")
        if any(start <= time_s <= end for start, end in excluded_spans(self.channel, self.corrections)):
            raise Refusal("This stretch is excluded.")

    def accept(self, beat: DetectedBeat) -> BeatEdit:
        """Keeps an artifact as a real beat, on the reviewer's word."""
        if isinstance(beat, Qrs):
            return self.add(Qrs(beat.time_s, beat.time_s), beat)
        if beat.sap_mmhg is not None and beat.dap_mmhg is not None:
            self.check_room(beat.time_s, beat)
            return BeatEdit(self.channel, beat.time_s, _valued(beat, beat.time_s))
        if self.channel not in self.detected.waveforms:
            raise Refusal("This pulse has no pressures to accept.")
        return self.place(beat.time_s, reach_s=None, moved=beat)

    def accept_all(self, verdicts: Sequence[Verdict]) -> list[BeatEdit]:
        """Accepts each artifact that can be accepted."""
        edits = []
        for verdict in verdicts:
            if label_of(verdict) == "artifact":
                with suppress(Refusal):
                    edits.append(self.accept(beat_of(verdict)))
        return edits

    def delete_all(self, verdicts: Sequence[Verdict]) -> list[BeatEdit]:
        """Deletes neighbouring beats. The next pulse's cycle then begins with the one before them all."""
        edits = [BeatEdit(self.channel, beat_of(verdict).time_s) for verdict in verdicts]
        if edits:
            first, last = beat_of(verdicts[0]), beat_of(verdicts[-1])
            previous_s = self._cycle_from_s(first.time_s, first)
            if previous_s is not None and last.time_s - previous_s > AROUND_S:
                previous_s = None
            edits[-1] = replace(edits[-1], next_map=self._next_map(previous_s, last.time_s, last))
        return edits

    def label_all(self, verdicts: Sequence[Verdict], label: Literal["ectopic", "normal"]) -> list[LabelEdit]:
        """Labels the beats that have the other label. Artifacts stay as they are."""
        return [
            LabelEdit(self.channel, beat_of(verdict).time_s, label)
            for verdict in verdicts
            if label_of(verdict) != "artifact" and (label_of(verdict) == "ectopic") != (label == "ectopic")
        ]

    def _others_s(self, time_s: float, moved: DetectedBeat | None) -> list[float]:
        times_s = self.track.times_s[self.track.within(time_s - AROUND_S, time_s + AROUND_S)]
        return [other_s for other_s in times_s.tolist() if not moved or other_s != moved.time_s]

    def _peak_s(self, samples: Samples, time_s: float, reach_s: float, moved: DetectedBeat | None) -> float:
        self.check_room(time_s, moved)
        others_s = self._others_s(time_s, moved)
        start_s = max([time_s - reach_s, *(each + CLEARANCE_S for each in others_s if each < time_s)])
        end_s = min([time_s + reach_s, *(each - CLEARANCE_S for each in others_s if each > time_s)])
        if self.channel == "bp":
            peak_s = find_pulse(samples, start_s, end_s)
        else:
            around = self.track.verdicts[self.track.within(time_s - AROUND_S, time_s + AROUND_S)]
            usual = [beat_of(verdict) for verdict in around if label_of(verdict) == "normal"]
            peak_s = find_complex(samples, start_s, end_s, [beat.time_s for beat in usual if beat != moved])
        if peak_s is None:
            raise Refusal(f"There is no peak within {reach_s:.2g} s of the cursor.")
        return peak_s

    def _cycle_from_s(self, time_s: float, moved: DetectedBeat | None) -> float | None:
        """Returns the time of the pulse before, unless the signal broke off since."""
        previous_s = max((each for each in self._others_s(time_s, moved) if each < time_s), default=math.inf)
        qualities = self.detected.qualities[self.channel]
        broken = any(previous_s < each.time_s < time_s and each.state != "ok" for each in qualities)
        return None if broken or previous_s == math.inf else previous_s

    def _next_map(
        self, previous_s: float | None, after_s: float, moved: DetectedBeat | None
    ) -> NextMap | None:
        """Returns the new MAP of the first pulse after `after_s`, whose cycle now starts at `previous_s`."""
        if self.channel != "bp" or (samples := self._samples_around(after_s)) is None:
            return None
        next_s = min((each for each in self._others_s(after_s, moved) if each > after_s), default=0)
        following = self.track.nearest(next_s, 0.0)
        if following is None or not isinstance(pulse := beat_of(following), Pulse) or pulse.map_mmhg is None:
            return None
        measured = measure_pulse(samples, next_s, previous_s)
        return NextMap(next_s, measured.map_mmhg if measured else None)

    def _samples_around(self, time_s: float) -> Samples | None:
        """Returns the unbroken run of samples that holds this time."""
        start_s, end_s = time_s - AROUND_S - 1, time_s + AROUND_S + 1
        runs: list[Samples] = []
        for part in self.read(start_s, end_s):
            last = runs[-1] if runs else None
            if (
                last
                and (last.rate_hz, last.values.shape[1:]) == (part.rate_hz, part.values.shape[1:])
                and abs(part.start_s - last.end_s) < 0.5 / part.rate_hz
            ):
                runs[-1] = replace(last, values=np.concatenate([last.values, part.values]))
            else:
                runs.append(part)
        run = next((run for run in runs if run.start_s <= time_s < run.end_s), None)
        return run.between(start_s, end_s) if run else None


def _valued(pulse: Pulse, time_s: float) -> Pulse:
    pulse = shifted(pulse, 0.0)
    return Pulse(time_s, time_s, pulse.sap_mmhg, pulse.dap_mmhg, pulse.map_mmhg)
