"""Finds a file's marks in its notes, in their durations, or in a channel with the table's angle."""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.beats.series import running_median
from core.corrections import FROM_ANGLE
from core.events import Mark, MarkLabel
from core.inputs import Floats
from devices import names, units
from devices.files.base import limits
from devices.files.base.contents import Contents, FileChannel, Note
from devices.notes import marks_from_notes

# What ends each mark, and the least duration that is the thing's own and not just that of a key press.
_ENDS: dict[MarkLabel, tuple[MarkLabel, float]] = {
    "tilt": ("down", 20.0),
    "valsalva": ("valsalva_end", 5.0),
    "deep_breathing": ("deep_breathing_end", 10.0),
}
# A shorter "Tilt up" may last only while the table moves.
_LONGEST_MOVEMENT_S = 60.0
# A step of a graded tilt follows the last within this time.
_NO_BREAK_S = 2.0

STEP_S = 0.25
# A knock on the sensor is shorter than this.
_HELD_S = 5.0
# Slower than this, the table is standing still.
_MOVING_DEG_PER_S = 0.3
# The steps of a graded tilt are 10° or more, and a smaller change than this is a wobble.
_LEAST_STEP_DEG = 5.0
_LEAST_TILT_DEG = 9.0
# A table that starts above this is tilted already. Below it, the first angle is the sensor's zero.
_UPRIGHT_DEG = 30.0
# A smoothed angle stays this close to the table's.
_NOISE_DEG = 1.5


def file_marks(contents: Contents, duration_s: float) -> list[Mark]:
    notes = [note for note in contents.notes if abs(note.time_s) <= limits.MAX_DURATION_S]
    if len(notes) < len(contents.notes):
        contents.notice("Marks whose times lie far outside the recording are passed over.")
    marks = marks_from_notes([(max(note.time_s, 0.0), note.text) for note in notes], contents.notice)
    if ends := [end for note in notes for end in _ends(note, marks) if 0 < end.time_s < duration_s]:
        contents.notice("A tilt or manoeuvre with no mark for its end is taken to end with its duration.")
    marks += dict.fromkeys(ends)
    angle = next((track for track in contents.tracks if _is_angle(track)), None)
    if angle and not contents.defect and not any(mark.label == "tilt" for mark in marks):
        if moves := _table_moves(angle):
            contents.notice(f"Tilt and down marks are taken from {angle.name}, in {angle.unit or 'degrees'}.")
        marks += moves
    return sorted(marks, key=lambda mark: mark.time_s)


def _ends(note: Note, marks: list[Mark]) -> Iterator[Mark]:
    """Yields the ends of what the note starts, unless the next mark of that kind ends it or carries it on."""
    end_s = note.time_s + note.duration_s
    for start in marks_from_notes([(0.0, note.text)], lambda _: None) if note.duration_s > 0 else ():
        label, least_s = _ENDS.get(start.label, (start.label, math.inf))
        if (
            re.search(r"(?<!head)(?<!head.)up\b|rais|start|initiat|onset", note.text.lower())
            and label == "down"
        ):
            least_s = _LONGEST_MOVEMENT_S
        if note.duration_s >= least_s:
            later = (m for m in marks if m.time_s > max(note.time_s, 0) and m.label in (start.label, label))
            following = next(later, Mark(math.inf, start.label))
            if following.label != label and following.time_s > end_s + _NO_BREAK_S:
                yield Mark(end_s, label)


def _is_angle(track: FileChannel) -> bool:
    return names.is_angle(track.name) and (units.is_blank(track.unit) or bool(units.to_degrees(track.unit)))


def _table_moves(angle: FileChannel) -> list[Mark]:
    times_s, angles = [np.empty(0)], [np.empty(0)]
    for start_s, rate_hz, values in angle.read(0.0, math.inf):
        step = max(round(STEP_S * rate_hz), 1)
        count = len(values) // step
        angles.append(values[: count * step].reshape(count, step).mean(axis=1))
        times_s.append(start_s + (np.arange(count) * step + step - 1) / rate_hz)
    factor = units.to_degrees(angle.unit) or 1.0
    return marks_from_angle(np.concatenate(times_s), np.concatenate(angles) * factor)


def marks_from_angle(times_s: Floats, angles_deg: Floats) -> list[Mark]:
    """Returns where the table starts and stops each movement, from its angle every STEP_S."""
    known = np.isfinite(angles_deg)
    times_s, angles_deg = times_s[known], angles_deg[known]
    held = round(_HELD_S / STEP_S)
    if len(times_s) <= held:
        return []
    smooth_deg = running_median(angles_deg, 2 * held + 1)
    # Some sensors count head-up as negative.
    if -smooth_deg.min() > smooth_deg.max():
        smooth_deg = -smooth_deg
    ahead_deg = sliding_window_view(smooth_deg, held + 1)
    still = np.flatnonzero(np.ptp(ahead_deg, axis=1) < _MOVING_DEG_PER_S * _HELD_S)
    zero_deg = max(smooth_deg[0], 0.0) if smooth_deg[0] < _UPRIGHT_DEG else 0.0

    marks: list[Mark] = []
    level_deg, left, upright = zero_deg, 0, False
    for index in still.tolist():
        new_deg = float(ahead_deg[index, -1])
        if abs(new_deg - level_deg) < _LEAST_STEP_DEG:
            left = index if abs(smooth_deg[index] - level_deg) < _NOISE_DEG else left
            continue
        was_upright, upright = upright, new_deg - zero_deg >= _LEAST_TILT_DEG
        if upright or was_upright:
            sign = 1.0 if new_deg > level_deg else -1.0
            rising_deg = sign * smooth_deg
            way_deg = rising_deg[left : index + held + 1]
            gone = left + int(np.argmax(way_deg > sign * level_deg + _NOISE_DEG))
            there = left + int(np.argmax(way_deg > sign * new_deg - _NOISE_DEG))
            start_s = _movement_end_s(times_s, rising_deg, gone, -1)
            stop_s = _movement_end_s(times_s, rising_deg, there, 1)
            if upright:
                marks.append(
                    Mark(start_s, "tilt", FROM_ANGLE, posture="tilt", angle_deg=float(round(new_deg)))
                )
            else:
                marks.append(Mark(start_s, "down", FROM_ANGLE))
            if stop_s > start_s:
                marks.append(Mark(stop_s, "table_stopped", FROM_ANGLE))
        level_deg, left = new_deg, index
    return marks


def _movement_end_s(times_s: Floats, rising_deg: Floats, index: int, step: int) -> float:
    """Follows a rise back to its start with a `step` of -1, or on to its end with 1."""
    while 0 <= index + step < len(times_s):
        rise_deg, time_s = (values[index + step] - values[index] for values in (rising_deg, times_s))
        if step * rise_deg <= _MOVING_DEG_PER_S * step * time_s:
            break
        index += step
    return float(times_s[index])
