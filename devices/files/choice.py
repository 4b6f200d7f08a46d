"""Chooses the channels that are the ECG, the pressure and the breathing, and converts their units."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from core.inputs import MAX_RATE_HZ
from core.signals import SIGNALS
from devices import names, units
from devices.files.base import flags
from devices.files.base.contents import Contents, FileChannel
from devices.files.base.limits import LOWEST_BP_HZ, ChannelError, FileError
from devices.files.base.shapes import ARTERIAL_MMHG, ChannelShape, shape_of
from devices.recording import ReadOptions
from devices.words import words

# The detectors' lowest rates, less a little for a slow clock.
_LOWEST_ECG_HZ = 99.0
_LOWEST_RESP_HZ = 0.99 * SIGNALS["resp"].least_rate_hz
# More leads than these add work and no beats.
_MOST_LEADS = 3
# Midway, by ratio, between an ECG of 1 mV and the same in V and in µV.
_ECG_SPAN_MV = (0.03, 30.0)


@dataclass(frozen=True, slots=True)
class Chosen:
    track: FileChannel
    factor: float


class Chooser:
    """Chooses among one file's channels. Each method raises FileError where only the user can tell."""

    def __init__(self, contents: Contents, options: ReadOptions) -> None:
        self._options = options
        self._tracks, self._notice = contents.tracks, contents.notice
        self._has_time_column = contents.has_time_column
        self._shape: Callable[[FileChannel], ChannelShape] = functools.cache(shape_of)

    def ecg(self, *, expected: bool = False) -> list[Chosen]:
        """Returns the leads. The first sets the rate. `expected` says that the file was given as an ECG."""
        if self._options.ecg is not None:
            whole = flags.called(self._options.ecg, self._tracks)
            parts = [self._options.ecg] if whole else self._options.ecg.split(",")
            leads = list(dict.fromkeys(self._named(part, "--ecg") for part in parts))
        else:
            leads = self._ecg_by_name() or self._orthogonal_leads() or self._ecg_by_shape(expected)
            # A pressure that pulses at a heart's rate shows that the times are right.
            if leads and (leads[0].rate_hz or 0) < _LOWEST_ECG_HZ and not expected and self._has_pulse():
                self._notice(f"{leads[0].name} is passed over, since an ECG needs 100 Hz.")
                return []
        if not leads:
            return []
        self._check_rate(leads[0], _LOWEST_ECG_HZ, "an ECG needs 100 Hz")
        for lead in leads:
            if lead.rate_hz != leads[0].rate_hz:
                self._notice(f"{lead.name} is passed over, since its rate is not that of {leads[0].name}.")
        return [Chosen(lead, self._to_mv(lead)) for lead in leads if lead.rate_hz == leads[0].rate_hz]

    def pressure(self, leads: Sequence[Chosen], *, expected: bool = False) -> Chosen | None:
        taken = [lead.track for lead in leads]
        if self._options.bp is not None:
            track: FileChannel | None = self._named(self._options.bp, "--bp")
            if track in taken:
                raise ChannelError("--ecg and --bp name the same channel", "leave out --bp, or name another")
        else:
            track = self._pressure_among([t for t in self._waves() if t not in taken], expected)
            if track and leads and (lack := self._lack(track)):
                self._notice(f"{track.name} is passed over, since {lack}.")
                return None
        if track is None:
            return None
        self._check_rate(track, LOWEST_BP_HZ, "a pressure wave needs 20 Hz")
        return Chosen(track, self._to_mmhg(track))

    def breathing(self, taken: Sequence[Chosen]) -> Chosen | None:
        """Returns the breathing. A test can do without, so only one that the user names can be an error."""
        used = [each.track for each in taken]
        need = f"a breathing wave needs {SIGNALS['resp'].least_rate_hz:g} Hz"
        if self._options.resp is not None:
            track = self._named(self._options.resp, "--resp")
            if track in used:
                raise ChannelError("--resp names the ECG or the pressure", "leave out --resp")
            self._check_rate(track, _LOWEST_RESP_HZ, need)
            return Chosen(track, 1.0)
        belts = [track for track in self._waves() if track not in used and _breathing_preference(track)]
        fast = [track for track in belts if (track.rate_hz or 0) >= _LOWEST_RESP_HZ]
        if not fast:
            for track in belts[:1]:
                self._notice(f"{track.name} is passed over, since {need}.")
            return None
        best = max(fast, key=_breathing_preference)
        if len(fast) > 1:
            self._notice(f"{best.name} is taken as the breathing; --resp chooses another.")
        return Chosen(best, 1.0)

    def _has_pulse(self) -> bool:
        return any(names.is_arterial(track.name) and self._shape(track).pulsatile for track in self._tracks)

    def _lack(self, pressure: FileChannel) -> str | None:
        """Says why no flag could make this pressure usable. It must then not cost the ECG beside it."""
        if (pressure.rate_hz or 0) < LOWEST_BP_HZ:
            return "a pressure wave needs 20 Hz"
        if units.to_mmhg(pressure.unit) is None and self._shape(pressure).level == 0:
            return "it stays at zero"
        return None

    def _waves(self) -> list[FileChannel]:
        named = [name for name in (self._options.bp, self._options.resp) if name is not None]
        claimed = [track for name in named for track in flags.called(name, self._tracks)]
        return [t for t in self._tracks if t.runs and not names.is_derived(t.name) and t not in claimed]

    def _named(self, wanted: str, flag: str) -> FileChannel:
        track = flags.one_called(flag, wanted, self._tracks, "channel")
        if not track.runs:
            raise FileError(f"has no samples in {track.name}", f"leave out {flag}, or name another")
        return track

    def _ecg_by_name(self) -> list[FileChannel]:
        leads = [
            track
            for track in self._waves()
            if (names.is_ecg(track.name) or names.is_ecg(track.kind))
            and units.to_mmhg(track.unit) is None
            and words(track.unit) not in ("bpm", "ms", "s")
        ]
        fast = [lead for lead in leads if (lead.rate_hz or 0) >= _LOWEST_ECG_HZ]
        if len(fast) > _MOST_LEADS:
            # Lead II and the left chest leads have the tallest complexes.
            fast.sort(key=lambda lead: not words(lead.name).endswith((" ii", "v 5", "v 2"))
                      and words(lead.name) != "ii")  # fmt: skip
            self._notice(f"Of {len(fast)} ECG leads, {_MOST_LEADS} are used; --ecg chooses others.")
        return fast[:_MOST_LEADS] or leads[:1]

    def _orthogonal_leads(self) -> list[FileChannel]:
        """Returns Frank's leads X, Y and Z. An accelerometer has such names too, so shape decides."""
        axes = [
            track
            for track in self._waves()
            if names.is_axis(track.name) and (units.to_mv(track.unit) or units.is_blank(track.unit))
        ]
        return axes[:_MOST_LEADS] if any(self._shape(track).spiky for track in axes) else []

    def _ecg_by_shape(self, expected: bool) -> list[FileChannel]:
        unnamed = [
            track
            for track in self._waves()
            if (expected or names.is_generic(track.name)) and units.to_mmhg(track.unit) is None
        ]
        if expected and len(unnamed) == 1:
            shape = self._shape(unnamed[0])
            return [] if shape.pulsatile and not shape.spiky else unnamed
        spiky = [track for track in unnamed if self._shape(track).spiky]
        if len(spiky) > 1 or (expected and unnamed and not spiky):
            raise self._ambiguous("the ECG", spiky or unnamed, "--ecg")
        for track in spiky:
            self._notice(f"{track.name} is taken as the ECG from its shape; --ecg chooses another.")
        return spiky

    def _pressure_among(self, tracks: list[FileChannel], expected: bool) -> FileChannel | None:
        if expected and len(tracks) == 1:
            return None if names.is_ecg(tracks[0].name) or self._shape(tracks[0]).spiky else tracks[0]
        tracks = [t for t in tracks if not names.is_other_pressure(t.name) and words(t.unit) != "bpm"]
        arterial = [t for t in tracks if names.is_arterial(t.name) or names.is_arterial(t.kind)]
        if len(arterial) == 1 and not any(units.to_mmhg(t.unit) for t in tracks if t not in arterial):
            return arterial[0]
        others = [track for track in tracks if track not in arterial and self._could_be_arterial(track)]
        pulsing = [track for track in arterial if self._shape(track).pulsatile]
        candidates = pulsing or others or arterial
        # A raw voltage is often stored beside the same wave in mmHg.
        candidates = [track for track in candidates if units.to_mmhg(track.unit)] or candidates
        if not candidates:
            return None
        best = max(candidates, key=lambda track: names.pressure_preference(track.name))
        if len(candidates) > 1 and not all(names.pressure_preference(track.name) for track in candidates):
            raise self._ambiguous("the arterial pressure", candidates, "--bp")
        if [best] != arterial:
            self._notice(f"{best.name} is taken as the arterial pressure wave; --bp chooses another.")
        return best

    def _could_be_arterial(self, track: FileChannel) -> bool:
        factor = units.to_mmhg(track.unit)
        if factor is None and not names.is_pressure(track.name):
            if not (names.is_generic(track.name) and units.is_blank(track.unit)):
                return False
            factor = units.to_mmhg(self._options.bp_unit or "mmHg")
        if words(track.unit).startswith("cmh 2") or (track.rate_hz or 0) < LOWEST_BP_HZ:
            return False
        shape = self._shape(track)
        return shape.pulsatile and (factor is None or _is_arterial(shape, factor))

    def _to_mv(self, lead: FileChannel) -> float:
        if factor := units.to_mv(lead.unit):
            return factor
        span = self._shape(lead).span
        unit = "V" if 0 < span < _ECG_SPAN_MV[0] else "µV" if span > _ECG_SPAN_MV[1] else "mV"
        self._notice(f"{lead.name} has no unit of voltage and is taken as {unit}, from its size.")
        return units.to_mv(unit) or 1.0

    def _to_mmhg(self, track: FileChannel) -> float:
        if self._options.bp_unit is not None:
            return flags.stated_factor(self._options.bp_unit)
        if factor := units.to_mmhg(track.unit):
            return factor
        shape = self._shape(track)
        # What stands in brackets may be no unit at all, as in "BP (Finapres)".
        if shape.level is None or (not units.is_known(track.unit) and _is_arterial(shape, 1.0)):
            self._notice(f"{track.name} has no unit and is taken as mmHg, since it is in the arterial range.")
            return 1.0
        what = f"is in {track.unit}" if units.is_known(track.unit) else "has no unit of pressure"
        raise ChannelError(
            f"{track.name} {what} and lies near {shape.level:.3g}, which is no pressure in mmHg",
            f"{flags.pressure_advice(shape.level)}",
        )

    def _check_rate(self, track: FileChannel, lowest_hz: float, need: str) -> None:
        if (rate_hz := track.rate_hz or 0.0) < lowest_hz:
            # Only where the times are a table's column can a flag change them.
            is_slow_by_unit = self._has_time_column and 1000 * rate_hz <= MAX_RATE_HZ
            advice = "if its times are in ms, give --time-unit ms, or else " if is_slow_by_unit else ""
            raise ChannelError(
                f"{track.name} is sampled at {rate_hz:.4g} Hz and {need}",
                f"{advice}check the rate, or export it at a higher one",
            )

    def _ambiguous(self, what: str, candidates: Sequence[FileChannel], flag: str) -> FileError:
        first = candidates[0]
        is_unique = flags.called(first.name, self._tracks) == [first]
        example = f'"{first.name}"' if is_unique else self._tracks.index(first) + 1
        return FileError(
            f"has several channels that could be {what} ({flags.listed(candidates)})",
            f"choose one, as in {flag} {example}",
        )


def _breathing_preference(track: FileChannel) -> int:
    # A monitor stores its breathing rate under the same name as the wave.
    if words(track.unit) in ("bpm", "rpm", "brpm", "min", "1 min", "breaths min", "hz"):
        return 0
    return names.breathing_preference(track.name) or names.breathing_preference(track.kind)


def _is_arterial(shape: ChannelShape, factor: float) -> bool:
    return shape.level is not None and ARTERIAL_MMHG[0] <= shape.level * factor <= ARTERIAL_MMHG[1]
